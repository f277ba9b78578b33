"""How well a column's labels tell the rows of different things apart."""

from itertools import combinations

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.offline.inputs.hopping import resolution

FEWEST, COMPARED = 8, 200
# Labels separate if a row is so many times nearer to its label's last row than to the row before.
NEARER = 3.0
SWAPS = 0.002  # The share of a name's rows that may lie where another name has just been.
LEAP = 10.0  # Times the usual step.


class Separation:
    """Of rows in time order. A grouping has the same number for the rows of one group."""

    def __init__(self, times: Floats, points: Floats) -> None:
        self._times, self._points, self._floor = times, points, resolution(points)
        self.whole: Ints = np.zeros(len(times), int)

    def roughness(self, groups: Ints, base: Ints) -> float:
        """The mean logarithm of a step. A row that starts its group has its step in `base`."""
        steps = self._steps(groups)
        steps = np.where(np.isnan(steps), self._steps(base), steps)
        return float(np.log(steps[np.isfinite(steps)]).mean())

    def separates(self, labels: Ints, base: Ints) -> bool:
        """Whether labels that take turns are at different places. Wild values take no turns."""
        own, across = self._steps(joined(base, labels)), self._changes(labels, base)
        both = np.isfinite(own + across)
        if both.sum() < FEWEST:
            return False
        # A label that is set at random fits one of two targets half of the time.
        return bool(np.median(across[both]) > NEARER * np.quantile(own[both], 0.7))

    def leaps_at_changes(self, labels: Ints, base: Ints) -> bool:
        """Whether labels that follow one another each begin far from where the last one ended."""
        own, across = joined(base, labels), self._changes(labels, base)
        steps, gaps = self._distances(_previous(own)), self._gaps(_previous(own))
        if not (np.isfinite(across).any() and np.isfinite(steps).any()):
            return False
        spans = np.maximum(self._gaps(_previous(base)) / np.fmax(np.nanmedian(gaps), 1e-9), 1.0)
        reach = LEAP * np.nanmedian(steps) * spans
        return bool(np.mean((across > reach)[np.isfinite(across)]) > 0.7)

    def swaps(self, labels: Ints, base: Ints) -> bool:
        """Whether labels move between targets, as a detection's place in its scan does."""
        own, rows = _previous(joined(base, labels)), np.arange(len(labels))
        # A wild value is near nobody's last row, and the row after it is near its own last but one.
        steps = np.fmin(self._distances(own), self._distances(np.where(own < 0, -1, own[own])))
        before, others = _previous(base), np.full(len(labels), np.inf)
        for _ in range(min(2 * len(np.unique(labels)), 50)):
            rows = np.where(rows < 0, -1, before[rows])
            others = np.fmin(others, self._distances(np.where(labels[rows] == labels, -1, rows)))
        is_leap = steps > NEARER * np.nanmedian(steps)
        count = np.count_nonzero(is_leap & (steps > NEARER * others))
        # In a crowd, some wild values land on another target too.
        return bool(count > max(SWAPS * len(steps), np.count_nonzero(is_leap) / 3))

    def regularity(self, labels: Ints) -> float:
        """The least share of a label's gaps that are of its usual length."""
        found = [_scan_gaps(self._times[labels == label]) for label in _commonest(labels, 4)]
        if min(map(len, found)) < FEWEST:
            return 0.0
        return float(min(np.mean(abs(gaps / np.median(gaps) - 1) < 0.3) for gaps in found))

    def contrast(self, labels: Ints) -> float | None:
        """How many times further a row is from the other labels' nearest than from its own next.

        Of labels with some `regularity`. None if they do not report at the same time.
        """
        groups = [np.flatnonzero(labels == label) for label in _commonest(labels, 4)]
        gaps, found = [float(np.median(_scan_gaps(self._times[rows]))) for rows in groups], []
        steps = [
            np.median(self._nearest(rows, rows, 0.5 * gap, 1.5 * gap))
            for rows, gap in zip(groups, gaps, strict=True)
        ]
        for pair in combinations(range(len(groups)), 2):
            reach = 0.6 * max(gaps[k] for k in pair)
            across = self._nearest(groups[pair[0]], groups[pair[1]], -reach, reach)
            # Labels that follow one another, as a battery's levels do, meet only at their ends.
            if len(across) > min(len(groups[pair[0]]), COMPARED) / 4:
                ratio = np.median(across) / max(steps[k] for k in pair)
                # A flag that splits a crowd leaves others' rows no nearer than a label's own.
                own = self._nearest(groups[pair[0]], groups[pair[0]], -reach, reach)
                if ratio > NEARER or len(own) < FEWEST or np.median(across) < np.median(own) / 2:
                    found.append(ratio)
        return float(np.median(found)) if found else None

    def move_as_one(self, labels: Ints, base: Ints) -> bool:
        """Whether the two commonest labels stay near each other, for how far they travel."""
        is_base = base == _commonest(base, 1)[0]
        rows = [np.flatnonzero(is_base & (labels == k)) for k in _commonest(labels[is_base], 2)]
        if len(rows) < 2:
            return False
        reach = float(np.median(np.diff(self._times[rows[1]]))) if len(rows[1]) > 1 else 0.0
        across = self._nearest(rows[0], rows[1], -reach, reach)
        ends = np.quantile(np.nan_to_num(self._points[rows[0]]), [0.05, 0.95], axis=0)
        return len(across) >= FEWEST and 5 * np.quantile(across, 0.7) < np.linalg.norm(
            ends[1] - ends[0]
        )

    def _nearest(self, rows: Ints, others: Ints, start: float, end: float) -> list[float]:
        """For some rows, the distance to the nearest of the others in that span after it."""
        found, times = [], self._times[others]
        for row in rows[:: len(rows) // COMPARED + 1]:
            first, last = np.searchsorted(times, self._times[row] + np.array([start, end]))
            if len(near := others[first:last][others[first:last] != row]):
                found.append(np.min(_lengths(self._points[near] - self._points[row])))
        return [float(length) + self._floor for length in found if np.isfinite(length)]

    def _changes(self, labels: Ints, base: Ints) -> Floats:
        """The steps within `base` at which the label changes, and NaN at the others."""
        before = _previous(base)
        return np.where(labels != labels[before], self._distances(before), np.nan)

    def _steps(self, groups: Ints) -> Floats:
        """From its group's last row, or from where the last two lead if that is nearer."""
        before = _previous(groups)
        gaps = self._gaps(before)
        with np.errstate(all="ignore"):
            moves = np.where(before[:, None] < 0, np.nan, self._points - self._points[before])
            surprises = moves - moves[before] * (gaps / gaps[before])[:, None]
        return np.fmin(self._distances(before), _lengths(surprises) + self._floor)

    def _distances(self, before: Ints) -> Floats:
        lengths = _lengths(self._points - self._points[before]) + self._floor
        return np.where(before < 0, np.nan, lengths)

    def _gaps(self, before: Ints) -> Floats:
        return np.where(before < 0, np.nan, self._times - self._times[before])


def joined(first: Ints, second: Ints) -> Ints:
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def _scan_gaps(times: Floats) -> Floats:
    """Between scans, whose rows may have stamps that differ a little."""
    gaps = np.diff(times)
    return gaps[gaps > np.quantile(gaps, 0.98) / 5] if len(gaps) else gaps


def _previous(groups: Ints) -> Ints:
    """The last row before each in its group, or -1."""
    order, before = np.argsort(groups, kind="stable"), np.full(len(groups), -1)
    before[order[1:]] = np.where(np.diff(groups[order]) == 0, order[:-1], -1)
    return before


def _lengths(offsets: Floats) -> Floats:
    """Over the columns that are filled."""
    is_filled = np.isfinite(offsets)
    squares = (np.where(is_filled, offsets, 0.0).clip(-1e100, 1e100) ** 2).sum(axis=1)
    return np.where(is_filled.any(axis=1), np.sqrt(squares), np.nan)


def _commonest(labels: Ints, count: int) -> list[int]:
    counts = np.bincount(labels)
    return [k for k in np.argsort(-counts, kind="stable")[:count].tolist() if counts[k]]
