"""Algorithm 1 for a batch of nodes: one live node, a whole network, or many runs of one."""

from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.common.errors import CollapseError
from rdkf_ros.filtering import linalg, steps
from rdkf_ros.filtering.pairs import NEVER, Pairs, unsent
from rdkf_ros.network.network import Network
from rdkf_ros.network.wiring import Wiring
from rdkf_ros.tracking.ceiling import ceiling_of
from rdkf_ros.tracking.silence import make_silence
from rdkf_ros.tracking.weighting import Weighting

# This far above the lost track's variance, a new measurement leaves no digits for the rest.
COLLAPSE = 1e10


class Fused(NamedTuple):
    """The fused estimates of one step."""

    means: Floats
    covariances: Floats


class FilterBank:
    """A step is: corrections (see `Corrector`), `trigger`, `hear` on the links, then `fuse`."""

    def __init__(
        self,
        network: Network,
        wiring: Wiring,
        tolerances: Floats,
        step: int,
        *,
        blank: bool = False,
    ) -> None:
        """`tolerances` has one per node of the network. With `blank` the prior is not used."""
        self.network, self.wiring, self.step = network, wiring, step
        self.model, self.settings = network.model, network.settings
        self.ceiling = ceiling_of(network)
        count, prior = wiring.count, None if blank else network.prior
        self.pairs = unsent(
            prior.mean if prior else np.zeros(self.model.size),
            linalg.inverse(prior.covariance[None])[0] if prior else self.ceiling.blank(),
            tolerances[wiring.subjects],
        )
        # Whether each node has ever had an estimate, and whether it has lost the track.
        self.located: Flags = np.full(count, prior is not None)
        self.lost: Flags = np.zeros(count, bool)
        # θ of each row's last prediction.
        self.risk: Floats = np.zeros(len(wiring.subjects))
        # False only while no pair can have an unknown axis, which spares the search for one.
        self.may_be_vague = self._has_ceiling = prior is None or not self.settings.is_paper
        self.has_restarts = False
        # Of all covariances before the last fusion.
        self.largest_trace = 0.0

        self._own, self._mirrors = slice(count), slice(count, 2 * count)
        self._silence = make_silence(self.settings.silence, count)
        self._weighting = Weighting(network)
        self._longest_silence = int(min(network.heartbeat_steps, 2**60))
        self._first_heartbeat = step  # No heartbeat is due before this step.
        self._vague_above = self.ceiling.limits.min() / (1 + self.settings.delta)
        widest = max(self.ceiling.lost_sigma**2, prior.covariance.trace() if prior else 0.0)
        self._collapsed_above = COLLAPSE * widest

    def trigger(self) -> Ints:
        """The nodes that send at this step. Their mirrors now hold the pairs to send."""
        pairs, own, mirrors = self.pairs, self._own, self._mirrors
        silent = steps.is_predictable(
            pairs.means[own],
            pairs.information[own],
            pairs.means[mirrors],
            pairs.information[mirrors],
            self.settings,
        )
        if self.step >= self._first_heartbeat:
            due = pairs.steps[mirrors] + self._longest_silence
            silent &= due > self.step
            self._first_heartbeat = min(due.tolist())
        if self.has_restarts:
            silent &= pairs.restarts[own] == pairs.restarts[mirrors]
        senders = (~silent).nonzero()[0]
        if len(senders):
            # Slices are much quicker than lists of rows, and a live node always has this case.
            picked = own if len(senders) == self.wiring.count else senders
            rows = mirrors if picked is own else senders + self.wiring.count
            pairs.means[rows] = pairs.means[picked]
            pairs.information[rows] = pairs.information[picked]
            pairs.holds[rows] = self._silence.holds()[picked]
            pairs.steps[rows] = self.step
            if self.has_restarts:
                pairs.restarts[rows] = pairs.restarts[picked]
            if self.settings.gate:
                pairs.confirmations[rows] = self.latest_confirmations()[picked]
        return senders

    def latest_confirmations(self) -> Ints:
        """For each node and axis, the last step at which it knows a sensor to have agreed."""
        heard = self.pairs.confirmations.take(self.wiring.members, axis=0)
        return np.maximum.reduceat(heard, self.wiring.starts)

    def has_forgotten(self, row: int) -> bool:
        """Whether a node's pair says nothing of where the target is."""
        if not self.may_be_vague:
            return False
        unknown = self.ceiling.unknown(self.pairs.information[row : row + 1])
        return bool(unknown[0, self.model.positions].all())

    def restart(self, row: int) -> None:
        """Mark a node's pair as a new track, which replaces the old one wherever it arrives."""
        self.pairs.restarts[row] = self.step
        self.has_restarts = self.may_be_vague = True

    def hear(self, links: Ints, pairs: Pairs) -> None:
        """Take the pairs of some links, in their order. Late ones are carried to this step."""
        for step in range(min(pairs.steps.tolist()), self.step):
            late = (pairs.steps <= step).nonzero()[0]
            carried = pairs.take(late)
            covariances = linalg.inverse(carried.information)
            self._predict(carried, covariances, may_forget=not self.settings.is_paper)
            pairs.put(late, carried)
        self.has_restarts = self.has_restarts or max(pairs.restarts.tolist()) > NEVER
        first = 2 * self.wiring.count
        is_all = first + len(links) == len(self.risk)
        self.pairs.put(slice(first, None) if is_all else links + first, pairs)

    def fuse(self) -> Fused:
        """Fuse at every node, and predict every pair to the next step."""
        pairs, own, wiring = self.pairs, self._own, self.wiring
        covariances, traces = linalg.inverse_and_traces(pairs.information)
        self.largest_trace = largest = max(traces.tolist())
        if largest > self._collapsed_above:
            self._handle_collapse(covariances, traces)
        vague = largest > self._vague_above

        weights, shrinks = self._weights(traces)
        centres, means = pairs.means[own], pairs.means.take(wiring.members, axis=0)
        if vague and self._has_ceiling:
            centres, offsets = self._offsets_where_known(centres, means, weights)
        else:
            offsets = means - centres.take(wiring.owners, axis=0)
        shifts, covariances[own], fused_traces = steps.fuse(
            pairs.information, shrinks, offsets, weights, wiring.members, wiring.starts
        )
        np.add(centres, shifts, out=pairs.means[own])
        self._silence.observe(traces[own], fused_traces)
        if vague or self.may_be_vague:
            self.lost = np.logical_or.reduce(self.ceiling.exceeded(covariances[own]), axis=1)
            self.located = self.located | ~self.lost
        self.may_be_vague = vague and self._has_ceiling

        # Views, so that they show what is forgotten next.
        fused = Fused(pairs.means[own], covariances[own])
        self.risk = self._predict(pairs, covariances, may_forget=self.may_be_vague)
        # The paper's filter needs the ceiling only to start without a prior.
        if self._has_ceiling and self.settings.is_paper and self.located.all():
            self._has_ceiling = False
        self.step += 1
        return fused

    def _weights(self, traces: Floats) -> tuple[Floats, Floats]:
        """The weight of each item of `wiring.members`, and how silence shrinks each row."""
        pairs, wiring = self.pairs, self.wiring
        pairs.steps[self._own] = self.step
        merits, shrinks = self._weighting(self.step - pairs.steps, traces)
        weights = merits[wiring.members]
        if self.has_restarts:
            # A track that began anew replaces those from before; an average would be neither.
            restarts = np.where(weights > 0, pairs.restarts[wiring.members], NEVER)
            pairs.restarts[self._own] = np.maximum.reduceat(restarts, wiring.starts)
            weights *= restarts == pairs.restarts[wiring.owners]
        return weights, shrinks

    def _offsets_where_known(
        self, centres: Floats, means: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        """Centres among the known positions, and offsets that are zero for the unknown ones."""
        wiring = self.wiring
        known = ~self.ceiling.unknown(self.pairs.information)[wiring.members] * weights[:, None]
        totals = np.add.reduceat(known, wiring.starts)
        pull = np.add.reduceat(known * (means - centres[wiring.owners]), wiring.starts)
        centres = centres + pull / np.where(totals > 0, totals, 1.0)
        return centres, np.where(known > 0, means - centres[wiring.owners], 0.0)

    def _predict(self, pairs: Pairs, covariances: Floats, *, may_forget: bool) -> Floats:
        if not may_forget:
            return steps.predict(self.model, pairs, covariances)
        means, forgotten = pairs.means, self.ceiling.forget(pairs.means, covariances)
        risk = steps.predict(self.model, pairs, covariances)
        # An unstable A would carry off even a position at rest.
        np.copyto(pairs.means, means, where=forgotten)
        return risk

    def _handle_collapse(self, covariances: Floats, traces: Floats) -> None:
        """Blank the pairs that have no digits left. For the paper's filter that is an error."""
        pairs = self.pairs
        broken = traces > self._collapsed_above
        if self.settings.is_paper and broken[self._own].any():
            name = self.network.names[self.wiring.subjects[broken.argmax()]]
            raise CollapseError(name, self.step * self.model.period)
        pairs.means[broken] = np.nan_to_num(pairs.means[broken]) * self.ceiling.is_position
        pairs.information[broken] = self.ceiling.blank()
        covariances[broken] = np.diag(self.ceiling.variances)
        traces[broken] = self.ceiling.variances.sum()
