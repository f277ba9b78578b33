"""A sensor that gives distance and direction in the xy plane, as a lidar or a radar does."""

import math

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.sensors.position import Position
from rdkf_ros.sensors.range import negative_range
from rdkf_ros.sensors.sensor import Measurement, Sensor, covariance_of, pose_of
from rdkf_ros.sensors.sensor_model import NO_ORIGIN, POINT_MESSAGES, Observation


class RangeBearing(Position):
    keys = needs = ("position", "yaw")
    messages = POINT_MESSAGES

    def default_axes(self, model_axes: str) -> str:
        return "xy"

    def columns(self, axes: str) -> tuple[str, ...]:
        return "range", "bearing"

    def exact(self, sensor: Sensor, offset: Floats) -> Floats:
        x, y, _ = offset
        return np.array([math.hypot(x, y), math.atan2(y, x) - (sensor.yaw or 0.0)])

    def fault(self, measurement: Measurement) -> Refusal | None:
        return negative_range(measurement)

    def observation(self, sensor: Sensor, measurement: Measurement) -> Observation:
        """A position, linearised at the measurement itself, which needs no prior."""
        noise, (position, yaw) = covariance_of(sensor, measurement), pose_of(sensor, measurement)
        distance, bearing = measurement.values
        cos, sin = math.cos(yaw + bearing), math.sin(yaw + bearing)
        # At range zero the sideways error is not zero: the range itself is uncertain.
        lever = math.sqrt(distance**2 + noise[0, 0])
        jacobian = np.array([[cos, -lever * sin], [sin, lever * cos]])
        # An error in the bearing lies on an arc, which bends away from a thin ellipse.
        noise = noise + np.diag([2 * (distance * noise[1, 1]) ** 2, 0.0])
        point = position[:2] + distance * np.array([cos, sin])
        return Observation(measurement.time_ns, point, jacobian @ noise @ jacobian.T, NO_ORIGIN)
