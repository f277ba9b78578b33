"""The outlier gate, and the evidence that overrules it."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtri

from rdkf_ros.core.arrays import Floats
from rdkf_ros.core.ceiling import ceiling_of
from rdkf_ros.core.network import Network
from rdkf_ros.core.pairs import NEVER
from rdkf_ros.core.sensors import Measurement

# A turn leaves the gate by degrees: first within twice its distance, then within three times.
FIRST_MISS, NEAR_MISS = 2.0**2, 3.0**2
# This many measurements that agree, over this many seconds, move the track to them.
WITNESSES, WITNESS_SECONDS = 4, 0.29
# For a track too vague to contradict them, two do, if they are this many seconds apart.
PAIR_SECONDS = 0.6
# When a doubting node's variance has grown so much, no other sensor supports its track.
UNSUPPORTED = 2.0
# A vague track takes a measurement unconfirmed as if its σ were this many of a sensor's.
TRUSTED_SIGMAS = 4.0
KEPT_DOUBTS = 16


@dataclass
class Doubts:
    """A node's refused measurements since it last used one, and its variance at the first."""

    first_variance: float
    may_be_turn: bool = False
    measurements: deque[Measurement] = field(default_factory=lambda: deque(maxlen=KEPT_DOUBTS))

    def add(self, measurement: Measurement) -> None:
        kept = self.measurements
        # A fast sensor is thinned, so that those kept span enough time to count.
        if len(kept) >= 2 and kept[-1].time_ns - kept[-2].time_ns < 1e9 * WITNESS_SECONDS / 8:
            kept.pop()
        kept.append(measurement)


class Gate:
    """Two tests: the χ² test of the innovation, and a limit on its length.

    The limit holds when the covariance is too wide to refuse anything, as after a gap.
    """

    def __init__(self, network: Network, count: int) -> None:
        model = self._model = network.model
        self.limits = [0.0, *chdtri(np.arange(1, 4), 1 - network.settings.gate).tolist()]
        scale = max(network.sensor_sigma, ceiling_of(network).drift_sigma)
        self.trusted_variance = (TRUSTED_SIGMAS * scale) ** 2
        self.doubts: dict[int, Doubts] = {}
        # The last step at which each node knew the position to within the trusted variance.
        self.last_sharp = np.full(count, NEVER)
        self._position_mean = np.diag(ceiling_of(network).is_position / len(model.axes)).ravel()

    def observe(self, step: int, covariances: Floats, largest_trace: float) -> None:
        if largest_trace < self.trusted_variance:
            self.last_sharp.fill(step)
            return
        variances = covariances.reshape(len(covariances), -1) @ self._position_mean
        self.last_sharp[variances < self.trusted_variance] = step

    def is_far(self, row: int, innovation: list[float]) -> bool:
        limit = self.limits[len(innovation)] * self.trusted_variance
        return math.hypot(*innovation) ** 2 > limit and self.last_sharp[row] != NEVER

    def is_within_reach(self, row: int, step: int, innovation: Floats) -> bool:
        """Whether the nominal model could have carried the target so far since it was seen."""
        with np.errstate(all="ignore"):
            _, drift = self._model.coast(step - int(self.last_sharp[row]))
        variance = drift.diagonal()[self._model.positions].max()
        return not innovation @ innovation > self.limits[len(innovation)] * variance
