"""Measurements from a CSV file."""

import numpy as np

from rdkf_ros.config.table import Table
from rdkf_ros.config.text import quote, suggest
from rdkf_ros.offline.recording import Recording
from rdkf_ros.sensors.sensor import Measurement, Sensor


def read_csv(recording: Recording) -> None:
    table, network = Table(recording.path, ("time", "sensor")), recording.network
    has_height = table.has("sensor_z")
    checked: set[str] = set()
    for _ in table:
        name = table.text("sensor")
        if name not in network.sensors:
            if name in network.indices:
                raise table.error(f"{name} is a relay: the network file gives it no `sensor`")
            raise table.error(f"unknown sensor {quote(name)}; {suggest(name, network.sensors)}")
        sensor = network.sensors[name]
        if name not in checked:
            _require_columns(table, name, sensor, needs_height="z" in network.model.axes)
            checked.add(name)
        measurement = _measurement(table, sensor, has_height=has_height)
        recording.add(name, measurement.time_ns, measurement, table.line)


def _require_columns(table: Table, name: str, sensor: Sensor, *, needs_height: bool) -> None:
    for column in sensor.columns:
        table.require(column, f", which {name} measures")
    lacking = {}
    if sensor.covariance is None:
        if sensor.kind == "range_bearing":
            raise table.error(f"give {name} a `sigma: [range, bearing]` in the network file")
        lacking["sigma"] = "sigma"
    if sensor.kind != "position" and sensor.position is None:
        axes = "xyz" if needs_height and sensor.kind == "range" else "xy"
        lacking |= {f"sensor_{axis}": "position" for axis in axes}
    if sensor.kind == "range_bearing" and sensor.yaw is None:
        lacking["sensor_yaw"] = "yaw"
    for column, key in lacking.items():
        table.require(column, f", and the network file gives {name} no `{key}`")


def _measurement(table: Table, sensor: Sensor, *, has_height: bool) -> Measurement:
    values = np.array([table.number(column) for column in sensor.columns])
    covariance = position = yaw = None
    if sensor.covariance is None:
        sigma = table.number("sigma")
        covariance = np.diag(np.full(len(values), sigma * abs(sigma)))
    if sensor.kind != "position" and sensor.position is None:
        height = table.number("sensor_z") if has_height and table.text("sensor_z") else 0.0
        position = np.array([table.number("sensor_x"), table.number("sensor_y"), height])
    if sensor.kind == "range_bearing" and sensor.yaw is None:
        yaw = table.number("sensor_yaw")
    return Measurement(table.time_ns(), values, covariance, position, yaw)
