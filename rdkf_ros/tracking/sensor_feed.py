"""One sensor and one target: which of the node's tracks take a measurement, and what starts one."""

import math
from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.sensor import Measurement
from rdkf_ros.sensors.sensor_model import Observation
from rdkf_ros.tracking.diffuse import diffuse_prior_of
from rdkf_ros.tracking.placeholders import PLACEHOLDER, ZeroRun
from rdkf_ros.tracking.reliability.sensor_monitor import SensorMonitor
from rdkf_ros.tracking.rivals import TENTATIVE_COASTING, Contest
from rdkf_ros.tracking.rules import CONFIRMED, FAR_SIGMAS, MANOEUVRE, PREFERENCE, rules_of
from rdkf_ros.tracking.tracks import SCORE, SENIORITY, SOURCES, Tracks, blank_records
from rdkf_ros.tracking.updater import Trial, Updater, selector

SURPLUS = Refusal("surplus", "another detection of the same scan is nearer to the one target")
NO_FIX = Refusal("no_fix", "a measurement waits for other sensors to locate the target")
# A close fit has at most this χ² for each value, as five in six of a sound sensor's have.
CLOSE = 2.0


class _Taker(NamedTuple):
    track: Tracks
    place: int  # Of the detection of the scan that is nearest to it.
    trial: Trial


