"""One node's tracks of targets that have no names: birth, confirmation, merging and deletion."""

import numpy as np
from scipy.special import chdtri

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering import linalg, steps
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.sensor_model import Observation
from rdkf_ros.tracking import fusion
from rdkf_ros.tracking.association.assignment import assign, near_pairs
from rdkf_ros.tracking.diffuse import diffuse_prior_of
from rdkf_ros.tracking.reliability.views import views_of
from rdkf_ros.tracking.rules import CONFIRMED, MOST_TRACKS, rules_of
from rdkf_ros.tracking.tracks import (
    LEAD,
    SCORE,
    SENIORITY,
    SOURCES,
    Tracks,
    blank_records,
    joined,
)
from rdkf_ros.tracking.trigger import thresholds
from rdkf_ros.tracking.updater import aged_terms, selector

# Where tracks have no rivals, this column of a record is the step up to which the track is shown.
LEASE = LEAD
# A detection renews the lease for the time that confirms a track, or for this many scans.
LEASE_SCANS = 2.5
# Then it lies dormant for this many leases: if it was missed, or may be out of sight.
MISSED_LEASES, HIDDEN_LEASES = 3, 8
# The share of a target's detections that its track's gate takes. A wider one steals in a crowd.
ASSIGNED = 0.999
# Tracks merge within the distance that two of one target keep with these probabilities: if their
# past allows it, if one of them is dormant and so vague, and whatever their past.
LIKELY_SAME, RETURNED, SURELY_SAME = 0.95, 0.2, 0.05
# A node warns after so many scans whose detections no confirmed track took.
SCANS_IN_VAIN = 30


