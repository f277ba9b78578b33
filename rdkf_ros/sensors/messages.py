"""What ROS messages hold. Live nodes and bags share this; it only reads attributes."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.sensors.geodetic import is_place
from rdkf_ros.sensors.sensor import Sensor

MESSAGE_TYPES = {
    "PointStamped": "geometry_msgs/msg/PointStamped",
    "PoseStamped": "geometry_msgs/msg/PoseStamped",
    "PoseWithCovarianceStamped": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "Odometry": "nav_msgs/msg/Odometry",
    "TransformStamped": "geometry_msgs/msg/TransformStamped",
    "PoseArray": "geometry_msgs/msg/PoseArray",
    "Detection3DArray": "vision_msgs/msg/Detection3DArray",
    "NavSatFix": "sensor_msgs/msg/NavSatFix",
    "Vector3Stamped": "geometry_msgs/msg/Vector3Stamped",
    "Range": "sensor_msgs/msg/Range",
    "Detection2DArray": "vision_msgs/msg/Detection2DArray",
}
# Those that hold the target, or several, as points in a frame.
POINT_MESSAGES = tuple(MESSAGE_TYPES)[:7]
SHORT_NAMES = {full: name for name, full in MESSAGE_TYPES.items()}
TF_TOPIC, STATIC_TF_TOPIC, TF_TYPE = "/tf", "/tf_static", "tf2_msgs/msg/TFMessage"
CAMERA_INFO_TYPE = "sensor_msgs/msg/CameraInfo"
# Of sensor_msgs/NavSatStatus and NavSatFix.
STATUS_NOT_SET, STATUS_FIX, COVARIANCE_UNKNOWN, COVARIANCE_KNOWN = -2, 0, 0, 3


class Reading(NamedTuple):
    """One thing that a message reports, before any transform."""

    values: Floats  # (x, y, z), a range, latitude, longitude and altitude, or a box.
    covariance: Floats | None = None
    target: str | None = None
    form: Literal["point", "direction", "range", "fix", "box"] = "point"
    label: str | None = None  # A detector's class.

    @property
    def is_zero(self) -> bool:
        values = self.values[:2] if self.form == "fix" else self.values
        return all(value == 0 or math.isnan(value) for value in values.tolist())


class Scan(NamedTuple):
    """All that a sensor reported at one stamp, in one frame."""

    stamp_ns: int
    frame: str
    readings: Sequence[Reading | Refusal] | Refusal


def types_for(sensor: Sensor) -> list[str]:
    """The full names of the types that a sensor can read. With `fields` it can read any."""
    names = [sensor.message_type] if sensor.message_type else sensor.model.messages
    return [MESSAGE_TYPES[name] for name in names]


def can_read(sensor: Sensor, kind: str) -> bool:
    return kind in types_for(sensor) or (bool(sensor.fields) and not sensor.message_type)


def wrong_type(sensor: Sensor, topic: str, kind: str) -> str:
    cure = "" if kind in SHORT_NAMES else "; the sensor's `fields` read any other type"
    cure = "; for a tf frame, give its name and no topic" if kind == TF_TYPE else cure
    return f"{topic} is a {kind}, and must be one of {', '.join(types_for(sensor))}{cure}"


def stamp_ns(message: Any) -> int:
    """0 for a custom message without a header."""
    stamp = getattr(getattr(message, "header", None), "stamp", None)
    return 0 if stamp is None else int(stamp.sec) * NANOSECONDS + int(stamp.nanosec)


def frame_of(message: Any) -> str:
    return getattr(getattr(message, "header", None), "frame_id", "").lstrip("/")


def vector_of(vector: Any) -> Floats:
    return np.array([vector.x, vector.y, vector.z], float)


def point_of(message: Any) -> tuple[Floats, Floats | None]:
    """The position in a message's `pose`, and its covariance if it has one."""
    pose = message.pose
    if not hasattr(pose, "covariance"):
        return vector_of(pose.position), None
    return vector_of(pose.pose.position), np.asarray(pose.covariance, float).reshape(6, 6)[:3, :3]


def readings_of(message: Any) -> list[Reading] | Refusal:
    """The readings in a message of one of `MESSAGE_TYPES` but detections, or why it has none."""
    for field, read in _READERS.items():
        if hasattr(message, field):
            return read(message)
    return Refusal("unreadable", "a message lacks the usual fields of its type")


def _transform(message: Any) -> list[Reading]:
    child = message.child_frame_id.lstrip("/")
    return [Reading(vector_of(message.transform.translation), target=child or None)]


def _range(message: Any) -> list[Reading] | Refusal:
    value, low, high = float(message.range), message.min_range, message.max_range
    if math.isinf(value):  # REP 117
        meaning = "nothing was seen" if value > 0 else "something is too near to measure"
        return Refusal("out_of_range", f"a range is {value:+}: {meaning}")
    if low < high and (value < low or value > high):
        detail = f"a range of {value:g} lies outside the message's limits, {low:g} to {high:g}"
        return Refusal("out_of_range", detail)
    variance = getattr(message, "variance", None)  # There is none before Iron.
    covariance = None if variance is None else np.array([[variance]], float)
    return [Reading(np.array([value]), covariance, form="range")]


def no_fix(status: float) -> Refusal:
    if status == STATUS_NOT_SET:
        cause = "not set, which is the default from Jazzy on; have the driver fill in `status`"
        return Refusal("no_gps_fix", f"the receiver's status is -2: {cause}")
    return Refusal("no_gps_fix", f"the receiver has no fix: its status is {status:g}")


def _fix(message: Any) -> list[Reading] | Refusal:
    if (status := message.status.status) < STATUS_FIX:
        return no_fix(status)
    latitude, longitude = message.latitude, message.longitude
    if not is_place(latitude, longitude):
        return Refusal("not_finite", f"latitude {latitude:g}, longitude {longitude:g} is no place")
    covariance = None
    if message.position_covariance_type != COVARIANCE_UNKNOWN:
        covariance = np.asarray(message.position_covariance, float).reshape(3, 3)
        if message.position_covariance_type != COVARIANCE_KNOWN:
            covariance = np.diag(covariance.diagonal())
    values = np.array([latitude, longitude, message.altitude], float)
    return [Reading(values, covariance, form="fix")]


# By a field that tells the type, since the classes of a bag's messages are not ROS's own.
_READERS: dict[str, Callable[[Any], list[Reading] | Refusal]] = {
    "pose": lambda message: [Reading(*point_of(message))],
    "point": lambda message: [Reading(vector_of(message.point))],
    "range": _range,
    "poses": lambda message: [Reading(vector_of(pose.position)) for pose in message.poses],
    "transform": _transform,
    "vector": lambda message: [Reading(vector_of(message.vector), form="direction")],
    "latitude": _fix,
}
