"""Error and share sent over the frames of a replay."""

import math
from dataclasses import dataclass
from typing import SupportsFloat

import numpy as np
from scipy.special import chdtri

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.model import NANOSECONDS, Model
from rdkf_ros.offline.replay.playback import Frame

SETTLING_NS = 3 * NANOSECONDS


@dataclass
class Mean:
    total: float = 0.0
    count: int = 0

    def add(self, total: SupportsFloat, count: int) -> None:
        self.total += float(total)
        self.count += count

    @property
    def value(self) -> float | None:
        return self.total / self.count if self.count else None

    @property
    def root(self) -> float | None:
        return math.sqrt(self.total / self.count) if self.count else None


class Score:
    """Errors are of the position, over all nodes that have an estimate."""

    def __init__(self, model: Model) -> None:
        self._positions = model.positions
        self._ellipsoid, self._half = chdtri(len(model.axes), [0.05, 0.5])
        self.rate, self.rate_idle, self.lost = Mean(), Mean(), Mean()
        self.error, self.error_in_view, self.coverage = Mean(), Mean(), Mean()
        self.error_settled, self.half_coverage = Mean(), Mean()
        self._start_ns: int | None = None

    def add(self, frame: Frame) -> None:
        nodes, sent = len(frame.sent), np.count_nonzero(frame.sent)
        if self._start_ns is None:
            self._start_ns = frame.time_ns
        self.rate.add(sent, nodes)
        self.lost.add(np.count_nonzero(frame.lost), nodes)
        if frame.idle:
            self.rate_idle.add(sent, nodes)
        if frame.truth is None:
            return
        errors = frame.means[:, self._positions] - frame.truth
        known = np.isfinite(errors[:, 0])
        errors = np.ascontiguousarray(errors[known])
        squares = np.vdot(errors, errors)
        self.error.add(squares, len(errors))
        if frame.time_ns - self._start_ns >= SETTLING_NS:
            self.error_settled.add(squares, len(errors))
        if frame.in_view and len(errors):
            self.error_in_view.add(squares, len(errors))
            distances = linalg.squared_norm(self._information(frame.covariances[known]), errors)
            self.coverage.add(np.count_nonzero(distances <= self._ellipsoid), len(errors))
            self.half_coverage.add(np.count_nonzero(distances <= self._half), len(errors))

    def _information(self, covariances: Floats) -> Floats:
        return linalg.inverse(covariances.take(self._positions, 1).take(self._positions, 2))

    def errors(self) -> dict[str, float | None]:
        return {
            "rms_error": self.error.root,
            "rms_error_from_3_s": self.error_settled.root,
            "rms_error_in_view": self.error_in_view.root,
        }

    def summary(self) -> dict[str, float | None]:
        return {
            **self.errors(),
            "inside_95_in_view": self.coverage.value,
            "inside_50_in_view": self.half_coverage.value,
            "rate": self.rate.value,
            "rate_idle": self.rate_idle.value,
            "share_lost": self.lost.value,
        }
