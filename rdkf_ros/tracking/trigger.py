"""Whether a node has anything to tell its listeners about its estimate of one target."""

import math

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.pairs import NEVER, Wiring
from rdkf_ros.filtering.settings import Settings
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.messages import Messages
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.tracks import SOURCES, Tracks
from rdkf_ros.tracking.transmitter import Transmitter

# After so many steps of silence, α shrinks in proportion to the time.
LASTING_STEPS = 4


def is_near(
    settings: Settings,
    means: Floats,
    information: Floats,
    known_means: Floats,
    known_information: Floats,
    strictness: Floats | None,
) -> Flags:
    """The paper's tests with α and β: ‖x - x̄‖²_Ω ≤ α and Ω/(1 + β) ≤ Ψ̄."""
    distances = linalg.squared_norm(information, means - known_means)
    if strictness is not None:
        distances /= strictness
        gains = (1 + settings.beta * strictness) / (1 + settings.beta)
        known_information = known_information * gains[:, None, None]
    near = distances <= settings.alpha
    if True in near.tolist():
        near &= linalg.is_between(known_information, information, 1 / (1 + settings.beta), math.inf)
    return near


class Trigger:
    """It reads the rows of a `Wiring`: each node's track, what it last sent, and what it heard."""

    def __init__(self, network: Network, wiring: Wiring, rows: Tracks, radio: Transmitter) -> None:
        self._settings, self._wiring, self._rows, self._radio = (
            network.settings,
            wiring,
            rows,
            radio,
        )
        self._refresh_steps, count = rules_of(network).refresh_steps, wiring.count
        self._own, self._mirrors = slice(count), slice(count, 2 * count)
        # The sources that all of each node's listeners have, and the last step that changed them.
        self.known: Ints = rows.records[self._mirrors, SOURCES]
        self.told: Ints = np.full(count, NEVER)
        # For each row, the step at which it was sent or heard, and whether its sender holds it.
        self.steps: Ints = np.full(len(rows), NEVER)
        self.holds: Flags = np.zeros(len(rows), bool)
        self.has_news: Flags = np.zeros(count, bool)
        self._may_overhear = bool(radio.is_mutual.any()) and bool(len(wiring.link_owners))

    def wanted(self, step: int) -> Flags:
        rows, own, mirrors, settings = self._rows, self._own, self._mirrors, self._settings
        if settings.alpha == 0:
            return np.ones(self._wiring.count, bool)
        lag = np.maximum.reduce(rows.records[own, SOURCES] - self.known, axis=1)
        self.has_news = news = lag > 0
        holding = self.holds[mirrors]
        is_any_holding = True in holding.tolist()
        if not (is_any_holding or True in news.tolist()):
            return news
        strictness = self._radio.budget.strictness if self._radio.budget else None
        pairs = (
            rows.means[own],
            rows.information[own],
            rows.means[mirrors],
            rows.information[mirrors],
        )
        far = ~is_near(settings, *pairs, strictness) | (self.steps[mirrors] == NEVER)
        # A small deviation that lasts costs the listeners as much as a large one that passes.
        ages = step - self.told
        if True in (is_lasting := news & ~(far | holding) & (ages > LASTING_STEPS)).tolist():
            gaps = linalg.squared_norm(pairs[1], pairs[0] - pairs[2]) * ages / LASTING_STEPS
            far |= is_lasting & (
                gaps > settings.alpha * (1.0 if strictness is None else strictness)
            )
        wanted = far & news
        if self._may_overhear and True in wanted.tolist():
            wanted &= ~self._is_overheard(wanted, strictness)
        if is_any_holding:  # Its listeners rely on the paper's whole trigger.
            far |= ~linalg.is_between(pairs[3], pairs[1], 0.0, 1 + settings.delta)
            wanted |= far & holding
        return wanted | (lag > self._refresh_steps)

    def sent(self, senders: Ints, tracks: Tracks, holds: Flags, step: int) -> None:
        mirrors = senders + self._wiring.count
        self._rows.put(mirrors, tracks)
        self.steps[mirrors], self.holds[mirrors], self.told[senders] = step, holds, step

    def heard(self, messages: Messages, nodes: Ints, sources: Ints, step: int) -> None:
        """Learn from pairs of the node's own track what its listeners have, or have missed."""
        radio, links, steps = self._radio, messages.ends, messages.steps
        rows = links + 2 * self._wiring.count
        self.steps[rows], self.holds[rows] = step, messages.holds
        # Only a pair that left after ours had arrived can show that ours was lost.
        may_show_loss = radio.listens[links] & (self.told[nodes] < 2 * steps - step)
        if True in may_show_loss.tolist():
            lacks = may_show_loss & np.logical_or.reduce(sources < self.known[nodes], axis=1)
            if True in lacks.tolist():
                np.minimum.at(self.known, nodes[lacks], sources[lacks])
                self.steps[nodes[lacks] + self._wiring.count] = NEVER
        if radio.may_cover:
            for place in radio.covers[links].nonzero()[0].tolist():
                known = self.known[nodes[place]]
                np.maximum(known, sources[place], out=known)
                self.told[nodes[place]] = step

    def _is_overheard(self, wanted: Flags, strictness: Floats | None) -> Flags:
        """Whether all the listeners have the news, or a pair near enough, from somebody else."""
        rows, radio, wiring = self._rows, self._radio, self._wiring
        links = (wanted & radio.is_mutual)[wiring.link_owners].nonzero()[0]
        nodes, heard = wiring.link_owners[links], links + 2 * wiring.count
        own, theirs = rows.take(nodes), rows.take(heard)
        pairs = own.means, own.information, theirs.means, theirs.information
        near = is_near(self._settings, *pairs, None if strictness is None else strictness[nodes])
        near &= self.steps[heard] != NEVER
        had = np.maximum(theirs.records[:, SOURCES], self.known[nodes])
        lacks = np.logical_or.reduce(own.records[:, SOURCES] > had, axis=1)
        overheard = radio.is_mutual.copy()
        overheard[nodes[lacks & radio.listens[links] & ~near]] = False
        overheard[nodes[near & radio.covers[links]]] = True
        return overheard
