"""Sensors and their measurements."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rdkf_ros.common.arrays import Floats

if TYPE_CHECKING:
    from rdkf_ros.sensors.sensor_model import SensorModel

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

    kind: str = "position"
    axes: str = ""
    covariance: Floats | None = None
    position: Floats | None = None
    yaw: float | None = None
    topic: str | None = None
    message_type: str | None = None
    mount: Mount | None = None
    view: Floats | None = None  # The corners (x, y) of the area in which it can see.
    frame_id: str | None = None  # It reads only the messages in this frame.
    tf: tuple[str, ...] = ()  # Frames, or glob patterns, whose origins are the measurements.

    @cached_property
    def model(self) -> "SensorModel":
        from rdkf_ros.sensors.kinds import KINDS  # The kinds are written in terms of this class.

        return KINDS[self.kind]

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The names of the measured values, in order."""
        return self.model.columns(self.axes)


@dataclass(eq=False, slots=True)  # A frozen one is slower to make.
class Measurement:
    """`values` follow `Sensor.columns`. The rest counts only where the sensor lacks it."""

    time_ns: int
    values: Floats
    covariance: Floats | None = None
    sensor_position: Floats | None = None
    sensor_yaw: float | None = None
    target: str | None = None  # The name of what was seen, such as a tag's id.
    was_zero: bool | None = None  # Whether the reading was all zeros, before it was transformed.

    @property
    def is_empty(self) -> bool:
        """A scan in which the sensor saw nothing."""
        return self.values.size == 0

    @property
    def is_zero(self) -> bool:
        """Whether the reading was exact zeros, which many drivers report when they see nothing."""
        if self.was_zero is not None:
            return self.was_zero
        return self.values.size > 0 and not any(self.values.tolist())


def is_covariance(matrix: Floats) -> bool:
    """Whether a matrix is symmetric, positive definite and of a size that arithmetic can bear."""
    if not np.abs(matrix).max() < LARGEST_VARIANCE:
        return False
    if np.abs(matrix - matrix.T).max() > 1e-6 * matrix.trace():
        return False
    eigenvalues = np.linalg.eigvalsh(matrix)
    return bool(eigenvalues[0] > max(SMALLEST_VARIANCE, 1e-14 * eigenvalues[-1]))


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
