"""After each fusion: merge tracks, make the fixes that are due, count votes, and delete."""

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.pairs import Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.initiation.searches import Searches
from rdkf_ros.tracking.learning.learner import Learner
from rdkf_ros.tracking.management.leases import Leases
from rdkf_ros.tracking.management.merging import Merger
from rdkf_ros.tracking.management.room import Room
from rdkf_ros.tracking.management.votes import Votes
from rdkf_ros.tracking.reliability.faults import Fault
from rdkf_ros.tracking.reliability.standing import Standings
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.table import Key, Table

# A name that has been lost for this many votes is deleted.
ABSENT_VOTES = 20


class Manager:
    def __init__(self, network: Network, wiring: Wiring, table: Table, learner: Learner) -> None:
        self._table, self._has_names = table, network.has_many_targets
        self._absent_steps = ABSENT_VOTES * rules_of(network).vote_steps
        self.leases, self.room = Leases(network, wiring, table), Room(network, table)
        self.searches = Searches(network, wiring, table, learner)
        self.standings = Standings(network, table)
        self._votes, self._merger = Votes(network, table), Merger(network, table, self.leases)

    def manage(
        self, means: Floats, covariances: Floats, traces: Floats, step: int
    ) -> tuple[Floats, Floats, Floats]:
        """Of the fused means, covariances and traces, returns those of the tracks that stay."""
        table, fixes = self._table, self.searches.ready()
        if not (fixes or table.rivals or self._has_names):
            return means, covariances, traces
        table.own.means[...], table.own.information[...] = means, linalg.inverse(covariances)
        if table.has_anonymous:
            self.leases.delete_expired(step)
            self._merger.merge(covariances, step)
        self.searches.make_fixes(fixes, step)
        for row in table.rivals:
            if self._votes.decide(row, step):
                self.standings.renew(row, step)
        if self._has_names:
            table.delete(
                (table.is_named & (table.wanted_at < step - self._absent_steps)).nonzero()[0]
            )
        self._forget(table.sweep())
        return table.own.means.copy(), *linalg.inverse_and_traces(table.own.information)

    def reset(self, node: int, *, to_prior: bool) -> None:
        self._table.reset(node, to_prior=to_prior)
        self._forget([*self._table.sweep(), (node, "", 0)])

    def faults(self, row: int, name: str, step: int) -> list[Fault]:
        """Of one named target at the node `name`."""
        found = self._votes.faults(row, step) if row in self._table.rivals else []
        return (
            found + self.searches.faults(self._table.keys[row]) + self.standings.faults(row, name)
        )

    def _forget(self, keys: list[Key]) -> None:
        for key in keys:
            self.standings.forget(key)
            self.searches.forget(key)
