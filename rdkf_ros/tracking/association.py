"""One target: which of a node's tracks take a measurement or a pair, and what starts a new one."""

import math
from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.sensor import Sensor
from rdkf_ros.sensors.sensor_model import Observation
from rdkf_ros.tracking import fusion
from rdkf_ros.tracking.ceiling import ceiling_of
from rdkf_ros.tracking.rivals import Contest, Rival
from rdkf_ros.tracking.rules import CONFIRMED, MANOEUVRE, PREFERENCE, rules_of
from rdkf_ros.tracking.tracks import SCORE, SENIORITY, SOURCES, Tracks, blank_records, joined
from rdkf_ros.tracking.updater import Trial, Updater

# In a difference of costs, which are -2 log of a likelihood.
_MARGIN = 2 * math.log(PREFERENCE)


class Candidate(NamedTuple):
    """A measurement that may feed a track."""

    seen: Observation
    earns: bool  # An exact zero may be a placeholder, so it adds nothing to a score.


class _Taker(NamedTuple):
    track: Tracks
    place: int
    trial: Trial


class Outcome(NamedTuple):
    """The candidate nearest to the present track, and whether that track took it."""

    place: int
    trial: Trial | None
    is_used: bool

    def refusal(self, unit: str) -> Refusal | None:
        if self.trial is None:
            return Refusal("no_fix", "a measurement waits for other sensors to locate the target")
        if self.is_used:
            return None
        distance = math.hypot(*self.trial.miss)
        return Refusal("outlier", f"a measurement is {distance:.3g} {unit} from the estimate")


class Associator:
    """The tracks are guesses at one target, so a measurement may feed several of them."""

    def __init__(self, network: Network) -> None:
        self._network, self._rules, self.updater = network, rules_of(network), Updater(network)

    def feed(
        self,
        name: str,
        scan: list[Candidate],
        step: int,
        present: Tracks,
        contest: Contest | None,
        last_miss: Floats | None,
        *,
        may_be_vague: bool,
    ) -> tuple[Outcome, bool]:
        """Correct the tracks in place. Also returns whether any of them took a measurement."""
        sensor, slot = self._network.sensors[name], self._rules.slots[name]
        place, trial = self._nearest(sensor, scan, step, present, may_be_vague)
        is_used = trial is not None and (trial.excess <= 1 or self._is_manoeuvre(trial, last_miss))
        takers = [_Taker(present, place, trial)] if trial and is_used else []
        if contest:
            takers = self._contend(name, scan, step, contest, takers)
            is_used = any(taker.track is present for taker in takers)
        for taker in takers:
            self._apply(taker.track, taker.trial, slot, step, earns=scan[taker.place].earns)
        return Outcome(place, trial, is_used), bool(takers)

    def _is_manoeuvre(self, trial: Trial, last_miss: Floats | None) -> bool:
        """A turn leaves the gate by degrees, and a fault at once."""
        if last_miss is None or trial.excess > MANOEUVRE:
            return False
        change = trial.miss - last_miss
        return bool(change @ trial.weights @ change < trial.miss @ trial.weights @ trial.miss / 4)

    def _contend(
        self, name: str, scan: list[Candidate], step: int, contest: Contest, takers: list[_Taker]
    ) -> list[_Taker]:
        """The tracks that take a measurement. A tentative one gets only what no other wants."""
        sensor, slot = self._network.sensors[name], self._rules.slots[name]
        fed = takers[0].track.records.item(0, slot) if takers and len(scan) == 1 else NEVER
        for rival in sorted(contest.rivals, key=lambda rival: -rival.score):
            # Rivals are seldom sent, so one that all sensors fed would bend to each and win.
            is_loyal = fed != NEVER and rival.track.records.item(0, slot) <= fed
            if is_loyal and not contest.is_on_trial(rival, step):
                continue
            place, trial = self._nearest(sensor, scan, step, rival.track, True)
            is_tentative = rival.score < CONFIRMED
            if trial and trial.excess <= 1 and not (is_tentative and takers):
                takers.append(_Taker(rival.track, place, trial))
                rival.tried, rival.backed = step, step if is_tentative else rival.backed
            elif is_tentative and rival.tried != NEVER:
                rival.track.records[0, SCORE] -= self._rules.evidence(step - rival.tried)
                rival.tried = step
        if len(takers) < 2:
            return takers
        # A vague track's gate holds anything. It must not take what is plainly another track's.
        costs = [taker.trial.cost(taker.track.information) for taker in takers]
        best = takers[int(np.argmin(costs))]
        gate = self._rules.wide_gates[len(best.trial.miss)]
        return [
            taker
            for taker, cost in zip(takers, costs, strict=True)
            if taker.place != best.place
            or cost < min(costs) + _MARGIN
            or taker.trial.miss @ taker.trial.weights @ taker.trial.miss <= gate
        ]

    def start(
        self, name: str, seen: Observation, step: int, present: Tracks, miss: Trial
    ) -> Tracks:
        """A tentative track from a position: the present one, made so vague that it reaches there.

        One rule thus covers a turn, a jump, a target faster than expected, and another object.
        """
        network, ceiling = self._network, ceiling_of(self._network)
        means, covariances = present.means.copy(), np.linalg.inv(present.information)
        covariances *= miss.surprise
        ceiling.forget(means, covariances, fusion.COASTING)
        track = Tracks(means, np.linalg.inv(covariances), blank_records(1, self._rules.slot_count))
        trial = self.updater.attempt(network.sensors[name], seen, step, means, track.information)
        assert trial is not None, "a position needs no linearisation"
        self._apply(track, trial, self._rules.slots[name], step, earns=False)
        return track

    def match(self, pair: Tracks, present: list[Tracks], rivals: list[Rival]) -> Rival | bool:
        """The rival that a pair is of; else whether it fits every pair of `present`."""
        tracks = joined([*present, *(rival.track for rival in rivals)] or [pair])
        gaps, weights = fusion.separations(self._network, tracks, pair)
        fits = gaps <= self._rules.pair_gate
        is_present = bool(present) and bool(fits[: len(present)].all())
        if not rivals or not fits[len(present) :].any():
            return is_present
        costs = np.where(fits, gaps - np.linalg.slogdet(weights)[1], np.inf)
        best = int(costs[len(present) :].argmin())
        if is_present and costs[0] < costs[len(present) + best] + _MARGIN:
            return True
        return rivals[best]

    def _nearest(
        self, sensor: Sensor, scan: list[Candidate], step: int, track: Tracks, may_be_vague: bool
    ) -> tuple[int, Trial | None]:
        best: tuple[int, Trial | None] = 0, None
        for place, (seen, _) in enumerate(scan):
            trial = self.updater.attempt(
                sensor, seen, step, track.means, track.information, may_be_vague=may_be_vague
            )
            if trial and not (best[1] and best[1].excess <= trial.excess):
                best = place, trial
        return best

    def _apply(self, track: Tracks, trial: Trial, slot: int, step: int, *, earns: bool) -> None:
        track.means[...], track.information[...] = trial.means, trial.information
        record = track.records[0]
        if record[SCORE] < CONFIRMED:
            if record[SENIORITY] < -step:
                record[SENIORITY] = -step
            elif earns:
                evidence = self._rules.evidence(step - int(record[SOURCES].max()))
                record[SCORE] = min(record[SCORE] + evidence, CONFIRMED)
        record[slot] = step
