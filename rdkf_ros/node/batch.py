"""Some nodes of a network, stepped as one batch. Each hears only what is put in its inboxes."""

from collections.abc import Sequence

import numpy as np

from rdkf_ros.common.errors import CollapseError, RdkfError
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.network.wiring import wire
from rdkf_ros.node.estimates import Estimate
from rdkf_ros.node.info_pair import InfoPair
from rdkf_ros.node.local_filter import LocalFilter
from rdkf_ros.node.pair_reader import PairReader
from rdkf_ros.node.pair_writer import write_pairs
from rdkf_ros.tracking.filters import make_filters, warm_up
from rdkf_ros.tracking.messages import Filters, Fused

# After a longer jump ahead the nodes start afresh, so that catching up takes bounded time.
CATCH_UP_STEPS = 50


class NodeBatch:
    """A step is `begin_step`, a wait for the neighbours' pairs, then `finish_step`.

    It is handed step numbers, and keeps no clock. A node's row is its place in `nodes`.
    """

    def __init__(self, nodes: Sequence[LocalFilter]) -> None:
        self.nodes, self.network = nodes, (network := nodes[0].network)
        self._wiring = wire(network, [network.indices[n.node.name] for n in nodes], links=True)
        self._first_links = (self._wiring.fused.starts - np.arange(len(nodes))).tolist()
        self._sensors = [(row, node) for row, node in enumerate(nodes) if node.node.sensor]
        self._reader = PairReader(network)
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
        senders = filters.trigger()
        if not (rows := senders.tolist()):
            return {}
        headers = [self.nodes[row].next_message() for row in rows]
        return dict(
            zip(rows, write_pairs(self.network, filters.messages(senders), headers), strict=True)
        )

    def finish_step(self) -> None:
        """Fuse and predict."""
        if not self.is_open or self.filters is None:
            raise RdkfError("no step is under way: call begin_step() first")
        self.is_open, step = False, self.filters.step
        self._listen(self.filters)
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
        filters, network = self.filters, self.network
        if filters and step < filters.step:
            raise RdkfError(
                f"step {step} is not after step {filters.step - 1}: time must advance by a "
                "period between steps. Call reset() to go back"
            )
        if filters is None or step - filters.step > CATCH_UP_STEPS:
            tolerances = np.full(len(network.nodes), network.settings.tolerance)
            for node in self.nodes:
                tolerances[network.indices[node.node.name]] = node.tolerance
                node.begin_session(step)
            filters = make_filters(network, self._wiring, tolerances, step, to_prior=not filters)
            self.filters = filters
        while filters.step < step:
            self._fuse(filters)
        return filters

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

    def _listen(self, filters: Filters) -> None:
        """Hand over each link's newest sound pair. Each is read once, whoever hears it."""
        places: dict[int, int] = {}
        pairs: list[InfoPair] = []
        step, due = filters.step, []
        for row, node in enumerate(self.nodes):
            for pair in node.pairs.due(step):
                if (place := places.setdefault(id(pair), len(pairs))) == len(pairs):
                    pairs.append(pair)
                due.append((row, pair, place))
        if not pairs:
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
