"""The true paths of several targets."""

from collections import defaultdict, deque
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.config.places import point_reader
from rdkf_ros.config.table import Table
from rdkf_ros.config.text import InputError
from rdkf_ros.offline.inputs.spool import Spool
from rdkf_ros.offline.replay.playback import TRUTH_GAP_NS
from rdkf_ros.sensors.geodetic import Origin
from rdkf_ros.sensors.sensor import LARGEST_VALUE

NamedPoint = tuple[str, list[float]]


def read_target_truth(path: Path, axes: str, origin: Origin | None = None) -> Spool[NamedPoint]:
    if not path.is_file():
        raise InputError(path, None, "with `targets: many`, the truth must be a table in a file")
    points: Spool[NamedPoint] = Spool()
    table = Table(path, ("time", "target"))
    read_point = point_reader(table, axes, origin)
    for _ in table:
        if (point := read_point()) and all(abs(value) < LARGEST_VALUE for value in point):
            if not table.target():
                raise table.error("the `target` is empty")
            points.add(table.time_ns(), (table.target(), point))
    return points


class TargetPaths:
    """Interpolates each target's path, for times that only go forward."""

    def __init__(self, points: Iterable[tuple[int, NamedPoint]]) -> None:
        self._points = iter(points)
        self._next = next(self._points, None)
        self._start = self._next[0] if self._next else None
        self._paths: dict[str, deque[tuple[int, Floats]]] = defaultdict(deque)

    def at(self, time: int) -> dict[str, Floats] | None:
        """The targets that are present. None before the truth starts, and after it ends."""
        while self._next and self._next[0] <= time + TRUTH_GAP_NS:
            stamp, (name, point) = self._next
            self._paths[name].append((stamp, np.array(point)))
            self._next = next(self._points, None)
        present = {}
        for name, path in list(self._paths.items()):
            while len(path) > 1 and path[1][0] <= time:
                path.popleft()
            start, before = path[0]
            if start == time:
                present[name] = before
            elif start < time and len(path) == 1:
                del self._paths[name]
            elif start < time and path[1][0] - start <= TRUTH_GAP_NS:
                end, after = path[1]
                present[name] = before + (after - before) * ((time - start) / (end - start))
        has_begun = self._start is not None and time >= self._start
        return present if has_begun and (self._paths or self._next) else None
