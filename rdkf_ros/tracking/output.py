"""What the nodes show after a step: the one target's estimates, or their confirmed tracks."""

import numpy as np

from rdkf_ros.common.arrays import Flags, Ints
from rdkf_ros.filtering.pairs import Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.management.leases import Leases
from rdkf_ros.tracking.messages import Fused, Targets
from rdkf_ros.tracking.predictor import Estimates
from rdkf_ros.tracking.reliability.twins import Twins
from rdkf_ros.tracking.reliability.witnesses import Witnesses
from rdkf_ros.tracking.slow_errors import SlowErrors
from rdkf_ros.tracking.table import Table


class Output:
    def __init__(
        self, network: Network, wiring: Wiring, table: Table, leases: Leases, *, to_prior: bool
    ) -> None:
        self._network, self._table, self._leases, self._count = network, table, leases, wiring.count
        self.witnesses, self.twins = Witnesses(network, wiring, table), Twins(network, table)
        self._slow_errors, self._learns = SlowErrors(network, table), network.settings.learn
        self._everyone, self._nobody = np.ones(wiring.count, bool), np.zeros(wiring.count, bool)
        self._located: Flags = np.full(wiring.count, to_prior and network.prior is not None)

    def one(self, found: Estimates) -> Fused:
        nodes = slice(self._count)
        lost = self._nobody if found.lost is None else found.lost[nodes]
        self._located = self._everyone if found.lost is None else self._located | ~lost
        covariances = self._slow_errors.added(nodes, found.means, found.covariances)
        agilities = self._table.agilities[nodes] if self._learns else None
        return Fused(
            found.means[nodes], covariances, self._located, lost, found.risk[nodes], None, agilities
        )

    def several(self, found: Estimates, step: int) -> Fused:
        table, count, size = self._table, self._count, self._network.model.size
        is_shown = table.is_named if found.lost is None else table.is_named & ~found.lost
        if table.has_anonymous:
            is_shown = is_shown | table.is_anonymous & self._leases.is_shown(step, found.means)
        table.wanted_at[is_shown] = step
        self.witnesses.judge(is_shown, found.means, found.covariances, step)
        table.is_shown = is_shown & ~table.is_ghost
        rows = table.is_shown.nonzero()[0]
        rows = rows[table.nodes[rows].argsort(kind="stable")]
        covariances = self._slow_errors.added(rows, found.means, found.covariances)
        names = [table.keys[row][1] for row in rows.tolist()]
        targets = Targets(table.nodes[rows], names, found.means[rows], covariances)
        self.twins.look(rows, targets.means, covariances, step)
        lost = np.bincount(targets.nodes, minlength=count) == 0
        nothing = np.zeros((count, size)), np.zeros((count, size, size)), self._nobody
        agilities = table.agilities[rows] if self._learns else None
        return Fused(*nothing, lost, np.zeros(count), targets, agilities)

    def take_over(self, old: "Output", before: Ints, after: Ints) -> None:
        self._located = old._located
        self.witnesses.take_over(old.witnesses, before, after)

    def reset(self, node: int, *, to_prior: bool) -> None:
        self.witnesses.reset(node)
        self._located = self._located.copy()
        self._located[node] = to_prior and self._network.prior is not None
