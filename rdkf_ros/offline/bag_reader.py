"""Measurements from a ROS 2 bag, read with `rosbags`."""

import math
import statistics
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from rdkf_ros.common.errors import RdkfError
from rdkf_ros.common.refusals import DUPLICATE, Refusal
from rdkf_ros.config.text import InputError, suggest
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.offline.recording import Recording
from rdkf_ros.sensors.messages import stamp_ns, to_measurement, types_for
from rdkf_ros.sensors.sensor import Measurement, Sensor

SUFFIXES = (".db3", ".mcap")
SAMPLED = 101
# Simulated time drifts against the recorder's, but a stamp this far from its topic's is wrong.
STRAY_NS = 3600 * NANOSECONDS


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix in SUFFIXES or path.name == "metadata.yaml"


def read_bag(recording: Recording, truth_topic: str | None) -> None:
    try:
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        raise RdkfError("reading a bag needs the package rosbags: pip install rosbags") from None
    path = recording.path
    try:
        # Bags from before Iron hold no message definitions.
        humble = get_typestore(Stores.ROS2_HUMBLE)
        with AnyReader(_files_of(path), default_typestore=humble) as reader:
            _Bag(reader, recording).read(truth_topic)
    except RdkfError:
        raise
    except Exception as error:  # A damaged bag fails in whichever library meets the damage.
        raise InputError(path, None, f"cannot be read as a ROS 2 bag: {error}") from error


def _files_of(path: Path) -> list[Path]:
    folder = path.parent if path.name == "metadata.yaml" else path
    if not folder.is_dir() or (folder / "metadata.yaml").exists():
        return [folder]
    # A recorder that was killed leaves its files without the metadata.
    files = sorted(file for file in folder.iterdir() if file.suffix in SUFFIXES)
    if not files:
        raise InputError(path, None, "is a folder with no metadata.yaml, .db3 or .mcap file in it")
    return files


class _Bag:
    def __init__(self, reader: Any, recording: Recording) -> None:
        self._reader, self._recording, self._network = reader, recording, recording.network
        self._connections: dict[str, list[Any]] = {}
        for connection in reader.connections:
            self._connections.setdefault(_absolute(connection.topic), []).append(connection)
        self._offsets: dict[str, int | None] = {}
        self._common_offset = 0

    def read(self, truth_topic: str | None) -> None:
        topics = self._sensor_topics()
        truth = Sensor(axes=self._network.model.axes)
        if truth_topic:
            if truth_topic not in self._connections:
                hint = suggest(truth_topic, self._connections)
                raise self._error(f"the truth {truth_topic} is no file, and no topic here; {hint}")
            self._check_type(truth_topic, truth)
        self._compare_clocks([*topics.values(), *filter(None, [truth_topic])])
        for name, topic in topics.items():
            for time, item in self._measurements(topic, self._network.sensors[name]):
                self._recording.add(name, time, item)
        if truth_topic:
            self._read_truth(truth_topic, truth)

    def _sensor_topics(self) -> dict[str, str]:
        found, missing = {}, []
        for name, sensor in self._network.sensors.items():
            topic = _absolute(self._network.measurement_topic(name))
            if topic in self._connections:
                self._check_type(topic, sensor)
                found[name] = topic
            else:
                missing.append(f"no topic {topic} for {name}; {suggest(topic, self._connections)}")
        if not found:
            raise self._error("has none of the network's topics: " + "\n  ".join(missing[:5]))
        self._recording.warnings += [f"the bag has {line}" for line in missing]
        return found

    def _check_type(self, topic: str, sensor: Sensor) -> None:
        for connection in self._connections[topic]:
            if connection.msgtype not in types_for(sensor):
                wanted = ", ".join(types_for(sensor))
                raise self._error(f"{topic} is a {connection.msgtype}, and must be one of {wanted}")

    def _compare_clocks(self, topics: list[str]) -> None:
        """Find each topic's stamps' offset from the recorder's clock, and one for all of them."""
        for topic in topics:
            stamps = ((stamp_ns(m), time) for time, m in islice(self._messages(topic), SAMPLED))
            offsets = [stamp - time for stamp, time in stamps if stamp]
            self._offsets[topic] = statistics.median_low(offsets) if offsets else None
        known = [offset for offset in self._offsets.values() if offset is not None]
        self._common_offset = statistics.median_high(known) if known else 0
        for topic in self._offsets:
            if shift := self._shift(topic):
                self._recording.warnings.append(
                    f"the stamps of {topic} are from another clock than the other topics'; "
                    f"they were moved by {shift / NANOSECONDS:+,.3f} s"
                )

    def _shift(self, topic: str) -> int:
        offset = self._offsets[topic]
        shift = 0 if offset is None else self._common_offset - offset
        return shift if abs(shift) > self._network.max_age_ns else 0

    def _measurements(
        self, topic: str, sensor: Sensor
    ) -> Iterator[tuple[int, Measurement | Refusal]]:
        shift, unstamped, previous = self._shift(topic), 0, None
        for recorded, message in self._messages(topic):
            stamp, expected = stamp_ns(message), recorded + self._common_offset
            time = stamp + shift if stamp else expected
            unstamped += not stamp and expected != 0
            item = to_measurement(message, time, sensor, self._network.frame)
            if abs(time - expected) > STRAY_NS:
                item = Refusal("stray_stamp", "a stamp is over an hour from those around it")
            elif isinstance(item, Measurement):
                key, previous = previous, (time, item.values.tobytes())
                item = DUPLICATE if key == previous else item
            yield time, item
        if unstamped:
            warning = f"{unstamped} messages of {topic} have a zero stamp; their arrival was used"
            self._recording.warnings.append(warning)

    def _read_truth(self, topic: str, sensor: Sensor) -> None:
        cause = "it has no messages"
        for time, item in self._measurements(topic, sensor):
            if isinstance(item, Refusal):
                cause = item.detail
            elif math.isfinite(item.values.sum()):
                self._recording.truth.add(time, item.values.tolist())
        if not self._recording.truth:
            raise self._error(f"the truth {topic} cannot be used: {cause}")

    def _messages(self, topic: str) -> Iterator[tuple[int, Any]]:
        for connection, time, data in self._reader.messages(self._connections[topic]):
            yield time, self._reader.deserialize(data, connection.msgtype)

    def _error(self, cause: str) -> InputError:
        return InputError(self._recording.path, None, cause)


def _absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")
