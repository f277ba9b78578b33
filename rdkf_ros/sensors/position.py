"""A sensor that gives the target's place along some axes."""

from functools import cache

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.filtering.model import AXES
from rdkf_ros.sensors.frames import transformed
from rdkf_ros.sensors.messages import POINT_MESSAGES, Reading
from rdkf_ros.sensors.sensor import Measurement, Mount, Sensor
from rdkf_ros.sensors.sensor_model import SensorModel

UNKNOWN_VARIANCE = 1e6  # What messages state for an axis that is not measured.


class Position(SensorModel):
    keys: tuple[str, ...] = ("axes",)
    messages: tuple[str, ...] = (*POINT_MESSAGES, "NavSatFix")
    is_linear = True

    def default_axes(self, model_axes: str) -> str:
        return model_axes

    def columns(self, axes: str) -> tuple[str, ...]:
        return tuple(axes)

    def exact(self, sensor: Sensor, offset: Floats) -> Floats:
        return _selector(sensor.axes) @ offset

    def misses(self, sensor: Sensor, values: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        selector = _selector(sensor.axes)
        jacobians = np.broadcast_to(selector, offsets.shape[:-1] + selector.shape)
        return values - offsets @ selector.T, jacobians

    def measure(
        self, sensor: Sensor, reading: Reading, time_ns: int, mount: Mount | None
    ) -> Measurement | Refusal:
        axes = [AXES.index(axis) for axis in sensor.axes]
        if mount:
            return Measurement(time_ns, *transformed(reading, mount, axes))
        covariance = None if reading.covariance is None else reading.covariance[axes][:, axes]
        return Measurement(time_ns, reading.values[axes], covariance)

    def reading(self, sensor: Sensor, values: Floats, noise: Floats) -> Reading:
        selector = _selector(sensor.axes)
        covariance = selector.T.dot(noise).dot(selector) + _unmeasured(sensor.axes)
        return Reading(values.dot(selector), covariance)


@cache
def _selector(axes: str) -> Floats:
    return np.eye(3)[[AXES.index(axis) for axis in axes]]


@cache
def _unmeasured(axes: str) -> Floats:
    return np.diag([UNKNOWN_VARIANCE * (axis not in axes) for axis in AXES])
