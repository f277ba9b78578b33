"""What the readers of all storage formats share."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from rdkf_ros.sensors.messages import TF_TYPE
from rdkf_ros.sensors.tf_topics import namespace_of

TF_TYPES = (TF_TYPE, "tf/msg/tfMessage")
SUFFIXES = (".db3", ".mcap", ".bag", ".active", ".zstd", ".zst")
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
BLOCK = 1 << 14  # Bytes to decompress at a time.


class Channel(NamedTuple):
    """`definition` describes the type in the language `schema`; either may be empty."""

    topic: str
    message_type: str
    serialisation: str
    schema: str = ""
    definition: str = ""


class Stored(NamedTuple):
    """A serialised message, and when it reached the recorder."""

    channel: Channel
    arrival_ns: int
    data: bytes


class Incomplete(Exception):
    """Raised once all that is whole has been read from a file that ends early or is damaged."""


# Is shown each channel of a file, and says whether to read its messages.
Choice = Callable[[Channel], bool]


class AnyBag(Protocol):
    """A bag on disk, or messages that were heard live."""

    path: Path
    topics: dict[str, set[str]]
    warnings: list[str]

    def messages(self, choose: Choice) -> Iterator[Stored]: ...

    def decode(self, channel: Channel, data: bytes) -> Any: ...


def full_name(kind: str) -> str:
    """ROS 1 names a type without `/msg/`, and so does an MCAP file converted from its bags."""
    return kind.replace("/", "/msg/") if kind.count("/") == 1 else kind


def absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def is_tf(channel: Channel) -> bool:
    return channel.message_type in TF_TYPES and namespace_of(channel.topic) is not None


def salvage(new_decompressor: Callable[[], Any], data: bytes) -> bytes:
    """As much as can be decompressed of data that may end early, and may hold several frames."""
    parts, start, decompressor = [], 0, new_decompressor()
    while block := data[start : start + BLOCK]:
        try:
            parts.append(decompressor.decompress(block))
        except Exception:  # noqa: BLE001 - Each compression library has errors of its own.
            break
        start += len(block)
        if getattr(decompressor, "eof", False):
            start -= len(decompressor.unused_data or b"")
            decompressor = new_decompressor()
    return b"".join(parts)
