"""How well a column's labels tell the rows of different things apart."""

from itertools import combinations

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.offline.inputs.hopping import resolution

FEWEST = 8
# Labels separate if a row is so many times nearer to its label's last row than to the row before.
NEARER = 3.0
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
        return both.sum() >= FEWEST and np.median(across[both]) > NEARER * np.median(own[both])

    def leaps_at_changes(self, labels: Ints, base: Ints) -> bool:
        """Whether labels that follow one another each begin far from where the last one ended."""
        own, across = joined(base, labels), self._changes(labels, base)
        steps, gaps = self._distances(_previous(own)), self._gaps(_previous(own))
        if not (np.isfinite(across).any() and np.isfinite(steps).any()):
            return False
        spans = np.maximum(self._gaps(_previous(base)) / max(np.nanmedian(gaps), 1e-9), 1.0)
        reach = LEAP * np.nanmedian(steps) * spans
        return bool(np.mean((across > reach)[np.isfinite(across)]) > 0.7)

    def swaps(self, labels: Ints, base: Ints) -> bool:
        """Whether labels move between targets, as a detection's place in its scan does."""
        own = self._steps(joined(base, labels))
        own = own[np.isfinite(own)]
        return bool(np.mean(own > np.nanmedian(self._changes(labels, base)) / NEARER) > 0.005)

    def are_views(self, labels: Ints) -> bool:
        """Whether each label reports at a rate of its own what another one reports too."""
        groups = [np.flatnonzero(labels == label) for label in _commonest(labels, 4)]
        gaps = [np.diff(np.unique(self._times[rows])) for rows in groups]
        if min(map(len, gaps)) < FEWEST:
            return False
        # A flag that is set at random leaves gaps of all lengths.
        usual = [float(np.median(own)) for own in gaps]
        if any(
            np.mean(abs(own / gap - 1) < 0.3) < 0.7 for own, gap in zip(gaps, usual, strict=True)
        ):
            return False
        found = []
        for first, second in combinations(range(len(groups)), 2):
            reach = max(usual[first], usual[second])
            across = self._nearest(groups[first], groups[second], -0.6 * reach, 0.6 * reach)
            steps = [
                self._nearest(groups[k], groups[k], 1e-9, 1.5 * usual[k]) for k in (first, second)
            ]
            found += (
                [np.median(across) < NEARER * max(map(np.median, steps))] if len(across) else []
            )
        return bool(found) and bool(np.mean(found) >= 0.5)

    def move_as_one(self, labels: Ints, base: Ints) -> bool:
        """Whether the two commonest labels stay near each other, for how far they travel."""
        is_base = base == _commonest(base, 1)[0]
        rows = [np.flatnonzero(is_base & (labels == k)) for k in _commonest(labels[is_base], 2)]
        if len(rows) < 2:
            return False
        reach = np.median(np.diff(self._times[rows[1]])) if len(rows[1]) > 1 else 0.0
        across = self._nearest(rows[0], rows[1], -reach, reach)
        ends = np.quantile(np.nan_to_num(self._points[rows[0]]), [0.05, 0.95], axis=0)
        return len(across) >= FEWEST and 5 * np.quantile(across, 0.9) < np.linalg.norm(
            ends[1] - ends[0]
        )

    def _nearest(self, rows: Ints, others: Ints, start: float, end: float) -> list[float]:
        """For some rows, the distance to the nearest of the others in that span after it."""
        found, times = [], self._times[others]
        for row in rows[:: len(rows) // 200 + 1]:
            first, last = np.searchsorted(times, self._times[row] + np.array([start, end]))
            if last > first:
                found.append(np.min(_lengths(self._points[others[first:last]] - self._points[row])))
        return [length + self._floor for length in found if np.isfinite(length)]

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
