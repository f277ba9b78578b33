"""An `InfoPair` as bytes. Format 1 is a bare pair, and format 2 has tracks and their sources.
Format 3, in `compact_bytes`, has the same rounded.

In format 2 the appendix follows the names of unheard neighbours, as further names that begin with
a zero byte. Release 0.2.0 takes those for nodes that it does not know, and so reads it too.
"""

import struct
from contextlib import suppress
from typing import Any

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.node.compact_bytes import read_compact, write_compact
from rdkf_ros.node.info_pair import (
    LONG_AGO,
    InfoPair,
    TrackList,
    pack,
    pack_all,
    unpack,
    unpack_all,
)
from rdkf_ros.sensors.sensor_model import Observation
from rdkf_ros.tracking.messages import Sighting

_BARE = struct.Struct("<BBB??qqIIId3H")
_MESSAGE = struct.Struct("<BB?qIIIdIIHHH")
_TRACK = struct.Struct("<??qqIB")
_SIGHTING = struct.Struct("<q?B")
_LENGTH = struct.Struct("<H")
_TRACKS = np.dtype(
    [
        *(("has_origin", "?"), ("is_anonymous", "?"), ("restart", "<i8"), ("birth", "<i8")),
        *(("score", "<u4"), ("count", "u1")),
    ]
)
_MARKS = ("restart", "birth", "score", "is_anonymous")
_LONGEST_PIECE = 2**16 - 2


def write_pair(pair: InfoPair, byte_format: int | None = None) -> bytes:
    if (byte_format := byte_format or pair.byte_format) not in (1, 2, 3):
        raise RdkfError(f"there is no format {byte_format!r} of bytes, only 1, 2 and 3")
    if byte_format == 3 and pair.roster_id:
        with suppress(ValueError, OverflowError):  # What cannot be rounded goes as it is.
            return write_compact(pair)
    counters = pair.sequence, pair.session, pair.model_id, pair.tolerance
    if byte_format == 1 or not pair.roster_id:
        name, flags = pair.sender.encode(), (pair.hold, pair.origin is not None)
        steps = pair.step, pair.restart_step
        head = _BARE.pack(1, len(name), len(pair.q), *flags, *steps, *counters, *pair.unconfirmed)
        return head + name + _pair_numbers(pair)
    starts = range(0, len(pair.appendix), _LONGEST_PIECE)
    counts = pair.track_count - 1, len(pair.sightings), len(pair.unheard) + len(starts)
    flags, ages = (pair.origin is not None, pair.is_anonymous), pair.source_ages
    parts = [
        _MESSAGE.pack(
            2, len(pair.q), pair.hold, pair.step, *counters, pair.roster_id, pair.promise, *counts
        ),
        _text(pair.sender),
        _TRACK.pack(*flags, pair.restart_step, pair.birth_step, pair.score, len(ages)),
        _text(pair.name),
        struct.pack(f"<{len(ages)}H", *ages),
        _pair_numbers(pair),
        *(_write_others(pair.others) if pair.others else ()),
    ]
    for sensor, seen, is_request, target in pair.sightings:
        numbers = np.concatenate((seen.values, pack(seen.noise), seen.origin), dtype="<f8")
        head = _SIGHTING.pack(seen.time_ns, is_request, len(seen.values))
        parts += [head, _text(sensor), _text(target), numbers.tobytes()]
    parts += map(_text, pair.unheard)
    for start in starts:
        piece = pair.appendix[start : start + _LONGEST_PIECE]
        parts += [_LENGTH.pack(len(piece) + 1), b"\0", piece]
    return b"".join(parts)


def read_pair(data: bytes) -> InfoPair:
    if not len(data) or data[0] not in (1, 2, 3):
        raise RdkfError(f"these {len(data)} bytes are not an InfoPair of format 1, 2 or 3")
    if data[0] == 3:
        return read_compact(bytes(data))
    reader = _Reader(data)
    pair = _read_bare(reader) if data[0] == 1 else _read_tracks(reader)
    if reader.place != len(data):
        raise RdkfError(f"this InfoPair has {len(data)} bytes, and its header says {reader.place}")
    return pair


def _pair_numbers(pair: InfoPair) -> bytes:
    origin = () if pair.origin is None else pair.origin
    return np.concatenate((pair.q, pack(pair.omega), origin), dtype="<f8").tobytes()


def _write_others(others: TrackList) -> list[bytes]:
    heads = np.empty(len(others.names), _TRACKS)
    heads["has_origin"], heads["count"] = others.origins.any(axis=1), others.source_ages.shape[1]
    for name, column in zip(_MARKS, others.marks.T, strict=True):
        heads[name] = column
    numbers = np.concatenate((others.q, pack_all(others.omega), others.origins), 1, dtype="<f8")
    bodies = np.hstack((others.source_ages.astype("<u2").view("u1"), numbers.view("u1")))
    width, fixed, body = bodies.shape[1], heads.tobytes(), bodies.tobytes()
    parts: list[bytes] = []
    lengths = np.where(heads["has_origin"], width, width - 8 * others.q.shape[1]).tolist()
    for k, (name, length) in enumerate(zip(others.names, lengths, strict=True)):
        head = fixed[k * _TRACK.size : (k + 1) * _TRACK.size]
        parts += (head, _text(name), body[k * width : k * width + length])
    return parts


