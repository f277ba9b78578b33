"""A message's tracks as a table of whole numbers, most of them small.

A row has the marks, each source's age, each sensor's level, and the rounded pair.
"""

import numpy as np

from rdkf_ros.common.arrays import Flags, Ints
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.tracking.bookkeeping.plain import STATED_LEVEL
from rdkf_ros.tracking.compact.rounding import restore_pairs, round_pairs, width_of
from rdkf_ros.tracking.compact.varints import sizes_of
from rdkf_ros.tracking.tracks import (
    ANONYMOUS,
    CONFIRMED,
    LEASE,
    SCORE,
    SENIORITY,
    SOURCES,
    Tracks,
)

LONG_AGO = 2**16 - 1  # The most steps that an age counts to, which stands for "never" too.
# A message leaves out the marks that are zero for all its tracks.
NAME_LENGTH, _KIND, _DOUBT, _BIRTH, _LEAD, _LEASE, MARKS = range(7)
_SIGNS = np.array([1, -1, -1])  # A seniority is minus a step.


def table_width(slots: int, size: int) -> int:
    return MARKS + 2 * slots - 1 + width_of(size)


def encoded(name: str) -> bytes:
    return name.encode("utf-8", "replace")


def numbers_of(tracks: Tracks, holds: Flags, step: int) -> Ints:
    records, levels = tracks.records, tracks.levels[:, :-1].astype(np.int64)
    is_anonymous, marks = records[:, ANONYMOUS], np.zeros((len(tracks), MARKS), np.int64)
    if tracks.names:
        marks[:, NAME_LENGTH] = [len(encoded(name)) for name in tracks.names]
    marks[:, _KIND], marks[:, _DOUBT] = holds + 2 * is_anonymous, CONFIRMED - records[:, SCORE]
    marks[:, _BIRTH:] = records[:, SENIORITY : LEASE + 1]
    is_known = marks[:, _BIRTH:] != NEVER
    is_known[:, -1] &= (records[:, LEASE] > step) | (is_anonymous > 0)
    marks[:, _BIRTH:] = _coded(step + marks[:, _BIRTH:] * _SIGNS, is_known)
    parts = marks, ages_of(records[:, SOURCES], step), _coded(levels - STATED_LEVEL, levels > 0)
    return np.concatenate((*parts, round_pairs(tracks.means, tracks.information)), axis=1)


def tracks_of(numbers: Ints, slots: int, size: int, step: int) -> tuple[Tracks, Flags]:
    """Without their names, and whether each is held."""
    count, end = len(numbers), MARKS + 2 * slots - 1
    records, levels = (
        np.empty((count, slots - SOURCES.stop), np.int64),
        np.zeros((count, slots), "u1"),
    )
    records[:, SOURCES] = steps_of(numbers[:, MARKS : MARKS + slots], step)
    codes = numbers[:, _BIRTH:MARKS]
    records[:, SENIORITY : LEASE + 1] = np.where(codes, (_plain(codes) - step) * _SIGNS, NEVER)
    records[:, ANONYMOUS] = numbers[:, _KIND] >> 1 & 1
    records[:, SCORE] = CONFIRMED - np.minimum(np.maximum(numbers[:, _DOUBT], 0), CONFIRMED)
    codes = numbers[:, MARKS + slots : end]
    levels[:, :-1] = (_plain(codes) + STATED_LEVEL) * (codes != 0)
    tracks = Tracks(*restore_pairs(numbers[:, end:], size), records, levels)
    return tracks, numbers[:, _KIND] & 1 > 0


def row_sizes(numbers: Ints) -> Ints:
    """The bytes of each, at most, in a message with any of the others."""
    unused = np.count_nonzero(~numbers[:, :MARKS].any(axis=0))
    return sizes_of(numbers).sum(axis=1) - unused + numbers[:, NAME_LENGTH]


def ages_of(steps: Ints, step: int) -> Ints:
    ages = step + 1 - np.minimum(steps, step)
    return ages * (ages <= LONG_AGO)


def steps_of(ages: Ints, step: int) -> Ints:
    return np.where((ages > 0) & (ages <= LONG_AGO), step + 1 - ages, NEVER)


def _coded(values: Ints, is_known: Flags) -> Ints:
    """Zero stands for none."""
    return (values + (values >= 0)) * is_known


def _plain(codes: Ints) -> Ints:
    return codes - (codes > 0)
