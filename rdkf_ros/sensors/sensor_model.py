"""What every kind of sensor provides. A new kind is a subclass, and a line in `kinds`."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.sensors.messages import Reading
from rdkf_ros.sensors.sensor import Measurement, Mount, Sensor, covariance_of, pose_of


class Observation(NamedTuple):
    """A screened measurement along the network's axes: values = h(point - origin) + noise."""

    time_ns: int
    values: Floats
    noise: Floats
    origin: Floats


class SensorModel(ABC):
    """Points and offsets are (x, y, z) along their last axis, with any axes before it."""

    keys: tuple[str, ...] = ()  # Which of `axes`, `position` and `yaw` the network file may give.
    needs: tuple[str, ...] = ()  # Which of them the file or else each measurement must give.
    messages: tuple[str, ...] = ()  # The types of message that it reads, by their short names.
    is_linear = False  # Whether an `Observation` is a position along the sensor's axes.
    is_angular = False  # Whether it is a direction.

    def on(self, axes: str) -> "SensorModel":
        """The model of this kind for a sensor of these axes."""
        return self

    @abstractmethod
    def default_axes(self, model_axes: str) -> str:
        """The sensor's `axes`, where the file gives none."""

    @abstractmethod
    def columns(self, axes: str) -> tuple[str, ...]:
        """The names of the measured values, in order."""

    @abstractmethod
    def exact(self, sensor: Sensor, offset: Floats) -> Floats:
        """What the sensor reports, without noise, of a target at `offset` from it."""

    @abstractmethod
    def misses(self, sensor: Sensor, values: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        """An observation's values less h(offsets), and the Jacobians of h, as (…, value, 3)."""

    @abstractmethod
    def measure(
        self, sensor: Sensor, reading: Reading, time_ns: int, mount: Mount | None
    ) -> Measurement | Refusal:
        """A message's reading. `mount` places its frame, unless that is the network's."""

    @abstractmethod
    def reading(self, sensor: Sensor, values: Floats, noise: Floats) -> Reading:
        """What a simulated sensor publishes: from its place, along the network's axes."""

    def pose(self, sensor: Sensor, measurement: Measurement) -> tuple[Floats, float]:
        return pose_of(sensor, measurement)

    def fault(self, measurement: Measurement) -> Refusal | None:
        """Why these finite values cannot come from this kind of sensor."""
        return None

    def observation(self, sensor: Sensor, measurement: Measurement) -> Observation:
        origin = self.pose(sensor, measurement)[0] if self.needs else NO_ORIGIN
        noise = covariance_of(sensor, measurement)
        return Observation(measurement.time_ns, measurement.values, noise, origin)

    def series_values(self, values: Floats) -> Floats:
        """Observations' values, a row each, in a form that changes smoothly as the target moves."""
        return values

    def locus(self, observation: Observation, directions: Floats, distances: Floats) -> Floats:
        """Points that fit an observation, from as many unit vectors and lengths to choose by."""
        raise NotImplementedError("a linear sensor gives its point itself")


NO_ORIGIN = np.zeros(3)
