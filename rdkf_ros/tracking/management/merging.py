"""Anonymous tracks that are of one target become one, under the older name."""

import numpy as np
from scipy.special import chdtri

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.network import Network
from rdkf_ros.tracking import fuser
from rdkf_ros.tracking.association.assignment import near_pairs
from rdkf_ros.tracking.learning.series import EVIDENCE
from rdkf_ros.tracking.management.leases import Leases
from rdkf_ros.tracking.table import Table
from rdkf_ros.tracking.tracks import CONFIRMED, SCORE, SENIORITY, SOURCES

# Tracks merge within the distance that two of one target keep with these probabilities: if their
# past allows it, if one of them is dormant and so vague, and whatever their past.
LIKELY_SAME, RETURNED, SURELY_SAME = 0.99, 0.95, 0.05


class Merger:
    def __init__(self, network: Network, table: Table, leases: Leases) -> None:
        self._network, self._table, self._leases = network, table, leases
        shares = np.array([LIKELY_SAME, RETURNED, SURELY_SAME])
        self._likely, self._returned, self._surely = chdtri(network.model.size, 1 - shares)

    def merge(self, covariances: Floats, step: int) -> None:
        table, own = self._table, self._table.own
        first, second = self._neighbours(covariances)
        weights = linalg.inverse(covariances[first] + covariances[second])
        gaps = linalg.squared_norm(weights, own.means[first] - own.means[second])
        if not len(near := (gaps <= self._likely).nonzero()[0]):
            return
        is_dormant, leases = self._leases.is_dormant(step), self._leases.lengths()
        for place in near[gaps[near].argsort(kind="stable")].tolist():
            old, young = sorted((first.item(place), second.item(place)), key=self._precedence)
            if table.is_deleted[old] or table.is_deleted[young]:
                continue
            if self._are_one(old, young, gaps.item(place), is_dormant, leases.item(young)):
                if table.series[young, EVIDENCE] > table.series[old, EVIDENCE] or is_dormant[old]:
                    table.series[old] = table.series[young]
                own.put([old], fuser.fuse_two(self._network, own.take([old]), own.take([young])))
                table.void(np.array([old + table.count]))  # A listener may know the other name.
                table.delete([young])

    def _neighbours(self, covariances: Floats) -> tuple[Ints, Ints]:
        """The pairs of one node's tracks that are near enough to be tried, each once."""
        table, positions = self._table, self._network.model.positions
        points, spreads = table.own.means[:, positions], covariances[:, positions, positions].max(1)
        reaches, found = np.sqrt(2 * self._likely * spreads), [np.empty((2, 0), np.int64)]
        is_open = table.is_anonymous & ~table.is_deleted
        for node in np.unique(table.nodes[is_open]).tolist():
            rows = (is_open & (table.nodes == node)).nonzero()[0]
            found.append(rows[np.array(near_pairs(points[rows], points[rows], reaches[rows]))])
        first, second = np.concatenate(found, axis=1)
        is_wider = (spreads[first] > spreads[second]) | (spreads[first] == spreads[second]) & (
            first < second
        )
        return first[is_wider], second[is_wider]

    def _precedence(self, row: int) -> tuple[bool, int, str]:
        record = self._table.own.records[row].tolist()
        return record[SCORE] < CONFIRMED, -record[SENIORITY], self._table.keys[row][1]

    def _are_one(self, older: int, younger: int, gap: float, is_dormant: Flags, lease: int) -> bool:
        """Whether two near tracks have a past that one target could have."""
        old, young = self._table.own.records[[older, younger]]
        is_one_dormant = is_dormant[older] or is_dormant[younger]
        if (
            gap <= self._surely
            and not is_one_dormant
            and (young[SCORE] > 0 or old[SCORE] >= CONFIRMED)
        ):
            return True
        # A sensor that fed both in one scan saw two targets.
        if ((old[SOURCES] == young[SOURCES]) & (old[SOURCES] != NEVER)).any():
            return False
        # A target that returns begins its new track after its old one has ended.
        has_returned = -young[SENIORITY] > old[SOURCES].max() - lease
        return not is_one_dormant or (
            gap <= self._returned and has_returned and young[SCORE] >= CONFIRMED
        )
