"""Which pairs of its present track a node fuses, and with what weights. They always sum to 1."""

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering.pairs import Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.ledger import Ledger
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.tracks import SOURCES

# By this factor a silent pair's weight fades in each of so many steps: a message may be lost.
FADING, FADING_STEPS = 0.9, 20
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
        records = ledger.rows.records.take(wiring.members, 0)
        np.maximum.reduceat(records, wiring.starts, out=ledger.own.records)
        ledger.steps[: wiring.count] = step
        self._news = is_fresh = (ledger.steps[wiring.members] == step).astype(float)
        if not self._is_informed:
            return
        newest = np.maximum(ledger.sources, step - self._vote_steps).take(wiring.owners, 0)
        is_newest = (records[:, SOURCES] == newest) * is_fresh[:, None]
        claims = np.maximum(np.add.reduceat(is_newest, wiring.starts), 1.0).take(wiring.owners, 0)
        self._news = np.add.reduce(is_newest / claims, axis=1) + NO_NEWS * is_fresh

    def take(self, step: int) -> tuple[Floats, Floats] | None:
        """Each member's weight but for its merit, and the factor by which silence shrinks each row.

        None if every node has only its own pair.
        """
        ledger, wiring, network = self._ledger, self._wiring, self._network
        news, self._news = self._news, None
        if not (self._keeps_all or np.count_nonzero(ledger.holds)):
            return None if news is None else (news, self._ones)
        ledger.steps[: wiring.count] = step
        ages = step - ledger.steps
        counts = (ages == 0) | (ledger.holds | self._keeps_all) & (
            ages <= min(network.timeout_steps, 2**60)
        )
        weights = counts[wiring.members].astype(float)
        if self._is_informed:
            member_ages = ages[wiring.members]
            weights *= FADING ** np.minimum(member_ages, FADING_STEPS)
            if (
                news is not None
            ):  # Weights that follow the news would unsettle a matrix that is held.
                shares = np.where(member_ages == 0, news, NO_NEWS)
                weights *= np.where(ledger.is_holding[wiring.owners], 1.0, shares)
        # Silence promises Ψ̄ ≤ (1 + δ) Ω, so after this a pair claims no more than its sender.
        return weights, np.where(ages == 0, 1.0, 1 / (1 + network.settings.delta))
