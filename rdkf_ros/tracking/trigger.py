"""Whether a node has anything to tell its listeners about its estimate of one target."""

import math

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.pairs import NEVER, Wiring
from rdkf_ros.filtering.settings import Settings
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.ledger import Ledger
from rdkf_ros.tracking.messages import Messages
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.tracks import SOURCES, Tracks
from rdkf_ros.tracking.transmitter import Transmitter

# After so many steps of silence, α shrinks in proportion to the time.
LASTING_STEPS = 4


def is_near(
    settings: Settings, gaps: Floats, information: Floats, known: Floats, strictness: Floats | None
) -> Flags:
    """The paper's tests with α and β: ‖x - x̄‖²_Ω, which `gaps` are, ≤ α, and Ω/(1 + β) ≤ Ψ̄."""
    near = gaps <= (settings.alpha if strictness is None else settings.alpha * strictness)
    if len(rows := near.nonzero()[0]):
        information, known = information.take(rows, 0), known.take(rows, 0)
        if strictness is not None:
            known *= ((1 + settings.beta * strictness[rows]) / (1 + settings.beta))[:, None, None]
        near[rows] = linalg.is_between(known, information, 1 / (1 + settings.beta), math.inf)
    return near


class Trigger:
    """A node compares its track with the pairs that its listeners have: the one that it sent last,
    and, if it hears all its listeners, those that it has heard.
    """

    def __init__(
        self, network: Network, wiring: Wiring, ledger: Ledger, radio: Transmitter
    ) -> None:
        self._settings, self._wiring, self._ledger = network.settings, wiring, ledger
        self._radio, self._refresh_steps = radio, rules_of(network).refresh_steps
        count = wiring.count
        self.told: Ints = np.full(count, NEVER)  # When the listeners last learnt of each track.
        self.has_news: Flags = np.zeros(count, bool)
        is_own = wiring.members < count
        kept = is_own | radio.is_mutual[wiring.owners]
        # The rows to compare with, node after node, each one's mirror first.
        self._rows, self._owners = (wiring.members + count * is_own)[kept], wiring.owners[kept]
        self._starts = is_own[kept].nonzero()[0]
        self._links = self._rows - count  # In `radio.reaches_all`, which begins with the mirrors.
        self._listens = np.append(np.zeros(count, bool), radio.listens)[self._links]
        self._is_one_way, self._overhears = ~radio.is_mutual, bool(self._listens.any())

    def wanted(self, step: int) -> Flags:
        ledger, settings = self._ledger, self._settings
        lags = np.maximum.reduce(ledger.sources - ledger.known, axis=1)
        self.has_news = news = lags > 0
        if settings.alpha == 0:
            return np.ones(len(news), bool)
        is_any_holding = np.count_nonzero(ledger.is_holding)
        if not (is_any_holding or np.count_nonzero(news)):
            return news.copy()
        near = self._near(step, is_any_holding=bool(is_any_holding))
        wanted = news > np.logical_or.reduceat(
            near & self._radio.reaches_all[self._links], self._starts
        )
        if self._overhears and np.count_nonzero(wanted):
            wanted &= self._is_one_way | self._is_needed(near)
        if is_any_holding:  # Its listeners rely on the paper's whole trigger.
            rows = ledger.is_holding.nonzero()[0]
            own, sent = (ledger.rows.information.take(rows + k, 0) for k in (0, len(news)))
            is_kept = linalg.is_between(sent, own, 0.0, 1 + settings.delta)
            wanted[rows] |= ~(is_kept & near[self._starts[rows]])
        return wanted | (lags > self._refresh_steps)

    def sent(self, senders: Ints, tracks: Tracks, holds: Flags, step: int) -> None:
        ledger, mirrors = self._ledger, senders + self._wiring.count
        ledger.rows.put(mirrors, tracks)
        ledger.steps[mirrors], ledger.holds[mirrors], self.told[senders] = step, holds, step

    def heard(self, messages: Messages, nodes: Ints, sources: Ints, step: int) -> None:
        """Learn from pairs of the node's own track what its listeners have, or have missed."""
        radio, links, known = self._radio, messages.ends, self._ledger.known
        if radio.is_heard_back:
            lacks = np.logical_or.reduce(sources < known.take(nodes, 0), axis=1)
            if np.count_nonzero(lacks):
                # Only a pair that left after ours had arrived can show that ours was lost.
                lacks &= radio.listens[links] & (self.told[nodes] < 2 * messages.steps - step)
                for place in lacks.nonzero()[0].tolist():
                    node = nodes[place]
                    np.minimum(known[node], sources[place], out=known[node])
                    self._ledger.steps[node + self._wiring.count] = NEVER
        if radio.may_cover:
            for place in radio.covers[links].nonzero()[0].tolist():
                node = nodes.item(place)
                np.maximum(known[node], sources[place], out=known[node])
                self.told[node] = step

    def _near(self, step: int, *, is_any_holding: bool) -> Flags:
        ledger, rows, owners, budget = self._ledger, self._rows, self._owners, self._radio.budget
        information = ledger.own.information.take(owners, 0)
        offsets = ledger.own.means.take(owners, 0) - ledger.rows.means.take(rows, 0)
        gaps = linalg.squared_norm(information, offsets)
        if step - min(self.told.tolist()) > LASTING_STEPS:
            # A small deviation that lasts costs the listeners as much as a large one that passes.
            lasted = np.maximum((step - self.told) / LASTING_STEPS, 1.0)
            gaps[self._starts] *= (
                np.where(ledger.is_holding, 1.0, lasted) if is_any_holding else lasted
            )
        gaps[ledger.steps[rows] == NEVER] = math.inf
        strictness = budget.strictness[owners] if budget else None
        known = ledger.rows.information.take(rows, 0)
        return is_near(self._settings, gaps, information, known, strictness)

    def _is_needed(self, near: Flags) -> Flags:
        """Whether some listener lacks a source, and its own last pair is not near either."""
        ledger, owners = self._ledger, self._owners
        had = np.maximum(ledger.rows.records.take(self._rows, 0)[:, SOURCES], ledger.known[owners])
        lacks = np.logical_or.reduce(ledger.sources[owners] > had, axis=1)
        return np.logical_or.reduceat((lacks & self._listens) > near, self._starts)
