"""The pairs of one target that a batch of nodes holds, in the rows of a `Wiring`."""

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering.pairs import NEVER, Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.diffuse import diffuse_prior_of
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.tracks import SOURCES, Tracks, blank_records


class Ledger:
    """Each node's present track, what it last sent of it, and what each neighbour last sent.

    A mirror's sources are those that all its node's listeners have, whoever told them.
    """

    def __init__(self, network: Network, wiring: Wiring, *, to_prior: bool) -> None:
        self._network, self._wiring, count = network, wiring, wiring.count
        self.rows = rows = self._starting(len(wiring.subjects), to_prior)
        # For each row: the step at which it was sent or heard, whether its sender holds it, and
        # its weight in a fusion.
        self.steps: Ints = np.full(len(rows), NEVER)
        self.holds: Flags = np.zeros(len(rows), bool)
        self.merits: Floats = np.zeros(len(rows))
        # Views of the nodes' own rows, and of the mirrors and links.
        self.own, self.others = rows.view(slice(count)), rows.view(slice(count, None))
        self.sources = self.own.records[:, SOURCES]
        self.is_holding = self.holds[count : 2 * count]

    def void(self, rows: Ints) -> None:
        """These links and mirrors are not of their node's present track."""
        self.rows.records[rows] = blank_records(1, rules_of(self._network).slot_count)
        self.steps[rows], self.merits[rows] = NEVER, 0.0
        # A node's own promise stands until it sends again.
        self.holds[rows[rows >= 2 * self._wiring.count]] = False

    def reset(self, row: int, *, to_prior: bool) -> None:
        rows = self._wiring.rows_of(row)
        self.rows.put(rows, self._starting(len(rows), to_prior))
        self.steps[rows], self.holds[rows] = NEVER, False

    def _starting(self, count: int, to_prior: bool) -> Tracks:
        mean, information = diffuse_prior_of(self._network).start(to_prior=to_prior)
        records = blank_records(count, rules_of(self._network).slot_count)
        return Tracks(np.tile(mean, (count, 1)), np.tile(information, (count, 1, 1)), records)
