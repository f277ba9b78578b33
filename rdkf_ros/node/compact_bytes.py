"""Format 3 of an `InfoPair`: a fixed head, all names as one text, whole numbers, and a CRC-32.

The numbers are, in order: those of the message, each sensor's last scan, the tracks' table, and
what few messages have: sightings, unheard neighbours, members and unknown rosters.
"""

import math
import struct
import zlib
from functools import lru_cache
from typing import Any

import numpy as np

from rdkf_ros.common.arrays import Ints
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.node.info_pair import InfoPair, Member
from rdkf_ros.node.pair_tracks import Contents, contents_of, pair_fields
from rdkf_ros.tracking.compact import track_numbers as table
from rdkf_ros.tracking.compact.sighting_numbers import STEPS_PER_METRE, all_numbers, read_sightings
from rdkf_ros.tracking.compact.track_numbers import MARKS, encoded
from rdkf_ros.tracking.compact.varints import Unpacker, from_varints, size_of, to_varints
from rdkf_ros.tracking.rules import MOST_SOURCES, MOST_TRACKS
from rdkf_ros.tracking.tracks import unfed

_HEAD = struct.Struct("<BIIH")  # The format, the model, the roster, and the length of the text.
_CHECK = struct.Struct("<I")
_HAS_SCANS, _HAS_NOTES, _HOLD = 1, 2, 4
MOST_STATES = 32


def write_compact(pair: InfoPair) -> bytes:
    """Raises ValueError or OverflowError if the pair is not sound."""
    (tracks, holds, scans), step = contents_of(pair), pair.step
    rows = table.numbers_of(tracks, holds, step)
    if scans is not None and not pair.name:  # It only fills the first place.
        rows = rows[1:]
    is_used = np.logical_or.reduce(rows[:, :MARKS], axis=0).tolist()
    marks = sum([1 << place for place in range(MARKS) if is_used[place]])
    notes, text = _notes(pair)
    flags = _HAS_SCANS * (scans is not None) + _HAS_NOTES * bool(notes) + _HOLD * pair.hold
    sender, counts = encoded(pair.sender), (len(pair.q), len(pair.source_ages), len(rows))
    counters = step, pair.sequence, pair.session, _decimal(pair.tolerance), pair.promise
    parts = (
        np.array([flags, marks, *counts, *counters, len(sender)], np.int64),
        *(() if scans is None else (table.ages_of(scans, step),)),
        rows.take(_columns(marks, rows.shape[1]), 1).ravel(),
        np.array(notes, np.int64),
    )
    text = sender + b"".join(map(encoded, tracks.names)) + text
    try:
        data = _HEAD.pack(3, pair.model_id, pair.roster_id, len(text))
    except struct.error as error:
        raise ValueError(error) from None
    data += text + to_varints(np.concatenate(parts))
    return data + _CHECK.pack(zlib.crc32(data))


def read_compact(data: bytes) -> InfoPair:
    body = data[: -_CHECK.size]
    if len(body) <= _HEAD.size or _CHECK.pack(zlib.crc32(body)) != data[len(body) :]:
        cause = f"this InfoPair of {len(data)} bytes is cut short or garbled: its checksum is wrong"
        raise RdkfError(cause)
    _, model_id, roster_id, length = _HEAD.unpack_from(body)
    end = _HEAD.size + length
    try:
        return _read(
            Unpacker(from_varints(body[end:]), body[_HEAD.size : end]), model_id, roster_id
        )
    except (ValueError, OverflowError) as error:
        raise RdkfError(f"this InfoPair cannot be read: {error}") from None


def member_size(member: Member) -> int:
    numbers, text = _member(member)
    return size_of(*numbers) + len(text)


def _read(source: Unpacker, model_id: int, roster_id: int) -> InfoPair:
    flags, marks, size, slots, count, step, *counters, length = source.numbers(11).tolist()
    sequence, session, tolerance, promise = counters
    is_sound = 0 < size <= MOST_STATES and 0 < slots <= MOST_SOURCES + 1 and abs(step) < -NEVER // 4
    if not (is_sound and count <= 4 * MOST_TRACKS and all(0 <= n < 2**32 for n in counters)):
        raise ValueError("its sizes or counters are out of range")
    sender = source.text(length)
    scans = table.steps_of(source.numbers(slots - 1), step) if flags & _HAS_SCANS else None
    columns = _columns(marks % 2**MARKS, width := table.table_width(slots, size))
    used, rows = source.numbers(count * len(columns)), np.zeros((count, width), np.int64)
    rows[:, columns] = used.reshape(count, len(columns))
    tracks, holds = table.tracks_of(rows, slots, size, step)
    tracks.names = source.texts(rows[:, table.NAME_LENGTH].tolist())
    if not count:
        tracks, holds = (
            unfed(np.zeros((1, size)), 1e-18 * np.eye(size)[None], slots),
            np.zeros(1, bool),
        )
    counts = source.numbers(4).tolist() if flags & _HAS_NOTES else [0] * 4
    sightings, unheard = (
        read_sightings(counts[0], source),
        [source.text() for _ in range(counts[1])],
    )
    members, rosters = [_read_member(source) for _ in range(counts[2])], source.numbers(counts[3])
    if not source.is_done:
        raise ValueError("it holds more than it counts")
    with np.errstate(all="ignore"):
        first, others, appendix = pair_fields(Contents(tracks, holds, scans), step)
    head = sender, step, sequence, session, model_id, _plain(tolerance), bool(flags & _HOLD)
    notes = sightings, tuple(unheard), appendix, tuple(members), tuple(rosters.tolist())
    fields: tuple[Any, ...] = *head, *first, roster_id, promise, others, *notes
    return InfoPair(*fields)


@lru_cache(maxsize=256)
def _columns(marks: int, width: int) -> Ints:
    """Those of the tracks' table that a message holds."""
    return np.array([place for place in range(width) if place >= MARKS or marks >> place & 1])


def _notes(pair: InfoPair) -> tuple[list[int], bytes]:
    counts = list(map(len, (pair.sightings, pair.unheard, pair.members, pair.unknown_rosters)))
    if not any(counts):
        return [], b""
    names = list(map(encoded, pair.unheard))
    parts = [
        all_numbers(pair.sightings),
        (list(map(len, names)), b"".join(names)),
        *map(_member, pair.members),
    ]
    numbers = [number for some, _ in parts for number in some]
    return [*counts, *numbers, *pair.unknown_rosters], b"".join(text for _, text in parts)


def _member(member: Member) -> tuple[list[int], bytes]:
    texts = list(map(encoded, member[1:4]))
    numbers = [member.slot, *map(len, texts), len(member.sigmas), *map(_decimal, member.sigmas)]
    place = [round(STEPS_PER_METRE * value) for value in member.position]
    return [*numbers, len(place), *place], b"".join(texts)


def _read_member(source: Unpacker) -> Member:
    slot, name, kind, axes = source.number(), source.text(), source.text(), source.text()
    sigmas = tuple(map(_plain, source.numbers(source.number()).tolist()))
    position = source.numbers(source.number()) / STEPS_PER_METRE
    return Member(slot, name, kind, axes, sigmas, tuple(position.tolist()))


def _decimal(value: float) -> int:
    """Up to four digits, times 32, plus the number of places after the point."""
    if not 0 <= value < math.inf:
        raise ValueError("a tolerance or a σ is not sound")
    places = next((p for p in range(31) if value * 10**p >= 1000 or round(value, p) == value), 31)
    return 32 * round(value * 10**places) + places


def _plain(decimal: int) -> float:
    return (decimal // 32) / 10 ** (decimal % 32)
