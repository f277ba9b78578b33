"""All use of tf2, which only a full installation of ROS 2 has."""

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.time import Time

from rdkf_ros.nodes.conversions import set_stamp
from rdkf_ros.sensors.sensor import Mount

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

HAS_TF2 = tf2_ros is not None


class FrameFinder:
    """Listens to /tf only from the first question on, since that topic can fill a radio."""

    def __init__(self, node: Node, frame: str) -> None:
        self._node, self._frame = node, frame
        self._buffer: tf2_ros.Buffer | None = None

    @property
    def is_listening(self) -> bool:
        return self._buffer is not None

    def find(self, source: str, time_ns: int) -> Mount | str:
        cure = "give the sensor a `mount` for that frame"
        if not HAS_TF2:
            return f"tf2 is not installed, so {cure}"
        try:
            from tf_transformations import quaternion_matrix
        except ImportError:
            return f"install tf_transformations to use tf2, or {cure}"
        if self._buffer is None:
            self._buffer = tf2_ros.Buffer()
            self._listener = tf2_ros.TransformListener(self._buffer, self._node)
        try:
            found = self._buffer.lookup_transform(self._frame, source, Time(nanoseconds=time_ns))
        except (tf2_ros.TransformException, ValueError) as error:
            return f"tf2 has no transform ({str(error).strip()}); publish one, or {cure}"
        turn, shift = found.transform.rotation, found.transform.translation
        rotation = quaternion_matrix([turn.x, turn.y, turn.z, turn.w])[:3, :3]
        return Mount(source, rotation, np.array([shift.x, shift.y, shift.z]))

    def forget(self) -> None:
        """After a jump back, tf2 would refuse all new transforms as old."""
        if self._buffer is not None:
            self._buffer.clear()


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
