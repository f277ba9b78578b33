"""The filter nodes of a process, stepped in batches. Each hears only through its own topics."""

from collections import defaultdict

import numpy as np

from rdkf_ros.network.network import Network
from rdkf_ros.node.batch import NodeBatch
from rdkf_ros.ros.filter.filter_node import FilterNode
from rdkf_ros.ros.serialisation.estimate_messages import ODOMETRY, TRACK, Layout


class NodeGroups:
    """Nodes of equal settings that are ready at the same step form a group, for good."""

    def __init__(self, nodes: list[FilterNode]) -> None:
        self._waiting = nodes
        self._groups: list[_Group] = []

    def begin_step(self, step: int) -> None:
        ready: dict[Network, list[FilterNode]] = defaultdict(list)
        for node in self._waiting:
            if node.is_ready:
                ready[node.local.network].append(node)
        self._waiting = [node for node in self._waiting if not node.is_ready]
        self._groups += map(_Group, ready.values())
        for group in self._groups:
            group.begin_step(step)

    def finish_step(self, step: int) -> None:
        for group in self._groups:
            group.finish_step(step)

    def restart(self) -> None:
        for group in self._groups:
            group.batch.restart()


class _Group:
    def __init__(self, nodes: list[FilterNode]) -> None:
        self._nodes, self.batch = nodes, NodeBatch([node.local for node in nodes])
        network = self.batch.network
        self._layout = Layout(network.model, TRACK if network.has_many_targets else ODOMETRY)
        self._inputs = [node.input for node in nodes if node.input]
        for row, node in enumerate(nodes):
            node.join(self.batch, row)

    def begin_step(self, step: int) -> None:
        for sensor_input in self._inputs:
            sensor_input.retry_transforms()
        for row, pair in self.batch.begin_step(step).items():
            self._nodes[row].pairs.publish(pair)

    def finish_step(self, step: int) -> None:
        batch = self.batch
        batch.finish_step()
        while batch.collapses:
            row, error = batch.collapses.popitem()
            self._nodes[row].report_collapse(error)
        assert batch.fused is not None
        time_ns = step * batch.network.model.period_ns
        if targets := batch.fused.targets:
            rows = self._layout.rows(targets.means, targets.covariances)
            bounds = targets.nodes.searchsorted(np.arange(len(self._nodes) + 1)).tolist()
            for node, start, end in zip(self._nodes, bounds, bounds[1:], strict=False):
                node.estimates.publish_tracks(time_ns, targets.names[start:end], rows[start:end])
            return
        rows = self._layout.rows(batch.fused.means, batch.fused.covariances)
        for node, numbers in zip(self._nodes, rows, strict=True):
            if (state := node.local.state) != "waiting":
                node.estimates.publish_estimate(time_ns, numbers, is_lost=state == "lost")
