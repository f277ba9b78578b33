"""What a bag or the live topics hold, for drafting a network file."""

from dataclasses import dataclass, field
from typing import Any

from rdkf_ros.common.arrays import Floats
from rdkf_ros.sensors.frames import link_of
from rdkf_ros.sensors.messages import frame_of, stamp_ns, vector_of

SAMPLES = 500
MAX_STREAMS = 1000  # Some drivers put a counter in the frame's name.


@dataclass
class Stream:
    """The messages of one topic in one frame. `samples` are the first, with their stamps."""

    topic: str
    message_type: str
    frame_id: str
    count: int = 0
    samples: list[tuple[int, Any]] = field(default_factory=list)


@dataclass
class TfLink:
    """`samples` are the child's first positions in the parent, with their stamps."""

    parent: str
    child: str
    is_static: bool
    count: int = 0
    samples: list[tuple[int, Floats]] = field(default_factory=list)


class Survey:
    def __init__(self) -> None:
        self._streams: dict[tuple[str, str, str], Stream] = {}
        self._links: dict[tuple[str, str, bool], TfLink] = {}
        self.other_topics: dict[str, str] = {}  # Those that no sensor can read, with their types.
        self.warnings: list[str] = []

    @property
    def streams(self) -> list[Stream]:
        return [self._streams[key] for key in sorted(self._streams)]

    @property
    def tf_links(self) -> list[TfLink]:
        return [self._links[key] for key in sorted(self._links)]

    def add(self, topic: str, message_type: str, message: Any, arrival_ns: int) -> None:
        key = topic, message_type, frame_of(message)
        if key in self._streams or len(self._streams) < MAX_STREAMS:
            stream = self._streams.setdefault(key, Stream(*key))
            _sample(stream, stamp_ns(message) or arrival_ns, message)

    def add_tf(self, message: Any, arrival_ns: int = 0, *, is_static: bool) -> None:
        for transform in message.transforms:
            key = *link_of(transform), is_static
            if key in self._links or len(self._links) < MAX_STREAMS:
                link = self._links.setdefault(key, TfLink(*key))
                point = vector_of(transform.transform.translation)
                _sample(link, stamp_ns(transform) or arrival_ns, point)


def _sample(source: Stream | TfLink, time_ns: int, item: Any) -> None:
    source.count += 1
    if len(source.samples) < SAMPLES:
        source.samples.append((time_ns, item))
