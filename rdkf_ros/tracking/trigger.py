"""Whether a node has anything to tell its listeners about its estimate of one target."""

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Groups, Ints, largest
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.pairs import NEVER, Wiring
from rdkf_ros.filtering.settings import Settings
from rdkf_ros.network.network import Network
from rdkf_ros.tracking import bookkeeping
from rdkf_ros.tracking.ledger import Ledger
from rdkf_ros.tracking.messages import Messages
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.tracks import Tracks
from rdkf_ros.tracking.transmitter import Transmitter

# A small deviation that lasts costs the listeners as much as a large one that passes. So after this
# many steps of silence, α shrinks in proportion to the time.
LASTING_STEPS = 4


def thresholds(settings: Settings, strictness: Floats) -> tuple[Floats, Floats]:
    """α and 1/(1 + β), for the paper's tests ‖x - x̄‖²_Ω ≤ α and Ω/(1 + β) ≤ Ψ̄."""
    return settings.alpha * strictness, 1 / (1 + settings.beta * strictness)


class Trigger:
    """A node compares its track with the pairs that its listeners have: the one that it sent last,
    and, if it hears all its listeners, those that it has heard.
    """

    def __init__(
        self, network: Network, wiring: Wiring, ledger: Ledger, radio: Transmitter
    ) -> None:
        self._settings, self._wiring, self._ledger = network.settings, wiring, ledger
        rules, count = rules_of(network), wiring.count
        self._radio, self._refresh_steps = radio, rules.refresh_steps
        self.told: Ints = np.full(count, NEVER)  # When the listeners last learnt of each track.
        self._lags: Ints = np.zeros(count, np.int64)
        members, _, owners = wiring.fused
        is_own = members < count
        kept = is_own | radio.is_mutual[owners]
        # For each node the rows to compare with, its mirror first.
        self._compared = Groups(
            (members + count * is_own)[kept], is_own[kept].nonzero()[0], owners[kept]
        )
        self._overhears = radio.is_mutual & rules.has_two_way_links
        self._thresholds = thresholds(network.settings, np.ones(count))

    @property
    def has_news(self) -> Flags:
        return self._lags > 0

    def wanted(self, step: int) -> Flags:
        ledger, settings, radio, rows = self._ledger, self._settings, self._radio, self._ledger.rows
        compared, count = self._compared, self._wiring.count
        self._lags = lags = bookkeeping.lags(rows.records, count)
        if settings.alpha == 0:
            return np.ones(count, bool)
        is_any_holding = largest(ledger.is_holding)
        if not (is_any_holding or largest(lags) > 0):
            return np.zeros(count, bool)
        alphas, lows = (
            thresholds(settings, radio.budget.strictness) if radio.budget else self._thresholds
        )
        limits = bookkeeping.limits(
            alphas, lags, ledger.steps, ledger.holds, self.told, *compared, step, LASTING_STEPS
        )
        near = linalg.is_near(
            rows.means, rows.information, compared.owners, compared.members, limits, lows
        )
        wanted = bookkeeping.is_needed(
            rows.records,
            lags,
            near,
            radio.reaches_all,
            radio.listens,
            self._overhears,
            *compared,
            self._refresh_steps,
        )
        if is_any_holding:  # Its listeners rely on the paper's whole trigger.
            nodes = ledger.is_holding.nonzero()[0]
            own, sent = rows.information.take(nodes, 0), rows.information.take(nodes + count, 0)
            is_kept = linalg.is_between(sent, own, 0.0, 1 + settings.delta)
            wanted[nodes] |= ~(is_kept & near[compared.starts[nodes]])
        return wanted

    def sent(self, senders: Ints, tracks: Tracks, holds: Flags, step: int) -> None:
        ledger, mirrors = self._ledger, senders + self._wiring.count
        ledger.rows.put(mirrors, tracks)
        ledger.steps[mirrors], ledger.holds[mirrors], self.told[senders] = step, holds, step

    def heard(self, messages: Messages, nodes: Ints, step: int) -> None:
        """Learn from pairs of the node's own track, once they are in the ledger."""
        ledger, radio = self._ledger, self._radio
        bookkeeping.overhear(
            ledger.rows.records,
            ledger.steps,
            self.told,
            radio.listens,
            radio.covers,
            messages.ends,
            nodes,
            messages.steps,
            step,
        )
