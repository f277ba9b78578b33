"""One target at a batch of nodes: the paper's four steps on each node's present track.

The arrays hold the rows of a `Wiring`. Rivals and searches are rare, and are kept node by node.
"""

from collections.abc import Iterator

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.filtering import linalg, steps
from rdkf_ros.filtering.pairs import NEVER, Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.sensor import Measurement
from rdkf_ros.tracking import fusion
from rdkf_ros.tracking.ceiling import ceiling_of
from rdkf_ros.tracking.messages import Fused, Messages, Note
from rdkf_ros.tracking.rivals import Contest
from rdkf_ros.tracking.rules import CONFIRMED, STEADY_SOURCES, rules_of
from rdkf_ros.tracking.search import Search
from rdkf_ros.tracking.sensor_feed import SensorFeed
from rdkf_ros.tracking.sensor_monitor import Monitors
from rdkf_ros.tracking.tracks import SCORE, SOURCES, Tracks, blank_records, newest_sources
from rdkf_ros.tracking.transmitter import Transmitter
from rdkf_ros.tracking.trigger import Trigger

# By this factor a held pair's weight fades in each step, since a message may have been lost.
FADING = 0.9
# A pair that is the newest for no sensor weighs as if it were for this many.
NO_NEWS = 0.1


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
        self._network, self._wiring, self._tolerances = network, wiring, tolerances
        self._rules, self._ceiling, self._radio = rules_of(network), ceiling_of(network), radio
        self._own, self._others = slice(wiring.count), slice(wiring.count, None)
        self.rows = self._starting(len(tolerances), to_prior)
        self._trigger = Trigger(network, wiring, self.rows, radio)
        self._monitors, self._contested = monitors, set[int]()
        self._feeds: dict[int, SensorFeed] = {}
        self._contests: dict[int, Contest] = {}
        self._searches: dict[int, Search] = {}
        # The factor on the model's noise that a target has proved to need, and when it last did.
        self._agile: dict[int, tuple[float, int]] = {}
        self._merits = np.zeros(len(tolerances))
        self._news: Floats | None = None  # For each fused row, once a pair has been heard.
        # For each node: its newest source, when that last changed, and its last estimate.
        self._newest: Ints = np.full(wiring.count, NEVER)
        self._robust_until: Ints = np.full(wiring.count, NEVER)
        self._shown = self.rows.means[self._own].copy()
        self._located: Flags = np.full(wiring.count, to_prior and network.prior is not None)
        # False only while no track is lost, which spares the search for unknown axes.
        self._may_be_vague = True

    def correct(self, row: int, scan: list[Measurement], step: int) -> list[Refusal | None]:
        if row not in self._feeds:
            self._feeds[row] = SensorFeed(self._network, self._monitors[row])
        feed, present = self._feeds[row], self._present(row)
        refusals = feed.take(scan, step, present, self._contest(row), is_vague=self._may_be_vague)
        if self._contests[row].rivals:
            self._contested.add(row)
        if row in self._agile and feed.has_turned:
            self._agile[row] = self._agile[row][0], step
        if self._rules.has_curved_sensors and feed.latest:
            seen, fits = feed.latest
            is_refuted = not fits and feed.doubt >= present.records[0, SCORE]
            # A track that a sensor misses steadily may lie on a near mirror image.
            wants_fix = fits is None or is_refuted or bool(self._monitors[row].steady_offset)
            self._search(row).measured(seen, step, wants_fix=wants_fix, is_vague=fits is None)
        return refusals

    def correct_all(
        self, rows: Ints, values: Floats, matrices: Floats, weights: Floats, step: int
    ) -> Ints:
        """`correct` for the usual case: a confirmed track without rivals, which takes its value."""
        tracks = self.rows
        means, information = tracks.means.take(rows, 0), tracks.information.take(rows, 0)
        innovations = linalg.residual(values, matrices, means)
        means, information, surprises = steps.correct(
            means, information, innovations, matrices, weights
        )
        is_usual = surprises <= self._rules.gates[values.shape[1]]
        is_usual &= (tracks.records[rows, SCORE] >= CONFIRMED) & (not self._may_be_vague)
        if self._contested:
            is_usual &= ~np.isin(rows, list(self._contested))
        rows = rows[is_usual]
        tracks.means[rows], tracks.information[rows] = means[is_usual], information[is_usual]
        tracks.records[rows, self._rules.slots_by_index[self._wiring.subjects[rows]]] = step
        return (~is_usual).nonzero()[0]

    def wanted(self, step: int) -> Flags:
        """The nodes that have something to say."""
        wanted = self._trigger.wanted(step)
        for row in self._contested:
            wanted[row] |= self._contests[row].has_news()
        for row, search in self._searches.items():
            wanted[row] |= bool(search.outbox)
        return wanted

    def is_busy(self, step: int) -> Flags:
        """Whether some sensor has lately fed each node's track."""
        return newest_sources(self.rows.records[self._own]) > step - self._rules.vote_steps

    def last_told(self) -> Ints:
        return self._trigger.told

    def tell(
        self, senders: Ints, step: int, *, may_hold: bool = True
    ) -> tuple[Tracks, Flags, dict[int, Note]]:
        """What these nodes send: their tracks, whether to hold each, and notes by place."""
        heads, silence = self.rows.take(senders), self._network.settings.silence
        holds = np.full(len(senders), silence == "held")
        if silence == "adaptive" and self._rules.slot_count > STEADY_SOURCES:
            is_recent = heads.records[:, SOURCES] > step - self._rules.vote_steps
            holds = (is_recent.sum(axis=1) >= STEADY_SOURCES) & ~self._radio.is_covered[senders]
        holds &= self._trigger.has_news[senders] & may_hold
        self._trigger.sent(senders, heads, holds, step)
        notes = {}
        for place, row in enumerate(senders.tolist() if self._contested or self._searches else ()):
            rivals = self._contests[row].tell() if row in self._contested else None
            sightings = self._searches[row].take_outbox() if row in self._searches else ()
            if rivals or sightings:
                notes[place] = Note(rivals=rivals, sightings=sightings)
        return heads, holds, notes

    def hear(self, messages: Messages, step: int) -> None:
        network, rows, links, heads = self._network, self.rows, messages.ends, messages.heads
        if min(messages.steps.tolist()) < step:
            heads = fusion.carry(network, heads, step - messages.steps, messages.tolerances)
        nodes, targets = self._wiring.link_owners[links], links + 2 * self._wiring.count
        rows.put(targets, heads)
        # Within the gate by either matrix alone, a pair is within it by both, and near the others.
        offsets = heads.means - rows.means.take(nodes, 0)
        gaps = linalg.squared_norm(heads.information + rows.information.take(nodes, 0), offsets)
        is_doubtful = gaps > self._rules.pair_gate
        if self._contested or messages.notes or True in is_doubtful.tolist():
            fits = np.ones(len(links), bool)
            is_doubtful[[place for place, note in messages.notes.items() if note.rivals]] = True
            for row in {*nodes[is_doubtful].tolist(), *self._contested}:
                places = range(*nodes.searchsorted([row, row + 1]))
                fits[places] = list(self._sort_out(row, messages, places, step))
            self._trigger.steps[targets[~fits]], self._trigger.holds[targets[~fits]] = NEVER, False
            rows.records[targets[~fits]] = blank_records(1, self._rules.slot_count)
            self._pass_sightings(messages, nodes, step)
            if not fits.any():
                return
            messages = messages.routed(fits.nonzero()[0], links[fits])
            nodes, targets, heads = nodes[fits], targets[fits], rows.take(targets[fits])
        self._trigger.heard(messages, nodes, heads.records[:, SOURCES], step)
        self._merits[targets] = fusion.merits(
            network, linalg.inverse_and_traces(heads.information)[1]
        )
        self._merge_records(step)

    def fuse(self, step: int) -> Fused:
        for row, search in self._searches.items():
            if search.is_ready:
                self._take_fix(row, search, step)
        for row in list(self._contested):
            self._decide(row, step)
        rows, own, network = self.rows, self._own, self._network
        covariances, traces = linalg.inverse_and_traces(rows.information[own])
        if (
            self._news is not None
            or network.settings.silence == "predicted"
            or self._trigger.holds.any()
        ):
            covariances, traces = self._mix(traces, step)
        self._news, newest = None, newest_sources(rows.records[own])
        self._robust_until[newest > self._newest] = step + self._rules.robust_steps
        self._newest, tolerances = newest, self._tolerances[own] * (self._robust_until > step)
        self._may_be_vague = not max(traces.tolist()) < self._ceiling.lost_sigma**2
        means, lost = rows.means[own].copy(), np.zeros(len(traces), bool)
        if self._may_be_vague:
            predicted = fusion.predict(network, means, covariances, tolerances)
            # A lost axis is shown at rest where it was lost, though the track coasts on.
            gone = self._ceiling.forget(means, covariances, self._slack(step))
            np.copyto(means, self._shown, where=gone & self._ceiling.is_position)
            lost |= gone.any(axis=1)
        else:
            predicted = steps.predict(network.model, means, covariances, tolerances)
        self._shown, self._located = means, self._located | ~lost
        rows.means[own], rows.information[own], risk = predicted
        for row, (agility, since) in list(self._agile.items()):
            covariance = np.linalg.inv(rows.information[row]) + (agility - 1) * network.model.noise
            rows.information[row] = linalg.inverse(covariance[None])[0]
            if step > since + self._rules.vote_steps:
                del self._agile[row]
        self._predict_others(step)
        return Fused(means, covariances, self._located, lost, risk)

    def reset(self, row: int, *, to_prior: bool) -> None:
        rows = self._wiring.rows_of(row)
        self.rows.put(rows, self._starting(len(rows), to_prior))
        self._trigger.steps[rows], self._trigger.holds[rows] = NEVER, False
        for by_row in (self._contests, self._searches, self._feeds, self._agile):
            by_row.pop(row, None)
        self._contested.discard(row)
        self._newest[row], self._may_be_vague = NEVER, True
        self._located = self._located.copy()
        self._located[row] = to_prior and self._network.prior is not None

    def warnings(self, row: int, step: int) -> dict[str, str]:
        found = self._contests[row].warnings(step) if row in self._contested else {}
        if row in self._searches and (distance := self._searches[row].mirror_distance):
            found["mirror"] = (
                f"the geometry cannot decide: the measurements also fit a mirror image "
                f"{distance:.3g} m from the estimate. Add a sensor off the others' line or plane"
            )
        if row in self._feeds:
            found |= self._feeds[row].zeros.warnings(self._monitors[row].name)
        return found

    def _slack(self, step: int) -> Floats | float:
        """Ranges or bearings from afar give a wide track, which is not lost while they fix it."""
        if not self._rules.has_curved_sensors or self._network.settings.lost_sigma:
            return 1.0
        is_recent = self.rows.records[self._own, SOURCES] > step - self._rules.vote_steps
        return np.where(is_recent.sum(axis=1, keepdims=True) > 1, fusion.COASTING, 1.0)

    def _starting(self, count: int, to_prior: bool) -> Tracks:
        mean, information = self._ceiling.start(to_prior=to_prior)
        records = blank_records(count, self._rules.slot_count)
        return Tracks(np.tile(mean, (count, 1)), np.tile(information, (count, 1, 1)), records)

    def _present(self, row: int) -> Tracks:
        """A view of one row."""
        rows, here = self.rows, slice(row, row + 1)
        return Tracks(rows.means[here], rows.information[here], rows.records[here])

    def _contest(self, row: int) -> Contest:
        if row not in self._contests:
            self._contests[row] = Contest(self._network)
        return self._contests[row]

    def _search(self, row: int) -> Search:
        if row not in self._searches:
            name = self._network.names[self._wiring.subjects[row]]
            self._searches[row] = Search(self._network, name)
        return self._searches[row]

    def _sort_out(self, row: int, messages: Messages, places: range, step: int) -> Iterator[bool]:
        """For each message to a node, whether its link now has a pair of the present track."""
        agreed = [self._present(row)]
        for place in places:
            link = int(messages.ends[place]) + 2 * self._wiring.count
            pairs, note = [self.rows.take([link])], messages.notes.get(place)
            if note and note.rivals:
                ages, tolerance = step - messages.steps[place], messages.tolerances[place]
                each = np.ones(len(note.rivals), np.int64)
                rivals = fusion.carry(self._network, note.rivals, ages * each, tolerance * each)
                pairs += [rivals.take([k]) for k in range(len(rivals))]
            fits = False
            for pair in pairs:  # The sender keeps them apart, so at most one is the present track.
                if self._place(row, pair, [] if fits else agreed, step):
                    self.rows.put([link], pair)
                    agreed.append(pair)
                    fits = True
            yield fits

    def _place(self, row: int, pair: Tracks, agreed: list[Tracks], step: int) -> bool:
        is_present = self._contest(row).place(pair, agreed, step)
        if self._contests[row].rivals:
            self._contested.add(row)
        return is_present

    def _pass_sightings(self, messages: Messages, nodes: Ints, step: int) -> None:
        for place, note in messages.notes.items():
            pass_on = not self._radio.covers[messages.ends[place]]
            for sighting in note.sightings:
                self._search(int(nodes[place])).hear(sighting, step, pass_on=pass_on)

    def _take_fix(self, row: int, search: Search, step: int) -> None:
        track = search.fix(present := self._present(row), step)
        if track and self._place(row, track, [present], step):
            self.rows.put([row], fusion.fuse_two(self._network, present, track))
        if search.agility > 1:
            self._agile[row] = search.agility, step

    def _decide(self, row: int, step: int) -> None:
        if row not in self._contested:
            return
        contest, present = self._contests[row], self.rows.take([row])
        winner = contest.decide(present, step)
        self.rows.put([row], winner)
        if winner is not present:  # All that the node has sent and heard was of another track.
            others = self._wiring.rows_of(row)[1:]
            self.rows.records[others] = blank_records(1, self._rules.slot_count)
            self._trigger.steps[others], self._trigger.holds[others[1:]] = NEVER, False
            self._may_be_vague = True
            if row in self._feeds:
                self._feeds[row].doubt = 0
        if not contest.rivals:
            self._contested.remove(row)

    def _merge_records(self, step: int) -> None:
        """Take the heard pairs' records, and note for how many sensors each pair is the newest."""
        rows, wiring, trigger = self.rows, self._wiring, self._trigger
        records, trigger.steps[self._own] = rows.records.take(wiring.members, 0), step
        rows.records[self._own] = merged = np.maximum.reduceat(records, wiring.starts)
        newest = np.maximum(merged[:, SOURCES], step - self._rules.vote_steps)
        is_newest = records[:, SOURCES] == newest.take(wiring.owners, 0)
        is_newest &= (trigger.steps[wiring.members] == step)[:, None]
        shares = 1 / np.maximum(np.add.reduceat(is_newest, wiring.starts, dtype=float), 1)
        news = np.add.reduce(is_newest * shares.take(wiring.owners, 0), axis=1) + NO_NEWS
        # Among held pairs that would make the matrix unsteady.
        self._news = np.where(trigger.holds[wiring.owners + wiring.count], 1.0, news)

    def _mix(self, traces: Floats, step: int) -> tuple[Floats, Floats]:
        """Fuse each node's pair with those just heard, and with those that their senders hold."""
        rows, own, wiring, network = self.rows, self._own, self._wiring, self._network
        trigger, settings = self._trigger, network.settings
        self._merits[own], trigger.steps[own] = fusion.merits(network, traces), step
        ages = step - trigger.steps
        counts, shrinks = ages == 0, np.ones(len(ages))
        if settings.silence == "predicted" or trigger.holds.any():
            # Silence promises Ψ̄ ≤ (1 + δ) Ω, so after this a pair claims no more than its sender.
            shrinks[~counts] = 1 / (1 + settings.delta)
            is_alive = ages <= min(network.timeout_steps, 2**60)
            counts |= is_alive & (trigger.holds | (settings.silence == "predicted"))
            if settings.weights == "informed":
                counts = counts * FADING ** np.minimum(ages, 20)
        weights = (counts * self._merits)[wiring.members]
        if self._news is not None and settings.weights == "informed":
            weights *= self._news
        means = rows.means.take(wiring.members, 0)
        if self._may_be_vague:
            rows.means[own], offsets = self._ceiling.offsets_where_known(
                means, rows.information[wiring.members], weights, wiring.owners, wiring.starts
            )
        else:
            offsets = means - rows.means.take(wiring.owners, 0)
        shifts, covariances, traces = steps.fuse(
            rows.information, shrinks, offsets, weights, wiring.members, wiring.starts
        )
        rows.means[own] += shifts
        return covariances, traces

    def _predict_others(self, step: int) -> None:
        rows, others, network = self.rows, self._others, self._network
        if network.settings.silence == "predicted":
            covariances, traces = linalg.inverse_and_traces(rows.information[others])
            self._merits[others] = fusion.merits(network, traces)
            rows.means[others], rows.information[others], _ = fusion.predict(
                network, rows.means[others], covariances, self._tolerances[others]
            )
        else:
            rows.means[others] = rows.means[others].dot(network.model.transposed)
            if self._may_be_vague:  # An unstable A would overflow in a long silence.
                np.clip(rows.means[others], -1e15, 1e15, out=rows.means[others])
        for row in self._contested:
            self._contests[row].predict(self._tolerances[row], step)
