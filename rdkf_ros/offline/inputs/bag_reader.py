"""A network's measurements, and their truth, from a bag."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice, product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rdkf_ros.common.errors import RdkfError
from rdkf_ros.common.installing import install_command
from rdkf_ros.common.refusals import DUPLICATE, Refusal
from rdkf_ros.config.text import InputError, suggest
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.offline.bags.clocks import Clocks, Leads
from rdkf_ros.offline.bags.storage import SUFFIXES, AnyBag, Channel, absolute, is_tf
from rdkf_ros.offline.inputs.bag_frames import BagFrames
from rdkf_ros.offline.inputs.bag_source import BagSource
from rdkf_ros.offline.inputs.recording import Recording
from rdkf_ros.offline.inputs.spool import Spool
from rdkf_ros.sensors.camera_reader import CameraReader, info_topic
from rdkf_ros.sensors.messages import CAMERA_INFO_TYPE, TF_TOPIC, Scan, can_read, wrong_type
from rdkf_ros.sensors.sensor import Measurement, Sensor
from rdkf_ros.sensors.sensor_reader import SensorReader
from rdkf_ros.sensors.tf_topics import elsewhere, namespace_of, tf_topics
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
        cure = install_command("rosbags", "mcap")
        raise RdkfError(f"reading a bag needs the packages rosbags and mcap: {cure}") from error
    return Bag(path)


def read_bag(recording: Recording, truth: str | None, bag: AnyBag | None = None) -> None:
    """`truth` is a topic, or else a tf frame."""
    with usual_fields(recording.path):
        _BagReader(recording, bag or open_bag(recording.path)).read(truth)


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


class _BagReader:
    """Copies the messages that it may need to a spool, so that a large bag is read only once."""

    def __init__(self, recording: Recording, bag: AnyBag) -> None:
        self._recording, self._network, self._bag = recording, recording.network, bag
        self._spool: Spool[tuple[int, bytes]] = Spool()
        self._channels: list[Channel] = []
        self._sources: dict[str, list[BagSource]] = {}
        self._cameras: dict[str, list[CameraReader]] = {}  # By the topic of their `CameraInfo`.
        self._truth_fault = "it has no messages"

    def read(self, truth: str | None) -> None:
        network, warnings = self._network, self._recording.warnings
        topics = {name: absolute(network.measurement_topic(name)) for name in network.sensors}
        infos = (info_topic(network.sensors[name], topic) for name, topic in topics.items())
        self._copy({*topics.values(), *map(absolute, filter(None, [truth, *infos]))})
        warnings += [*self._bag.warnings, *topic_clashes(network.sensors)]
        self._frames = BagFrames(network.frame, self._bag.topics, self._messages)
        self._add_sensors(topics)
        if truth:
            is_topic = absolute(truth) in self._bag.topics
            sensor = Sensor(axes=network.model.axes, tf=() if is_topic else (truth.lstrip("/"),))
            self._add_source(None, self._topic(sensor, absolute(truth)), sensor)
        self._clocks = self._frames.clocks = self._compare_clocks()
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

    def _topic(self, sensor: Sensor, own: str) -> str:
        return tf_topics(self._frames.namespace(sensor, own))[0] if sensor.tf else own

    def _add_sensors(self, topics: dict[str, str]) -> None:
        known, missing = self._bag.topics, []
        for name, sensor in self._network.sensors.items():
            if (topic := self._topic(sensor, topics[name])) in known:
                self._add_source(name, topic, sensor)
            elif sensor.tf and (hint := elsewhere(self._frames.namespaces, namespace_of(topic))):
                missing.append(f"no topic {topic} for {name}{hint}")
            else:
                missing.append(f"no topic {topic} for {name}; {suggest(topic, known)}")
        if not self._sources:
            raise self._error("has none of the network's topics: " + "\n  ".join(missing[:5]))
        self._recording.warnings += [f"the bag has {line}" for line in missing]

    def _add_source(self, name: str | None, topic: str, sensor: Sensor) -> None:
        network = self._network
        for kind in () if sensor.tf else sorted(self._bag.topics[topic]):
            if not can_read(sensor, kind):
                raise self._error(wrong_type(sensor, topic, kind))
        many = network.has_many_targets
        info = absolute(info) if (info := info_topic(sensor, topic)) else None
        reader = SensorReader(
            sensor,
            network.frame,
            partial(self._frames.find, self._frames.namespace(sensor, topic)),
            network.origin,
            has_many_targets=many,
            info_topic=info,
        )
        if reader.camera and name:
            self._recording.cameras[name] = reader.camera
        if info and reader.camera:
            self._add_info(name, info, reader.camera)
        self._sources.setdefault(topic, []).append(BagSource(name, topic, reader))

    def _add_info(self, name: str | None, topic: str, camera: CameraReader) -> None:
        infos = [known for known, kinds in self._bag.topics.items() if CAMERA_INFO_TYPE in kinds]
        if topic not in infos:
            cure = f"name its topic in `camera_info`; {suggest(topic, infos)}"
            cure = cure if infos else "give the camera its `intrinsics`"
            raise self._error(f"has no CameraInfo on {topic} for {name}; {cure}")
        self._cameras.setdefault(topic, []).append(camera)

    def _messages(self, topics: Collection[str]) -> Iterator[tuple[Channel, int, Any]]:
        for arrival, (number, data) in self._spool:
            if (channel := self._channels[number]).topic in topics:
                yield channel, arrival, self._bag.decode(channel, data)

    def _scans(self) -> Iterator[tuple[BagSource, int, Scan]]:
        followers: dict[str, list[BagSource]] = {}  # By the topic of their static transforms.
        for source in self._all_sources():
            if source.reader.sensor.tf:
                followers.setdefault(tf_topics(namespace_of(source.topic))[1], []).append(source)

        def follow(channel: Channel, message: Any) -> None:
            for source in () if isinstance(message, Refusal) else followers.get(channel.topic, ()):
                source.reader.targets.add_static(message)

        # A static transform holds from the start, however late the recorder got it.
        for channel, _, message in self._messages(followers) if followers else ():
            follow(channel, message)
        for topic, cameras in self._cameras.items():  # And so does the first `CameraInfo`.
            infos = (info for *_, info in self._messages([topic]) if not isinstance(info, Refusal))
            for info, camera in product(islice(infos, 1), cameras):
                camera.add_info(info)
        for channel, arrival, message in self._messages(
            {*self._sources, *self._cameras, *followers}
        ):
            follow(channel, message)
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
            if source.reader.sensor.tf:
                fault += elsewhere(self._frames.namespaces, namespace_of(source.topic))
            faults.append(f"{source.name}: {fault}")
        if len(faults) == sum(source.name is not None for source in self._all_sources()):
            raise self._error("has nothing for any sensor:\n  " + "\n  ".join(faults[:5]))
        self._recording.warnings += faults

    def _add_scan(self, source: BagSource, arrival: int, scan: Scan) -> None:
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

    def _warn(self) -> None:
        sources = self._all_sources()
        followed = {namespace_of(source.topic) for source in sources}
        warnings = self._clocks.warnings + self._frames.warnings(followed)
        warnings += [text for source in sources for text in source.warnings()]
        self._recording.warnings += dict.fromkeys(warnings)

    def _all_sources(self) -> list[BagSource]:
        return [source for sources in self._sources.values() for source in sources]

    def _error(self, cause: str) -> InputError:
        return InputError(self._recording.path, None, cause)
