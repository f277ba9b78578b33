"""What a bag or the live topics hold, for drafting a network file."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rdkf_ros.common.arrays import Floats
from rdkf_ros.sensors.frames import link_of, mount_of
from rdkf_ros.sensors.messages import CAMERA_INFO_TYPE, SHORT_NAMES, frame_of, stamp_ns, vector_of
from rdkf_ros.sensors.sensor import Mount

SAMPLES = 1000
MAX_STREAMS = 1000  # Some drivers put a counter in the frame's name.
LARGEST_CUSTOM = 1 << 14  # Bytes. A longer message of a custom type is a cloud or an image.
# The packages of ROS and of this one, whose other types hold no measurement of a target.
_STANDARD = re.compile(
    r"((action|actionlib|diagnostic|geometry|lifecycle|map|nav2?|rosgraph|sensor|shape|statistics"
    r"|std|stereo|tf2|trajectory|vision|visualization)_msgs|rcl_interfaces|rosbag2_\w+|rdkf_ros)/"
)
_BARE_NUMBERS = re.compile(r"std_msgs/msg/(Float|U?Int)\d+(MultiArray)?")


def is_custom(topic: str, kind: str) -> bool:
    """Whether a sensor's `fields` might read it. Of bare numbers, only the topic's name tells."""
    is_named = _BARE_NUMBERS.fullmatch(kind) and re.search(r"(?i)rang|dist|uwb", topic)
    return bool(is_named or not _STANDARD.match(kind))


def is_surveyed(topic: str, kind: str) -> bool:
    return kind in SHORT_NAMES or kind == CAMERA_INFO_TYPE or is_custom(topic, kind)


class Heard(NamedTuple):
    """A live message, with the full name of its type."""

    topic: str
    message_type: str
    arrival_ns: int
    message: Any


@dataclass
class Stream:
    """The messages of one topic in one frame. `samples` are the first, with their stamps.

    Detections and custom messages have one stream for a topic, since each may hold many frames.
    """

    topic: str
    message_type: str
    frame_id: str
    count: int = 0
    samples: list[tuple[int, Any]] = field(default_factory=list)


@dataclass
class TfLink:
    """`samples` are the child's first positions in the parent, with their stamps."""

    namespace: str
    parent: str
    child: str
    is_static: bool
    count: int = 0
    samples: list[tuple[int, Floats]] = field(default_factory=list)
    poses: dict[bytes, Mount] = field(default_factory=dict)  # Of a static one, the first two.


class Survey:
    def __init__(self) -> None:
        self._streams: dict[tuple[str, str, str], Stream] = {}
        self._links: dict[tuple[str, str, str, bool], TfLink] = {}
        self.other_topics: dict[str, str] = {}  # Those that no sensor can read, with their types.
        self.warnings: list[str] = []

    @property
    def streams(self) -> list[Stream]:
        """Their types go by their short names, if they have one."""
        return [self._streams[key] for key in sorted(self._streams)]

    @property
    def tf_links(self) -> list[TfLink]:
        return [self._links[key] for key in sorted(self._links)]

    def add(self, topic: str, message_type: str, message: Any, arrival_ns: int) -> None:
        is_whole = "/" in message_type or message_type.startswith("Detection")
        key = topic, message_type, "" if is_whole else frame_of(message)
        if key in self._streams or len(self._streams) < MAX_STREAMS:
            stream = self._streams.setdefault(key, Stream(*key))
            _sample(stream, stamp_ns(message) or arrival_ns, message)

    def add_tf(
        self, message: Any, arrival_ns: int = 0, *, is_static: bool, namespace: str = ""
    ) -> None:
        for transform in message.transforms:
            key = namespace, *link_of(transform), is_static
            if key in self._links or len(self._links) < MAX_STREAMS:
                link = self._links.setdefault(key, TfLink(*key))
                point = vector_of(transform.transform.translation)
                _sample(link, stamp_ns(transform) or arrival_ns, point)
                if is_static and len(link.poses) < 2:
                    pose = mount_of(transform)
                    link.poses[pose.rotation.tobytes() + point.tobytes()] = pose


def _sample(source: Stream | TfLink, time_ns: int, item: Any) -> None:
    source.count += 1
    if len(source.samples) < SAMPLES:
        source.samples.append((time_ns, item))
