"""Refused measurements, and when they prove that it is the track that is wrong."""

import math
from dataclasses import dataclass

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.model import AXES
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.sensors.sensor import Measurement, Sensor
from rdkf_ros.tracking.bank import FilterBank
from rdkf_ros.tracking.gate import Gate, Trial
from rdkf_ros.tracking.witnesses import Witnesses, is_slow

# A turn leaves the gate by degrees: first within twice its distance, then within three times.
FIRST_MISS, NEAR_MISS = 2.0**2, 3.0**2
# First the doubting node's variance must grow so much, as it does when nobody supports the track.
GROWTH = 2.0
# A range that is too long may be a blocked line of sight, and one of zero a failed reading. The
# loss of that anchor alone makes the variance grow a few times.
BLOCKED_GROWTH = 15.0
# Another sensor's confirmation supports the track for this many seconds.
SUPPORT_SECONDS = 3.0
# Before a jump is believed, slower sensors get this many seconds to confirm the track.
JUMP_SECONDS = 0.65
# Ranges that miss the track for this long point to a mirror image. Those that left it at once are
# more likely blocked, and get longer.
MIRROR_SECONDS, BLOCKED_SECONDS = 10.0, 60.0


@dataclass
class _Run:
    """A node's refused measurements since it last used one, and how things stood at the first."""

    witnesses: Witnesses
    first_step: int
    first_variance: float = 0.0
    first_distance: float = 0.0
    may_be_turn: bool = False
    is_sudden: bool = False  # Whether the first missed by far, just after one that fitted.


class Doubts:
    def __init__(self, bank: FilterBank, gate: Gate) -> None:
        self._bank, self._gate = bank, gate
        self.runs: dict[int, _Run] = {}
        # Each node's last position that was used, and whether a long gap came before it.
        self._last_used: dict[int, tuple[Measurement, bool]] = {}

    def accept(self, row: int, sensor: Sensor, measurement: Measurement, trial: Trial) -> Trial:
        """The pair to take for a position that passed the gate."""
        bank, run = self._bank, self.runs.pop(row, None)
        previous, was_lone = self._last_used.get(row, (None, False))
        is_lone = previous is None or is_slow(previous, measurement)
        self._last_used[row] = measurement, is_lone
        if bank.has_forgotten(row):
            self.runs[row] = _Run(Witnesses(measurement, is_used=True), bank.step)
            if previous and was_lone and is_lone:
                # The track fades between a slow sensor's reports, and one alone gives no speed.
                both = Witnesses(previous)
                both.add(measurement)
                trial = both.track(row, self._gate, sensor) or trial
        if run and run.witnesses.is_slow:
            run.witnesses.add(measurement)
            self._begin_again(row, run)
        return trial

    def drop(self, row: int) -> None:
        self.runs.pop(row, None)

    def points_to_mirror(self, row: int) -> bool:
        run, bank = self.runs.get(row), self._bank
        if run is None:
            return False
        seconds = (bank.step - run.first_step) * bank.model.period
        return seconds > (BLOCKED_SECONDS if run.is_sudden else MIRROR_SECONDS)

    def overrule(
        self,
        row: int,
        sensor: Sensor,
        measurement: Measurement,
        trial: Trial,
        miss: Floats,
        *,
        follows_a_fit: bool = False,
    ) -> Trial | None:
        """The pair to take if this and the earlier refused measurements prove the track wrong."""
        bank, terms, is_range = self._bank, trial.terms, sensor.kind == "range"
        matrix, distance = terms.matrices[0], math.hypot(*miss)
        variance = float((matrix @ linalg.inverse(terms.information)[0] @ matrix.T).trace())
        confirmed = NEVER if is_range else self._last_confirmed(row, sensor, miss)
        run, step = self.runs.get(row), bank.model.nearest_step(measurement.time_ns)
        if run is None or (run.witnesses.has_no_doubt and confirmed > run.first_step):
            may_be_turn = trial.excess < FIRST_MISS
            is_sudden = follows_a_fit and not may_be_turn
            witnesses = Witnesses(measurement)
            self.runs[row] = _Run(witnesses, step, variance, distance, may_be_turn, is_sudden)
            return None
        run.witnesses.add(measurement)
        if confirmed > max(run.first_step, bank.step - SUPPORT_SECONDS / bank.model.period):
            return None
        if run.may_be_turn and 1 < trial.excess < NEAR_MISS and variance > run.first_variance:
            widened = terms.information / trial.excess
            return self._gate.attempt(sensor, measurement, terms.means, widened, False)

        is_vague = trial.excess <= 1
        may_be_blocked = is_range and (miss[0] > 0 or measurement.values[0] == 0)
        growth = BLOCKED_GROWTH if may_be_blocked else GROWTH
        if not is_vague and (
            variance <= growth * run.first_variance
            or (not is_range and self._awaits_others(run, confirmed, distance))
        ):
            return None
        rival = run.witnesses.proven_track(row, self._gate, sensor, miss, is_vague=is_vague)
        if rival is None:
            return None
        self._begin_again(row, run)
        return rival._replace(is_new_track=True)

    def _begin_again(self, row: int, run: _Run) -> None:
        """The last measurement stays as a witness, so that a slow sensor is believed at once."""
        run.witnesses.keep_newest()
        self.runs[row] = _Run(run.witnesses, self._bank.step, run.first_variance)

    def _last_confirmed(self, row: int, sensor: Sensor, miss: Floats) -> int:
        """The last step at which some sensor agreed with the track on the disputed axis."""
        axis = AXES.index(sensor.axes[abs(miss).argmax()])
        return int(self._bank.latest_confirmations()[row, axis])

    def _awaits_others(self, run: _Run, confirmed: int, distance: float) -> bool:
        """A turn's misses grow from nothing, and need no wait. A fault's are there at once."""
        bank = self._bank
        is_recent = (bank.step - confirmed) * bank.model.period < JUMP_SECONDS
        return is_recent and run.first_distance > distance / 2 and len(bank.network.sensors) > 1
