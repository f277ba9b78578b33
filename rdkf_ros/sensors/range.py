"""A sensor that gives the distance to the target, as a UWB anchor does."""

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.sensors.frames import seen_from
from rdkf_ros.sensors.messages import Reading
from rdkf_ros.sensors.sensor import Measurement, Mount, Sensor
from rdkf_ros.sensors.sensor_model import Observation, SensorModel


class Range(SensorModel):
    keys = needs = ("position",)
    messages = ("Range",)

    def default_axes(self, model_axes: str) -> str:
        return ""

    def columns(self, axes: str) -> tuple[str, ...]:
        return ("range",)

    def exact(self, sensor: Sensor, offset: Floats) -> Floats:
        return np.array([np.linalg.norm(offset)])

    def misses(self, sensor: Sensor, values: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        ranges = np.sqrt(np.add.reduce(offsets * offsets, axis=-1, keepdims=True) + 1e-18)
        return values - ranges, (offsets / ranges)[..., None, :]

    def measure(
        self, sensor: Sensor, reading: Reading, time_ns: int, mount: Mount | None
    ) -> Measurement:
        values = reading.values
        if reading.form != "range":  # A tf frame.
            values = self.exact(sensor, seen_from(sensor, reading, mount, 3)[0])
        return Measurement(
            time_ns, values, reading.covariance, mount.translation if mount else None
        )

    def reading(self, sensor: Sensor, values: Floats, noise: Floats) -> Reading:
        distance = max(values.item(), 0.0)
        if sensor.tf:
            return Reading(np.array([distance, 0.0, 0.0]))
        return Reading(np.array([distance]), noise, form="range")

    def fault(self, measurement: Measurement) -> Refusal | None:
        return negative_range(measurement)

    def locus(self, observation: Observation, directions: Floats, distances: Floats) -> Floats:
        return observation.origin + observation.values[0] * directions


def negative_range(measurement: Measurement) -> Refusal | None:
    distance = measurement.values[0]
    return Refusal("out_of_range", f"a range is {distance}") if distance < 0 else None
