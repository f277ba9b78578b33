"""What neighbours do with a silent node's matrix: keep it, or predict it."""

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats

# A running sum of +1 for a step that fades and -1 for one that does not. The constants are arrays,
# which NumPy takes faster than floats.
_ONE, _MEMORY = np.array(1.0), np.array(0.75)
_ALWAYS_FADING = 1 / (1 - _MEMORY)
_HOLD_BELOW = np.array(_ALWAYS_FADING / 2)  # Over a quarter of the recent steps did not fade.


class FixedSilence:
    """Always the same choice. The paper's is to predict."""

    def __init__(self, count: int, *, hold: bool) -> None:
        self._holds = np.full(count, hold)

    def observe(self, corrected: Floats, fused: Floats) -> None:
        """Take the trace of each node's covariance before fusion and after it."""

    def holds(self) -> Flags:
        return self._holds


class AdaptiveSilence:
    """Hold while measurements or neighbours make up for what prediction loses; else predict."""

    def __init__(self, count: int) -> None:
        self._previous: Floats = np.zeros(count)
        self._fading: Floats = np.full(count, _ALWAYS_FADING)

    def observe(self, corrected: Floats, fused: Floats) -> None:
        # Fusion counts when it takes back half of the growth since the last step.
        growth = np.minimum(corrected, fused + fused - corrected) - self._previous
        self._fading = _MEMORY * self._fading + np.copysign(_ONE, growth)
        self._previous = fused

    def holds(self) -> Flags:
        return self._fading < _HOLD_BELOW


def make_silence(name: str, count: int) -> FixedSilence | AdaptiveSilence:
    return (
        AdaptiveSilence(count) if name == "adaptive" else FixedSilence(count, hold=name == "held")
    )
