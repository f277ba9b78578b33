"""An `InfoPair` as bytes. Format 1 is a bare pair; format 2 has tracks and their sources."""

import struct
from dataclasses import replace
from typing import Any

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.node.info_pair import LONG_AGO, InfoPair, pack, unpack
from rdkf_ros.sensors.sensor_model import Observation
from rdkf_ros.tracking.messages import Sighting

_BARE = struct.Struct("<BBB??qqIIId3H")
_MESSAGE = struct.Struct("<BB?qIIIdIIHHH")
_TRACK = struct.Struct("<??qqIB")
_SIGHTING = struct.Struct("<q?B")
_LENGTH = struct.Struct("<H")


def write_pair(pair: InfoPair) -> bytes:
    counters = pair.sequence, pair.session, pair.model_id, pair.tolerance
    if not pair.roster_id:
        name, flags = pair.sender.encode(), (pair.hold, pair.origin is not None)
        steps = pair.step, pair.restart_step
        head = _BARE.pack(1, len(name), len(pair.q), *flags, *steps, *counters, *pair.unconfirmed)
        return head + name + _pair_numbers(pair)
    counts = len(pair.others), len(pair.sightings), len(pair.unheard)
    parts = [
        _MESSAGE.pack(
            2, len(pair.q), pair.hold, pair.step, *counters, pair.roster_id, pair.promise, *counts
        ),
        _text(pair.sender),
    ]
    for track in (pair, *pair.others):
        flags, ages = (track.origin is not None, track.is_anonymous), track.source_ages
        parts += [
            _TRACK.pack(*flags, track.restart_step, track.birth_step, track.score, len(ages)),
            _text(track.name),
            struct.pack(f"<{len(ages)}H", *ages),
            _pair_numbers(track),
        ]
    for sensor, seen, is_request, target in pair.sightings:
        numbers = np.concatenate((seen.values, pack(seen.noise), seen.origin), dtype="<f8")
        head = _SIGHTING.pack(seen.time_ns, is_request, len(seen.values))
        parts += [head, _text(sensor), _text(target), numbers.tobytes()]
    return b"".join([*parts, *map(_text, pair.unheard)])


def read_pair(data: bytes) -> InfoPair:
    if not len(data) or data[0] not in (1, 2):
        raise RdkfError(f"these {len(data)} bytes are not an InfoPair of format 1 or 2")
    reader = _Reader(data)
    pair = _read_bare(reader) if data[0] == 1 else _read_tracks(reader)
    if reader.place != len(data):
        raise RdkfError(f"this InfoPair has {len(data)} bytes, and its header says {reader.place}")
    return pair


def _pair_numbers(pair: InfoPair) -> bytes:
    origin = () if pair.origin is None else pair.origin
    return np.concatenate((pair.q, pack(pair.omega), origin), dtype="<f8").tobytes()


def _text(text: str) -> bytes:
    data = text.encode(errors="replace")
    return _LENGTH.pack(len(data)) + data


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data, self.place = data, 0

    def take(self, count: int) -> bytes:
        self.place += count
        if self.place > len(self._data):
            raise RdkfError(f"this InfoPair is cut short: it has only {len(self._data)} bytes")
        return bytes(self._data[self.place - count : self.place])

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
    roster_id, promise, others, sightings, unheard = rest
    head, tracks = (reader.text(), step, sequence, session, model_id, tolerance, hold), []
    for _ in range(1 + others):
        has_origin, is_anonymous, restart, birth, score, count = reader.fields(_TRACK)
        name, ages = reader.text(), struct.unpack(f"<{count}H", reader.take(2 * count))
        origin, vector, matrix = reader.pair(size, has_origin)
        pair = restart, (min(ages, default=LONG_AGO),) * 3, origin, vector, matrix
        tracks.append(InfoPair(*head, *pair, ages, birth, score, name, is_anonymous))
    return replace(
        tracks[0],
        roster_id=roster_id,
        promise=promise,
        others=tuple(tracks[1:]),
        sightings=tuple(_read_sighting(reader) for _ in range(sightings)),
        unheard=tuple(reader.text() for _ in range(unheard)),
    )


def _read_sighting(reader: _Reader) -> Sighting:
    time_ns, is_request, size = reader.fields(_SIGHTING)
    sensor, target = reader.text(), reader.text()
    return Sighting(sensor, Observation(time_ns, *reader.numbers(size, 3)), is_request, target)
