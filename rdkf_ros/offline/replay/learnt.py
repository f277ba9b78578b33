"""What the nodes of a replay learnt of the motion."""

import math
from collections import Counter

import numpy as np

from rdkf_ros.filtering.model import Model
from rdkf_ros.offline.replay.playback import Frame

_BINS_PER_E = 20


class LearntMotion:
    """Counts the tracks' agilities over all steps and nodes, in bins, so that memory stays flat."""

    def __init__(self, model: Model) -> None:
        self._model, self._counts = model, Counter[int]()

    def add(self, frame: Frame) -> None:
        if frame.agilities is not None:
            agilities = frame.agilities if frame.tracks else frame.agilities[~frame.lost]
            self._counts.update(np.rint(np.log(agilities) * _BINS_PER_E).astype(int).tolist())

    def summary(self) -> dict[str, dict[str, float]] | None:
        """The median, and the range of eight in ten."""
        if not self._counts:
            return None
        bins = sorted(self._counts)
        shares = np.cumsum([self._counts[key] for key in bins]) / self._counts.total()
        places = shares.searchsorted([0.1, 0.5, 0.9])
        found = [self._model.describe(math.exp(bins[place] / _BINS_PER_E)) for place in places]
        return {
            found[0][0]: {k: v for k, (_, v) in zip(("low", "median", "high"), found, strict=True)}
        }


def describe_learnt(summary: dict[str, dict[str, float]] | None) -> list[str]:
    return [
        f"learnt {name}: {it['median']:.2g}, mostly from {it['low']:.2g} to {it['high']:.2g}"
        for name, it in (summary or {}).items()
    ]
