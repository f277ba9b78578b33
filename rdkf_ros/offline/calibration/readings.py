"""A recording as arrays, and how far each reading misses a point under some corrections."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering.model import AXES, NANOSECONDS
from rdkf_ros.sensors.camera import IN_SPACE, tangents
from rdkf_ros.sensors.kinds import KINDS
from rdkf_ros.sensors.sensor import Measurement, Sensor, covariance_of

# A sensor's corrections: a shift of its place, a rotation vector about that place, what is taken
# off its range or its pixels, and what is taken off its stamps. The *lift* is added to the square
# of an anchor's height above a level walk: ranges are linear in that, and flat in a height near 0.
SHIFT, TURN, OFFSET, LAG, LIFT, WIDTH = slice(0, 3), slice(3, 6), slice(6, 8), 8, 9, 10
ANONYMOUS = -1


class Misses(NamedTuple):
    """In units of σ, with the slopes of what was expected. Values that a sensor lacks are 0."""

    values: Floats  # (reading, value)
    by_point: Floats  # (reading, value, 3)

    @property
    def squares(self) -> Floats:
        return np.einsum("ij,ij->i", self.values, self.values)


@dataclass(frozen=True, eq=False)
class Readings:
    """A row for each measurement. A position sensor's origin is the middle of what it saw."""

    sensors: tuple[Sensor, ...]
    sensor: Ints
    target: Ints
    times: Floats  # Seconds from the start.
    values: Floats  # A position is from its origin, and a bearing from the network's x axis.
    whiteners: Floats  # They turn a miss into units of σ.
    origins: Floats
    by_offset: Floats  # How the values grow with the sensor's `offset`.

    def __len__(self) -> int:
        return len(self.sensor)

    def take(self, rows: Ints | Flags) -> "Readings":
        return Readings(self.sensors, *(getattr(self, f.name)[rows] for f in fields(self)[1:]))

    def but(self, **arrays: Any) -> "Readings":
        return replace(self, **arrays)

    def widened(self, factors: Floats) -> "Readings":
        """With each row's σ times its factor."""
        return self.but(whiteners=self.whiteners / factors[:, None, None])

    @cached_property
    def sizes(self) -> Ints:
        return np.array([len(sensor.columns) for sensor in self.sensors])[self.sensor]

    @cached_property
    def heard(self) -> list[tuple[int, Sensor]]:
        """The sensors that have rows, with their numbers."""
        return [(k, self.sensors[k]) for k in np.flatnonzero(np.bincount(self.sensor)).tolist()]

    def where(self, flags: Iterable[object]) -> Flags:
        """The rows of the sensors whose flag is set."""
        return np.array([bool(flag) for flag in flags])[self.sensor]

    def medians(self, values: Floats) -> Floats:
        """Of each sensor's rows; NaN for one that has none."""
        own = (values[self.sensor == index] for index in range(len(self.sensors)))
        return np.array([np.median(some) if len(some) else np.nan for some in own])

    def misses(
        self, points: Floats, corrections: Floats | None = None, which: Ints | None = None
    ) -> Misses:
        """`which` has each reading's row of `corrections`, if that is not its sensor's."""
        which = self.sensor if which is None else which
        levers, values, turns, stretches = points - self.origins, self.values, None, None
        if corrections is not None:
            own = corrections[which]
            levers = levers - own[:, SHIFT]
            values = values - np.einsum("ijk,ik->ij", self.by_offset, own[:, OFFSET])
            if corrections[:, LIFT].any():
                stretches = _stretches(levers, own[:, LIFT])[:, None]
                levers = levers * stretches
            if corrections[:, TURN].any():
                turns = Rotation.from_rotvec(corrections[:, TURN]).as_matrix()[which]
                levers = np.einsum("ij,ijk->ik", levers, turns)
        misses, slopes = np.zeros(values.shape), np.zeros((*values.shape, 3))
        alike = {(sensor.kind, sensor.axes): sensor for _, sensor in self.heard}
        for form, sensor in alike.items():
            rows: Flags | slice = slice(None)
            if len(alike) > 1:
                rows = self.where((other.kind, other.axes) == form for other in self.sensors)
            size = len(sensor.columns)
            found = _plain_misses(sensor, values[rows, :size], levers[rows])
            misses[rows, :size], slopes[rows, :size] = found
        if stretches is not None:
            slopes /= stretches[:, None]
        if turns is not None:
            slopes = slopes @ turns.transpose(0, 2, 1)
        return Misses(np.einsum("ijk,ik->ij", self.whiteners, misses), self.whiteners @ slopes)

    def metres_per_sigma(self, misses: Misses) -> Floats:
        """For each reading, how far the target must move across it to miss by one σ."""
        slopes = misses.by_point
        return np.sqrt(self.sizes / np.einsum("ijk,ijk->i", slopes, slopes).clip(1e-30))

    def by_corrections(
        self, misses: Misses, points: Floats, velocities: Floats, corrections: Floats
    ) -> Floats:
        """The slopes (reading, value, correction) of what was expected."""
        slopes = np.empty((*misses.values.shape, WIDTH))
        levers = points - self.origins - corrections[self.sensor, SHIFT]
        slopes[..., SHIFT] = -misses.by_point
        slopes[..., TURN] = np.cross(misses.by_point, levers[:, None])
        slopes[..., OFFSET] = self.whiteners @ self.by_offset
        slopes[..., LAG] = -np.einsum("ijk,ik->ij", misses.by_point, velocities)
        ranges = np.linalg.norm(levers, axis=1) * _stretches(levers, corrections[self.sensor, LIFT])
        slopes[..., LIFT] = self.whiteners[:, :, 0] / (2 * ranges[:, None] + 1e-9)
        return slopes

    def sights(self) -> Floats:
        """From the origin: the point that was seen, a unit ray, or for a range nothing."""
        found = np.zeros((len(self), 3))
        for index, sensor in self.heard:
            rows = self.sensor == index
            values = self.values[rows, : len(sensor.columns)]
            if sensor.kind == "position":
                found[np.ix_(rows, [AXES.index(axis) for axis in sensor.axes])] = values
            elif sensor.kind == "range_bearing":
                found[rows] = values[:, :1] * tangents(values[:, ::-1] * [1, 0])[:, 0]
            elif is_ray(sensor):
                found[rows] = tangents(np.c_[values, np.zeros(len(values))][:, :2])[:, 0]
        return found


