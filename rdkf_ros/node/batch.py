"""Some nodes of a network, stepped as one batch. Each hears only what is put in its inboxes."""

from collections.abc import Sequence

import numpy as np

from rdkf_ros.common.errors import CollapseError, RdkfError
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.network.wiring import wire
from rdkf_ros.node.estimates import Estimate
from rdkf_ros.node.info_pair import InfoPair
from rdkf_ros.node.local_filter import LocalFilter
from rdkf_ros.node.membership import MOST_GUESTS, Membership
from rdkf_ros.node.pair_reader import PairReader
from rdkf_ros.node.pair_writer import write_pairs
from rdkf_ros.tracking.filters import make_filters, warm_up
from rdkf_ros.tracking.messages import Filters, Fused
from rdkf_ros.tracking.tracker import Tracker

# After a longer jump ahead the nodes start afresh, so that catching up takes bounded time.
CATCH_UP_STEPS = 50
NO_ROOM = (
    f"is of no guest: there are at most {MOST_GUESTS}, each with a name that a file could list"
)


class NodeBatch:
    """A step is `begin_step`, a wait for the neighbours' pairs, then `finish_step`.

    It is handed step numbers, and keeps no clock. A node's row is its place in `nodes`.
    """

    def __init__(self, nodes: Sequence[LocalFilter]) -> None:
        self.nodes, self.network = nodes, (network := nodes[0].network)
        self._members = None if network.settings.is_paper else Membership(network)
        self._rewire()
        self._sensors = [(row, node) for row, node in enumerate(nodes) if node.node.sensor]
        self.filters: Filters | None = None
        self.fused: Fused | None = None  # Of the last step that was finished.
        self.collapses: dict[int, CollapseError] = {}  # By row. Those nodes have started afresh.
        self.steps, self.is_open, self._finished, self._is_behind = 0, False, 0, False
        warm_up(network.model.size)

    @property
    def step(self) -> int | None:
        """The step that is under way, or else the next one."""
        return self.filters.step if self.filters else None

    def restart(self) -> None:
        """Time begins again, and so the prior holds."""
        self.filters, self.fused, self.is_open = None, None, False
        if self._members:
            self.network = self.nodes[0].network
            self._members = Membership(self.network)
            self._rewire()
        for node in self.nodes:
            node.clear()

    def reset(self, row: int, *, to_prior: bool = False) -> None:
        """One node forgets its tracks, and all that waits."""
        self.nodes[row].clear()
        if self.filters:
            self.filters.reset(row, to_prior=to_prior)
            self.nodes[row].begin_session(self.filters.step)

    def begin_step(self, step: int) -> dict[int, InfoPair]:
        """Correct. Returns the pairs to send, by row."""
        if self.is_open:
            raise RdkfError("a step is under way: call finish_step() before the next begin_step()")
        self._is_behind = self.filters is not None and step > self.filters.step
        filters = self._advance_to(step)
        self._correct(filters)
        self.steps, self.is_open = self.steps + 1, True
        reserved = self._members.reservations() if self._members else {}
        if isinstance(filters, Tracker):
            filters.reserve(reserved)
        senders = filters.trigger()
        if not (rows := senders.tolist()):
            return {}
        headers = [self.nodes[row].next_message() for row in rows]
        found = write_pairs(self.network, filters.messages(senders), headers)
        pairs = dict(zip(rows, found, strict=True))
        if reserved and self._members:
            pairs |= {k: self._members.with_notes(k, pairs[k]) for k in reserved if k in pairs}
        return pairs

    def finish_step(self) -> None:
        """Fuse and predict."""
        if not self.is_open or self.filters is None:
            raise RdkfError("no step is under way: call begin_step() first")
        self.is_open, step = False, self.filters.step
        self._listen(step)
        fused = self.fused = self._fuse(self.filters)
        for node, located, lost in zip(
            self.nodes, fused.located.tolist(), fused.lost.tolist(), strict=True
        ):
            if fused.targets:
                node.state = (
                    "tracking" if not lost else "waiting" if node.state == "waiting" else "lost"
                )
            elif located and (node.is_informed or node.may_trust_prior(step)):
                node.state = "lost" if lost else "tracking"
            else:
                node.state = "waiting"

    def estimate(self, row: int) -> Estimate | None:
        """Of the one target. None until the node has located it once."""
        fused, state = self.fused, self.nodes[row].state
        if fused is None or fused.targets or state == "waiting":
            return None
        return Estimate(
            *self._moment(), fused.means[row].copy(), fused.covariances[row], state == "lost"
        )

    def tracks(self, row: int) -> list[Estimate]:
        """A node's confirmed tracks. With one target that is its estimate, unless it is lost."""
        if self.fused is None or self.nodes[row].state != "tracking":
            return []
        if not (targets := self.fused.targets):
            return list(filter(None, [self.estimate(row)]))
        moment, rows = self._moment(), slice(*targets.nodes.searchsorted([row, row + 1]))
        found = zip(
            targets.means[rows], targets.covariances[rows], targets.names[rows], strict=True
        )
        return [
            Estimate(*moment, mean, covariance, False, name) for mean, covariance, name in found
        ]

    def agility(self, row: int) -> float | None:
        """The factor on Q that a node has learnt, as the median over its tracks."""
        fused = self.fused
        if fused is None or fused.agilities is None or self.nodes[row].state != "tracking":
            return None
        rows = fused.targets.nodes == row if fused.targets else row
        return float(np.median(fused.agilities[rows]))

    def warnings(self, row: int) -> list[str]:
        return list(map(str, self.filters.faults(row))) if self.filters else []

    def _moment(self) -> tuple[int, float, tuple[str, ...]]:
        model, step = self.network.model, self._finished
        return step, step * model.period_ns / NANOSECONDS, model.states

    def _advance_to(self, step: int) -> Filters:
        filters = self.filters
        if filters and step < filters.step:
            raise RdkfError(
                f"step {step} is not after step {filters.step - 1}: time must advance by a "
                "period between steps. Call reset() to go back"
            )
        if filters is None or step - filters.step > CATCH_UP_STEPS:
            for node in self.nodes:
                node.begin_session(step)
            self.filters = filters = self._make_filters(step, to_prior=not filters)
        while filters.step < step:
            self._fuse(filters)
        return filters

    def _make_filters(self, step: int, *, to_prior: bool) -> Filters:
        network = self.network
        tolerances = np.full(len(network.nodes), network.settings.tolerance)
        for node in self.nodes:
            tolerances[network.indices[node.node.name]] = node.tolerance
        return make_filters(network, self._wiring, tolerances, step, to_prior=to_prior)

    def _rewire(self) -> None:
        network, names = self.network, [node.node.name for node in self.nodes]
        self._wiring = wire(network, [network.indices[name] for name in names], links=True)
        self._first_links = (self._wiring.fused.starts - np.arange(len(names))).tolist()
        self._reader = PairReader(network)
        for node, name in zip(self.nodes, names, strict=True):
            node.pairs.set_links(network.node(name).hears)

    def _follow_members(self, members: Membership, step: int) -> None:
        """A change of guests takes new filters, which go on with the old ones' tracks."""
        if members.update(step):
            self.network, old = members.network, self.filters
            self._rewire()
            self.filters = self._make_filters(step, to_prior=False)
            assert isinstance(old, Tracker)
            assert isinstance(self.filters, Tracker)
            self.filters.take_over(old)

    def _due(self, step: int) -> list[tuple[int, InfoPair]]:
        """Each node's pairs up to this step, once the guests that they show are in."""
        members, admitted = self._members, []
        for node in self.nodes:
            for pair in node.pairs.take_strangers(step) if node.pairs.strangers else ():
                if members and members.admit(pair.sender, step):
                    admitted.append((node, pair))
                else:
                    node.pairs.refuse(pair, "no_room", NO_ROOM)
        if members and admitted:
            self._follow_members(members, step)
            for node, pair in admitted:
                node.pairs.add(pair)
        due = [(row, pair) for row, node in enumerate(self.nodes) for pair in node.pairs.due(step)]
        if members:
            for row, pair in due:
                self.nodes[row].pairs.links[pair.sender].is_roster_known = members.note(
                    row, pair, step
                )
            self._follow_members(members, step)
        return due

    def _correct(self, filters: Filters) -> None:
        scans, counts = [], {}
        for row, node in self._sensors:
            assert node.measurements is not None
            if found := node.measurements.take(filters.step, is_behind=self._is_behind):
                scans += [(row, scan) for scan in found]
                counts[row] = sum([not seen.is_empty for scan in found for seen in scan])
        for row, _, refusal in filters.correct(scans) if scans else ():
            self.nodes[row].refusals.add(refusal)
            counts[row] -= 1
        for row, count in counts.items():
            self.nodes[row].used += count
            self.nodes[row].is_informed |= count > 0

    def _listen(self, step: int) -> None:
        """Hand over each link's newest sound pair. Each is read once, whoever hears it."""
        places: dict[int, int] = {}
        pairs: list[InfoPair] = []
        due = []
        for row, pair in self._due(step):
            if (place := places.get(id(pair))) is None:
                own = self._members.in_own_terms(pair) if self._members else pair
                if fault := self._reader.roster_fault(own):
                    self.nodes[row].pairs.refuse(pair, *fault)
                    continue
                place = places[id(pair)] = len(pairs)
                pairs.append(own)
            due.append((row, pair, place))
        if not (pairs and (filters := self.filters)):
            return
        (messages, faults), newest = self._reader.read(pairs), {}
        for row, pair, place in due:
            node = self.nodes[row]
            if (link := node.pairs.accept(pair, faults[place], step)) is not None:
                newest[self._first_links[row] + link], node.is_informed = place, True
        if newest:
            rows, links = list(newest.values()), np.array(list(newest))
            if rows == list(range(len(pairs))):
                messages.ends = links
            else:
                messages = messages.routed(np.array(rows), links)
            filters.hear(messages)

    def _fuse(self, filters: Filters) -> Fused:
        self._finished = filters.step
        while True:
            try:
                return filters.fuse()
            except CollapseError as error:
                row = [node.node.name for node in self.nodes].index(error.node)
                self.collapses[row] = error
                self.reset(row)
