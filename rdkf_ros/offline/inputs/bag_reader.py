"""A network's measurements, and their truth, from a bag."""

import math
from collections.abc import Container, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import islice, product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rdkf_ros.common.errors import RdkfError
from rdkf_ros.common.refusals import DUPLICATE, Refusal
from rdkf_ros.config.text import InputError, suggest
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.offline.bags.clocks import Clocks, Leads
from rdkf_ros.offline.bags.storage import SUFFIXES, Channel, absolute, is_tf
from rdkf_ros.offline.bags.transform_tree import TransformTree
from rdkf_ros.offline.inputs.recording import Recording
from rdkf_ros.offline.inputs.spool import Spool
from rdkf_ros.sensors.camera_reader import CameraReader, info_topic
from rdkf_ros.sensors.messages import CAMERA_INFO_TYPE, STATIC_TF_TOPIC, TF_TOPIC, Scan, types_for
from rdkf_ros.sensors.sensor import Measurement, Mount, Sensor
from rdkf_ros.sensors.sensor_reader import SensorReader
from rdkf_ros.sensors.topic_clashes import topic_clashes

if TYPE_CHECKING:
    from rdkf_ros.offline.bags.bag import Bag

# A stamp this far from its topic's others is wrong.
STRAY_NS = 3600 * NANOSECONDS
STRAY = Refusal("stray_stamp", "a stamp is over an hour from those around it")


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix in SUFFIXES or path.name == "metadata.yaml"


def open_bag(path: Path) -> "Bag":
    try:
        from rdkf_ros.offline.bags.bag import Bag
    except ImportError as error:
        cure = "pip install rosbags mcap"
        raise RdkfError(f"reading a bag needs the packages rosbags and mcap: {cure}") from error
    return Bag(path)


def read_bag(recording: Recording, truth: str | None) -> None:
    """`truth` is a topic, or else a tf frame."""
    with usual_fields(recording.path):
        _BagReader(recording).read(truth)


@contextmanager
def usual_fields(path: Path) -> Iterator[None]:
    """A bag brings its own definitions, which may differ from the standard ones of their name."""
    try:
        yield
    except AttributeError as error:
        if not (kind := getattr(error.obj, "__msgtype__", None)):
            raise
        cause = f"defines {kind} without the usual field {error.name!r}"
        raise InputError(path, None, cause) from None


class _Source:
    """A sensor or the truth, and what has been seen of its messages."""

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


