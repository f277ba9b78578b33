"""A sensor that gives only the direction of the target, as a camera does."""

import math

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.sensors.sensor import Measurement, Sensor, pose_of
from rdkf_ros.sensors.sensor_model import POINT_MESSAGES, Observation, SensorModel


class Bearing(SensorModel):
    """The bearing is anticlockwise from the yaw. With the axes xyz, the elevation follows it."""

    keys = ("axes", "position", "yaw")
    needs = ("position",)
    messages = (*POINT_MESSAGES, "Vector3Stamped")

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

    def locus(self, observation: Observation, directions: Floats, distances: Floats) -> Floats:
        bearing, elevation = np.append(observation.values, 0.0)[:2]
        level = math.cos(elevation)
        ray = np.array([level * math.cos(bearing), level * math.sin(bearing), math.sin(elevation)])
        return observation.origin + distances[:, None] * ray
