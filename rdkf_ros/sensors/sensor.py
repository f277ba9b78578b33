"""Sensors and their measurements."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.refusals import Refusal

SensorKind = Literal["position", "range", "range_bearing"]

# Beyond these, squares overflow or swamp the other numbers; drivers use them to say "unknown".
LARGEST_VALUE = 1e12
LARGEST_VARIANCE = 1e18
SMALLEST_VARIANCE = 1e-18


@dataclass(frozen=True, eq=False)
class Mount:
    """A fixed transform from a sensor's frame into the network's: p ↦ rotation p + translation."""

    frame: str
    rotation: Floats
    translation: Floats


@dataclass(frozen=True, eq=False)
class Sensor:
    """`covariance`, `position` and `yaw` are None where each measurement brings its own."""

    kind: SensorKind = "position"
    axes: str = ""
    covariance: Floats | None = None
    position: Floats | None = None
    yaw: float | None = None
    topic: str | None = None
    message_type: str | None = None
    mount: Mount | None = None

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The names of the measured values, in order."""
        return tuple(self.axes) if self.kind == "position" else tuple(self.kind.split("_"))


@dataclass(frozen=True, eq=False)
class Measurement:
    """`values` follow `Sensor.columns`. The rest counts only where the sensor lacks it."""

    time_ns: int
    values: Floats
    covariance: Floats | None = None
    sensor_position: Floats | None = None
    sensor_yaw: float | None = None


def is_covariance(matrix: Floats) -> bool:
    """Whether a matrix is symmetric, positive definite and of a size that arithmetic can bear."""
    if not np.abs(matrix).max() < LARGEST_VARIANCE:
        return False
    if np.abs(matrix - matrix.T).max() > 1e-6 * matrix.trace():
        return False
    eigenvalues = np.linalg.eigvalsh(matrix)
    return bool(eigenvalues[0] > max(SMALLEST_VARIANCE, 1e-14 * eigenvalues[-1]))


def screen(sensor: Sensor, measurement: Measurement) -> Refusal | None:
    """Refuse a measurement that no filter could use."""
    values, columns = measurement.values, sensor.columns
    if values.shape != (len(columns),):
        return Refusal(
            "wrong_size", f"a measurement has {values.size} values for {', '.join(columns)}"
        )
    for column, value in zip(columns, values.tolist(), strict=True):
        if not abs(value) < LARGEST_VALUE:
            return Refusal("not_finite", f"a measurement's {column} is {value}")
    if sensor.covariance is None:
        covariance = measurement.covariance
        if covariance is None:
            return Refusal(
                "no_covariance", "a measurement has no covariance: give the sensor a `sigma`"
            )
        if covariance.shape != 2 * values.shape:
            detail = f"a covariance of shape {covariance.shape} is not one of {', '.join(columns)}"
            return Refusal("wrong_size", detail)
        if not is_covariance(covariance):
            return Refusal(
                "bad_covariance",
                f"a measurement's covariance, with variances {covariance.diagonal().tolist()}, "
                "is not positive definite: give the sensor a `sigma`",
            )
    if sensor.kind == "position":
        return None
    if values[0] < 0:
        return Refusal("out_of_range", f"a range is {values[0]}")
    position, yaw = pose_of(sensor, measurement)
    needs_yaw = sensor.kind == "range_bearing"
    is_placed = position.shape == (3,) and np.abs(position).max() < LARGEST_VALUE
    if not is_placed or (needs_yaw and not math.isfinite(yaw)):
        keys = "`position` and `yaw`" if needs_yaw else "`position`"
        return Refusal("no_pose", f"the sensor's pose is not known: give the sensor a {keys}")
    return None


def pose_of(sensor: Sensor, measurement: Measurement) -> tuple[Floats, float]:
    """Where the sensor stood (x, y, z) and how it was turned; NaN where that is not known."""
    position = sensor.position if sensor.position is not None else measurement.sensor_position
    yaw = sensor.yaw if sensor.yaw is not None else measurement.sensor_yaw
    return (np.full(3, np.nan) if position is None else position), (
        math.nan if yaw is None else yaw
    )


def covariance_of(sensor: Sensor, measurement: Measurement) -> Floats:
    covariance = sensor.covariance if sensor.covariance is not None else measurement.covariance
    assert covariance is not None, "screen() refuses such a measurement"
    return covariance