class _BagReader:
    """Copies the messages that it may need to a spool, so that a large bag is read only once."""

    def __init__(self, recording: Recording) -> None:
        self._recording, self._network = recording, recording.network
        self._bag = open_bag(recording.path)
        self._spool: Spool[tuple[int, bytes]] = Spool()
        self._channels: list[Channel] = []
        self._sources: dict[str, list[_Source]] = {}
        self._cameras: dict[str, list[CameraReader]] = {}  # By the topic of their `CameraInfo`.
        self._truth_fault = "it has no messages"

    def read(self, truth: str | None) -> None:
        network, warnings = self._network, self._recording.warnings
        topics = {
            name: TF_TOPIC if sensor.tf else absolute(network.measurement_topic(name))
            for name, sensor in network.sensors.items()
        }
        infos = (info_topic(network.sensors[name], topic) for name, topic in topics.items())
        self._copy({*topics.values(), *map(absolute, filter(None, [truth, *infos]))})
        warnings += [*self._bag.warnings, *topic_clashes(network.sensors)]
        self._add_sensors(topics)
        if truth:
            is_topic = absolute(truth) in self._bag.topics
            sensor = Sensor(axes=network.model.axes, tf=() if is_topic else (truth.lstrip("/"),))
            self._add_source(None, absolute(truth) if is_topic else TF_TOPIC, sensor)
        self._clocks = self._compare_clocks()
        self._check_matches(truth)
        for source, arrival, scan in self._scans():
            self._add_scan(source, arrival, scan)
        if truth and not self._recording.truth:
            raise self._error(f"the truth {truth} cannot be used: {self._truth_fault}")
        self._warn()

    def _copy(self, topics: set[str]) -> None:
        numbers: dict[Channel, int] = {}
        for channel, arrival, data in self._bag.messages(lambda c: c.topic in topics or is_tf(c)):
            if not 0 <= arrival < 2**63:
                raise self._error(f"is damaged: a message of {channel.topic} arrived at {arrival}")
            self._spool.add(arrival, (numbers.setdefault(channel, len(numbers)), data))
        self._channels = list(numbers)

    def _add_sensors(self, topics: dict[str, str]) -> None:
        known, missing = self._bag.topics, []
        for name, topic in topics.items():
            if topic in known:
                self._add_source(name, topic, self._network.sensors[name])
            else:
                missing.append(f"no topic {topic} for {name}; {suggest(topic, known)}")
        if not self._sources:
            raise self._error("has none of the network's topics: " + "\n  ".join(missing[:5]))
        self._recording.warnings += [f"the bag has {line}" for line in missing]

    def _add_source(self, name: str | None, topic: str, sensor: Sensor) -> None:
        network, wanted = self._network, types_for(sensor)
        for kind in () if sensor.tf else sorted(self._bag.topics[topic] - set(wanted)):
            cure = "; for a tf frame, give its name and no topic" if topic == TF_TOPIC else ""
            raise self._error(f"{topic} is a {kind}, and must be one of {', '.join(wanted)}{cure}")
        many = network.has_many_targets
        info = absolute(info) if (info := info_topic(sensor, topic)) else None
        reader = SensorReader(
            sensor,
            network.frame,
            self._find_frame,
            network.origin,
            has_many_targets=many,
            info_topic=info,
        )
        if reader.camera and name:
            self._recording.cameras[name] = reader.camera
        if info and reader.camera:
            self._add_info(name, info, reader.camera)
        self._sources.setdefault(topic, []).append(_Source(name, topic, reader))

    def _add_info(self, name: str | None, topic: str, camera: CameraReader) -> None:
        infos = [known for known, kinds in self._bag.topics.items() if CAMERA_INFO_TYPE in kinds]
        if topic not in infos:
            cure = f"name its topic in `camera_info`; {suggest(topic, infos)}"
            cure = cure if infos else "give the camera its `intrinsics`"
            raise self._error(f"has no CameraInfo on {topic} for {name}; {cure}")
        self._cameras.setdefault(topic, []).append(camera)

    def _messages(self, topics: Container[str]) -> Iterator[tuple[Channel, int, Any]]:
        for arrival, (number, data) in self._spool:
            if (channel := self._channels[number]).topic in topics:
                yield channel, arrival, self._bag.decode(channel, data)

    def _scans(self) -> Iterator[tuple[_Source, int, Scan]]:
        followers = [source.reader.targets for source in self._sources.get(TF_TOPIC, ())]
        # A static transform holds from the start, however late the recorder got it.
        for _, _, message in self._messages([STATIC_TF_TOPIC]) if followers else ():
            for targets in () if isinstance(message, Refusal) else followers:
                targets.add_static(message)
        for topic, cameras in self._cameras.items():  # And so does the first `CameraInfo`.
            infos = (info for *_, info in self._messages([topic]) if not isinstance(info, Refusal))
            for info, camera in product(islice(infos, 1), cameras):
                camera.add_info(info)
        for channel, arrival, message in self._messages({*self._sources, *self._cameras}):
            for camera in (
                () if isinstance(message, Refusal) else self._cameras.get(channel.topic, ())
            ):
                camera.add_info(message)
            for source in self._sources.get(channel.topic, ()):
                if isinstance(message, Refusal):
                    yield source, arrival, Scan(0, "", message)
                else:
                    yield from ((source, arrival, scan) for scan in source.reader.scans(message))

    def _compare_clocks(self) -> Clocks:
        leads = {source.label: Leads() for source in self._all_sources()}
        for source, arrival, scan in self._scans():
            leads[source.label].add(arrival, scan.stamp_ns)
        return Clocks(leads, self._network.max_age_ns)

    def _check_matches(self, truth: str | None) -> None:
        faults = []
        for source in self._all_sources():
            if not (fault := source.reader.mismatch()):
                continue
            if source.name is None:
                hint = suggest(truth or "", self._bag.topics)
                also = f". Nor is it a tf frame: {fault}" if TF_TOPIC in self._bag.topics else ""
                raise self._error(f"the truth {truth} is no file, and no topic here; {hint}{also}")
            faults.append(f"{source.name}: {fault}")
        if len(faults) == sum(source.name is not None for source in self._all_sources()):
            raise self._error("has nothing for any sensor:\n  " + "\n  ".join(faults[:5]))
        self._recording.warnings += faults

    def _add_scan(self, source: _Source, arrival: int, scan: Scan) -> None:
        expected = self._clocks.time_at(arrival)
        time = expected
        if scan.stamp_ns:
            time = scan.stamp_ns + self._clocks.shifts.get(source.label, 0)
        elif expected and not isinstance(scan.readings, Refusal):
            source.unstamped += 1
        is_stray = abs(time - expected) > STRAY_NS
        source.jumped += not (is_stray or self._clocks.is_near(time, expected))
        items = [STRAY] if is_stray else source.reader.measure(scan, time)
        if source.name is None and len(items) > 1 and not self._network.has_many_targets:
            raise self._error(f"the truth {source.label} holds several targets at one time")
        for item in items:
            if isinstance(item, Refusal) and item.reason == "no_origin":
                raise self._error(f"{source.label}: {item}")
            if isinstance(item, Measurement) and source.is_repeat(item):
                item = DUPLICATE
            if source.name is None:
                self._add_truth(item)
            else:
                self._recording.add(source.name, time, item)

    def _add_truth(self, item: Measurement | Refusal) -> None:
        if isinstance(item, Refusal):
            self._truth_fault = item.detail
        elif item.is_empty or not math.isfinite(item.values.sum()):
            self._truth_fault = "it has no finite position"
        else:
            self._recording.truth.add(item.time_ns, item.values.tolist())

    def _find_frame(self, source: str, time_ns: int) -> Mount | str:
        return self._tree.find(source, time_ns)

    @cached_property
    def _tree(self) -> TransformTree:
        """Decoded only if a frame is asked for, since /tf is often a bag's busiest topic."""
        tree = TransformTree(self._network.frame, self._clocks)
        for channel, arrival, message in self._messages([TF_TOPIC, STATIC_TF_TOPIC]):
            if is_tf(channel) and not isinstance(message, Refusal):
                tree.add(message, arrival, is_static=channel.topic == STATIC_TF_TOPIC)
        return tree

    def _warn(self) -> None:
        warnings = self._clocks.warnings + (self._tree.warnings() if "_tree" in vars(self) else [])
        for source in self._all_sources():
            if count := source.unstamped:
                zeros = f"{count} messages of {source.label} have a zero stamp"
                warnings.append(f"{zeros}; their arrival was used")
            if count := source.jumped:
                warnings.append(
                    f"{count} stamps of {source.label} are out of step with its others, as when a "
                    "clock is set during a recording; they were used as they are"
                )
            if source.reader.detections.ids_are_classes and source.reader.sensor.has_ids:
                warnings.append(
                    f"the ids of {source.label} repeat within a scan, so they are taken as classes "
                    "and not as names; `ids: false` says so"
                )
            if mix_up := source.reader.mix_up():
                warnings.append(f"{source.name or source.label}: {mix_up}")
        self._recording.warnings += dict.fromkeys(warnings)

    def _all_sources(self) -> list[_Source]:
        return [source for sources in self._sources.values() for source in sources]

    def _error(self, cause: str) -> InputError:
        return InputError(self._recording.path, None, cause)