class AnonymousTracks:
    def __init__(self, network: Network, name: str, tolerance: float) -> None:
        self._network, self._name, self._tolerance = network, name, tolerance
        self._rules, size = rules_of(network), network.model.size
        none = (
            np.empty((0, size)),
            np.empty((0, size, size)),
            blank_records(0, self._rules.slot_count),
        )
        # The tracks, and row for row what the listeners have of them.
        self.tracks, self._told = Tracks(*none), Tracks(*none)
        self._hops = self._rules.hops_to(name)
        self._merge_gates = chdtri(size, 1 - np.array([LIKELY_SAME, RETURNED, SURELY_SAME]))
        self._scanned, self._births, self._scan_steps = NEVER, 0, 1.0
        self._evidence = 0  # What a hit or a miss of this step is worth.
        self.in_vain = 0  # The scans with detections, less the empty ones, since a confirmed hit.
        self._heard: list[tuple[Tracks, bool]] = []
        self.overflowed = NEVER  # The last step at which there was no room for a track.

    @property
    def is_empty(self) -> bool:
        return not (len(self.tracks) or self._heard)

    def correct(self, scan: list[Observation], time_ns: int, step: int) -> tuple[Floats, Floats]:
        """Take one scan. Returns the misses of the detections that tracks took, and their χ²."""
        network, tracks, rules = self._network, self.tracks, self._rules
        sensor, slot = network.sensors[self._name], rules.slots[self._name]
        since, size = step - self._scanned, len(sensor.axes)
        if since:
            self._births, self._scanned, self._evidence = 0, step, rules.evidence(since)
            # A driver may skip empty scans, so the interval follows the shorter gaps.
            self._scan_steps = (
                min(since, 2 * self._scan_steps) if since < 2**60 else self._scan_steps
            )
        matrix, drift = aged_terms(network.model, sensor.axes, step - time_ns / rules.period_ns)
        values = np.array([seen.values for seen in scan]).reshape(-1, size)
        noises = np.array([seen.noise for seen in scan]).reshape(-1, size, size) + drift
        is_confirmed, expected = tracks.records[:, SCORE] >= CONFIRMED, tracks.means @ matrix[0].T
        rows = places = np.empty(0, np.int64)
        if scan and len(tracks):
            # A dormant track is vague, and would take any false alarm. It returns by a merger.
            awake = (~self._is_dormant(step)).nonzero()[0]
            spreads = matrix @ linalg.inverse(tracks.information[awake]) @ matrix[0].T
            gate = min(rules.gates[size], chdtri(size, 1 - ASSIGNED))
            rows, places = assign(
                expected[awake], spreads, values, noises, gate, is_confirmed[awake]
            )
            rows = awake[rows]
        misses, weights = values[places] - expected[rows], linalg.inverse(noises[places])
        tracks.means[rows], tracks.information[rows], surprises = steps.correct(
            tracks.means[rows],
            tracks.information[rows],
            misses,
            matrix.repeat(len(rows), 0),
            weights,
        )
        count = min(max(self.in_vain + bool(since) * (1 if scan else -1), 0), 2 * SCANS_IN_VAIN)
        self.in_vain = 0 if is_confirmed[rows].any() else count
        tracks.records[rows, slot] = step
        tracks.records[rows, LEASE] = np.maximum(tracks.records[rows, LEASE], step + self._lease())
        left = np.delete(np.arange(len(scan)), places)[: self._room(len(scan) - len(places), step)]
        if len(left):
            self._append(self._born(values[left], linalg.inverse(noises[left]), matrix, step))
        return misses, surprises

    def score(self, step: int) -> None:
        """Count a step's scans as one, since a driver may stamp each detection apart."""
        if self._scanned != step:
            return
        records = self.tracks.records
        signs = np.where(views_of(self._network).sees(self._name, self.tracks.means), -1, 0)
        signs[records[:, self._rules.slots[self._name]] == step] = 1
        is_on_trial = (records[:, SCORE] < CONFIRMED) & (records[:, SENIORITY] != -step)
        scores = records[:, SCORE] + signs * is_on_trial * self._evidence
        records[:, SCORE] = np.minimum(scores, CONFIRMED)
        self._keep(scores >= 0)

    def wanted(self, step: int, strictness: float) -> Flags:
        """The confirmed tracks of which the listeners lack something that matters."""
        tracks, told, settings = self.tracks, self._told, self._network.settings
        has_news = (tracks.records[:, SOURCES] > told.records[:, SOURCES]).any(axis=1)
        is_untold = tracks.records[:, SENIORITY] > told.records[:, SENIORITY]
        is_due = told.records[:, LEASE] + self._delays(tracks) <= step + self._lease() // 2
        both, rows = joined([tracks, told]), np.arange(len(tracks))
        limits, lows = thresholds(settings, np.full(len(tracks), strictness))
        near = linalg.is_near(both.means, both.information, rows, rows + len(rows), limits, lows)
        wanted = is_untold | has_news & (is_due | ~near)
        return (wanted | (settings.alpha == 0)) & self.is_shown(step)

    def tell(self, rows: Ints) -> Tracks:
        tracks = self.tracks.take(rows)
        self._told.put(rows, tracks)
        return tracks

    def hear(self, tracks: Tracks, *, covers: bool) -> None:
        """`covers` says that all this node's listeners have heard them too."""
        self._heard.append((tracks, covers))

    def fuse(self, step: int) -> Tracks:
        """Fuse, merge and delete. Returns the tracks to show, and predicts all to the next step."""
        if self._heard:
            self._fuse_heard(step)
        tracks = self.tracks
        leases = np.where(
            views_of(self._network).is_watched(tracks.means), MISSED_LEASES, HIDDEN_LEASES
        )
        self._keep(step <= tracks.records[:, LEASE] + leases * self._lease())
        covariances = self._merge_doubles(step)
        tracks, model = self.tracks, self._network.model
        shown = tracks.take(self.is_shown(step).nonzero()[0])
        tolerances = self._tolerance * (tracks.records[:, LEASE] >= step)
        tracks.means, tracks.information, _ = fusion.predict(
            self._network, tracks.means, covariances, tolerances
        )
        self._told.means = self._told.means.dot(model.transposed)
        return shown

    def is_shown(self, step: int) -> Flags:
        tracks = self.tracks
        records, delays = tracks.records, self._delays(tracks)
        # Where nobody can see, only a detection on its way here vouches for a track.
        is_vouched = records[:, SOURCES].max(axis=1) + delays >= step
        is_vouched |= ~views_of(self._network).is_hidden(tracks.means)
        return (records[:, SCORE] >= CONFIRMED) & (step <= records[:, LEASE] + delays) & is_vouched

    def _is_dormant(self, step: int) -> Flags:
        """Whether each has been hidden for more than this step, in which it may yet be seen."""
        return step > self.tracks.records[:, LEASE] + self._delays(self.tracks) + 1

    def _delays(self, tracks: Tracks) -> Ints:
        """The steps by which news of each track is late here, from its newest source."""
        return self._hops[tracks.records[:, SOURCES].argmax(axis=1)]

    def _lease(self) -> int:
        waits = round(1 / self._network.settings.max_rate) - 1
        return max(self._rules.confirming_steps, round(LEASE_SCANS * self._scan_steps)) + waits

    def _born(self, values: Floats, weights: Floats, matrix: Floats, step: int) -> Tracks:
        network, count = self._network, len(values)
        means: Floats = values @ selector(network.model, network.sensors[self._name].axes)
        blank, matrices = (
            np.tile(diffuse_prior_of(network).blank(), (count, 1, 1)),
            matrix.repeat(count, 0),
        )
        innovations = linalg.residual(values, matrices, means)
        means, information, _ = steps.correct(means, blank, innovations, matrices, weights)
        records = blank_records(count, self._rules.slot_count)
        records[:, self._rules.slots[self._name]], records[:, SENIORITY] = step, -step
        records[:, LEASE] = step + self._lease()
        # The step makes a name unique, also after a restart.
        stem = f"{self._name}.{np.base_repr(step % 36**5, 36).lower()}"
        numbers, self._births = range(self._births, self._births + count), self._births + count
        return Tracks(means, information, records, [f"{stem}.{k}" if k else stem for k in numbers])

    def _fuse_heard(self, step: int) -> None:
        network, heard = self._network, joined([tracks for tracks, _ in self._heard])
        covers = np.repeat([covers for _, covers in self._heard], [len(t) for t, _ in self._heard])
        self._heard, known = [], set(self.tracks.names)
        # A late message cannot bring a track back, since the lease that it carries has run out.
        is_alive = (heard.records[:, LEASE] + self._delays(heard) >= step).tolist()
        new = {n: k for k, n in enumerate(heard.names) if n not in known and is_alive[k]}
        if new:
            self._append(heard.take(list(new.values())[: self._room(len(new), step, evict=True)]))
        tracks, found = self.tracks, {name: row for row, name in enumerate(self.tracks.names)}
        rows = np.array([found.get(name, -1) for name in heard.names])
        places = (rows >= 0).nonzero()[0]
        heard, rows, covers = _unnamed(heard).take(places), rows[places], covers[places]
        own = _unnamed(tracks).take(rows)
        fits = fusion.separations(network, own, heard)[0] <= self._rules.pair_gate
        # Two nodes that have given one name to different targets settle on the better fed.
        for place in (~fits).nonzero()[0].tolist():
            if (
                _standing(heard, place) > _standing(tracks, rows[place])
                and not fits[rows == rows[place]].any()
            ):
                tracks.put([rows[place]], heard.take([place]))
        told = (fits & covers).nonzero()[0]
        before = self._told.records.copy()
        self._told.put(rows[told], heard.take(told))
        np.maximum.at(before, rows[told], heard.records[told])
        self._told.records = before
        changed, groups = np.unique(rows[fits], return_inverse=True)
        if len(changed):
            owners = np.concatenate((np.arange(len(changed)), groups))
            order = owners.argsort(kind="stable")
            pairs = joined([_unnamed(tracks).take(changed), heard.take(fits.nonzero()[0])])
            tracks.put(changed, fusion.fuse_groups(network, pairs.take(order), owners[order]))

    def _merge_doubles(self, step: int) -> Floats:
        """Merge the tracks of one target under the older name. Returns the covariances."""
        network, tracks, positions = self._network, self.tracks, self._network.model.positions
        covariances, likely = linalg.inverse(tracks.information), self._merge_gates[0]
        points, spreads = (
            tracks.means[:, positions],
            covariances[:, positions, positions].max(axis=1),
        )
        first, second = near_pairs(points, points, np.sqrt(2 * likely * spreads))
        is_wider = (spreads[first] > spreads[second]) | (spreads[first] == spreads[second]) & (
            first < second
        )
        first, second = first[is_wider], second[is_wider]
        if not len(first):
            return covariances
        weights = linalg.inverse(covariances[first] + covariances[second])
        gaps = linalg.squared_norm(weights, tracks.means[first] - tracks.means[second])
        gone: set[int] = set()
        is_dormant = self._is_dormant(step)
        for place in gaps.argsort().tolist():
            if not gaps[place] <= likely:
                break
            rows = sorted((int(first[place]), int(second[place])), key=self._precedence)
            if gone.isdisjoint(rows) and self._are_one(
                rows, gaps[place], bool(is_dormant[rows].any())
            ):
                tracks.put(
                    rows[:1], fusion.fuse_two(network, tracks.take(rows[:1]), tracks.take(rows[1:]))
                )
                self._told.records[rows[0], SENIORITY] = (
                    NEVER  # Some listener may know the other name.
                )
                gone.add(rows[1])
        if not gone:
            return covariances
        self._keep(~np.isin(np.arange(len(tracks)), list(gone)))
        return linalg.inverse(self.tracks.information)

    def _precedence(self, row: int) -> tuple[bool, int, str]:
        record = self.tracks.records[row].tolist()
        return record[SCORE] < CONFIRMED, -record[SENIORITY], self.tracks.names[row]

    def _are_one(self, rows: list[int], gap: float, is_one_dormant: bool) -> bool:
        """Whether two near tracks, the older first, have a past that one target could have."""
        (old, young), (_, returned, surely) = self.tracks.records[rows], self._merge_gates
        if gap <= surely and not is_one_dormant:
            return True
        # A sensor that fed both in one scan saw two targets.
        if ((old[SOURCES] == young[SOURCES]) & (old[SOURCES] != NEVER)).any():
            return False
        # A target that returns begins its new track after its old one has ended.
        has_returned = -young[SENIORITY] > old[SOURCES].max() - self._lease()
        return not is_one_dormant or (
            gap <= returned and has_returned and young[SCORE] >= CONFIRMED
        )

    def _room(self, wanted: int, step: int, *, evict: bool = False) -> int:
        """How many tracks may be added. Tentative ones make way for those that others confirmed."""
        if len(self.tracks) + wanted > MOST_TRACKS:
            self.overflowed = step
            if evict:
                self._keep(self.tracks.records[:, SCORE] >= CONFIRMED)
        return MOST_TRACKS - len(self.tracks)

    def _append(self, tracks: Tracks) -> None:
        untold = Tracks(
            tracks.means, tracks.information, blank_records(len(tracks), self._rules.slot_count)
        )
        self.tracks, self._told = joined([self.tracks, tracks]), joined([self._told, untold])

    def _keep(self, kept: Flags) -> None:
        if not kept.all():
            rows = kept.nonzero()[0]
            self.tracks, self._told = self.tracks.take(rows), self._told.take(rows)


def _unnamed(tracks: Tracks) -> Tracks:
    return Tracks(tracks.means, tracks.information, tracks.records)


def _standing(tracks: Tracks, row: int) -> tuple[list[int], list[float]]:
    return sorted(tracks.records[row, SOURCES].tolist(), reverse=True), tracks.means[row].tolist()
