"""A sensor that gives distance and direction in the xy plane, as a lidar or a radar does."""

import math

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.sensors.frames import propagated, seen_from
from rdkf_ros.sensors.messages import POINT_MESSAGES, Reading
from rdkf_ros.sensors.position import UNKNOWN_VARIANCE, Position
from rdkf_ros.sensors.range import negative_range
from rdkf_ros.sensors.sensor import Measurement, Mount, Sensor, covariance_of, pose_of
from rdkf_ros.sensors.sensor_model import NO_ORIGIN, Observation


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

    def measure(
        self, sensor: Sensor, reading: Reading, time_ns: int, mount: Mount | None
    ) -> Measurement:
        (x, y), covariance = seen_from(sensor, reading, mount, 2)
        values = self.exact(sensor, np.array([x, y, 0.0]))
        with np.errstate(all="ignore"):
            to_polar = np.array([[x, y], [-y, x]]) / [[values[0]], [values[0] ** 2]]
        position = mount.translation if mount else None
        return Measurement(time_ns, values, propagated(covariance, to_polar), position, 0.0)

    def reading(self, sensor: Sensor, values: Floats, noise: Floats) -> Reading:
        distance, heading = values[0], values[1] + (sensor.yaw or 0.0)
        cos, sin = math.cos(heading), math.sin(heading)
        jacobian = np.array([[cos, -distance * sin], [sin, distance * cos], [0.0, 0.0]])
        covariance = jacobian @ noise @ jacobian.T + np.diag([0.0, 0.0, UNKNOWN_VARIANCE])
        return Reading(distance * jacobian[:, 0], covariance)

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
