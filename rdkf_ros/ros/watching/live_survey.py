"""Listen to the live topics for a while, for drafting a network file."""

import os
import time
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message

from rdkf_ros.ros.hosting.base import best_effort
from rdkf_ros.ros.hosting.process import ros_session
from rdkf_ros.sensors.messages import CAMERA_INFO_TYPE, TF_TYPE
from rdkf_ros.sensors.survey import LARGEST_CUSTOM, Heard, is_custom, is_surveyed
from rdkf_ros.sensors.tf_topics import is_static, namespace_of

QUEUE = 100
LOOK_EVERY = 0.2  # Seconds between looks for new topics.
# Fast DDS may show a running publisher only at its next announcement, and those come every 3 s.
DISCOVERY_SECONDS = 4.0
MOST_MESSAGES = 200_000


class Listener:
    """`heard` has the messages that a sensor might read, and `other_topics` the other types."""

    def __init__(self) -> None:
        self.heard: list[Heard] = []
        self.other_topics: dict[str, str] = {}
        self.warnings: list[str] = []

    def listen(self, seconds: float, ros_arguments: Sequence[str]) -> None:
        """Each topic that was there at the start is heard for `seconds`, once it is discovered."""
        with ros_session(ros_arguments) as executor:
            name = f"rdkf_init_{os.getpid()}"
            node = Node(name, enable_rosout=False, start_parameter_services=False)
            executor.add_node(node)
            known, awaited = {"/rosout", "/parameter_events"}, set()
            start, next_look = time.monotonic(), 0.0
            end = start + max(seconds, DISCOVERY_SECONDS)
            while (now := time.monotonic()) < end:
                if now >= next_look:
                    next_look = now + LOOK_EVERY
                    for topic in dict(node.get_topic_names_and_types()).keys() - known:
                        if offers := node.get_publishers_info_by_topic(topic):
                            known.add(topic)
                            if self._subscribe(node, topic, offers[0]):
                                awaited.add(topic)
                                end = max(end, min(now, start + DISCOVERY_SECONDS) + seconds)
                executor.spin_once(timeout_sec=LOOK_EVERY)
            executor.remove_node(node)
            node.destroy_node()
        silent = sorted(awaited - {item.topic for item in self.heard} - set(self.other_topics))
        self.warnings += [f"nothing came on {topic} in {seconds:g} s" for topic in silent]

    def _subscribe(self, node: Node, topic: str, offer: Any) -> bool:
        """Returns whether a message is expected."""
        kind = offer.topic_type
        is_tf = kind == TF_TYPE and namespace_of(topic) is not None
        if not (is_tf or is_surveyed(topic, kind)):
            self.other_topics[topic] = kind
            return False
        package, *_, name = kind.split("/")
        try:
            message_class = getattr(import_module(f"{package}.msg"), name)
        except (ImportError, AttributeError):
            self.warnings.append(f"{topic} cannot be read, as {package} is not installed")
            return False

        def on_message(data: bytes) -> None:
            if len(data) > LARGEST_CUSTOM and is_custom(topic, kind):
                self.other_topics[topic] = kind
            elif len(self.heard) < MOST_MESSAGES:
                message = deserialize_message(data, message_class)
                self.heard.append(Heard(topic, kind, node.get_clock().now().nanoseconds, message))

        latched = QoSProfile(depth=QUEUE, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        is_latched = is_static(topic) or (
            kind == CAMERA_INFO_TYPE and offer.qos_profile.durability == latched.durability
        )
        qos = latched if is_latched else best_effort(QUEUE)
        node.create_subscription(message_class, topic, on_message, qos, raw=True)
        return not is_tf
