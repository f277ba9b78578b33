"""Boxes that come one at a time, from a table or a program, to a camera that the file describes."""

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.sensors.camera import NO_LENS, NO_POSE
from rdkf_ros.sensors.camera_reader import CameraReader
from rdkf_ros.sensors.sensor import Measurement, Sensor


class Boxes:
    def __init__(self, sensor: Sensor) -> None:
        self._sensor, self.camera = sensor, CameraReader(sensor)

    @property
    def fault(self) -> Refusal | None:
        """What the network file lacks, which only messages could bring."""
        if isinstance(self.camera.lens, Refusal):
            return NO_LENS
        return None if self._sensor.mount else NO_POSE

    def measure(self, time_ns: int, box: Floats, target: str | None) -> Measurement | Refusal:
        if not box.size:
            return Measurement(time_ns, np.empty(0))
        if box.shape not in ((2,), (4,)):
            detail = f"a box has {box.size} values for u and v, and perhaps width and height"
            return Refusal("wrong_size", detail)
        if (view := self._sensor.field_of_view) is None:
            return self.fault or NO_POSE
        if isinstance(item := self.camera.measure(view, box, time_ns), Measurement):
            item.target = target
        return item
