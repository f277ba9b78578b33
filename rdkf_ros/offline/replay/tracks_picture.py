"""One picture of several targets: one node's tracks, and the truth."""

import math
from collections import defaultdict
from pathlib import Path

import numpy as np

from rdkf_ros.network.network import Network
from rdkf_ros.offline.figures import figure
from rdkf_ros.offline.replay.views_picture import draw_views
from rdkf_ros.offline.scoring.track_scores import Points

POINTS, LABELS = 40_000, 40


class TracksPicture:
    """When it is full, every other step goes and the stride doubles."""

    def __init__(self, node: str, axes: str) -> None:
        self._node, self._axes = node, axes
        self._steps: list[tuple[float, Points, Points]] = []
        self._count, self._stride, self._points = 0, 1, 0

    def add(self, time: float, truth: Points, tracks: Points) -> None:
        if self._count % self._stride == 0:
            self._steps.append((time, truth, tracks))
            self._points += 1 + len(truth) + len(tracks)
        self._count += 1
        if self._points > POINTS:
            self._steps, self._stride = self._steps[::2], 2 * self._stride
            self._points //= 2

    def draw(self, path: Path, network: Network | None = None) -> None:
        labels = [f"{axis} (m)" for axis in self._axes]
        with figure(path, size=(9, 6)) as drawing:
            plot = drawing.add_subplot()
            if len(labels) == 1:
                labels.insert(0, "time (s)")
            else:
                plot.set_aspect("equal", adjustable="datalim")
            draw_views(plot, network)
            for line in self._lines(is_truth=True).values():
                plot.plot(*np.transpose(line), color="0.8", linewidth=2.5)
            tracks = sorted(self._lines(is_truth=False).items(), key=lambda item: -len(item[1]))
            for rank, (name, line) in enumerate(tracks):
                colour = plot.plot(*np.transpose(line), linewidth=0.9)[0].get_color()
                if rank < LABELS:
                    plain = name[:30].replace("$", r"\$")  # Or it would be read as mathematics.
                    plot.annotate(plain, line[-1], color=colour, fontsize=7)
            title = f"Tracks at {self._node}, with any truth in grey"
            plot.set(xlabel=labels[0], ylabel=labels[1], title=title)

    def _lines(self, *, is_truth: bool) -> dict[str, list[tuple[float, float]]]:
        lines: dict[str, list[tuple[float, float]]] = defaultdict(list)
        before: Points = {}
        for time, truth, tracks in self._steps:
            points = truth if is_truth else tracks
            for name, point in points.items():
                if name in lines and name not in before:
                    lines[name].append((math.nan, math.nan))
                x, y = point[:2] if len(point) > 1 else (time - self._steps[0][0], point[0])
                lines[name].append((x, y))
            before = points
        return lines
