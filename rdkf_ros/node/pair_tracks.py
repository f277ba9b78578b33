"""Between one message's tracks as arrays, and the fields of its `InfoPair`."""

from typing import Any, NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints, largest
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.node.appendix import Appendix, has_right_length, read_appendix, write_appendix
from rdkf_ros.node.info_pair import LARGE_COORDINATE, LONG_AGO, InfoPair, TrackList
from rdkf_ros.tracking.tracks import (
    ANONYMOUS,
    CONFIRMED,
    LEAD,
    LEASE,
    SCORE,
    SENIORITY,
    SOURCES,
    Tracks,
    joined,
    unfed,
)


class Contents(NamedTuple):
    tracks: Tracks  # At least one.
    holds: Flags
    scans: Ints | None  # With several targets, for each slot but the last.


def pair_fields(contents: Contents, step: int) -> tuple[tuple[Any, ...], TrackList | None, bytes]:
    """The fields from `restart_step` to `is_anonymous`, `others` and `appendix`."""
    (tracks, holds, scans), origins = contents, _origins(contents.tracks.means)
    first = _first(tracks, origins, 0, step)
    if not tracks.records.size:  # The paper's filter keeps none.
        return first, None, b""
    others = _others(tracks, origins, slice(1, None), step) if len(tracks) > 1 else None
    levels, leases = tracks.levels[:, :-1], tracks.records[:, LEASE]
    if scans is None and others is None and leases.item() <= step:
        return first, None, levels.tobytes()  # The usual message, whose `hold` says the rest.
    return first, others, write_appendix(Appendix(levels, scans, leases, holds), step)


def contents_of(pair: InfoPair) -> Contents:
    """A pair that is not positive definite gets a mean of NaN.

    Raises ValueError if its arrays do not fit each other.
    """
    count, slots = pair.track_count, len(pair.source_ages)
    if pair.omega.shape != 2 * pair.q.shape or not has_right_length(
        pair.appendix, count, slots - 1
    ):
        raise ValueError("its sizes differ")
    information = np.array([pair.omega], float)
    means = linalg.solve_if_definite(information, np.array([pair.q], float))
    means = means if pair.origin is None else means + pair.origin
    levels, holds, scans = np.zeros((1, slots), np.uint8), np.zeros(count, bool), None
    tracks = Tracks(means, information, np.array([record_of(pair)]), levels, [pair.name])
    if pair.others:
        tracks = joined([tracks, _read_others(pair.others, pair.step)])
    if len(pair.appendix) == count * (slots - 1):
        tracks.levels[:, :-1] = np.frombuffer(pair.appendix, np.uint8).reshape(count, -1)
    elif pair.appendix:
        tracks.levels[:, :-1], scans, leases, holds = read_appendix(
            pair.appendix, count, slots - 1, pair.step
        )
        np.maximum(tracks.records[:, LEASE], leases, out=tracks.records[:, LEASE])
    holds[0] |= pair.hold
    return Contents(tracks, holds, scans)


def record_of(pair: InfoPair) -> list[int]:
    """That of its first track."""
    sources = [NEVER if age == LONG_AGO else pair.step - age for age in pair.source_ages]
    marks = (NEVER, pair.restart_step, 1) if pair.is_anonymous else (pair.restart_step, NEVER, 0)
    return [*sources, -pair.birth_step, *marks, min(pair.score, CONFIRMED)]


def _read_others(others: TrackList, step: int) -> Tracks:
    information = np.ascontiguousarray(others.omega, float)
    if information.shape != (*others.q.shape, others.q.shape[-1]):
        raise ValueError("its sizes differ")
    with np.errstate(all="ignore"):
        means = linalg.solve_if_definite(information, np.ascontiguousarray(others.q, float))
        means += others.origins
    ages, (restarts, births, scores, is_anonymous) = others.source_ages, others.marks.T
    tracks = unfed(means, information, ages.shape[1])
    records, tracks.names = tracks.records, others.names
    records[:, SOURCES] = np.where(ages == LONG_AGO, NEVER, step - ages)
    records[np.arange(len(ages)), np.where(is_anonymous, LEASE, LEAD)] = restarts
    records[:, SENIORITY], records[:, ANONYMOUS] = -births, is_anonymous > 0
    records[:, SCORE] = np.minimum(scores, CONFIRMED)
    return tracks


def _origins(means: Floats) -> Floats | None:
    """None if all are zero."""
    if not means.size or largest(np.abs(means)) < LARGE_COORDINATE:
        return None
    return np.round(means) * (np.abs(means).max(axis=1, keepdims=True) >= LARGE_COORDINATE)


def _first(tracks: Tracks, origins: Floats | None, row: int, step: int) -> tuple[Any, ...]:
    """The fields of an `InfoPair` from `restart_step` to `is_anonymous`."""
    origin = origins[row] if origins is not None and origins[row].any() else None
    mean, omega, record = tracks.means[row], tracks.information[row], tracks.records[row].tolist()
    pair = origin, omega.dot(mean if origin is None else mean - origin), omega
    if not record:  # The paper's filter keeps none.
        return NEVER, (LONG_AGO,) * 3, *pair, (), -NEVER, 0, "", False
    oldest = step - LONG_AGO
    ages = tuple([step - source if source > oldest else LONG_AGO for source in record[SOURCES]])
    restart = min(record[LEASE], step + LONG_AGO) if record[ANONYMOUS] else record[LEAD]
    rest = -record[SENIORITY], record[SCORE], tracks.names[row] if tracks.names else ""
    return restart, (min(ages),) * 3, *pair, ages, *rest, bool(record[ANONYMOUS])


def _others(tracks: Tracks, origins: Floats | None, rows: slice, step: int) -> TrackList:
    means, omega, records = tracks.means[rows], tracks.information[rows], tracks.records[rows]
    origins = np.zeros(means.shape) if origins is None else origins[rows]
    leases = np.minimum(records[:, LEASE], step + LONG_AGO)
    restarts = np.where(records[:, ANONYMOUS], leases, records[:, LEAD])
    marks = np.c_[restarts, -records[:, SENIORITY], records[:, [SCORE, ANONYMOUS]]]
    ages = np.minimum(step - records[:, SOURCES], LONG_AGO)
    vectors = (omega @ (means - origins)[:, :, None])[:, :, 0]
    return TrackList(tracks.names[rows] or [""] * len(means), origins, vectors, omega, ages, marks)
