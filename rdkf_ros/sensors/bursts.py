"""Drivers that send a scan's detections one by one, each with a stamp of its own."""

from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.sensors.sensor import Sensor


class Bursts:
    def __init__(self, sensor: Sensor) -> None:
        self._length = round(sensor.burst * NANOSECONDS)
        self._start: int | None = None

    def stamp(self, time_ns: int) -> int:
        """That of the first measurement of its burst."""
        if self._start is None or abs(time_ns - self._start) > self._length:
            self._start = time_ns
        return self._start
