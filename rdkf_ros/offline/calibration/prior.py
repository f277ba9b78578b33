"""Which corrections a sensor takes, and how far its stated values are trusted."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth
from scipy.special import chdtri

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering.model import AXES
from rdkf_ros.offline.calibration.readings import (
    LAG,
    LIFT,
    OFFSET,
    SHIFT,
    TURN,
    WIDTH,
    Readings,
    is_ray,
)

# The σ of a stated heading (rad), of a stamp (s), and of a range's own and shared offset (m).
HEADING, STAMP, OWN_OFFSET, SHARED_OFFSET = 0.02, 0.05, 0.1, 0.3
CEILING = 2.5  # The σ of an unknown height above a level walk.
# Beyond this quantile a value is a blunder, and its pull fades, so that it drags no others along.
BLUNDER = 0.99
RIGID = 1e6
# The corrections that are kept or left together.
VALUES = {
    "place": (0, 1),
    "height": (2, LIFT),
    "tilt": (3, 4),
    "heading": (5,),
    "offset": (6, 7),
    "lag": (LAG,),
}


class Value(NamedTuple):
    sensor: int
    name: str
    columns: Ints  # Among the free corrections.


@dataclass(frozen=True, eq=False)
class Prior:
    sigmas: Floats  # (sensor, WIDTH), and 0 for what stays as stated.
    shares_offset: Flags  # The anchors, whose ranges all hold the tag's antenna delay.
    pinned: Floats  # (free correction, change): of the whole network, and shown by no reading.
    weight: float = 1.0  # Against the readings: so many of them hold one independent error.
    says: Floats | float = 1.0  # How much each free correction counts in the pose of the whole.

    @cached_property
    def free(self) -> Flags:
        return self.sigmas > 0

    @cached_property
    def columns(self) -> list[slice]:
        """Each sensor's, among the free corrections."""
        return [slice(*ends) for ends in pairwise([0, *self.free.sum(axis=1).cumsum()])]

    @cached_property
    def values(self) -> list[Value]:
        numbers = np.where(self.free, self.free.cumsum().reshape(self.free.shape) - 1, -1)
        found = (
            Value(sensor, name, row[list(slots)][row[list(slots)] >= 0])
            for sensor, row in enumerate(numbers)
            for name, slots in VALUES.items()
        )
        return [value for value in found if len(value.columns)]

    @cached_property
    def shared(self) -> Flags:
        """The free corrections that hold the shared offset."""
        return (self.shares_offset[:, None] & (np.arange(WIDTH) == OFFSET.start))[self.free]

    def covariance(self, values: Floats) -> Floats:
        """Of the free corrections, widened for those that these `values` show to be blunders."""
        variances = self.sigmas[self.free] ** 2 * self.excesses(values)[self._value_of].clip(1)
        return np.diag(variances) + SHARED_OFFSET**2 * np.outer(self.shared, self.shared)

    def precision(self, values: Floats) -> Floats:
        return self.weight * np.linalg.inv(self.covariance(values))

    def held(self, values: Floats) -> Floats:
        """The precision with which the `pinned` changes cannot happen."""
        return self.precision(values) + self.weight * RIGID * self._drifts.T @ self._drifts

    def cost(self, values: Floats) -> float:
        excesses = self.excesses(values)
        costs = self._limits * (np.minimum(excesses, 1) + np.log(excesses.clip(1)))
        shared, drifts = self._common(values) / SHARED_OFFSET, self._drifts @ values
        return self.weight * float(costs.sum() + shared**2 + RIGID * drifts @ drifts)

    def excesses(self, values: Floats) -> Floats:
        """For each of `self.values`, its χ² over that of a blunder."""
        own = (values - self._common(values) * self.shared) / self.sigmas[self.free]
        return np.bincount(self._value_of, own**2) / self._limits

    @cached_property
    def basis(self) -> Floats:
        """The `pinned` changes as orthonormal columns, with each correction in its σ."""
        changes = self.pinned / self.sigmas[self.free][:, None]
        return orth(changes / np.linalg.norm(changes, axis=0).clip(1e-30), 1e-8)

    @cached_property
    def _drifts(self) -> Floats:
        """From corrections to the change of the whole that they hold, by weighted least squares."""
        weighed = self.basis.T * self.says
        return np.linalg.solve(weighed @ self.basis, weighed) / self.sigmas[self.free]

    def _common(self, values: Floats) -> float:
        """The likeliest shared offset."""
        offsets, common = values[self.shared], 0.0
        if len(offsets):
            common, variances = float(np.median(offsets)), self.sigmas[self.free][self.shared] ** 2
            limits = variances * chdtri(1, 1 - BLUNDER)
            for _ in range(5):
                weights = 1 / variances / ((offsets - common) ** 2 / limits).clip(1)
                common = weights @ offsets / (weights.sum() + SHARED_OFFSET**-2)
        return common

    @cached_property
    def _value_of(self) -> Ints:
        found = np.zeros(self.free.sum(), np.int64)
        for number, value in enumerate(self.values):
            found[value.columns] = number
        return found

    @cached_property
    def _limits(self) -> Floats:
        return chdtri([len(value.columns) for value in self.values], 1 - BLUNDER)