class SensorFeed:
    """The tracks are guesses at one target, so a measurement may feed several of them."""

    def __init__(self, network: Network, monitor: SensorMonitor) -> None:
        self._network, self._rules, self._monitor = network, rules_of(network), monitor
        self._sensor, self._slot = network.sensors[monitor.name], self._rules.slots[monitor.name]
        self._updater = Updater(network)
        self.zeros = ZeroRun(self._updater, self._sensor)
        self.doubt = 0  # The sensor's evidence against the present track, as a score.
        # Its last measurement that was no placeholder, and whether the track fitted: None if it
        # was too vague to try.
        self.latest: tuple[Observation, bool | None] | None = None
        # The miss of its last measurement and that one's R⁻¹, if the present track took it.
        self._used: tuple[Floats, Floats] | None = None
        self._last_miss: Floats | None = None  # Of that one, or of a near miss just after it.
        self._step, self._interval = NEVER, 0

    @property
    def has_turned(self) -> bool:
        """Whether its last measurement was used, though far off."""
        return self._used is not None and _is_far(*self._used)

    def resume(self, step: int, miss: Floats, weights: Floats) -> None:
        """Go on after measurements that were used in a batch, one a step up to `step`."""
        if step > self._step:
            self._step, self._interval, self._used = step, 1, (miss, weights)
            self._last_miss = miss

    def take(
        self,
        scan: list[Measurement],
        step: int,
        present: Tracks,
        contest: Contest,
        *,
        is_vague: bool,
    ) -> list[Refusal | None]:
        """Correct the tracks in place, or add a tentative one. Says why the present took none."""
        refusals: list[Refusal | None] = []
        sensor, seen = self._sensor, {}
        for place, measurement in enumerate(scan):
            observation = sensor.model.observation(sensor, measurement)
            is_zero = self.zeros.is_placeholder(measurement.is_zero, observation, step, present)
            refusals.append(PLACEHOLDER if is_zero else SURPLUS)
            if not is_zero:
                seen[place] = observation
        if not seen:
            self.latest = None
            self._monitor.add(scan[0].time_ns, PLACEHOLDER)
            return refusals
        place, trial = self._nearest(seen, step, present, is_vague)
        fits = trial and (trial.excess <= 1 or self._is_manoeuvre(trial))
        if trial and fits and not sensor.model.is_linear and self._is_outsider(step, present):
            fits = self._is_close(trial, present)
        evidence = self._rules.evidence(step - self._step) if trial else 0
        self.doubt = min(max(self.doubt + (-evidence if fits else evidence), 0), CONFIRMED)
        takers = []
        if trial and fits and self._is_trusted(seen[place], trial, step, present):
            takers.append(_Taker(present, place, trial))
        if contest.rivals:
            takers = self._contend(seen, step, contest, takers)
        for taker in takers:
            self._apply(taker.track, taker.trial, step, earns=not scan[taker.place].is_zero)
        if trial and not takers and sensor.model.is_linear and not (fits and self.doubt):
            contest.add(self._start(seen[place], trial, step, present), step, tried=step)

        is_used = bool(takers) and takers[0].track is present
        refusals[place] = refusal = None if is_used else self._refusal(trial)
        self._monitor.add(
            scan[0].time_ns, refusal, trial and trial.miss, trial.surprise if trial else 0.0
        )
        # After a gap the gate is wide, and a near miss may be far off.
        is_prompt = self._used and evidence < CONFIRMED // 2
        is_first_near_miss = is_prompt and trial and not fits and trial.excess <= MANOEUVRE
        self._last_miss = trial.miss if trial and (is_used or is_first_near_miss) else None
        self._used = (trial.miss, trial.weights) if trial and is_used else None
        self.latest = seen[place], None if trial is None else bool(fits)
        if step > self._step:
            self._step, self._interval = step, step - self._step if self._step != NEVER else 0
        return refusals

    def _nearest(
        self, seen: dict[int, Observation], step: int, track: Tracks, is_vague: bool
    ) -> tuple[int, Trial | None]:
        best: tuple[int, Trial | None] = next(iter(seen)), None
        for place, observation in seen.items():
            trial = self._updater.attempt(
                self._sensor,
                observation,
                step,
                track.means,
                track.information,
                may_be_vague=is_vague,
            )
            if trial and not (best[1] and best[1].excess <= trial.excess):
                best = place, trial
        return best

    def _is_manoeuvre(self, trial: Trial) -> bool:
        """A turn leaves the gate by degrees, and a fault at once."""
        if self._last_miss is None or trial.excess > MANOEUVRE:
            return False
        change = trial.miss - self._last_miss
        return bool(change @ trial.weights @ change < trial.miss @ trial.weights @ trial.miss / 4)

    def _is_outsider(self, step: int, present: Tracks) -> bool:
        """Whether others fix the track, and it has never fed that or has been at odds with it."""
        sources = present.records[0, SOURCES]
        if sources.item(self._slot) != NEVER and self.doubt < CONFIRMED // 2:
            return False
        others = np.delete(sources, self._slot) > step - self._rules.robust_steps
        return int(others.sum()) >= len(self._network.model.axes)

    def _is_close(self, trial: Trial, present: Tracks) -> bool:
        """A track is wide just where an outsider would sharpen it, so its gate proves little."""
        size, own = len(trial.miss), trial.miss @ trial.weights @ trial.miss
        is_confirmed = present.records.item(0, SCORE) >= CONFIRMED
        limit = FAR_SIGMAS**2 if is_confirmed else self._rules.wide_gates[size]
        return bool(trial.surprise <= CLOSE * size and own <= limit)

    def _is_trusted(self, seen: Observation, trial: Trial, step: int, present: Tracks) -> bool:
        """A vague track's gate holds anything, so at times one fit is not enough."""
        rules, record = self._rules, present.records[0]
        is_confirmed, is_linear = record.item(SCORE) >= CONFIRMED, self._sensor.model.is_linear
        if self.doubt >= CONFIRMED // 2:  # It has been at odds with the sensors that feed it.
            return bool(np.delete(record[SOURCES], self._slot).max() <= step - rules.vote_steps)
        if is_linear and is_confirmed and step - self._step > rules.robust_steps >= self._interval:
            # The first position after a gap, from a sensor that will soon give another.
            miss = seen.values - selector(self._network.model, self._sensor.axes) @ present.means[0]
            return bool(miss @ miss <= rules.far**2) or not _is_far(miss, trial.weights)
        # A fix has no speed yet, so it would bend to a sensor that was left out of it.
        is_newcomer = not (is_linear or is_confirmed) and record[self._slot] == NEVER
        return not (is_newcomer and _is_far(trial.miss, trial.weights))

    def _contend(
        self, seen: dict[int, Observation], step: int, contest: Contest, takers: list[_Taker]
    ) -> list[_Taker]:
        """The tracks that take a measurement. A tentative one gets only what no other wants."""
        fed = takers[0].track.records.item(0, self._slot) if takers and len(seen) == 1 else NEVER
        for rival in sorted(contest.rivals, key=lambda rival: -rival.score):
            # Rivals are seldom sent, so one that all sensors fed would bend to each and win.
            is_loyal = fed != NEVER and rival.track.records.item(0, self._slot) <= fed
            if is_loyal and not contest.is_on_trial(rival, step):
                continue
            place, trial = self._nearest(seen, step, rival.track, True)
            is_tentative = rival.score < CONFIRMED
            if trial and trial.excess <= 1 and not (is_tentative and takers):
                takers.append(_Taker(rival.track, place, trial))
                rival.tried, rival.backed = step, step if is_tentative else rival.backed
            elif is_tentative and rival.tried != NEVER:
                missed = self._rules.evidence(step - rival.tried)
                rival.track.records[0, SCORE], rival.tried = rival.score - missed, step
        if len(takers) < 2:
            return takers
        # A vague track must not take what is plainly another's, unless it predicted that too.
        costs = [taker.trial.cost(taker.track.information) for taker in takers]
        best = takers[int(np.argmin(costs))]
        gate = self._rules.wide_gates[len(best.trial.miss)]
        # One measurement is seldom proof enough, so a sensor stays with the track that it fed last.
        record = best.track.records[0]
        fed_last = record.item(self._slot) if record.item(SCORE) >= CONFIRMED else NEVER
        limit = min(costs) + 2 * math.log(PREFERENCE)
        return [
            taker
            for taker, cost in zip(takers, costs, strict=True)
            if taker.place != best.place
            or (cost < limit and taker.track.records.item(0, self._slot) >= fed_last)
            or taker.trial.miss @ taker.trial.weights @ taker.trial.miss <= gate
        ]

    def _start(self, seen: Observation, trial: Trial, step: int, present: Tracks) -> Tracks:
        """A tentative track from a position: the present one, made so vague that it reaches there.

        One rule thus covers a turn, a jump, a target faster than expected, and another object.
        """
        records = blank_records(1, self._rules.slot_count)
        track = Tracks(present.means.copy(), present.information.copy(), records)
        if trial.excess <= 1:  # The track did reach there, so one more hit confirms it.
            records[0, SCORE] = CONFIRMED - 1
        else:
            covariances = np.linalg.inv(track.information) * trial.surprise
            diffuse_prior_of(self._network).forget(track.means, covariances, TENTATIVE_COASTING)
            track.information = np.linalg.inv(covariances)
            trial = self._nearest({0: seen}, step, track, True)[1] or trial
        self._apply(track, trial, step, earns=False)
        return track

    def _apply(self, track: Tracks, trial: Trial, step: int, *, earns: bool) -> None:
        """An exact zero may be a placeholder, so it earns no score."""
        track.means[...], track.information[...] = trial.means, trial.information
        record = track.records[0]
        if record.item(SCORE) < CONFIRMED:
            if record[SENIORITY] < -step:
                record[SENIORITY] = -step
            elif earns:
                evidence = self._rules.evidence(step - int(record[SOURCES].max()))
                record[SCORE] = min(record[SCORE] + evidence, CONFIRMED)
        record[self._slot] = step

    def _refusal(self, trial: Trial | None) -> Refusal:
        if trial is None:
            return NO_FIX
        distance = f"{math.hypot(*trial.miss):.3g} {self._monitor.unit}"
        return Refusal("outlier", f"a measurement is {distance} from the estimate")


def _is_far(miss: Floats, weights: Floats) -> bool:
    return bool(miss @ weights @ miss > FAR_SIGMAS**2)
