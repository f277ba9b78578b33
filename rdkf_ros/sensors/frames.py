"""Rigid transforms between frames, and readings carried through them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.sensors.messages import Reading, vector_of
from rdkf_ros.sensors.sensor import LARGEST_VALUE, LARGEST_VARIANCE, OPTICAL, Mount, Sensor

# Rotations are often typed to a few digits, such as 1.571 for a quarter turn.
NEGLIGIBLE = 2e-3
IDENTITY = Mount("", np.eye(3), np.zeros(3))

# Finds the pose of a frame in the network's, at a time in nanoseconds, or says why it cannot.
Lookup = Callable[[str, int], Mount | str]


def link_of(transform: Any) -> tuple[str, str]:
    """The parent and the child of a `TransformStamped`."""
    return transform.header.frame_id.lstrip("/"), transform.child_frame_id.lstrip("/")


def quaternion_of(transform: Any) -> tuple[float, float, float, float]:
    turn = transform.transform.rotation
    return turn.x, turn.y, turn.z, turn.w


def is_rotation(quaternion: Sequence[float]) -> bool:
    """By the tolerance of tf2, which drops any other."""
    return abs(sum(part * part for part in quaternion) - 1) < 0.01


def rotation_of(quaternion: Sequence[float]) -> Floats:
    """The matrix of (x, y, z, w); NaN if that is no rotation."""
    from scipy.spatial.transform import Rotation  # Slow to import, and often not needed.

    if not is_rotation(quaternion):
        return np.full((3, 3), np.nan)
    return Rotation.from_quat(quaternion).as_matrix()


def mount_of(transform: Any) -> Mount:
    """The pose of a `TransformStamped`'s child in its parent."""
    rotation = rotation_of(quaternion_of(transform))
    return Mount(link_of(transform)[1], rotation, vector_of(transform.transform.translation))


def compose(outer: Mount, inner: Mount) -> Mount:
    translation = outer.rotation @ inner.translation + outer.translation
    return Mount(inner.frame, outer.rotation @ inner.rotation, translation)


def inverse(mount: Mount) -> Mount:
    return Mount("", mount.rotation.T, -mount.rotation.T @ mount.translation)


def upright(frame: str, position: Floats, yaw: float) -> Mount:
    """The frame of a level sensor that looks along `yaw`."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    rotation = np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])
    return Mount(frame, rotation @ OPTICAL if "_optical" in frame else rotation, position)


def transformed(
    reading: Reading, mount: Mount, axes: list[int], origin: Floats | float = 0.0
) -> tuple[Floats, Floats | None]:
    """Some axes of a reading in the network's frame, from `origin`, and their covariance.

    Rubbish on an axis that does not enter them is left out.
    """
    point, covariance, rotation = reading.values, reading.covariance, mount.rotation[axes]
    needed = ~(np.abs(rotation).max(axis=0) <= NEGLIGIBLE)
    with np.errstate(all="ignore"):
        kept = needed | (np.abs(point) < LARGEST_VALUE)
        values = rotation[:, kept] @ point[kept]
        if reading.form != "direction":
            values = values + (mount.translation - origin)[axes]
        if covariance is None:
            return values, None
        block = covariance[np.ix_(needed, needed)]
        block = np.where(np.abs(block) < LARGEST_VARIANCE, block, np.nan)
        return values, rotation[:, needed] @ block @ rotation[:, needed].T


def seen_from(
    sensor: Sensor, reading: Reading, mount: Mount | None, size: int
) -> tuple[Floats, Floats | None]:
    """The target's offset from the sensor along the network's first axes, and its covariance."""
    mount = mount or IDENTITY
    origin = mount.translation if sensor.position is None else sensor.position
    return transformed(reading, mount, list(range(size)), origin)


def propagated(covariance: Floats | None, jacobian: Floats) -> Floats | None:
    with np.errstate(all="ignore"):
        return None if covariance is None else jacobian @ covariance @ jacobian.T
