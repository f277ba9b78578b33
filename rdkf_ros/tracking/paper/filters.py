"""`preset: paper`: Algorithm 1, with a way to start without a prior and to report a collapse."""

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints, largest
from rdkf_ros.common.errors import CollapseError
from rdkf_ros.filtering import linalg, steps
from rdkf_ros.filtering.algorithm import Algorithm1
from rdkf_ros.filtering.pairs import Pairs, Wiring, unsent
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.diffuse import diffuse_prior_of
from rdkf_ros.tracking.messages import FOR_EVER, Fused, Messages, Refused, Scans
from rdkf_ros.tracking.paper.linearisation import linearise
from rdkf_ros.tracking.reliability.faults import Fault
from rdkf_ros.tracking.reliability.sensor_monitor import USED, Monitors
from rdkf_ros.tracking.tracks import without_records

# This far above the lost track's variance, a new measurement leaves no digits for the rest.
COLLAPSE = 1e10
_USED = np.full(1, USED)


class _FromNoPrior(Algorithm1):
    """Until every node has located the target, the mean of an unknown axis counts for nothing."""

    network: Network
    has_unknown_axes = False

    def mix(self, shrinks: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
        if not self.has_unknown_axes:
            return super().mix(shrinks, weights)
        pairs, diffuse = self.pairs, diffuse_prior_of(self.network)
        return diffuse.fuse(pairs.means, pairs.information, shrinks, weights, self.wiring.fused)


class PaperFilters:
    """The `Filters` of the paper. `tolerances` has one per node of the network."""

    def __init__(
        self, network: Network, wiring: Wiring, tolerances: Floats, step: int, *, to_prior: bool
    ) -> None:
        self._network, self._wiring, self._diffuse = network, wiring, diffuse_prior_of(network)
        pairs = unsent(*self._diffuse.start(to_prior=to_prior), tolerances[wiring.subjects])
        self.algorithm = _FromNoPrior(network.model, network.settings, wiring, pairs, step)
        self.algorithm.network = network
        self._located: Flags = np.full(wiring.count, to_prior and network.prior is not None)
        self._is_starting = not self._located.all()
        prior = network.prior.covariance.trace() if network.prior else 0.0
        self._collapsed_above = COLLAPSE * max(network.lost_sigma**2, prior)
        self.monitors, self._nodes = Monitors(network, wiring), np.arange(wiring.count)
        self._sensors = [network.nodes[k].sensor for k in wiring.subjects[: wiring.count].tolist()]
        self._nobody, self._no_promises = (
            np.zeros(wiring.count, bool),
            np.full(wiring.count, FOR_EVER),
        )

    @property
    def step(self) -> int:
        return self.algorithm.step

    @property
    def means(self) -> Floats:
        return self.algorithm.pairs.means[self.algorithm.own]

    def correct(self, scans: Scans) -> Refused:
        network, pairs = self._network, self.algorithm.pairs
        for node, measurement in ((node, seen) for node, scan in scans for seen in scan):
            sensor, here = self._sensors[node], slice(node, node + 1)
            assert sensor is not None
            terms = linearise(
                network,
                sensor,
                measurement,
                self.step,
                pairs.means[here],
                pairs.information[here],
                may_be_vague=self._is_starting,
            )
            pairs.means[here], pairs.information[here], surprises = steps.correct(*terms)
            found = terms.innovations, surprises, 1 / terms.weights[0, 0, :1]
            ages = np.array([self.step - measurement.time_ns / network.model.period_ns])
            self.monitors.note(self._nodes[here], _USED, *found, ages, self.step)
        return []

    def correct_all(self, nodes: Ints, values: Floats, matrices: Floats, weights: Floats) -> None:
        self.algorithm.correct(nodes, values, matrices, weights)

    def trigger(self) -> Ints:
        return self.algorithm.trigger()

    def messages(self, senders: Ints) -> Messages:
        sent, count = self.algorithm.pairs.take(senders + self._wiring.count), len(senders)
        tracks = without_records(sent.means, sent.information)
        holds, promises = self._nobody[:count], self._no_promises[:count]
        return Messages(senders, sent.steps, sent.tolerances, promises, None, tracks, holds, {})

    def hear(self, messages: Messages) -> None:
        heads = messages.tracks
        pairs = Pairs(heads.means, heads.information, messages.tolerances, messages.steps)
        self.algorithm.hear(messages.ends, pairs)

    def fuse(self) -> Fused:
        algorithm, diffuse, own = self.algorithm, self._diffuse, self.algorithm.own
        covariances, traces = linalg.inverse_and_traces(algorithm.pairs.information)
        if (widest := largest(traces)) > self._collapsed_above:
            self._handle_collapse(covariances, traces > self._collapsed_above)
        is_vague = widest > self._network.lost_sigma**2 / (1 + self._network.settings.delta)
        algorithm.has_unknown_axes = is_vague and self._is_starting
        covariances[own] = algorithm.fuse()
        lost = self._nobody
        if is_vague:
            lost = np.logical_or.reduce(diffuse.exceeded(covariances[own]), axis=1)
        if self._is_starting:
            self._located = self._located | ~lost
        means = algorithm.pairs.means
        forgotten = diffuse.forget(means, covariances) if algorithm.has_unknown_axes else None
        algorithm.predict(covariances)
        if forgotten is not None:  # An unstable A would carry off even a position at rest.
            np.copyto(algorithm.pairs.means, means, where=forgotten)
        self._is_starting = self._is_starting and not self._located.all()
        return Fused(means[own], covariances[own], self._located, lost, algorithm.risk[own])

    def reset(self, node: int, *, to_prior: bool) -> None:
        pairs, rows = self.algorithm.pairs, self._wiring.rows_of(node)
        pairs.put(rows, unsent(*self._diffuse.start(to_prior=to_prior), pairs.tolerances[rows]))
        self._located = self._located.copy()
        self._located[node] = to_prior and self._network.prior is not None
        self._is_starting = not self._located.all()

    def faults(self, node: int) -> list[Fault]:
        return self.monitors.faults(node)

    def strictness(self, node: int) -> float:
        return 1.0

    def _handle_collapse(self, covariances: Floats, broken: Flags) -> None:
        """An own pair with no digits left is an error. What is assumed of others is blanked."""
        pairs, diffuse, network = self.algorithm.pairs, self._diffuse, self._network
        if broken[self.algorithm.own].any():
            name = network.names[self._wiring.subjects[broken.argmax()]]
            raise CollapseError(name, self.step * network.period)
        pairs.means[broken] = np.nan_to_num(pairs.means[broken]) * diffuse.is_position
        pairs.information[broken], covariances[broken] = diffuse.blank(), np.diag(diffuse.variances)
