"""A sensor or the truth in a bag, and what has been seen of its messages."""

from collections.abc import Iterator

from rdkf_ros.sensors.sensor import Measurement
from rdkf_ros.sensors.sensor_reader import SensorReader


class BagSource:
    def __init__(self, name: str | None, topic: str, reader: SensorReader) -> None:
        self.name, self.topic, self.reader = name, topic, reader
        sensor = reader.sensor
        self.label = f"the tf frame {', '.join(sensor.tf)}" if sensor.tf else topic
        if sensor.frame_id is not None:
            self.label += f" in frame {sensor.frame_id!r}"
        self.unstamped = self.jumped = 0
        self._time: int | None = None
        self._seen: set[tuple[bytes, str | None]] = set()

    def is_repeat(self, measurement: Measurement) -> bool:
        if measurement.time_ns != self._time:
            self._time, self._seen = measurement.time_ns, set()
        count = len(self._seen)
        self._seen.add((measurement.values.tobytes(), measurement.target))
        return len(self._seen) == count

    def warnings(self) -> Iterator[str]:
        if count := self.unstamped:
            zeros = f"{count} messages of {self.label} have a zero stamp"
            yield f"{zeros}{' or none' * bool(self.reader.sensor.fields)}; their arrival was used"
        if count := self.jumped:
            yield (
                f"{count} stamps of {self.label} are out of step with its others, as when a "
                "clock is set during a recording; they were used as they are"
            )
        if self.reader.detections.ids_are_classes and self.reader.sensor.has_ids:
            yield (
                f"the ids of {self.label} repeat within a scan, so they are taken as classes "
                "and not as names; `ids: false` says so"
            )
        if mix_up := self.reader.mix_up():
            yield f"{self.name or self.label}: {mix_up}"
