"""MCAP files, read from the front, so that one with no index or no end can be read too.

The `mcap` package parses the records. Its own stream reader gives up a chunk that is cut, which
may be most of a short recording.
"""

import struct
import zlib
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

import lz4.frame
import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode

from rdkf_ros.offline.bags.storage import (
    Channel,
    Choice,
    Incomplete,
    Stored,
    absolute,
    full_name,
    salvage,
)

MAGIC = b"\x89MCAP0\r\n"
RECORD_HEAD = struct.Struct("<BQ")  # Opcode and length.
MESSAGE_HEAD = struct.Struct("<HIQQ")  # Channel, sequence, arrival and time of publishing.
CHUNK_HEAD = struct.Struct("<QQQII")  # Two times, size, checksum, and length of the codec's name.
DECOMPRESSORS = {
    "zstd": lambda: zstandard.ZstdDecompressor().decompressobj(),
    "lz4": lz4.frame.LZ4FrameDecompressor,
}


def read_mcap(path: Path, choose: Choice) -> Iterator[Stored]:
    schemas: dict[int, records.Schema] = {}
    channels: dict[int, Channel | None] = {}
    orphans = 0
    for opcode, body in _unchunked(path):
        if opcode == Opcode.MESSAGE:
            number, _, arrival, _ = MESSAGE_HEAD.unpack_from(body)
            orphans += number not in channels
            if channel := channels.get(number):
                yield Stored(channel, arrival, body[MESSAGE_HEAD.size :])
        elif opcode == Opcode.SCHEMA:
            schema = records.Schema.read(ReadDataStream(BytesIO(body)))
            schemas[schema.id] = schema
        elif opcode == Opcode.CHANNEL:
            record = records.Channel.read(ReadDataStream(BytesIO(body)))
            channel = Channel(absolute(record.topic), "type with no name", record.message_encoding)
            if known := schemas.get(record.schema_id):
                text = known.data.decode(errors="replace")
                kind = full_name(known.name)
                channel = Channel(channel.topic, kind, channel[2], known.encoding, text)
            channels[record.id] = channel if choose(channel) else None
    if orphans:
        raise Incomplete(f"is damaged: {orphans} messages have no topic")


def _unchunked(path: Path) -> Iterator[tuple[int, bytes]]:
    damaged = 0
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        for opcode, body, is_whole in _records(file, path.stat().st_size):
            if opcode == Opcode.FOOTER:
                break
            if opcode != Opcode.CHUNK:
                yield from [(opcode, body)] if is_whole else []
            elif (data := _content(body, is_whole=is_whole)) is not None:
                inner = _records(BytesIO(data), len(data))
                yield from ((code, item) for code, item, is_whole in inner if is_whole)
            else:
                damaged += 1
        else:
            raise Incomplete("ends early, as when a recorder is killed")
    if damaged:
        raise Incomplete(f"is damaged in {damaged} of its chunks")


def _records(file: BinaryIO, size: int) -> Iterator[tuple[int, bytes, bool]]:
    """Each record's opcode and body, and whether it is whole."""
    head = file.read(RECORD_HEAD.size)
    while len(head) == RECORD_HEAD.size and head[0]:
        opcode, length = RECORD_HEAD.unpack(head)
        body, head = file.read(min(length, size)), file.read(RECORD_HEAD.size)
        # After a power cut, a file may end in zeros from anywhere within a record.
        yield opcode, body, len(body) == length and head[:1] != b"\0"


def _content(chunk: bytes, *, is_whole: bool) -> bytes | None:
    """The records in a chunk, or None if it is damaged."""
    chunk = chunk if is_whole else chunk.rstrip(b"\0")
    if len(chunk) < CHUNK_HEAD.size:
        return None
    *_, size, checksum, length = CHUNK_HEAD.unpack_from(chunk)
    end = CHUNK_HEAD.size + length
    codec, data = chunk[CHUNK_HEAD.size : end].decode(errors="replace"), chunk[end + 8 :]
    if codec:
        if codec not in DECOMPRESSORS:
            return None
        data = salvage(DECOMPRESSORS[codec], data)
    is_sound = len(data) == size and checksum in (0, zlib.crc32(data))
    return data if is_sound or not is_whole else None
