"""What a calibration corrects in each measurement: the sensor's `offset`, `turn` and `lag`."""

from dataclasses import replace

import numpy as np

from rdkf_ros.filtering.model import AXES, NANOSECONDS
from rdkf_ros.sensors.bearing import ray_of
from rdkf_ros.sensors.camera import angles_of
from rdkf_ros.sensors.sensor import Measurement, Sensor


def corrected(sensor: Sensor, measurement: Measurement) -> Measurement:
    """Of a screened measurement. A camera's offset is in pixels, and already taken off."""
    if sensor.lag:
        time_ns = measurement.time_ns - round(sensor.lag * NANOSECONDS)
        measurement = replace(measurement, time_ns=time_ns)
    if measurement.is_empty or (sensor.offset is None and sensor.turn is None):
        return measurement
    values, covariance = measurement.values, measurement.covariance
    if sensor.offset is not None:
        values = values - sensor.offset
        if sensor.columns[0] == "range":
            values[0] = max(values[0], 0.0)
    if sensor.turn is not None and sensor.kind == "position":
        axes = [AXES.index(axis) for axis in sensor.axes]
        turn = sensor.turn[np.ix_(axes, axes)]
        values, covariance = (
            turn @ values,
            None if covariance is None else turn @ covariance @ turn.T,
        )
    elif sensor.turn is not None:
        yaw = np.array([sensor.model.pose(sensor, measurement)[1], 0.0])[: len(values)]
        values = angles_of(sensor.turn @ ray_of(*values + yaw))[: len(values)] - yaw
    return replace(measurement, values=values, covariance=covariance, was_zero=measurement.is_zero)
