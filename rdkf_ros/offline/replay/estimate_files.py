"""`estimates.csv`, and a TUM path for each node."""

import math
from pathlib import Path

from rdkf_ros.config.cells import format_time
from rdkf_ros.filtering.model import AXES
from rdkf_ros.network.network import Network
from rdkf_ros.offline.replay.geodetic_columns import column_names, with_geodetic
from rdkf_ros.offline.replay.playback import Frame

BUFFERED_ROWS = 2000


class EstimateFiles:
    """Lines are buffered and appended, since a file per node may be more than can be open."""

    def __init__(self, folder: Path, network: Network) -> None:
        self._folder, self._network = folder, network
        model = network.model
        self._places = [model.states.index(a) if a in model.axes else None for a in AXES]
        self._lines = {"estimates.csv": [f"time,node,sent,{','.join(column_names(network))}\n"]}
        self._limit = max(BUFFERED_ROWS, 20 * len(network.nodes))
        (folder / "paths").mkdir()

    def add(self, frame: Frame) -> None:
        time, rows = format_time(frame.time_ns), self._lines.setdefault("estimates.csv", [])
        means = with_geodetic(self._network, frame.means)
        nodes = zip(self._network.names, frame.sent.tolist(), means.tolist(), strict=True)
        for name, sent, mean in nodes:
            cells = [""] * len(mean) if math.isnan(mean[0]) else list(map(repr, mean))
            rows.append(f"{time},{name},{sent:d},{','.join(cells)}\n")
            if cells[0]:
                point = ["0" if place is None else cells[place] for place in self._places]
                self._add_pose(f"paths/{name}.tum", time, point)
        if frame.truth is not None:
            truth = dict(zip(self._network.model.axes, frame.truth.tolist(), strict=True))
            self._add_pose("truth_at_steps.tum", time, [repr(truth.get(a, 0)) for a in AXES])
        if len(rows) > self._limit:
            self.flush()

    def flush(self) -> None:
        for name, lines in self._lines.items():
            with (self._folder / name).open("a", encoding="utf-8", newline="") as file:
                file.writelines(lines)
        self._lines = {}

    def _add_pose(self, name: str, time: str, point: list[str]) -> None:
        self._lines.setdefault(name, []).append(f"{time} {' '.join(point)} 0 0 0 1\n")
