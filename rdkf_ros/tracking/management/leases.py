"""For how long a track is shown, lies dormant, and is kept, after its last measurement."""

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering.pairs import Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.reliability.views import views_of
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.table import Table
from rdkf_ros.tracking.tracks import CONFIRMED, LEASE, SCORE, SOURCES

# After its lease a track lies dormant for this many more: if it was missed, or may be out of sight.
MISSED_LEASES, HIDDEN_LEASES = 3, 8
# A tentative track waits for its sensor's next scan, for at most so many seconds.
LONGEST_SCAN = 60.0


class Leases:
    """A lease travels with its track. It lasts longer by the steps that it takes to arrive."""

    def __init__(self, network: Network, wiring: Wiring, table: Table) -> None:
        self._table, self._rules, self._views = table, rules_of(network), views_of(network)
        self._delays = self._rules.delays[wiring.subjects[: wiring.count]]

    def is_running(self, records: Ints, nodes: Ints, step: int) -> Flags:
        return records[:, LEASE] + self._delay(records, nodes) >= step

    def is_dormant(self, step: int) -> Flags:
        """Whether each has been hidden for more than this step, in which it may yet be seen."""
        records = self._table.own.records
        is_over = ~self.is_running(records, self._table.nodes, step - 1)
        return is_over & (records[:, SCORE] >= CONFIRMED)

    def is_shown(self, step: int, means: Floats | None = None) -> Flags:
        table, records = self._table, self._table.own.records
        delays = self._delay(records, table.nodes)
        # Where nobody can see, only a detection on its way here vouches for a track.
        is_vouched = table.sources.max(axis=1) + delays >= step
        is_vouched |= ~self._views.is_hidden(table.own.means if means is None else means)
        return (records[:, SCORE] >= CONFIRMED) & (step <= records[:, LEASE] + delays) & is_vouched

    def is_running_out(self, step: int) -> Flags:
        """Whether half of the lease that each track's listeners have is over."""
        table, records = self._table, self._table.own.records
        theirs = table.pairs.records[table.count : 2 * table.count, LEASE]
        return theirs + self._delay(records, table.nodes) <= step + self.lengths() // 2

    def lengths(self) -> Ints:
        table = self._table
        left = table.own.records[:, LEASE] - table.sources.max(axis=1)
        return np.maximum(left, self._rules.lease_steps(1))

    def delete_expired(self, step: int) -> None:
        table, records = self._table, self._table.own.records
        leases = np.where(self._views.is_watched(table.own.means), MISSED_LEASES, HIDDEN_LEASES)
        kept = leases * self.lengths()
        is_alone = (records[:, SCORE] == 0) & (records[:, LEASE] == table.sources.max(axis=1))
        kept[is_alone] = self._rules.steps_of(LONGEST_SCAN)
        table.delete((table.is_anonymous & (step - kept > records[:, LEASE])).nonzero()[0])

    def _delay(self, records: Ints, nodes: Ints) -> Ints:
        sources = records[:, SOURCES]
        is_newest = sources == sources.max(axis=1, keepdims=True)
        return (self._delays[nodes] * is_newest).max(axis=1)
