"""What neighbours do with a silent node's matrix: keep it, or predict it."""

import numpy as np

from rdkf_ros.core.arrays import Flags, Floats


class FixedSilence:
    """Always the same choice. The paper's is to predict."""

    def __init__(self, count: int, *, hold: bool) -> None:
        self._holds = np.full(count, hold)

    def observe(self, corrected: Floats, fused: Floats) -> None:
        """Take the traces of each node's covariance before and after this step's fusion."""

    def holds(self) -> Flags:
        return self._holds


class AdaptiveSilence:
    """Hold while measurements or neighbours make up for what prediction loses; else predict."""

    MEMORY = 0.75
    SHARE = 0.25

    def __init__(self, count: int) -> None:
        self._previous: Floats = np.zeros(count)
        self._replenished = np.zeros(count)

    def observe(self, corrected: Floats, fused: Floats) -> None:
        # Fusion counts when it takes back half of the growth since the last step.
        replenished = np.minimum(corrected, 2 * fused - corrected) < self._previous
        self._replenished = self.MEMORY * self._replenished + replenished
        self._previous = fused

    def holds(self) -> Flags:
        return self._replenished > self.SHARE / (1 - self.MEMORY)


def make_silence(name: str, count: int) -> FixedSilence | AdaptiveSilence:
    return (
        AdaptiveSilence(count) if name == "adaptive" else FixedSilence(count, hold=name == "held")
    )
