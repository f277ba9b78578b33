"""The event trigger: of which tracks a node has anything to tell its listeners."""

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Groups, Ints, largest
from rdkf_ros.filtering import linalg
from rdkf_ros.network.network import Network
from rdkf_ros.tracking import bookkeeping
from rdkf_ros.tracking.rules import STEADY_SOURCES, rules_of
from rdkf_ros.tracking.table import Table
from rdkf_ros.tracking.tracks import SOURCES, Tracks
from rdkf_ros.tracking.transmitter import Transmitter

# A small deviation that lasts costs the listeners as much as a large one that passes. So after this
# many steps of silence, α shrinks in proportion to the time.
LASTING_STEPS = 4


class Trigger:
    """A node compares each track with the pairs that its listeners have: the one that it sent last,
    and, if it hears all its listeners, those that it has heard.
    """

    def __init__(self, network: Network, table: Table, radio: Transmitter) -> None:
        self._settings, self._rules = network.settings, rules_of(network)
        self._table, self._radio, self._versions = table, radio, (-1, -1)
        self.lags: Ints = np.zeros(0, np.int64)  # Steps by which the listeners' sources are behind.

    def wanted(self, step: int) -> Flags:
        table, settings, budget = self._table, self._settings, self._radio.budget
        self._follow_table()
        pairs, compared = table.pairs, self._compared
        self.lags = lags = bookkeeping.lags(pairs.records, table.count)
        if settings.alpha == 0:
            return np.ones(table.count, bool)
        is_any_holding = largest(table.is_holding)
        if not (is_any_holding or largest(lags) > 0):
            return np.zeros(table.count, bool)
        alphas, lows = self._thresholds(budget.strictness[table.nodes]) if budget else self._usual
        limits = bookkeeping.limits(
            alphas, lags, table.steps, table.holds, table.told, *compared, step, LASTING_STEPS
        )
        near = linalg.is_near(
            pairs.means, pairs.information, compared.owners, compared.members, limits, lows
        )
        audience = self._reaches_all, self._listens, self._overhears
        wanted = bookkeeping.is_needed(
            pairs.records, lags, near, *audience, *compared, self._rules.refresh_steps
        )
        if is_any_holding:  # Its listeners rely on the paper's whole trigger.
            rows = table.is_holding.nonzero()[0]
            own, sent = (
                pairs.information.take(rows, 0),
                pairs.information.take(rows + table.count, 0),
            )
            is_kept = linalg.is_between(sent, own, 0.0, 1 + settings.delta)
            wanted[rows] |= ~(is_kept & near[compared.starts[rows]])
        return wanted

    def send(self, rows: Ints, step: int) -> tuple[Tracks, Flags]:
        """These tracks as they are sent, and whether the listeners are to hold each."""
        table, silence, rules = self._table, self._settings.silence, self._rules
        tracks, holds = table.own.take(rows), np.zeros(len(rows), bool)
        if silence == "held":
            holds = self.lags[rows] > 0
        elif silence == "adaptive" and rules.slot_count > STEADY_SOURCES:
            is_recent = tracks.records[:, SOURCES] > step - rules.vote_steps
            holds = (self.lags[rows] > 0) > self._radio.is_covered[table.nodes[rows]]
            holds &= np.add.reduce(is_recent, axis=1) >= STEADY_SOURCES
        mirrors = rows + table.count
        table.pairs.put(mirrors, tracks)
        table.steps[mirrors], table.holds[mirrors], table.told[rows] = step, holds, step
        return tracks, holds

    def heard(self, rows: Ints, pair_rows: Ints, sent: Ints, step: int) -> None:
        """Learn what the listeners have from pairs of these tracks, once they are in the table."""
        self._follow_table()
        table = self._table
        links, covers = pair_rows - 2 * table.count, self._reaches_all[table.count :]
        known = table.pairs.records, table.steps, table.told
        bookkeeping.overhear(*known, self._listens, covers, links, rows, sent, step)

    def _thresholds(self, strictness: Floats) -> tuple[Floats, Floats]:
        """α and 1/(1 + β), for the paper's tests ‖x - x̄‖²_Ω ≤ α and Ω/(1 + β) ≤ Ψ̄."""
        return self._settings.alpha * strictness, 1 / (1 + self._settings.beta * strictness)

    def _follow_table(self) -> None:
        table, radio = self._table, self._radio
        if self._versions == (table.version, radio.version):
            return
        self._versions = table.version, radio.version
        (members, _, owners), is_mutual = table.fused, radio.is_mutual[table.nodes]
        is_own = members < table.count
        kept = is_own | is_mutual[owners]
        # For each track the pairs to compare with, its mirror first.
        self._compared = Groups(
            (members + table.count * is_own)[kept], is_own[kept].nonzero()[0], owners[kept]
        )
        # Whether a pair reaches all its node's listeners: for the mirrors, then the links.
        self._reaches_all = np.append(np.ones(table.count, bool), radio.covers[table.links])
        self._listens = radio.listens[table.links]
        self._overhears = is_mutual & self._rules.has_two_way_links
        self._usual = self._thresholds(np.ones(table.count))