def prior_for(readings: Readings, points: Floats, axes: str, places: Floats) -> Prior:
    """`places` has the σ of each sensor's place, and 0 for a sensor that is not to change."""
    sigmas = np.zeros((len(readings.sensors), WIDTH))
    reaches = readings.medians(np.linalg.norm(points - readings.origins, axis=1))
    noises = readings.medians(1 / np.abs(readings.whiteners).max(axis=(1, 2)))
    for index, sensor in enumerate(readings.sensors):
        origins, row = readings.origins[readings.sensor == index], sigmas[index]
        if not (len(origins) and places[index]):
            continue
        own = "xyz" if sensor.camera else sensor.axes or axes
        is_fixed = bool(sensor.mount) if sensor.camera else is_still(origins)
        place = places[index]
        if sensor.kind == "position":  # As with GPS, its σ may stand for an error that lasts.
            place = max(place, noises[index])
        row[SHIFT] = [place * (is_fixed and axis in own) for axis in AXES]
        # Where places are rough, a heading that was aimed at one is too.
        angle = np.clip(places[index] / max(reaches[index], 1e-9), HEADING, 0.3)
        if sensor.camera and not is_fixed:
            pixels = 1 / np.abs(readings.by_offset[readings.sensor == index]).max(axis=(1, 2))
            row[OFFSET] = HEADING * np.median(pixels)
        elif sensor.kind != "range" and set("xy") <= set(own):
            tilt = angle if is_ray(sensor) else HEADING
            row[TURN] = [tilt * (is_fixed and "z" in own)] * 2 + [angle]
        if sensor.columns[0] == "range":
            row[OFFSET.start] = OWN_OFFSET
        if sensor.kind == "range" and is_fixed and "z" not in axes:
            rise = min(places[index], CEILING)
            row[LIFT] = rise * (2 * abs(origins[0, 2]) + rise)
        row[LAG] = STAMP
    is_anchor = np.array([sensor.kind == "range" for sensor in readings.sensors])
    return Prior(sigmas, is_anchor, _unseen(readings, sigmas, axes)[:, sigmas > 0].T)


def places_of(readings: Readings) -> Floats:
    """Each sensor's middle origin."""
    return np.nan_to_num(np.transpose([readings.medians(axis) for axis in readings.origins.T]))


def _unseen(readings: Readings, sigmas: Floats, axes: str) -> Floats:
    """The changes of the whole network that leave every miss as it is: a lag, a shift, a turn, and
    for rays a scale. Left to the motion model, rays would shrink to make the path tame."""
    heard, places = np.unique(readings.sensor), places_of(readings)
    places -= places[heard].mean(axis=0) * [axis in axes for axis in AXES]
    changes, sensors = np.zeros((8, *sigmas.shape)), [readings.sensors[k] for k in heard]
    changes[7, :, LAG] = sigmas[heard, LAG].all()
    if not sigmas[heard, SHIFT].any(axis=1).all():  # A truth, or a sensor that knows its pose.
        return changes
    turns = (sigmas[heard, TURN] > 0) | [[sensor.kind == "range"] for sensor in sensors]
    for k, direction in enumerate(np.eye(3)):
        changes[k, :, SHIFT] = direction * (AXES[k] in axes)
        if turns[:, k].all() and set(AXES) - {AXES[k]} <= set(axes):
            changes[3 + k, :, SHIFT] = np.cross(direction, places)
            changes[3 + k, :, TURN] = direction
    changes[6, :, SHIFT] = places * all(map(is_ray, sensors))
    return changes


def is_still(origins: Floats) -> bool:
    return bool(np.ptp(origins, axis=0).max() < 1e-6)
