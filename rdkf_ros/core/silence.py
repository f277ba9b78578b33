"""What neighbours do with a silent node's matrix: keep it, or predict it."""

import numpy as np

from rdkf_ros.core import linalg
from rdkf_ros.core.arrays import Flags, Floats


class FixedSilence:
    """Always the same choice. The paper's is to predict."""

    def __init__(self, count: int, *, hold: bool) -> None:
        self._holds = np.full(count, hold)

    def observe(self, corrected: Floats, covariances: Floats) -> None:
        """Take the trace of each node's covariance before fusion, and its covariance after."""

    def holds(self) -> Flags:
        return self._holds


class AdaptiveSilence:
    """Hold while measurements or neighbours make up for what prediction loses; else predict."""

    MEMORY = 0.75
    SHARE = 0.25

    def __init__(self, count: int) -> None:
        self._previous: Floats = np.zeros(count)
        self._replenished = np.zeros(count)

    def observe(self, corrected: Floats, covariances: Floats) -> None:
        fused = linalg.traces(covariances)
        # Fusion counts when it takes back half of the growth since the last step.
        replenished = np.minimum(corrected, fused + fused - corrected) < self._previous
        self._replenished = self.MEMORY * self._replenished + replenished
        self._previous = fused

    def holds(self) -> Flags:
        return self._replenished > self.SHARE / (1 - self.MEMORY)


def make_silence(name: str, count: int) -> FixedSilence | AdaptiveSilence:
    return (
        AdaptiveSilence(count) if name == "adaptive" else FixedSilence(count, hold=name == "held")
    )
