"""A sensor that gives only the direction of the target, as an antenna array does."""

import math

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.sensors.frames import propagated, seen_from
from rdkf_ros.sensors.messages import POINT_MESSAGES, Reading
from rdkf_ros.sensors.sensor import Measurement, Mount, Sensor, pose_of
from rdkf_ros.sensors.sensor_model import Observation, SensorModel

STEEPEST = math.pi / 2 + 0.1  # Noise may carry an elevation a little past the vertical.


class Bearing(SensorModel):
    """The bearing is anticlockwise from the yaw. With the axes xyz, the elevation follows it."""

    keys: tuple[str, ...] = ("axes", "position", "yaw")
    needs: tuple[str, ...] = ("position",)
    messages: tuple[str, ...] = (*POINT_MESSAGES, "Vector3Stamped")
    is_angular = True

    def default_axes(self, model_axes: str) -> str:
        return "xyz" if "z" in model_axes else "xy"

    def columns(self, axes: str) -> tuple[str, ...]:
        return ("bearing", "elevation")[: len(axes) - 1]

    def pose(self, sensor: Sensor, measurement: Measurement) -> tuple[Floats, float]:
        position, yaw = pose_of(sensor, measurement)
        return position, 0.0 if sensor.yaw is None and measurement.sensor_yaw is None else yaw

    def exact(self, sensor: Sensor, offset: Floats) -> Floats:
        x, y, z = offset
        angles = [math.atan2(y, x) - (sensor.yaw or 0.0), math.atan2(z, math.hypot(x, y))]
        return np.array(angles[: len(sensor.columns)])

    def measure(
        self, sensor: Sensor, reading: Reading, time_ns: int, mount: Mount | None
    ) -> Measurement | Refusal:
        size = len(sensor.axes)
        offset, covariance = seen_from(sensor, reading, mount, size)
        if not (reading.values.any() and offset.any()):
            return Refusal("out_of_range", "a vector of length zero has no direction")
        if not np.isfinite(offset).all():
            return Refusal("not_finite", f"a direction is {reading.values.tolist()}")
        offset = np.append(offset, 0.0)[:3]
        values = self.exact(sensor, offset)
        if covariance is not None:
            with np.errstate(all="ignore"):
                covariance = propagated(
                    covariance, self.misses(sensor, values, offset)[1][:, :size]
                )
        return Measurement(time_ns, values, covariance, mount.translation if mount else None)

    def reading(self, sensor: Sensor, values: Floats, noise: Floats) -> Reading:
        ray = ray_of(values[0] + (sensor.yaw or 0.0), *values[1:])
        to_ray = np.linalg.pinv(self.misses(sensor, values, ray)[1])
        return Reading(ray, propagated(noise, to_ray), form="direction")

    def fault(self, measurement: Measurement) -> Refusal | None:
        for elevation in measurement.values[1:]:
            if abs(elevation) > STEEPEST:
                detail = (
                    f"an elevation of {elevation:g} rad is past the vertical; is it in degrees?"
                )
                return Refusal("bad_angle", detail)
        return None

    def observation(self, sensor: Sensor, measurement: Measurement) -> Observation:
        observation, values = super().observation(sensor, measurement), measurement.values.copy()
        values[0] += self.pose(sensor, measurement)[1]
        return observation._replace(values=values)

    def misses(self, sensor: Sensor, values: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        x, y, z = offsets[..., 0], offsets[..., 1], offsets[..., 2]
        level, size = x * x + y * y + 1e-18, values.shape[-1]
        angles, jacobians = np.empty((*x.shape, size)), np.zeros((*x.shape, size, 3))
        angles[..., 0] = np.arctan2(y, x)
        jacobians[..., 0, 0], jacobians[..., 0, 1] = -y / level, x / level
        if size == 2:
            ground, squared = np.sqrt(level), level + z * z
            angles[..., 1], tilt = np.arctan2(z, ground), -z / (ground * squared)
            jacobians[..., 1, 0], jacobians[..., 1, 1] = tilt * x, tilt * y
            jacobians[..., 1, 2] = ground / squared
        return (values - angles + math.pi) % math.tau - math.pi, jacobians

    def rays(self, values: Floats, noises: Floats) -> tuple[Floats, Floats]:
        """Observations as unit vectors, and the covariances of those, a row each."""
        angles, size = np.c_[values, np.zeros(len(values))][:, :2], values.shape[1]
        axes = tangents(angles)
        axes[:, 1] *= self.left_of(angles[:, 1])[:, None]
        return axes[:, 0], axes[:, 1 : 1 + size].transpose(0, 2, 1) @ noises @ axes[:, 1 : 1 + size]

    def left_of(self, elevations: Floats) -> Floats:
        """How far a unit of the first value's noise turns a ray to the left."""
        return np.cos(elevations)

    def locus(self, observation: Observation, directions: Floats, distances: Floats) -> Floats:
        return observation.origin + distances[:, None] * ray_of(*observation.values)


def ray_of(bearing: float, elevation: float = 0.0) -> Floats:
    level = math.cos(elevation)
    return np.array([level * math.cos(bearing), level * math.sin(bearing), math.sin(elevation)])


def tangents(angles: Floats) -> Floats:
    """For bearings and elevations (…, 2), the unit vectors ahead, left and up, as rows."""
    cos, sin = np.cos(angles), np.sin(angles)
    found = np.zeros((*angles.shape[:-1], 3, 3))
    found[..., 1, 0], found[..., 1, 1] = -sin[..., 0], cos[..., 0]
    found[..., 0, 2], found[..., 2, 2] = sin[..., 1], cos[..., 1]
    for row, level in ((0, cos[..., 1]), (2, -sin[..., 1])):
        found[..., row, 0], found[..., row, 1] = level * cos[..., 0], level * sin[..., 0]
    return found


def angles_of(ray: Floats) -> Floats:
    x, y, z = ray.tolist()
    return np.array([math.atan2(y, x), math.atan2(z, math.hypot(x, y))])
