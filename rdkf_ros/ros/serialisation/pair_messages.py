"""The core's pairs as serialised `Packet`, `TrackPairs` and `InfoPair` messages, and back."""

import struct
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from rdkf_ros import msg
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.node.info_pair import InfoPair, TrackList, pack, unpack
from rdkf_ros.node.pair_bytes import read_pair, write_pair
from rdkf_ros.ros.serialisation.cdr import Reader, Writer
from rdkf_ros.sensors.sensor_model import Observation
from rdkf_ros.tracking.messages import Sighting

_COUNTERS = "qIIId?qHHH"  # From `step` to `unconfirmed`.
# The nodes of a process that hear one sender get the same bytes, which are then read once.
REMEMBERED = 512


def write_packet(pair: InfoPair, time_ns: int, frame: str) -> bytes:
    writer = Writer()
    writer.octets(write_pair(pair))
    return writer.finish()


def write_info_pair(pair: InfoPair, time_ns: int, frame: str) -> bytes:
    writer = Writer()
    _write_pair(writer, pair, time_ns, frame, pair.sender)
    return writer.finish()


def write_track_pairs(pair: InfoPair, time_ns: int, frame: str) -> bytes:
    writer, count, others = Writer(), pair.track_count, _one_by_one(pair)
    writer.fields("I", count)
    _write_pair(writer, pair, time_ns, frame, pair.sender)
    for track in others:
        _write_pair(writer, track, time_ns, "", "")
    writer.fields("I", count)
    for track in (pair, *others):
        ages = track.source_ages
        record = track.birth_step, track.score, len(ages), *ages, track.is_anonymous
        writer.fields(f"qII{'H' * len(ages)}?", *record)
        writer.text(track.name)
    writer.fields("III", pair.roster_id, pair.promise, len(pair.sightings))
    for sensor, seen, is_request, target in pair.sightings:
        writer.fields("q", seen.time_ns)
        writer.array(seen.origin)
        writer.sequence(seen.values)
        writer.sequence(pack(seen.noise))
        writer.text(sensor)
        writer.text(target)
        writer.fields("?", is_request)
    writer.fields("I", len(pair.unheard))
    for name in pair.unheard:
        writer.text(name)
    return writer.finish()


@lru_cache(maxsize=REMEMBERED)
def read_packet(data: bytes) -> InfoPair | None:
    """None if it cannot be decoded."""
    return _read(data, msg.Packet, lambda reader: read_pair(reader.octets()))


@lru_cache(maxsize=REMEMBERED)
def read_info_pair(data: bytes) -> InfoPair | None:
    """None if it cannot be decoded."""
    return _read(data, msg.InfoPair, lambda reader: InfoPair(*_read_pair(reader)))


@lru_cache(maxsize=REMEMBERED)
def read_track_pairs(data: bytes) -> InfoPair | None:
    """None if it cannot be decoded, or has not one record for each of at least one pair."""
    return _read(data, msg.TrackPairs, _read_tracks)


def _write_pair(writer: Writer, pair: InfoPair, time_ns: int, frame: str, sender: str) -> None:
    writer.header(time_ns, frame)
    writer.text(sender)
    counters = pair.step, pair.sequence, pair.session, pair.model_id, pair.tolerance, pair.hold
    writer.fields(_COUNTERS, *counters, pair.restart_step, *pair.unconfirmed)
    writer.sequence(pair.origin)
    writer.sequence(pair.q)
    writer.sequence(pack(pair.omega))


def _read(data: bytes, kind: Any, read: Callable[[Reader], InfoPair]) -> InfoPair | None:
    try:
        return read(Reader(data, kind))
    except (RdkfError, RuntimeError, ValueError, struct.error):
        return None


def _read_pair(reader: Reader) -> tuple[Any, ...]:
    """The fields of an `InfoPair` up to `omega`."""
    reader.fields("iI"), reader.text()  # The step and the model's fingerprint imply the header.
    sender, counters = reader.text(), reader.fields(_COUNTERS)
    origin, vector, triangle = reader.sequence(), reader.sequence(), reader.sequence()
    numbers = origin if len(origin) else None, vector, unpack(triangle, len(vector))
    return sender, *counters[:-3], counters[-3:], *numbers


def _read_tracks(reader: Reader) -> InfoPair:
    pairs = [_read_pair(reader) for _ in range(reader.count())]
    if not pairs or reader.count() != len(pairs):
        raise ValueError("the pairs and their records do not match")
    head = pairs[0][:7]
    tracks: list[Any] = []
    for pair in pairs:
        (birth_step, score), ages = reader.fields("qI"), reader.shorts()
        (is_anonymous,), name = reader.fields("?"), reader.text()
        tracks.append((*head, *pair[7:], ages, birth_step, score, name, is_anonymous))
    roster_id, promise = reader.fields("II")
    others = _together([InfoPair(*track) for track in tracks[1:]]) if tracks[1:] else None
    sightings = tuple([_read_sighting(reader) for _ in range(reader.count())])
    unheard = tuple([reader.text() for _ in range(reader.count())])
    tracks[0] += roster_id, promise, others, sightings, unheard
    return InfoPair(*tracks[0])


def _one_by_one(pair: InfoPair) -> list[InfoPair]:
    """A message's further tracks."""
    head = (
        pair.sender,
        pair.step,
        pair.sequence,
        pair.session,
        pair.model_id,
        pair.tolerance,
        pair.hold,
    )
    found = []
    for name, origin, vector, omega, ages, marks in zip(*pair.others or (), strict=True):
        (restart, birth, score, is_anonymous), ages = marks.tolist(), tuple(ages.tolist())
        numbers = restart, (min(ages),) * 3, origin if origin.any() else None, vector, omega
        found.append(InfoPair(*head, *numbers, ages, birth, score, name, bool(is_anonymous)))
    return found


def _together(tracks: list[InfoPair]) -> TrackList:
    """Raises a `ValueError` unless they are all of one size."""
    origins = [np.zeros(len(track.q)) if track.origin is None else track.origin for track in tracks]
    columns = (
        origins,
        [t.q for t in tracks],
        [t.omega for t in tracks],
        [t.source_ages for t in tracks],
    )
    if any(len(set(map(np.shape, column))) > 1 for column in columns):
        raise ValueError("the tracks differ in size")
    marks = [(t.restart_step, t.birth_step, t.score, t.is_anonymous) for t in tracks]
    return TrackList([track.name for track in tracks], *map(np.array, (*columns, marks)))


def _read_sighting(reader: Reader) -> Sighting:
    (time_ns,), origin, values = reader.fields("q"), reader.array(3), reader.sequence()
    seen = Observation(
        time_ns, values.copy(), unpack(reader.sequence(), len(values)), origin.copy()
    )
    sensor, target, (is_request,) = reader.text(), reader.text(), reader.fields("?")
    return Sighting(sensor, seen, is_request, target)
