"""Sensors and their measurements."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.sensors.field_of_view import FieldOfView
from rdkf_ros.sensors.field_paths import Field
from rdkf_ros.sensors.lens import Lens

if TYPE_CHECKING:
    from rdkf_ros.sensors.sensor_model import SensorModel

# Beyond these, squares overflow or swamp the other numbers; drivers use them to say "unknown".
LARGEST_VALUE = 1e12
LARGEST_VARIANCE = 1e18
SMALLEST_VARIANCE = 1e-18
# REP 103: an optical frame has z forward, x right and y down.
OPTICAL = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])


@dataclass(frozen=True, eq=False)
class Mount:
    """A fixed transform from a sensor's frame into the network's: p ↦ rotation p + translation."""

    frame: str
    rotation: Floats
    translation: Floats


@dataclass(frozen=True, eq=False)
class Camera:
    """What only a camera has. Its noise and its offset are in pixels."""

    covariance: Floats
    lens: Lens | None = None  # Without one, it comes from `CameraInfo`.
    point: str | None = None  # Of a box, as stated.
    is_rectified: bool = False
    is_optical: bool | None = None  # Of its frame, as stated.
    info_topic: str | None = None
    offset: tuple[float, float] = 0.0, 0.0

    @property
    def at_foot(self) -> bool:
        return self.point == "bottom"

    def view(self, lens: Lens, pose: Mount) -> FieldOfView:
        rotation = pose.rotation @ OPTICAL if self.is_optical is False else pose.rotation
        return FieldOfView(lens, rotation, pose.translation)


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
    camera: Camera | None = None
    min_score: float = -math.inf
    classes: tuple[str, ...] = ()  # It reads only the detections of these, if any are given.
    has_ids: bool = True  # Whether what its detections are called are targets' names.
    offset: Floats | None = None  # These three are what `corrections` applies.
    turn: Floats | None = None
    lag: float = 0.0
    burst: float = 0.0  # Measurements within so many seconds of the first are one scan.
    is_clockwise: bool = False  # Of bearings that come as numbers.
    tf_namespace: str | None = None  # As stated, with "" for the root.
    fields: dict[str, Field] = field(default_factory=dict)  # By role, in a message of any type.
    # By role, the headers of its own columns in a table, and those that the whole file names.
    headers: dict[str, str | None] = field(default_factory=dict)
    shared_headers: dict[str, str | None] = field(default_factory=dict)

    @cached_property
    def model(self) -> "SensorModel":
        from rdkf_ros.sensors.kinds import KINDS  # The kinds are written in terms of this class.

        return KINDS[self.kind].on(self.axes)

    @cached_property
    def field_of_view(self) -> FieldOfView | None:
        """That of a camera whose lens and pose the network file states."""
        camera = self.camera
        return (
            camera.view(camera.lens, self.mount) if camera and camera.lens and self.mount else None
        )

    @cached_property
    def angle_variance(self) -> float | None:
        """The noise of a direction, if the network file tells it."""
        if self.camera and (lens := self.camera.lens):
            return float(self.camera.covariance.trace()) / 2 / (lens.fx * lens.fy)
        is_stated = self.model.is_angular and self.covariance is not None
        return float(np.max(self.covariance)) if is_stated else None  # type: ignore[arg-type]

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The names of the measured values, in order."""
        return self.model.columns(self.axes)

    @property
    def table_columns(self) -> tuple[str, ...]:
        """The same as users give them."""
        return ("u", "v") if self.camera else self.columns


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
    field_of_view: FieldOfView | None = None  # Of a camera, if the network file does not give it.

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