def _text(text: str) -> bytes:
    data = text.encode(errors="replace")
    return _LENGTH.pack(len(data)) + data


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data, self.place = bytes(data), 0

    def take(self, count: int) -> bytes:
        self.place += count
        if self.place > len(self._data):
            raise self._cut_short()
        return self._data[self.place - count : self.place]

    def fields(self, layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack(self.take(layout.size))

    def text(self) -> str:
        return self.take(*self.fields(_LENGTH)).decode(errors="replace")

    def numbers(self, size: int, more: int) -> tuple[Floats, Floats, Floats]:
        """A vector, a symmetric matrix, and some more."""
        end = size + size * (size + 1) // 2
        numbers = np.frombuffer(self.take(8 * (end + more)), "<f8").astype(float)
        return numbers[:size], unpack(numbers[size:end], size), numbers[end:]

    def pair(self, size: int, has_origin: bool) -> tuple[Floats | None, Floats, Floats]:
        vector, matrix, origin = self.numbers(size, size * has_origin)
        return origin if has_origin else None, vector, matrix

    def others(self, count: int, size: int, slots: int) -> TrackList:
        data, place, heads, names = self._data, self.place, [], []
        bodies: list[bytes] = []
        width, no_origin = 2 * slots + 4 * size * (size + 3), bytes(8 * size)
        for _ in range(count):
            start = place + _TRACK.size + 2
            if start > len(data):
                raise self._cut_short()
            end = start + data[start - 2] + 256 * data[start - 1]
            heads.append(data[place : start - 2])
            names.append(data[start:end].decode(errors="replace"))
            has_origin, place = data[place], end + width + (8 * size if data[place] else 0)
            bodies += (data[end:place], b"" if has_origin else no_origin)
        self.take(place - self.place)
        fixed = np.frombuffer(b"".join(heads), _TRACKS)
        if (fixed["count"] != slots).any():
            raise RdkfError("the tracks of this InfoPair differ in their number of sources")
        table = np.frombuffer(b"".join(bodies), "u1").reshape(count, width + 8 * size)
        ages = table[:, : 2 * slots].copy().view("<u2").astype(np.int64)
        numbers = table[:, 2 * slots :].copy().view("<f8").astype(float)
        end = size * (size + 3) // 2
        pairs = numbers[:, end:], numbers[:, :size], unpack_all(numbers[:, size:end], size)
        marks = np.array([fixed[name] for name in _MARKS], np.int64).T
        return TrackList(names, *pairs, ages, marks)

    def _cut_short(self) -> RdkfError:
        return RdkfError(f"this InfoPair is cut short: it has only {len(self._data)} bytes")


def _read_bare(reader: _Reader) -> InfoPair:
    _, length, size, hold, has_origin, step, restart, *rest = reader.fields(_BARE)
    sequence, session, model_id, tolerance, *unconfirmed = rest
    head = (
        reader.take(length).decode(errors="replace"),
        step,
        sequence,
        session,
        model_id,
        tolerance,
    )
    return InfoPair(*head, hold, restart, tuple(unconfirmed), *reader.pair(size, has_origin))


def _read_tracks(reader: _Reader) -> InfoPair:
    _, size, hold, step, sequence, session, model_id, tolerance, *rest = reader.fields(_MESSAGE)
    roster_id, promise, more, sighted, named = rest
    head = reader.text(), step, sequence, session, model_id, tolerance, hold
    has_origin, is_anonymous, restart, birth, score, slots = reader.fields(_TRACK)
    name, ages = reader.text(), struct.unpack(f"<{slots}H", reader.take(2 * slots))
    pair = restart, (min(ages, default=LONG_AGO),) * 3, *reader.pair(size, has_origin)
    others = reader.others(more, size, slots) if more else None
    sightings = tuple([_read_sighting(reader) for _ in range(sighted)])
    texts = [reader.take(*reader.fields(_LENGTH)) for _ in range(named)]
    unheard = tuple([text.decode(errors="replace") for text in texts if text[:1] != b"\0"])
    appendix = b"".join([text[1:] for text in texts if text[:1] == b"\0"])
    fields: tuple[Any, ...] = *head, *pair, ages, birth, score, name, is_anonymous
    fields += roster_id, promise, others, sightings, unheard, appendix, (), (), 2
    return InfoPair(*fields)


def _read_sighting(reader: _Reader) -> Sighting:
    time_ns, is_request, size = reader.fields(_SIGHTING)
    sensor, target = reader.text(), reader.text()
    return Sighting(sensor, Observation(time_ns, *reader.numbers(size, 3)), is_request, target)
