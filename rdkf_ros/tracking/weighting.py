"""Fusion weights. They always sum to 1 at a node, so no information is counted twice."""

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.network.network import Network

FADING = 0.9
FADING_STEPS = 20


class Weighting:
    """`uniform` is the paper's 1/(in-degree + 1). `informed` is ∝ 0.9^age / tr(Ω⁻¹)².

    A pair that was never heard, or whose sender counts as dead, has no weight.
    """

    def __init__(self, network: Network) -> None:
        settings = network.settings
        self.informed = settings.weights == "informed"
        oldest = int(min(network.timeout_steps, 2**60))
        self._ages = np.array([*range(min(FADING_STEPS, oldest)), oldest])
        bins = np.arange(len(self._ages) + 1)
        self._merits = (FADING if self.informed else 1.0) ** bins
        self._merits[-1] = 0.0
        # Silence promises Ψ̄ ≤ (1 + δ) Ω, so after this the pair claims no more than its sender.
        self._shrinks = np.where(bins == 0, 1.0, 1 / (1 + settings.delta))

    def __call__(self, ages: Ints, traces: Floats) -> tuple[Floats, Floats]:
        """Each pair's weight before normalising, and the factor by which silence shrinks it."""
        bins = self._ages.searchsorted(ages)
        merits = self._merits[bins]
        if self.informed:
            merits /= traces * traces
        return merits, self._shrinks[bins]
