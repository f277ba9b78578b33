"""A sensor that gives the target's place along some axes."""

from functools import cache

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering.model import AXES
from rdkf_ros.sensors.sensor import Sensor
from rdkf_ros.sensors.sensor_model import POINT_MESSAGES, SensorModel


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


@cache
def _selector(axes: str) -> Floats:
    return np.eye(3)[[AXES.index(axis) for axis in axes]]
