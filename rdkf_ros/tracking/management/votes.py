"""The vote that decides which of a target's tracks is the estimate, and deletes the needless."""

import math

import numpy as np

from rdkf_ros.common.arrays import Flags, Ints
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.network import Network
from rdkf_ros.tracking import fuser
from rdkf_ros.tracking.reliability.faults import Fault, Kind
from rdkf_ros.tracking.rules import LEASE_SCANS, MOST_RIVALS, rules_of
from rdkf_ros.tracking.table import Table
from rdkf_ros.tracking.tracks import CONFIRMED, LEAD, LEASE, SCORE, SENIORITY, SOURCES

# Two tracks differ only in height if they are this many times further apart in z than in x and y.
STEEP = 3.0
# Of two such, one is the better if its variance in x and y is this many times smaller.
SHARPER = 4.0


class Votes:
    def __init__(self, network: Network, table: Table) -> None:
        self._network, self._table, self._rules = network, table, rules_of(network)

    def decide(self, row: int, step: int) -> bool:
        """Count the votes for a target's tracks. Returns whether a rival is now its estimate."""
        table = self._table
        rows = self._contenders(row)
        votes = self._votes(rows, step)
        counts, records = votes.sum(axis=1).tolist(), table.own.records[rows].tolist()
        places = table.own.means[rows][:, self._network.model.positions].sum(axis=1).tolist()
        # Every node ranks alike, so that a tie has the same end everywhere.
        ranks = [
            (record[SCORE] if count else -1, count, record[LEAD], record[SENIORITY], place)
            for count, record, place in zip(counts, records, places, strict=True)
        ]
        best = max(range(len(ranks)), key=ranks.__getitem__) if any(counts) else 0
        if len(rows) > 1 and ranks[best][0] >= CONFIRMED:
            runner_up = sorted(ranks)[-2]
            if counts[best] > sorted(counts)[-2] or ranks[best][:4] == runner_up[:4]:
                table.own.records[rows[best], LEAD] = step
        for k, rank in enumerate(ranks):
            is_tied = k != best and rank[:2] == ranks[best][:2] and rank[0] >= CONFIRMED
            if is_tied and self._is_better_beside(rows[k], rows[best]):
                best, table.own.records[rows[k], LEAD] = k, step
        if best:
            table.swap(row, rows[best])
            table.wanted_at[rows[best]], votes[[0, best]] = step, votes[[best, 0]]
        for rival, its_votes in zip(rows[1:], votes[1:], strict=True):
            if (its_votes > votes[0]).any():
                table.wanted_at[rival] = step
        self._delete_doubles(rows, votes)
        self._delete_needless(row, step)
        return bool(best)

    def faults(self, row: int, step: int) -> list[Fault]:
        """The sensors that steadily feed another track, while some feed the estimate."""
        own, rules, found = self._table.own, self._rules, []
        rows, positions = self._contenders(row), self._network.model.positions
        votes, present = self._votes(rows, step), own.records[row]
        for rival, its_votes in zip(rows[1:], votes[1:], strict=True):
            against, loyal, record = its_votes > votes[0], votes[0] > its_votes, own.records[rival]
            # After a jump each side has votes for a while. In a dispute both go on being fed.
            overlap = min(record[SOURCES].max(), present[SOURCES][loyal].max(initial=NEVER))
            began = -min(record[SENIORITY], present[SENIORITY])
            # A sensor that misses the estimate for a moment is in no dispute.
            against &= present[SOURCES] < record[SOURCES] - rules.refresh_steps // 2
            if (
                not against.any()
                or record[SCORE] < CONFIRMED
                or overlap < began + rules.refresh_steps
            ):
                continue
            blamed, backers = rules.names_of(against), rules.names_of(loyal)
            names, others = ", ".join(blamed), ", ".join(backers)
            distance = math.dist(own.means[rival, positions], own.means[row, positions])
            height = self._height_gap(rival, row)
            if against.sum() < loyal.sum():
                verbs = ("is", "puts") if against.sum() == 1 else ("are", "put")
                text = (
                    f"{names} {verbs[0]} outvoted by {others}, and {verbs[1]} the target "
                    f"{distance:.3g} m from the estimate"
                )
                text += f"; only the height differs. {_height_cure(names)}" if height else ""
                found.append(Fault(Kind.OUTVOTED, blamed, text))
            else:
                text = (
                    f"{others} and {names} disagree by {distance:.3g} m, and no other sensor "
                    f"decides; the estimate stays with {others}"
                )
                if height:
                    text = (
                        f"{others} and {names} differ only in height, by {height:.3g} m; the "
                        f"estimate stays with {others}. {_height_cure(names)}"
                    )
                found.append(Fault(Kind.TIE, tuple(sorted(blamed + backers)), text))
        return found

    def _height_gap(self, first: int, second: int) -> float:
        """How far one track lies above the other, if that is all in which they differ. Else 0."""
        model, means = self._network.model, self._table.own.means
        if len(model.axes) < 3:
            return 0.0
        gap = np.zeros(3)
        gap[model.coordinates] = (means[first] - means[second])[model.positions]
        return abs(gap[2]) if abs(gap[2]) > STEEP * math.hypot(*gap[:2]) else 0.0

    def _is_better_beside(self, first: int, second: int) -> bool:
        """Whether two tracks differ only in height, and the first is far sharper in x and y."""
        if not self._height_gap(first, second):
            return False
        level, information = self._network.model.selector("xy"), self._table.own.information
        own, other = np.trace(
            level @ np.linalg.inv(information[[first, second]]) @ level.T, 0, 1, 2
        )
        return bool(SHARPER * own < other)

    def _contenders(self, row: int) -> list[int]:
        """The estimate, then the rivals that have as high a score."""
        table, scores = self._table, self._table.own.records[:, SCORE]
        return [row, *(r for r in table.living_rivals(row) if scores[r] >= scores[row])]

    def _votes(self, rows: list[int], step: int) -> Flags:
        """A sensor votes for the tracks that it fed last, until its vote is too old."""
        sources = self._table.sources[rows]
        is_last = sources > sources.max(axis=0) - self._rules.confirming_steps
        return is_last & (sources > self._oldest(rows, step)[:, None])

    def _oldest(self, rows: list[int], step: int) -> Ints:
        """The step before each track's oldest vote. A slow sensor's vote lasts between scans."""
        newest, leases = self._table.sources[rows].max(axis=1), self._table.own.records[rows, LEASE]
        is_slow = (leases >= step) & (not self._network.settings.forget_after)
        last_scans = newest - ((leases - newest) * is_slow * 1.5 / LEASE_SCANS).astype(np.int64) - 1
        return np.minimum(np.where(is_slow, last_scans, step), step - self._rules.vote_steps)

    def _delete_doubles(self, rows: list[int], votes: Flags) -> None:
        """A rival goes if it fits an earlier track that has all its votes."""
        own, (later, earlier) = self._table.own, np.tril_indices(len(rows), -1)
        is_covered = ~(votes[later] > votes[earlier]).any(axis=1)
        later, earlier = (np.take(rows, places[is_covered]) for places in (later, earlier))
        if len(later):
            gaps = fuser.separations(self._network, own.take(later), own.take(earlier))[0]
            self._table.delete(later[gaps <= self._rules.pair_gate])

    def _delete_needless(self, row: int, step: int) -> None:
        table = self._table
        rivals = table.living_rivals(row)
        rivals.sort(key=lambda rival: (table.own.records[rival, SCORE], table.wanted_at[rival]))
        table.delete(rivals[:-MOST_RIVALS])
        if rivals:
            backed = np.minimum(table.wanted_at[rivals], table.sources[rivals].max(axis=1))
            table.delete(np.array(rivals)[backed <= self._oldest(rivals, step)])


def _height_cure(names: str) -> str:
    return (
        f"Give {names} an `offset`, or `axes: xy`. Of two GPS receivers, one may count from sea "
        "level and the other from the ellipsoid"
    )
