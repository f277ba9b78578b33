"""Scores of several targets: CLEAR MOT, IDF1, and the errors of named targets."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from rdkf_ros.common.arrays import Floats
from rdkf_ros.offline.replay.playback import SIGHTING_NS
from rdkf_ros.offline.scoring.score import Mean

GATE = 1.0  # Metres.

Points = dict[str, Floats]


class TrackScore:
    """One tracker's CLEAR MOT (Bernardin and Stiefelhagen) and IDF1 (Ristani and others)."""

    def __init__(self, gate: float = GATE) -> None:
        self._gate = gate
        self._truths = self._tracks = self._matches = self._switches = 0
        self._last_track: dict[str, str] = {}
        self._steps_near: Counter[tuple[str, str]] = Counter()

    def add(self, truth: Points, tracks: Points) -> None:
        self._truths += len(truth)
        self._tracks += len(tracks)
        if not truth or not tracks:
            return
        targets, names = list(truth), list(tracks)
        distances = cdist(list(truth.values()), list(tracks.values()))
        is_open = distances <= self._gate
        near = np.argwhere(is_open).tolist()
        self._steps_near.update((targets[row], names[column]) for row, column in near)
        # A target keeps its track while that is within the gate, even if another is nearer.
        for row, column in near:
            if is_open[row, column] and self._last_track.get(targets[row]) == names[column]:
                is_open[row] = is_open[:, column] = False
                self._matches += 1
        costs = np.where(is_open, distances, self._gate * (len(targets) + 1))
        for row, column in zip(*linear_sum_assignment(costs), strict=True):
            if is_open[row, column]:
                self._matches += 1
                self._switches += self._last_track.get(targets[row], names[column]) != names[column]
                self._last_track[targets[row]] = names[column]

    def summary(self) -> dict[str, float] | None:
        """None where there was never a target."""
        if not self._truths:
            return None
        misses, false = self._truths - self._matches, self._tracks - self._matches
        return {
            "mota": 1 - (misses + false + self._switches) / self._truths,
            "idf1": 2 * self._identified() / (self._truths + self._tracks),
            "switches": self._switches,
            "misses": misses,
            "false_positives": false,
        }

    def _identified(self) -> int:
        """The matches under the best pairing of whole paths with whole tracks."""
        if not self._steps_near:
            return 0
        rows, columns = (
            np.unique(names, return_inverse=True)[1]
            for names in zip(*self._steps_near, strict=True)
        )
        steps = np.zeros((rows.max() + 1, columns.max() + 1), int)
        steps[rows, columns] = list(self._steps_near.values())
        return int(steps[linear_sum_assignment(steps, maximize=True)].sum())


def mean_over_nodes(scores: list[TrackScore]) -> dict[str, Any]:
    found = [summary for score in scores if (summary := score.summary())]
    keys = ("mota", "idf1", "switches", "misses", "false_positives")
    return {key: float(np.mean([s[key] for s in found])) if found else None for key in keys}


class NamedErrors:
    """Each name's error over all nodes while it is in view. Call both methods in time order."""

    def __init__(self) -> None:
        self._sightings: dict[str, tuple[int, int]] = {}  # The first and the latest stamp.
        self._errors: dict[str, Mean] = defaultdict(Mean)
        self._pending: dict[str, Mean] = defaultdict(Mean)  # They count if the sighting goes on.

    def see(self, name: str, stamp: int) -> None:
        start, last = self._sightings.get(name, (stamp, stamp))
        pending = self._pending.pop(name, Mean())
        goes_on = stamp - last <= SIGHTING_NS
        if goes_on:
            self._errors[name].add(pending.total, pending.count)
        self._sightings[name] = (start if goes_on else stamp, stamp)

    def add(self, time: int, truth: Points, tracks: Points) -> None:
        for name in tracks.keys() & truth.keys() & self._sightings.keys():
            start, last = self._sightings[name]
            if time >= start + SIGHTING_NS:
                sums = self._errors if last == time else self._pending
                sums[name].add(np.square(tracks[name] - truth[name]).sum(), 1)

    def summary(self) -> dict[str, float | None]:
        return {name: mean.root for name, mean in sorted(self._errors.items()) if mean.count}
