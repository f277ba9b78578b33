"""A sensor's topic: finding its type, and reading its messages into the filter."""

from collections import deque
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

from rclpy.node import Node

from rdkf_ros.common.errors import RdkfError
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.node.local_filter import LocalFilter
from rdkf_ros.ros.filter.tf import HAS_TF2, FrameFinder
from rdkf_ros.ros.hosting.base import Deliveries, best_effort, latched, publisher_count
from rdkf_ros.sensors.bursts import Bursts
from rdkf_ros.sensors.camera_reader import info_topic
from rdkf_ros.sensors.lookalikes import Lookalikes
from rdkf_ros.sensors.messages import CAMERA_INFO_TYPE, Scan, can_read, types_for, wrong_type
from rdkf_ros.sensors.sensor_reader import SensorReader
from rdkf_ros.sensors.tf_topics import tf_topics

QUEUE = 256
ABSENT_SECONDS = 5.0
UNMATCHED_MESSAGES = 100  # So many of others, and none of its own, suggest a misspelt frame.


def message_class(name: str) -> Any:
    package, *_, kind = name.split("/")
    try:
        return getattr(import_module(f"{package}.msg"), kind)
    except (ImportError, AttributeError):
        raise RdkfError(f"a {kind} needs the ROS package {package}; install it") from None


class SensorInput:
    def __init__(self, node: Node, local: LocalFilter, now_ns: Callable[[], int]) -> None:
        assert local.node.sensor is not None
        assert local.measurements is not None
        self._node, self._network, self._now_ns = node, local.network, now_ns
        self._sensor, self._inbox, self._refusals = (
            local.node.sensor,
            local.measurements,
            local.refusals,
        )
        network, sensor = self._network, self._sensor
        own = network.measurement_topic(local.node.name)
        self._name = tf_topics(sensor.tf_namespace)[0] if sensor.tf else own
        self.topic = node.resolve_topic_name(self._name)
        self.received = self.unstamped = 0
        self.clock_offset: float | None = None
        self._frames = FrameFinder(node, network.frame, sensor.tf_namespace)
        self._bursts, self._names = Bursts(sensor), Lookalikes()
        many = network.has_many_targets
        info = self._unlatched_info = info_topic(sensor, self.topic)
        self._reader = SensorReader(
            sensor,
            network.frame,
            self._frames.find,
            network.origin,
            has_many_targets=many,
            info_topic=info,
        )
        if info and self._reader.camera:
            kind, add = message_class(CAMERA_INFO_TYPE), self._reader.camera.add_info
            self._subscribe_to_info = partial(node.create_subscription, kind, info, add)
            self._subscribe_to_info(best_effort(1))
        self._awaiting_tf: deque[tuple[Scan, int]] = deque()
        self._subscription: Any = None
        self._type: str | None = None
        self._heard = self._heard_before = 0
        self._last_offer: float | None = None
        if sensor.tf:
            if not HAS_TF2:
                raise RdkfError("a `tf` sensor needs tf2_ros, which comes with a full ROS 2")
            on_static = self._reader.targets.add_static
            self._subscription = self._frames.listen(self._on_message, on_static)
        elif sensor.message_type:
            self._subscribe(types_for(self._sensor)[0])

    @property
    def is_subscribed(self) -> bool:
        return self._subscription is not None

    @property
    def publishers(self) -> int:
        return publisher_count(self._node, self._subscription) if self._subscription else 0

    def look_for_publisher(self, now: float) -> Refusal | None:
        """While nothing arrives, take the type of whoever publishes, or say why it will not do."""
        self._look_for_latched_info()
        is_quiet, self._heard_before = self._heard == self._heard_before, self._heard
        if not is_quiet:
            self._last_offer = now
            return self._frame_fault()
        offered = [info.topic_type for info in self._node.get_publishers_info_by_topic(self.topic)]
        if offered or self._last_offer is None:
            self._last_offer = now
        if now - self._last_offer > ABSENT_SECONDS:
            hint = self._frames.hint() if self._sensor.tf else ""
            return Refusal("no_publisher", f"nobody publishes {self.topic}{hint}")
        if not offered or self._type in offered or self._sensor.tf:
            return None
        for name in offered:
            if can_read(self._sensor, name):
                try:
                    return self._subscribe(name)
                except RdkfError as error:
                    return Refusal("wrong_type", f"{self.topic}: {error}")
        return Refusal("wrong_type", wrong_type(self._sensor, self.topic, offered[0]))

    def retry_transforms(self) -> None:
        """A transform may come a little after the measurement that needs it."""
        for _ in range(len(self._awaiting_tf)):
            self._read(*self._awaiting_tf.popleft())

    def restart(self) -> None:
        self._awaiting_tf.clear()
        self._frames.forget()

    def _look_for_latched_info(self) -> None:
        """Some drivers send `CameraInfo` only once. To ask for that of others makes DDS warn."""
        if self._unlatched_info:
            topic = self._node.resolve_topic_name(self._unlatched_info)
            for offer in self._node.get_publishers_info_by_topic(topic):
                if self._unlatched_info and offer.qos_profile.durability == latched(1).durability:
                    self._subscribe_to_info(latched(1))
                    self._unlatched_info = None

    def _frame_fault(self) -> Refusal | None:
        if self._heard >= UNMATCHED_MESSAGES and (fault := self._reader.mismatch()):
            return Refusal("no_match", f"{self.topic}: {fault}{self._frames.hint()}")
        if self._names.warnings:
            return Refusal("similar_names", f"{self.topic}: {self._names.warnings[0]}")
        if self._reader.camera and (doubts := self._reader.camera.doubts()):
            return Refusal("doubtful_boxes", f"{self.topic}: {'; '.join(doubts)}")
        fault = self._reader.mix_up()
        return Refusal("several_frames", f"{self.topic}: {fault}") if fault else None

    def _subscribe(self, name: str) -> Refusal | None:
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
            self._subscription = self._type = None
        try:
            self._subscription = self._node.create_subscription(
                message_class(name), self._name, self._on_message, best_effort(QUEUE)
            )
        except RuntimeError:  # DDS allows a process one type for a topic.
            return Refusal("wrong_type", f"{self.topic} is in use with another type than {name}")
        self._type = name
        return None

    def _on_message(self, message: Any) -> None:
        Deliveries.count += 1
        self._heard += 1
        for scan in self._reader.scans(message):
            self.received += 1
            stamp, now = scan.stamp_ns, self._now_ns()
            # Just after simulated time begins, zero is a true stamp.
            if stamp == 0 and now >= self._network.model.period_ns:
                self.unstamped += 1
                stamp = now
            elif now:
                self.clock_offset = (stamp - now) / NANOSECONDS
            self._read(scan, self._bursts.stamp(stamp))

    def _read(self, scan: Scan, stamp: int) -> None:
        for item in self._reader.measure(scan, stamp):
            if not isinstance(item, Refusal):
                self._names.add(item.target)
                self._inbox.add(item)
            elif (
                item.reason == "frame"
                and self._frames.is_listening
                and abs(self._now_ns() - stamp) < self._network.max_age_ns // 2
                and len(self._awaiting_tf) < QUEUE
            ):
                self._awaiting_tf.append((scan, stamp))
            else:
                self._refusals.add(item)
