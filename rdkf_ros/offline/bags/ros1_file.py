"""ROS 1 bags, read from the front. Their index would take memory for every message."""

import bz2
import struct
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

import lz4.frame

from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.offline.bags.storage import (
    Channel,
    Choice,
    Incomplete,
    Stored,
    absolute,
    full_name,
    salvage,
)

MAGIC = b"#ROSBAG V2.0\n"
MESSAGE, BAG_HEADER, CHUNK, CONNECTION = b"\2", b"\3", b"\5", b"\7"
DECOMPRESSORS = {b"bz2": bz2.BZ2Decompressor, b"lz4": lz4.frame.LZ4FrameDecompressor}

Fields = dict[bytes, bytes]


def read_ros1(path: Path, choose: Choice) -> Iterator[Stored]:
    channels: dict[bytes, Channel | None] = {}
    for header, body in _unchunked(path):
        if header[b"op"] == MESSAGE and (channel := channels.get(header[b"conn"])):
            seconds, nanoseconds = struct.unpack("<II", header[b"time"])
            yield Stored(channel, seconds * NANOSECONDS + nanoseconds, body)
        elif header[b"op"] == CONNECTION:
            fields, topic = _fields(body), absolute(header[b"topic"].decode(errors="replace"))
            kind = full_name(fields[b"type"].decode(errors="replace"))
            definition = fields[b"message_definition"].decode(errors="replace")
            channel = Channel(topic, kind, "ros1", "ros1msg", definition)
            channels[header[b"conn"]] = channel if choose(channel) else None


def _unchunked(path: Path) -> Iterator[tuple[Fields, bytes]]:
    size, index, damaged = path.stat().st_size, 0, 0
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        for header, body, is_whole in _records(file, size):
            if header[b"op"] == BAG_HEADER:
                if header.get(b"encryptor"):
                    raise ValueError("it is encrypted")
                index = int.from_bytes(header[b"index_pos"], "little")
            elif header[b"op"] == CHUNK:
                body = body if is_whole else body.rstrip(b"\0")
                if header[b"compression"] != b"none":
                    body = salvage(DECOMPRESSORS[header[b"compression"]], body)
                unread = int.from_bytes(header[b"size"], "little")
                for fields, item, is_intact in _records(BytesIO(body), len(body)):
                    if is_intact:
                        unread -= 8 + len(item) + sum(5 + len(k + v) for k, v in fields.items())
                        yield fields, item
                damaged += unread != 0
            elif is_whole:
                yield header, body
        if not 0 < index <= file.tell():
            raise Incomplete("ends early, as when a recorder is killed")
    if damaged:
        raise Incomplete(f"is damaged in {damaged} of its chunks")


def _records(file: BinaryIO, size: int) -> Iterator[tuple[Fields, bytes, bool]]:
    """Each record's header and body, and whether it is whole."""
    head, has_head = _sized(file, size)
    while has_head and b"op" in (header := _fields(head)):
        body, is_whole = _sized(file, size)
        head, has_head = _sized(file, size)
        # After a power cut, a file may end in zeros from anywhere within a record.
        yield header, body, is_whole and not (has_head and not head)


def _sized(file: BinaryIO, limit: int) -> tuple[bytes, bool]:
    prefix = file.read(4)
    length = int.from_bytes(prefix, "little")
    data = file.read(min(length, limit))
    return data, len(prefix) == 4 and len(data) == length


def _fields(data: bytes) -> Fields:
    fields, stream = {}, BytesIO(data)
    while field := _sized(stream, len(data))[0]:
        name, _, value = field.partition(b"=")
        fields[name] = value
    return fields
