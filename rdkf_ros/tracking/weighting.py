"""Which pairs of its present track a node fuses, and with what weights. They always sum to 1."""

import numpy as np

from rdkf_ros.common.arrays import Floats, largest
from rdkf_ros.filtering.pairs import Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.tracking import bookkeeping
from rdkf_ros.tracking.ledger import Ledger
from rdkf_ros.tracking.rules import rules_of

# By this factor a silent pair's weight fades in each of so many steps: a message may be lost.
FADING, FADING_STEPS = 0.9, 20
_FADED = FADING ** np.arange(FADING_STEPS + 1)
# A pair that is the newest for no sensor weighs as if it were for this many.
NO_NEWS = 0.1


class Weighting:
    def __init__(self, network: Network, wiring: Wiring, ledger: Ledger) -> None:
        self._network, self._wiring, self._ledger = network, wiring, ledger
        self._vote_steps, settings = rules_of(network).vote_steps, network.settings
        self._is_informed = settings.weights == "informed"
        self._keeps_all = settings.silence == "predicted"
        self._ones = np.ones(len(ledger.rows))
        self._news: Floats | None = None  # For each member, in a step in which pairs were heard.

    def merge_records(self, step: int) -> None:
        """Take the heard pairs' records, and note for how many sensors each pair is the newest."""
        ledger, wiring = self._ledger, self._wiring
        records, oldest = ledger.rows.records, step - self._vote_steps
        ledger.steps[: wiring.count] = step
        self._news = bookkeeping.merge(records, ledger.steps, *wiring.fused, step, oldest, NO_NEWS)
        if not self._is_informed:
            self._news = np.sign(self._news)

    def take(self, step: int) -> tuple[Floats, Floats] | None:
        """Each member's weight but for its merit, and the factor by which silence shrinks each row.

        None if every node has only its own pair.
        """
        ledger, wiring, network = self._ledger, self._wiring, self._network
        news, self._news = self._news, None
        if not (self._keeps_all or largest(ledger.holds)):
            return None if news is None else (news, self._ones)
        ledger.steps[: wiring.count] = step
        ages = step - ledger.steps
        counts = (ages == 0) | (ledger.holds | self._keeps_all) & (
            ages <= min(network.timeout_steps, 2**60)
        )
        members, _, owners = wiring.fused
        weights = counts[members].astype(float)
        if self._is_informed:
            weights *= _FADED.take(ages, mode="clip")[members]
        if self._is_informed and news is not None:
            # Weights that follow the news would unsettle a matrix that is held.
            weights *= np.where(ledger.is_holding[owners], 1.0, np.maximum(news, NO_NEWS))
        # Silence promises Ψ̄ ≤ (1 + δ) Ω, so after this a pair claims no more than its sender.
        return weights, np.where(ages == 0, 1.0, 1 / (1 + network.settings.delta))
