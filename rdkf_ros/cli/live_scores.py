"""How well a simulated live run goes: for its status line, its summary and its picture."""

import math
from pathlib import Path

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.offline.replay.track_picture import draw_track
from rdkf_ros.offline.replay.tracks_picture import TracksPicture
from rdkf_ros.offline.scoring.track_scores import GATE, Points, TrackScore, mean_over_nodes
from rdkf_ros.ros.starting.plan import Plan, some_of
from rdkf_ros.simulation.history import History

# Hearing every estimate of a large network would cost more than running it.
WATCHED, WATCHED_WITH_TRACKS = 12, 3
SETTLING_SECONDS = 3


class OneTargetScore:
    def __init__(self, plan: Plan) -> None:
        self.watched, self._nodes = some_of(plan.nodes, WATCHED), len(plan.nodes)
        self._history = History(tuple(plan.nodes), plan.network.model.axes)
        self._network, self._error = plan.network, math.nan
        self._squares, self._counts = np.zeros(len(self.watched)), np.zeros(len(self.watched))

    @property
    def has_picture(self) -> bool:
        return bool(self._history.samples)

    def add(self, seconds: float, truth: Points, heard: dict[str, Points], shares: Floats) -> None:
        unknown = {"": np.full_like(truth[""], np.nan)}
        positions = np.array([heard.get(name, unknown)[""] for name in self.watched])
        self._history.add(seconds, positions, truth[""], shares)
        squares = ((positions - truth[""]) ** 2).sum(axis=1)
        known = np.isfinite(squares)
        self._error = math.sqrt(squares[known].mean()) if known.any() else math.nan
        if seconds >= SETTLING_SECONDS:
            self._squares[known] += squares[known]
            self._counts += known

    def status(self) -> str:
        return "no estimate" if math.isnan(self._error) else f"error {self._error:5.2f} m"

    def summary(self) -> list[str]:
        if not (scored := int(np.count_nonzero(self._counts))):
            return []
        errors = np.sqrt(self._squares / np.maximum(self._counts, 1))
        line = (
            f"position error after the first {SETTLING_SECONDS} s: "
            f"{math.sqrt(self._squares.sum() / self._counts.sum()):.3f} m RMS over "
            f"{_sample(scored, self._nodes)}; the worst is "
            f"{self.watched[errors.argmax()]} with {errors.max():.3f} m"
        )
        return [line]

    def draw(self, path: Path) -> None:
        draw_track(self._history, path, self._network)


class ManyTargetsScore:
    def __init__(self, plan: Plan) -> None:
        self.watched, self._nodes = some_of(plan.nodes, WATCHED_WITH_TRACKS), len(plan.nodes)
        self._scores = {name: TrackScore() for name in self.watched}
        self._picture = TracksPicture(self.watched[0], plan.network.model.axes)
        self._network, self._status, self.has_picture = plan.network, "no tracks", False

    def add(self, seconds: float, truth: Points, heard: dict[str, Points], shares: Floats) -> None:
        self._picture.add(seconds, truth, heard.get(self.watched[0], {}))
        self.has_picture = True
        if heard:
            tracks = sum(map(len, heard.values())) / len(heard)
            self._status = f"{tracks:4.1f} tracks of {len(truth)} targets"
        if seconds >= SETTLING_SECONDS:
            for name, points in heard.items():
                self._scores[name].add(truth, points)

    def status(self) -> str:
        return self._status

    def summary(self) -> list[str]:
        scores = [score for score in self._scores.values() if score.summary()]
        if not scores:
            return []
        mean = mean_over_nodes(scores)
        line = (
            f"after the first {SETTLING_SECONDS} s: MOTA {mean['mota']:.3f}, IDF1 "
            f"{mean['idf1']:.3f}, {mean['switches']:.1f} switches (means over "
            f"{_sample(len(scores), self._nodes)}, with a gate of {GATE:g} m)"
        )
        return [line]

    def draw(self, path: Path) -> None:
        self._picture.draw(path, self._network)


def _sample(scored: int, nodes: int) -> str:
    return f"{'all' if scored == nodes else 'a sample of'} {scored} nodes"
