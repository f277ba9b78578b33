"""All use of tf2, which only a full installation of ROS 2 has."""

import math
from collections.abc import Callable
from time import monotonic
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time

from rdkf_ros.ros.hosting.base import best_effort
from rdkf_ros.ros.serialisation.conversions import set_stamp
from rdkf_ros.sensors.frames import link_of, mount_of
from rdkf_ros.sensors.messages import TF_TYPE
from rdkf_ros.sensors.sensor import Mount
from rdkf_ros.sensors.tf_topics import elsewhere, namespace_of, tf_topics

try:
    import tf2_ros
    from tf2_msgs.msg import TFMessage
except ImportError:
    tf2_ros = None

HAS_TF2 = tf2_ros is not None
QUEUE = 256
LOOK_EVERY = 1.0  # Seconds between looks at all topics, while a transform is missing.
AUTHORITY = "default_authority"  # What tf2's messages call a publisher, which rclpy cannot name.

Listener = Callable[[Any], None]


class FrameFinder:
    """Listens to /tf only from the first need on, since that topic can fill a radio."""

    def __init__(self, node: Node, frame: str, namespace: str | None = None) -> None:
        self._node, self._frame, self._namespace = node, frame, namespace or ""
        self._looked, self._hint = -math.inf, ""
        self._buffer: Any = None
        self._static: dict[str, TransformStamped] = {}

    @property
    def is_listening(self) -> bool:
        return self._buffer is not None

    def listen(self, on_moving: Listener | None = None, on_static: Listener | None = None) -> Any:
        """Pass each message on once tf2 has it. Returns the subscription to /tf."""

        def hear_moving(message: Any) -> None:
            for transform in message.transforms:
                self._static.pop(link_of(transform)[1], None)
                self._buffer.set_transform(transform, AUTHORITY)
            if on_moving:
                on_moving(message)

        def hear_static(message: Any) -> None:
            for transform in message.transforms:
                self._static[link_of(transform)[1]] = transform
                self._buffer.set_transform_static(transform, AUTHORITY)
            if on_static:
                on_static(message)

        self._buffer = tf2_ros.BufferCore()
        latched = QoSProfile(depth=QUEUE, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        moving, static = tf_topics(self._namespace)
        self._node.create_subscription(TFMessage, static, hear_static, latched)
        return self._node.create_subscription(TFMessage, moving, hear_moving, best_effort(QUEUE))

    def hint(self) -> str:
        """The end of a message, if there is tf under other namespaces."""
        if self.is_listening and (now := monotonic()) > self._looked + LOOK_EVERY:
            topics = self._node.get_topic_names_and_types()
            found = {namespace_of(topic) for topic, kinds in topics if TF_TYPE in kinds}
            own = namespace_of(self._node.resolve_topic_name(tf_topics(self._namespace)[0]))
            self._looked, self._hint = now, elsewhere({name for name in found if name}, own)
        return self._hint

    def find(self, source: str, time_ns: int) -> Mount | str:
        if not HAS_TF2:
            return "tf2 is not installed"
        if not self.is_listening:
            self.listen()
        try:
            time = Time(nanoseconds=time_ns)
            return mount_of(self._buffer.lookup_transform_core(self._frame, source, time))
        except (tf2_ros.TransformException, ValueError) as error:
            return f"tf2 has no transform ({str(error).strip()}){self.hint()}"

    def forget(self) -> None:
        """After a jump back, tf2 would refuse all new transforms as old.

        Static ones are not sent again, and whether `clear` keeps them depends on tf2's version.
        """
        if self.is_listening:
            self._buffer = tf2_ros.BufferCore()
            for transform in self._static.values():
                self._buffer.set_transform_static(transform, AUTHORITY)


class FrameBroadcaster:
    def __init__(self, node: Node, frame: str) -> None:
        self._broadcaster, self._frame = tf2_ros.TransformBroadcaster(node), frame

    def send(self, time_ns: int, places: dict[str, list[float]]) -> None:
        """Child frames at these places, with the network's orientation."""
        transforms = [TransformStamped(child_frame_id=child) for child in places]
        for message, place in zip(transforms, places.values(), strict=True):
            message.header.frame_id, shift = self._frame, message.transform.translation
            set_stamp(message.header, time_ns)
            shift.x, shift.y, shift.z = place
        self._broadcaster.sendTransform(transforms)
