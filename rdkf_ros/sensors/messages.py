"""ROS messages as measurements. Live nodes and bags share this; it only reads attributes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.filtering.model import AXES, NANOSECONDS
from rdkf_ros.sensors.sensor import LARGEST_VALUE, LARGEST_VARIANCE, Measurement, Mount, Sensor

MESSAGE_TYPES = {
    "PointStamped": "geometry_msgs/msg/PointStamped",
    "PoseStamped": "geometry_msgs/msg/PoseStamped",
    "PoseWithCovarianceStamped": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "Odometry": "nav_msgs/msg/Odometry",
    "Range": "sensor_msgs/msg/Range",
}
# Rotations are often typed to a few digits, such as 1.571 for a quarter turn.
NEGLIGIBLE = 2e-3

# Finds the pose of a frame at a time in nanoseconds, or says why it cannot.
Lookup = Callable[[str, int], Mount | str]


def types_for(sensor: Sensor) -> list[str]:
    """The full names of the message types that a sensor can read."""
    if sensor.message_type:
        return [MESSAGE_TYPES[sensor.message_type]]
    is_range = sensor.kind == "range"
    return [full for name, full in MESSAGE_TYPES.items() if (name == "Range") == is_range]


def stamp_ns(message: Any) -> int:
    stamp = message.header.stamp
    return int(stamp.sec) * NANOSECONDS + int(stamp.nanosec)


def point_of(message: Any) -> tuple[Floats, Floats | None]:
    """A message's position, and its covariance if it has one."""
    covariance = None
    if hasattr(message, "point"):
        point = message.point
    elif hasattr(message.pose, "covariance"):
        point = message.pose.pose.position
        covariance = np.asarray(message.pose.covariance, float).reshape(6, 6)[:3, :3]
    else:
        point = message.pose.position
    return np.array([point.x, point.y, point.z], float), covariance


def to_measurement(
    message: Any, time_ns: int, sensor: Sensor, frame: str, lookup: Lookup | None = None
) -> Measurement | Refusal:
    """Read a message into the network's `frame`. An empty frame is the mount's, or `frame`."""
    source = message.header.frame_id.lstrip("/") or (sensor.mount.frame if sensor.mount else frame)
    mount = None
    has_pose = sensor.position is not None and (sensor.kind == "range" or sensor.yaw is not None)
    if source != frame and not has_pose:
        found = _mount_of(source, time_ns, sensor, lookup)
        if isinstance(found, str):
            detail = f"a measurement is in frame {source!r} and the network in {frame!r}: {found}"
            return Refusal("frame", detail)
        mount = found
    if sensor.kind == "range":
        return _range(message, time_ns, mount)
    point, covariance = point_of(message)
    if sensor.covariance is not None:
        covariance = None
    if sensor.kind == "range_bearing":
        is_absolute = source == frame
        return _range_and_bearing(
            point, covariance, time_ns, sensor, mount, is_absolute=is_absolute
        )
    axes = [AXES.index(axis) for axis in sensor.axes]
    if mount is None:
        return Measurement(
            time_ns, point[axes], None if covariance is None else covariance[np.ix_(axes, axes)]
        )
    return Measurement(time_ns, *_transformed(point, covariance, mount, axes))


def _mount_of(source: str, time_ns: int, sensor: Sensor, lookup: Lookup | None) -> Mount | str:
    if sensor.mount and sensor.mount.frame == source:
        return sensor.mount
    return lookup(source, time_ns) if lookup else "give the sensor a `mount` for that frame"


def _transformed(
    point: Floats, covariance: Floats | None, mount: Mount, axes: list[int]
) -> tuple[Floats, Floats | None]:
    """The measured axes. Rubbish on an axis that does not enter them is left out."""
    rotation = mount.rotation[axes]
    needed = np.abs(rotation).max(axis=0) > NEGLIGIBLE
    with np.errstate(all="ignore"):
        kept = needed | (np.abs(point) < LARGEST_VALUE)
        values = rotation[:, kept] @ point[kept] + mount.translation[axes]
        if covariance is None:
            return values, None
        block = covariance[np.ix_(needed, needed)]
        block = np.where(np.abs(block) < LARGEST_VARIANCE, block, np.nan)
        return values, rotation[:, needed] @ block @ rotation[:, needed].T


def _range(message: Any, time_ns: int, mount: Mount | None) -> Measurement | Refusal:
    value, low, high = float(message.range), message.min_range, message.max_range
    if low < high and (value < low or value > high):
        detail = f"a range of {value:g} lies outside the message's limits, {low:g} to {high:g}"
        return Refusal("out_of_range", detail)
    variance = getattr(message, "variance", None)  # Bags from before Iron have none.
    return Measurement(
        time_ns,
        np.array([value]),
        None if variance is None else np.array([[variance]], float),
        mount.translation if mount else None,
    )


def _range_and_bearing(
    point: Floats,
    covariance: Floats | None,
    time_ns: int,
    sensor: Sensor,
    mount: Mount | None,
    *,
    is_absolute: bool,
) -> Measurement:
    """The message holds the target as a point, usually in the sensor's own frame."""
    (x, y), position, yaw = point[:2].tolist(), None, None
    if mount:
        turned = Mount(mount.frame, mount.rotation, np.zeros(3))
        point, covariance = _transformed(point, covariance, turned, [0, 1])
        x, y = point.tolist()
        position, yaw = mount.translation, 0.0
    elif is_absolute and sensor.position is not None:
        x, y, yaw = x - sensor.position[0], y - sensor.position[1], 0.0
    # Where (x, y) is along the network's axes, the file's heading must not turn it again.
    heading = sensor.yaw or 0.0 if yaw is not None else 0.0
    values = np.array([math.hypot(x, y), math.atan2(y, x) - heading])
    if covariance is not None:
        with np.errstate(all="ignore"):
            to_polar = np.array([[x, y], [-y, x]]) / [[values[0]], [values[0] ** 2]]
            covariance = to_polar @ covariance[:2, :2] @ to_polar.T
    return Measurement(time_ns, values, covariance, position, yaw)