def is_ray(sensor: Sensor) -> bool:
    return sensor.columns[0] == "bearing"


def _stretches(levers: Floats, lifts: Floats) -> Floats:
    return np.sqrt((1 + lifts / (np.einsum("ij,ij->i", levers, levers) + 1e-18)).clip(0.01))


def _plain_misses(sensor: Sensor, values: Floats, levers: Floats) -> tuple[Floats, Floats]:
    """In the values that the sensor measures, since those are what a correction acts on."""
    if sensor.kind == "range_bearing":
        along = KINDS["range"].misses(sensor, values[:, :1], levers * [1, 1, 0])
        across = KINDS["bearing"].misses(sensor, values[:, 1:], levers)
        return np.hstack((along[0], across[0])), np.hstack((along[1], across[1]))
    return (IN_SPACE if sensor.camera else sensor.model).misses(sensor, values, levers)


def gather(
    sensors: dict[str, Sensor],
    measurements: Iterable[tuple[int, tuple[str, Measurement]]],
    targets: dict[str | None, int],
    start_ns: int | None = None,
) -> Readings:
    """`targets` numbers the names, and gains new ones. Exact zeros say "nothing", and go."""
    indices, kinds = {name: k for k, name in enumerate(sensors)}, tuple(sensors.values())
    width = max(len(sensor.columns) for sensor in kinds)
    row = np.dtype(
        [
            ("sensor", np.int64),
            ("target", np.int64),
            ("times", float),
            ("values", float, (width,)),
            ("whiteners", float, (width, width)),
            ("origins", float, (3,)),
            ("by_offset", float, (width, 2)),
        ]
    )
    table, count = np.zeros(1024, row), 0
    for time, (name, item) in measurements:
        if item.is_empty or item.is_zero:
            continue
        start_ns = time if start_ns is None else start_ns
        if count == len(table):
            table = np.concatenate((table, np.zeros(count // 2, row)))
        sensor, size, entry = sensors[name], len(item.values), table[count]
        entry["sensor"], entry["times"] = indices[name], (time - start_ns) / NANOSECONDS
        entry["target"] = targets.setdefault(item.target, len(targets))
        entry["values"][:size] = item.values
        entry["whiteners"][:size, :size] = covariance_of(sensor, item)
        if sensor.model.needs:
            entry["origins"], yaw = sensor.model.pose(sensor, item)
            if "yaw" in sensor.model.keys:
                entry["values"][sensor.columns.index("bearing")] += yaw
        if sensor.camera and not sensor.mount:
            entry["by_offset"][:2] = _by_pixels(item)
        count += 1
    readings = Readings(kinds, *(table[name][:count].copy() for name in row.names or ()))
    for index, sensor in enumerate(kinds):
        if (rows := readings.sensor == index).any():
            _finish(readings, rows, sensor)
    size = readings.sizes.max(initial=1)  # Without a truth, ranges need one column.
    return readings.but(
        values=readings.values[:, :size],
        whiteners=readings.whiteners[:, :size, :size],
        by_offset=readings.by_offset[:, :size],
    )


def _finish(readings: Readings, rows: Flags, sensor: Sensor) -> None:
    size = len(sensor.columns)
    covariances = readings.whiteners[rows, :size, :size]
    readings.whiteners[rows, :size, :size] = np.linalg.inv(np.linalg.cholesky(covariances))
    if sensor.columns[0] == "range":
        readings.by_offset[rows, 0, 0] = 1
    if sensor.kind == "position":
        middle = np.median(readings.values[rows, :size], axis=0)
        readings.values[rows, :size] -= middle
        readings.origins[rows] = middle @ np.eye(3)[[AXES.index(axis) for axis in sensor.axes]]


def _by_pixels(item: Measurement) -> Floats:
    """The slopes of a ray's bearing and elevation by its pixel."""
    view, step = item.field_of_view, 1e-4
    assert view is not None
    ahead, left, up = tangents(item.values)
    pixels = view.pixels(view.origin + ahead + step * np.array([0 * up, left, up]))
    slopes = np.nan_to_num(pixels[1:] - pixels[0]).T / step * [np.cos(item.values[1]), 1]
    return np.linalg.pinv(slopes)
