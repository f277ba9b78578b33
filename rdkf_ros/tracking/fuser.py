"""Covariance intersection: each track becomes a weighted mean of the pairs that are of it.

The weights sum to 1, so no information is counted twice, whatever loops the network has.
"""

import numpy as np

from rdkf_ros.common.arrays import Floats, Groups, largest, ones
from rdkf_ros.filtering import linalg, steps
from rdkf_ros.network.network import Network
from rdkf_ros.tracking import bookkeeping
from rdkf_ros.tracking.diffuse import diffuse_prior_of
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.table import Table
from rdkf_ros.tracking.tracks import Tracks, joined

# By this factor a silent pair's weight fades in each of so many steps: a message may be lost.
FADING, FADING_STEPS = 0.9, 20
_FADED = FADING ** np.arange(FADING_STEPS + 1)
# A pair that is the newest for no sensor weighs as if it were for this many.
NO_NEWS = 0.1


class Fuser:
    def __init__(self, network: Network, table: Table) -> None:
        self._network, self._table, settings = network, table, network.settings
        self._vote_steps = rules_of(network).vote_steps
        self._is_informed = settings.weights == "informed"
        self._keeps_all = settings.silence == "predicted"

    def fuse(self, step: int, *, has_heard: bool) -> tuple[Floats, Floats, Floats]:
        """Each track's fused mean and covariance, and the trace of that. Their records merge."""
        table, pairs, own = self._table, self._table.pairs, self._table.own
        covariances, traces = linalg.inverse_and_traces(own.information)
        has_silent_pairs = table.count and (self._keeps_all or largest(table.holds))
        if not (table.count and (has_heard or has_silent_pairs)):
            return own.means.copy(), covariances, traces
        table.steps[: table.count], news = step, None
        if has_heard:  # For each pair, the number of sensors for which it is the newest.
            oldest = step - self._vote_steps
            known = pairs.records, pairs.levels, table.steps
            news = bookkeeping.merge(*known, *table.fused, step, oldest, NO_NEWS)
            news = news if self._is_informed else np.sign(news)
        if news is None or has_silent_pairs:
            weights, shrinks = self._with_silent_pairs(news, step)
        else:
            weights, shrinks = news, ones(len(table.steps))
        table.merits[: table.count] = merits(self._network, traces)
        weights *= table.merits.take(table.fused.members)
        fuse = diffuse_prior_of(self._network).fuse if table.may_be_vague else steps.fuse
        return fuse(pairs.means, pairs.information, shrinks, weights, table.fused)

    def _with_silent_pairs(self, news: Floats | None, step: int) -> tuple[Floats, Floats]:
        """Each member's weight but for its merit, and the factor by which silence shrinks it."""
        table, network = self._table, self._network
        ages = step - table.steps
        is_alive = ages <= min(network.timeout_steps, 2**60)
        counts = (ages == 0) | (table.holds | self._keeps_all) & is_alive
        members, _, owners = table.fused
        weights = counts[members].astype(float)
        if self._is_informed:
            weights *= _FADED.take(ages, mode="clip")[members]
        if self._is_informed and news is not None:
            # Weights that follow the news would unsettle a matrix that is held.
            weights *= np.where(table.is_holding[owners], 1.0, np.maximum(news, NO_NEWS))
        # Silence promises Ψ̄ ≤ (1 + δ) Ω, so after this a pair claims no more than its sender.
        return weights, np.where(ages == 0, 1.0, 1 / (1 + network.settings.delta))


def merits(network: Network, traces: Floats) -> Floats:
    """Fusion weights, before they are scaled to sum to 1, from the traces of the covariances."""
    return traces**-2.0 if network.settings.weights == "informed" else np.ones(len(traces))


def separations(network: Network, first: Tracks, second: Tracks) -> tuple[Floats, Floats]:
    """Row by row, dᵀS⁻¹d for the difference d of the means and S = P₁ + P₂, and S⁻¹."""
    diffuse = diffuse_prior_of(network)
    unknown = diffuse.unknown(first.information) | diffuse.unknown(second.information)
    differences = np.where(unknown, 0.0, first.means - second.means)
    weights = linalg.inverse(linalg.inverse(first.information) + linalg.inverse(second.information))
    return linalg.squared_norm(weights, differences), weights


def fuse_two(network: Network, first: Tracks, second: Tracks) -> Tracks:
    """One track from two that are of one target."""
    both, group = joined([first, second]), Groups(np.arange(2), np.zeros(1, int), np.zeros(2, int))
    weights = merits(network, linalg.inverse_and_traces(both.information)[1])
    means, covariances, _ = diffuse_prior_of(network).fuse(
        both.means, both.information, np.ones(2), weights, group
    )
    bookkeeping.merge(both.records, both.levels, group.owners, *group, 0, 0, 0.0)
    return Tracks(means, linalg.inverse(covariances), both.records[:1], both.levels[:1])
