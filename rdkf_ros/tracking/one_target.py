"""One target at a batch of nodes: the paper's four steps on each node's present track."""

import math

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints, largest, smallest
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.filtering import linalg, steps
from rdkf_ros.filtering.pairs import Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.sensor import Measurement
from rdkf_ros.tracking import bookkeeping, fusion
from rdkf_ros.tracking.diffuse import diffuse_prior_of
from rdkf_ros.tracking.disputes import Disputes
from rdkf_ros.tracking.ledger import Ledger
from rdkf_ros.tracking.messages import Fused, Messages, Note
from rdkf_ros.tracking.reliability.sensor_monitor import Monitors
from rdkf_ros.tracking.rules import CONFIRMED, STEADY_SOURCES, rules_of
from rdkf_ros.tracking.tracks import SCORE, SOURCES, Tracks
from rdkf_ros.tracking.transmitter import Transmitter
from rdkf_ros.tracking.trigger import Trigger
from rdkf_ros.tracking.weighting import Weighting


class OneTarget:
    def __init__(
        self,
        network: Network,
        wiring: Wiring,
        tolerances: Floats,
        radio: Transmitter,
        monitors: Monitors,
        *,
        to_prior: bool,
    ) -> None:
        """`tolerances` has one for each row of the wiring."""
        self._network, self._wiring, self._radio = network, wiring, radio
        self._rules, self._diffuse = rules_of(network), diffuse_prior_of(network)
        self._tolerances, self._own_tolerances = tolerances, tolerances[: wiring.count]
        self._listed_tolerances = self._own_tolerances.tolist()
        self.ledger = ledger = Ledger(network, wiring, to_prior=to_prior)
        self._trigger = Trigger(network, wiring, ledger, radio)
        self._weighting = Weighting(network, wiring, ledger)
        self._disputes = Disputes(network, wiring, ledger.rows, monitors)
        # By size, the last call of `correct_all`: its step, the rows that it took, and the misses.
        self._batched: dict[int, tuple[int, Flags, Floats]] = {}
        self._shown = ledger.own.means.copy()  # The last estimates.
        self._located: Flags = np.full(wiring.count, to_prior and network.prior is not None)
        self._everyone, self._nobody = np.ones(wiring.count, bool), np.zeros(wiring.count, bool)
        # False only while no track is lost, which spares the search for unknown axes.
        self._may_be_vague = True

    def correct(self, row: int, scan: list[Measurement], step: int) -> list[Refusal | None]:
        return self._disputes.correct(row, scan, step, is_vague=self._may_be_vague)

    def correct_all(
        self, rows: Ints, values: Floats, matrices: Floats, weights: Floats, step: int
    ) -> Ints:
        """`correct` for the usual case: a confirmed track without rivals, which takes its value."""
        tracks = self.ledger.own
        means, information = tracks.means.take(rows, 0), tracks.information.take(rows, 0)
        innovations = linalg.residual(values, matrices, means)
        means, information, surprises = steps.correct(
            means, information, innovations, matrices, weights
        )
        is_usual = surprises <= self._rules.gates[values.shape[1]]
        is_usual &= (tracks.records[rows, SCORE] >= CONFIRMED) & (not self._may_be_vague)
        if unsettled := self._disputes.unsettled():
            is_usual &= ~np.isin(rows, unsettled)
        left, size = (~is_usual).nonzero()[0], values.shape[1]
        if size in self._batched:
            last_step, was_usual, misses = self._batched[size]
            for place in left[was_usual[left]].tolist():
                self._disputes.feed(rows.item(place)).resume(
                    last_step, misses[place], weights[place]
                )
        self._batched[size] = step, is_usual, innovations
        rows = rows[is_usual]
        tracks.means[rows], tracks.information[rows] = means[is_usual], information[is_usual]
        tracks.records[rows, self._rules.slots_by_index[self._wiring.subjects[rows]]] = step
        return left

    def wanted(self, step: int) -> Flags:
        """The nodes that have something to say."""
        wanted = self._trigger.wanted(step)
        self._disputes.add_wishes(wanted)
        return wanted

    def is_busy(self, step: int) -> Flags:
        """Whether some sensor has lately fed each node's track."""
        return self._is_fed(step - self._rules.vote_steps)

    def last_told(self) -> Ints:
        return self._trigger.told

    def tell(
        self, senders: Ints, step: int, *, may_hold: bool = True
    ) -> tuple[Tracks, Flags, dict[int, Note]]:
        """What these nodes send: their tracks, whether to hold each, and notes by place."""
        heads, silence = self.ledger.own.take(senders), self._network.settings.silence
        holds = self._nobody[: len(senders)]
        if may_hold and silence == "held":
            holds = self._trigger.has_news[senders]
        elif may_hold and silence == "adaptive" and self._rules.slot_count > STEADY_SOURCES:
            is_recent = heads.records[:, SOURCES] > step - self._rules.vote_steps
            holds = (self._trigger.has_news & ~self._radio.is_covered)[senders]
            holds &= np.add.reduce(is_recent, axis=1) >= STEADY_SOURCES
        self._trigger.sent(senders, heads, holds, step)
        return heads, holds, self._disputes.tell(senders)

    def hear(self, messages: Messages, step: int) -> None:
        ledger, heads = self.ledger, messages.heads
        if smallest(messages.steps) < step:
            heads = fusion.carry(self._network, heads, step - messages.steps, messages.tolerances)
        wiring, stored = self._wiring, ledger.rows
        nodes, rows = wiring.link_owners[messages.ends], messages.ends + 2 * wiring.count
        stored.put(rows, heads)
        # Within the gate by either matrix alone, a pair is within it by both, and near the others.
        gaps = linalg.joint_gaps(stored.means, stored.information, rows, nodes)
        if self._disputes.contested or messages.notes or largest(gaps) > self._rules.pair_gate:
            fits = self._sort_out(messages, nodes, gaps > self._rules.pair_gate, step)
            ledger.void(rows[~fits])
            if not fits.any():
                return
            messages = messages.routed(fits.nonzero()[0], messages.ends[fits])
            nodes, rows, heads = nodes[fits], rows[fits], ledger.rows.take(rows[fits])
        ledger.steps[rows], ledger.holds[rows] = step, messages.holds
        traces = linalg.inverse_and_traces(heads.information)[1]
        ledger.merits[rows] = fusion.merits(self._network, traces)
        self._trigger.heard(messages, nodes, step)
        self._weighting.merge_records(step)

    def fuse(self, step: int) -> Fused:
        """Fuse at every node, and predict to the next step."""
        ledger, network, own = self.ledger, self._network, self.ledger.own
        for row in self._disputes.settle(step):
            ledger.void(self._wiring.rows_of(row)[1:])
            self._may_be_vague = True
        means, covariances, traces = self._mix(step)
        fed_since = step - self._rules.robust_steps - self._rules.hops
        tolerances = self._own_tolerances * self._is_fed(fed_since)
        self._may_be_vague = not largest(traces) < network.lost_sigma**2
        if self._may_be_vague:
            predicted = fusion.predict(network, means, covariances, tolerances)
            # A lost axis is shown at rest where it was lost, though the track coasts on.
            gone = self._diffuse.forget(means, covariances, self._slack(step))
            np.copyto(means, self._shown, where=gone & self._diffuse.is_position)
            lost = np.logical_or.reduce(gone, axis=1)
            self._located = self._located | ~lost
        else:
            predicted = steps.predict(network.model, means, covariances, tolerances)
            self._located, lost = self._everyone, self._nobody
        (own.means[...], own.information[...], risk), self._shown = predicted, means
        self._predict_others()
        self._disputes.predict(self._listed_tolerances, step)
        return Fused(means, covariances, self._located, lost, risk)

    def reset(self, row: int, *, to_prior: bool) -> None:
        self.ledger.reset(row, to_prior=to_prior)
        self._disputes.reset(row)
        self._located, self._may_be_vague = self._located.copy(), True
        self._located[row] = to_prior and self._network.prior is not None

    def warnings(self, row: int, step: int) -> dict[str, str]:
        found = self._disputes.warnings(row, step)
        if (
            self._may_be_vague
            and np.broadcast_to(self._slack(step), (self._wiring.count, 1))[row] > 1
        ):
            variances = np.linalg.inv(self.ledger.own.information[row]).diagonal()
            sigma = math.sqrt(variances[self._network.model.positions].max())
            if sigma > self._network.lost_sigma:
                found["weak"] = (
                    f"the geometry hardly decides: the target's place has a σ of {sigma:.3g} m, "
                    "since it is far away for sensors so close together"
                )
        return found

    def _sort_out(self, messages: Messages, nodes: Ints, is_doubtful: Flags, step: int) -> Flags:
        """Whether each message has a pair of its node's present track. The rest go to rivals."""
        fits = np.ones(len(nodes), bool)
        for place, note in messages.notes.items():
            is_doubtful[place] |= bool(note.rivals)
            pass_on = not self._radio.covers[messages.ends[place]]
            for sighting in note.sightings:
                self._disputes.hear_sighting(int(nodes[place]), sighting, step, pass_on=pass_on)
        for row in {*nodes[is_doubtful].tolist(), *self._disputes.contested}:
            places = range(*nodes.searchsorted([row, row + 1]))
            fits[places] = self._disputes.sort_out(row, messages, places, step)
        return fits

    def _mix(self, step: int) -> tuple[Floats, Floats, Floats]:
        """The fused means and covariances, and the covariances' traces."""
        ledger, wiring, own = self.ledger, self._wiring, self.ledger.own
        covariances, traces = linalg.inverse_and_traces(own.information)
        if (weighting := self._weighting.take(step)) is None:
            return own.means.copy(), covariances, traces
        ledger.merits[: wiring.count] = fusion.merits(self._network, traces)
        weights, shrinks = weighting[0] * ledger.merits[wiring.fused.members], weighting[1]
        fuse = self._diffuse.fuse if self._may_be_vague else steps.fuse
        return fuse(ledger.rows.means, ledger.rows.information, shrinks, weights, wiring.fused)

    def _is_fed(self, since: int) -> Flags:
        return bookkeeping.is_fed(self.ledger.own.records, since)

    def _slack(self, step: int) -> Floats | float:
        """Ranges or bearings from afar give a wide track, which is not lost while they fix it."""
        if not self._rules.has_curved_sensors or self._network.settings.lost_sigma:
            return 1.0
        is_recent = self.ledger.sources > step - self._rules.vote_steps
        return np.where(is_recent.sum(axis=1, keepdims=True) > 1, fusion.COASTING, 1.0)

    def _predict_others(self) -> None:
        """The mirrors and the links."""
        ledger, network = self.ledger, self._network
        means, information = ledger.others.means, ledger.others.information
        if network.settings.silence == "predicted":
            covariances, traces = linalg.inverse_and_traces(information)
            others = slice(self._wiring.count, None)
            ledger.merits[others] = fusion.merits(network, traces)
            tolerances = self._tolerances[others]
            means[...], information[...], _ = fusion.predict(
                network, means, covariances, tolerances
            )
        else:
            means[...] = means.dot(network.model.transposed)
            if self._may_be_vague:  # An unstable A would overflow in a long silence.
                np.clip(means, -1e15, 1e15, out=means)
