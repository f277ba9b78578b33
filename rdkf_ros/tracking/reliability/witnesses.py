"""Votes on anonymous tracks. A track that more sensors deny than feed is a *ghost*."""

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering.pairs import NEVER, Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.reliability.coverage import MEMORY, Coverage
from rdkf_ros.tracking.reliability.faults import Fault, Kind
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.table import Table
from rdkf_ros.tracking.tracks import SENIORITY

# A sensor without a `view` is a witness if it sees this share of some other sensor's tracks in
# its area. One that rides on a robot, or looks past walls, does not.
CREDIBLE = 0.8
# Without a `view`, an area reaches this many σ of a track beyond the sensor's tracks.
MARGIN_SIGMAS = 3.0


class Witnesses:
    def __init__(self, network: Network, wiring: Wiring, table: Table) -> None:
        self._network, self._table, self._rules = network, table, rules_of(network)
        self._slots = self._rules.slots_by_index[wiring.subjects[: wiring.count]]
        self._coverages: dict[int, Coverage] = {}
        self.scans = table.scans  # A dead sensor denies nothing.
        self._is_outvoted: Flags = np.zeros((wiring.count, self._rules.slot_count - 1), bool)

    def scanned(self, node: int, step: int) -> None:
        self.scans[node, self._slots[node]] = max(self.scans[node, self._slots[node]], step)

    def hear(self, nodes: Ints, scans: Ints) -> None:
        np.maximum.at(self.scans, nodes, scans)

    def judge(self, is_shown: Flags, means: Floats, covariances: Floats, step: int) -> None:
        """Mark the ghosts among the anonymous tracks that would be shown."""
        table, rules = self._table, self._rules
        table.is_ghost[:] = False
        if len(rules.sensors) < 2 or not len(rows := (is_shown & table.is_anonymous).nonzero()[0]):
            return
        nodes, is_time = table.nodes[rows], step % max(rules.second // 2, 1) == 0
        scans, sources = self.scans[nodes, :-1], table.sources[rows, :-1]
        # A source may be over a heartbeat old, since no news means no message.
        is_fed = sources > np.maximum(scans - rules.refresh_steps * 5 // 4, NEVER)
        # A sensor can deny a track once that has had the time to reach it.
        arrivals = rules.confirming_steps + rules.hops - table.own.records[rows, SENIORITY]
        may_deny = ~is_fed & (scans > np.maximum(arrivals[:, None], step - rules.vote_steps))
        backers = is_fed.sum(axis=1)
        is_suspect = (backers > 0) & (may_deny.sum(axis=1) > backers)
        positions = self._network.model.positions[:2]
        for node in np.unique(nodes if is_time else nodes[is_suspect]).tolist():
            places = ((nodes == node) & (is_suspect | is_time)).nonzero()[0]
            some, coverage = rows[places], self._coverage(node)
            sigmas = np.sqrt(covariances[some][:, positions, positions].max(axis=1))
            covers = coverage.covers(means[some], MARGIN_SIGMAS * sigmas, is_fed[places])
            denies = may_deny[places] & covers
            if is_time:
                coverage.look(means[some], is_fed[places], denies)
            denials = (denies & (coverage.has_view | _agree(coverage))).sum(axis=1)
            table.is_ghost[some] = is_suspect[places] & (denials > backers[places])
            if is_time:
                self._is_outvoted[node] = _are_outvoted(coverage)
        # A sensor that is mostly denied is not believed where nobody can check it either.
        is_backed = (is_fed & ~self._is_outvoted[nodes]).any(axis=1)
        table.is_ghost[rows[(backers > 0) & ~is_backed]] = True

    def take_over(self, old: "Witnesses", before: Ints, after: Ints) -> None:
        """The slots `before` of that one are `after` here."""
        self._is_outvoted[:, after] = old._is_outvoted[:, before]
        for node, coverage in old._coverages.items():
            self._coverage(node).take_over(coverage, before, after)

    def reset(self, node: int) -> None:
        self.scans[node], self._is_outvoted[node] = NEVER, False
        self._coverages.pop(node, None)

    def faults(self, node: int) -> list[Fault]:
        """Of a node's own sensor, where its tracks stand beside others' and no vote decides."""
        slot, rules = self._slots.item(node), self._rules
        if slot < 0 or (coverage := self._coverages.get(node)) is None:
            return []
        slots = np.arange(len(coverage.agreed))
        (name,), is_other = rules.names_of(slots == slot), slots != slot
        denies, is_outvoted, found = _denials(coverage), self._is_outvoted[node], []
        # Without a view, only that each denies the other shows that they watch the same area.
        opponents = denies[:, slot] & (coverage.has_view | denies[slot])
        if not is_outvoted[slot]:
            for other in (opponents & ~is_outvoted).nonzero()[0].tolist():
                both = rules.names_of(np.isin(slots, (slot, other)))
                text = (
                    f"{' and '.join(both)} keep detecting different targets in the same area, and "
                    "no other sensor decides, so all are shown. If they should see the same, "
                    "check their poses"
                )
                found.append(Fault(Kind.TIE, both, text))
        others_agree = (coverage.agreed[is_other][:, is_other] > MEMORY / 2).sum() > is_other.sum()
        is_alone = (
            coverage.expected[slot, slot] > MEMORY / 2 and not coverage.agreed[slot, is_other].any()
        )
        if (
            is_alone
            and others_agree
            and not (coverage.has_view[slot] or is_outvoted[slot] or found)
        ):
            text = (
                f"{name} shares no track with the other sensors. If it watches another area, give "
                "it a `view`; if not, check its pose, since its tracks may be doubles"
            )
            found.append(Fault(Kind.ALONE, (name,), text))
        return found

    def _coverage(self, node: int) -> Coverage:
        if node not in self._coverages:
            self._coverages[node] = Coverage(self._network)
        return self._coverages[node]


def _denials(coverage: Coverage) -> Flags:
    """[a, b] says that a has missed most of b's tracks that it should have seen."""
    return (coverage.expected > MEMORY / 2) & (coverage.agreed < coverage.expected / 2)


def _are_outvoted(coverage: Coverage) -> Flags:
    """Whether more credible sensors deny each one's tracks than see them, itself included."""
    agrees = coverage.agreed > CREDIBLE * coverage.expected
    np.fill_diagonal(agrees, True)
    return (_denials(coverage).T & _agree(coverage)).sum(axis=1) > (agrees & agrees.T).sum(axis=1)


def _agree(coverage: Coverage) -> Flags:
    """Whether each sensor sees nearly all that it should of some other sensor's tracks."""
    agrees = coverage.agreed > CREDIBLE * coverage.expected
    np.fill_diagonal(agrees, False)
    return np.logical_or.reduce(agrees, axis=1)
