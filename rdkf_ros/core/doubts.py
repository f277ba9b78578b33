"""Refused measurements, and when they prove that it is the track that is wrong."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from rdkf_ros.core import linalg
from rdkf_ros.core.arrays import Floats
from rdkf_ros.core.bank import FilterBank
from rdkf_ros.core.gate import Gate, Trial
from rdkf_ros.core.model import AXES, NANOSECONDS
from rdkf_ros.core.sensors import Measurement, Sensor

# A turn leaves the gate by degrees: first within twice its distance, then within three times.
FIRST_MISS, NEAR_MISS = 2.0**2, 3.0**2
# This many measurements that agree, over this many seconds, move the track to them.
WITNESSES, WITNESS_SECONDS = 4, 0.29
# For a track too vague to contradict them, two do, if they are this many seconds apart.
PAIR_SECONDS = 0.6
# A sensor whose reports are further apart cannot confirm itself before the track fades.
SLOW_SECONDS = 1.5
# First the doubting node's variance must grow so much, as it does when nobody supports the track.
GROWTH = 2.0
# A range that is too long may be a blocked line of sight, which alone makes the variance grow a
# few times. It takes this growth, or this many seconds.
BLOCKED_GROWTH, BLOCKED_SECONDS = 15.0, 10.0
# Another sensor's confirmation supports the track for this many seconds.
SUPPORT_SECONDS = 3.0
# Factors on a new track's variance of speed, for ever faster targets.
WIDENINGS = (1.0, 1e4, 1e8)
KEPT = 16


@dataclass
class _Run:
    """A node's refused measurements since it last used one, and how things stood at the first."""

    first_step: int
    first_variance: float
    may_be_turn: bool = False
    is_slow: bool = False
    measurements: deque[Measurement] = field(default_factory=lambda: deque(maxlen=KEPT))

    def add(self, measurement: Measurement) -> None:
        kept = self.measurements
        gap = (measurement.time_ns - kept[-1].time_ns) / NANOSECONDS if kept else 0.0
        self.is_slow = gap > SLOW_SECONDS
        # A fast sensor is thinned, so that those kept span enough time to count.
        if (
            len(kept) >= 2
            and (kept[-1].time_ns - kept[-2].time_ns) / NANOSECONDS < WITNESS_SECONDS / 8
        ):
            kept.pop()
        kept.append(measurement)


class Doubts:
    def __init__(self, bank: FilterBank, gate: Gate) -> None:
        self._bank, self._gate = bank, gate
        self.runs: dict[int, _Run] = {}

    def accept(self, row: int, sensor: Sensor, measurement: Measurement) -> None:
        """Note a measurement that passed the gate."""
        if sensor.kind != "range" and (run := self.runs.get(row)) and run.is_slow:
            run.add(measurement)
            self._begin_again(row, run, measurement)
            return
        self.runs.pop(row, None)

    def overrule(
        self, row: int, sensor: Sensor, measurement: Measurement, trial: Trial, miss: Floats
    ) -> Trial | None:
        """The pair to take if this and the earlier refused measurements prove the track wrong."""
        bank, terms, is_range = self._bank, trial.terms, sensor.kind == "range"
        matrix = terms.matrices[0]
        variance = float((matrix @ linalg.inverse(terms.information)[0] @ matrix.T).trace())
        step = bank.model.nearest_step(measurement.time_ns)
        run = self.runs.setdefault(row, _Run(step, variance, trial.excess < FIRST_MISS))
        run.add(measurement)
        if len(run.measurements) < 2 or (
            not is_range and self._is_supported(row, run, sensor, miss)
        ):
            return None
        if run.may_be_turn and 1 < trial.excess < NEAR_MISS and variance > run.first_variance:
            widened = terms.information / trial.excess
            return self._gate.attempt(sensor, measurement, terms.means, widened, False)

        vague = trial.excess <= 1
        growth = BLOCKED_GROWTH if is_range and miss[0] > 0 else GROWTH
        is_overdue = is_range and (step - run.first_step) * bank.model.period > BLOCKED_SECONDS
        if not (vague or is_overdue or variance > growth * run.first_variance):
            return None
        for widening in WIDENINGS:
            rival, count, seconds = self._rival(row, sensor, run, widening)
            proven = count >= WITNESSES and seconds >= WITNESS_SECONDS
            if vague and count >= 2 and not proven and (widening == 1 or run.is_slow):
                proven = seconds >= PAIR_SECONDS or self._gate.is_within_reach(row, miss)
            if rival and proven:
                self._begin_again(row, run, measurement)
                return rival._replace(is_new_track=True)
        return None

    def _begin_again(self, row: int, run: _Run, measurement: Measurement) -> None:
        """The last measurement stays as a witness, so that a slow sensor is believed at once."""
        self.runs[row] = _Run(self._bank.step, run.first_variance, is_slow=run.is_slow)
        self.runs[row].measurements.append(measurement)

    def _is_supported(self, row: int, run: _Run, sensor: Sensor, miss: Floats) -> bool:
        """Whether a sensor has confirmed the disputed axis since the doubts began."""
        bank = self._bank
        axis = AXES.index(sensor.axes[np.abs(miss).argmax()])
        since = max(run.first_step, bank.step - SUPPORT_SECONDS / bank.model.period)
        return bool(bank.latest_confirmations()[row, axis] > since)

    def _rival(
        self, row: int, sensor: Sensor, run: _Run, widening: float
    ) -> tuple[Trial | None, int, float]:
        """A new track through the latest doubts: it, how many agree, and the seconds they span."""
        ceiling = self._bank.ceiling
        means = self._bank.pairs.means[row : row + 1] * ceiling.is_position
        information = ceiling.blank(widening)[None]
        rival, count, seconds = None, 0, 0.0
        for measurement in reversed(run.measurements):
            trial = self._gate.attempt(sensor, measurement, means, information, True)
            if not trial.excess <= 1:
                break
            rival, means, information, count = trial, trial.means, trial.information, count + 1
            seconds = (run.measurements[-1].time_ns - measurement.time_ns) / NANOSECONDS
        return rival, count, seconds
