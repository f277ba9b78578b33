"""`replay --smooth`: note what the nodes estimate, then write and score `smoothed.csv`."""

import csv
from array import array
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from rdkf_ros.config.cells import format_time
from rdkf_ros.offline.calibration.readings import ANONYMOUS, gather
from rdkf_ros.offline.inputs.recording import Recording
from rdkf_ros.offline.replay.geodetic_columns import column_names, with_geodetic
from rdkf_ros.offline.replay.playback import Frame
from rdkf_ros.offline.replay.several_targets import as_text
from rdkf_ros.offline.replay.smoothing import Tracks, smooth
from rdkf_ros.offline.scoring.score import SETTLING_NS


class Hindsight:
    def __init__(self, recording: Recording) -> None:
        self._recording, self._network = recording, recording.network
        network = recording.network
        self._start_ns = recording.steps[0] * network.model.period_ns
        # Nodes may name anonymous tracks differently, so those of the best connected one count.
        self._node = max(range(len(network.nodes)), key=lambda k: len(network.nodes[k].hears))
        self._names: dict[str | None, int] = {None: ANONYMOUS if network.has_many_targets else 0}
        self._guide, self._agilities, self._truth = array("d"), array("d"), array("d")

    def watch(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        for step, frame in enumerate(frames):
            if frame.tracks is not None:
                for node, name, mean in zip(*frame.tracks[:3], strict=True):
                    if node == self._node:
                        self._note(self._names.setdefault(name, len(self._names)), step, mean)
            elif not frame.lost.all():
                self._note(0, step, np.median(frame.means[~frame.lost], axis=0))
            if frame.agilities is not None and len(frame.agilities):
                self._agilities.append(float(np.median(frame.agilities)))
            if frame.truth is not None:
                self._truth.extend((step, frame.in_view, *frame.truth))
            yield frame

    def write(self, folder: Path) -> dict[str, float | None]:
        """Returns how many rows there are, and with one target their errors."""
        network, names = self._network, self._names
        readings = gather(network.sensors, self._recording.measurements, names, self._start_ns)
        noted = np.reshape(self._guide, (-1, 5))
        guide = Tracks(noted[:, 0].astype(np.int64), noted[:, 1].astype(np.int64), noted[:, 2:])
        agility = float(np.median(self._agilities)) if self._agilities else 1.0
        found, many = smooth(network, readings, guide, agility), network.has_many_targets
        labels = {number: [as_text(name or "")] * many for name, number in names.items()}
        with (folder / "smoothed.csv").open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(("time", *["track"] * many, *column_names(network)))
            for track, step, cells in zip(
                *found[:2], with_geodetic(network, found.values), strict=True
            ):
                time = format_time(self._start_ns + int(step) * network.model.period_ns)
                writer.writerow((time, *labels[track], *cells.tolist()))
        return {"rows": len(found.steps), **({} if many else self._errors(found))}

    def _note(self, track: int, step: int, mean: np.ndarray) -> None:
        point, model = np.zeros(3), self._network.model
        point[model.coordinates] = mean[model.positions]
        if np.isfinite(point).all():
            self._guide.extend((track, step, *point))

    def _errors(self, found: Tracks) -> dict[str, float | None]:
        model = self._network.model
        truth = np.reshape(self._truth, (-1, 2 + len(model.axes)))
        steps, ours, theirs = np.intersect1d(found.steps, truth[:, 0], return_indices=True)
        squares = np.sum((found.values[ours][:, model.positions] - truth[theirs, 2:]) ** 2, axis=1)
        spans = {
            "rms_error": squares,
            "rms_error_from_3_s": squares[steps * model.period_ns >= SETTLING_NS],
            "rms_error_in_view": squares[truth[theirs, 1] > 0],
        }
        return {key: float(np.sqrt(own.mean())) if len(own) else None for key, own in spans.items()}
