"""How much of each sensor is used, by how much it misses the estimate, and when that is a fault."""

import math
from functools import cache

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.filtering.pairs import Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.sensor import Sensor
from rdkf_ros.tracking.learning import noise
from rdkf_ros.tracking.reliability.faults import Fault, Kind
from rdkf_ros.tracking.row_kernels import row_kernel

# "Lately" is about this many measurements, or this many seconds if those hold more.
MEMORY, MEMORY_SECONDS = 40, 10.0
# A sensor is steadily off when its mean miss is over this many σ of a miss, and no accident.
STEADY_SIGMAS, STANDARD_ERRORS = 0.8, 4.0
# A wide track hides an offset from that test, so this many σ of the sensor itself count too.
SENSOR_SIGMAS = 3.0
# Fewer measurements than this, or fewer seconds of them, prove nothing.
FEWEST, SHORTEST_SECONDS = 10, 2.0
# A sensor is often refused when this share of its recent measurements are outliers.
OFTEN = 0.25
# Over more seconds than this, the target's own motion may be most of a late measurement's miss.
LATE_SECONDS = 1.0

# What becomes of a measurement.
USED, OUTLIER, PLACEHOLDER, NO_FIX, OUTVOTED, UNCONFIRMED = range(6)
# A sensor's state: sums in which the past fades, first of each outcome and then of the misses of
# those that were used, and sums over all time.
_COUNT, _SQUARES, _SCALES, _RECENT = range(6, 10)
_USED, _REFUSED, _FIRST, _LAST, _VARIANCE, _AGE = range(12, 18)
# For the used and for the refused, how many had an estimate to miss, then the sum of their misses.
_USED_MISSES, _REFUSED_MISSES, _WIDTH = 18, 22, 26

_CURE = "check the sensor, its pose and its `sigma`"
_CALIBRATE = "`rdkf calibrate` finds its offset, place and lag from a recording"
_CAUSES = {
    OUTLIER: "they miss the track",
    PLACEHOLDER: "they are exact zeros, as a driver gives when it sees nothing",
    NO_FIX: "alone they do not locate the target, and too few other sensors see it",
}


@row_kernel
def _note(
    states: Floats,
    nodes: Ints,
    outcomes: Ints,
    misses: Floats,
    surprises: Floats,
    variances: Floats,
    ages: Floats,
    period: float,
    time: float,
) -> None:
    for k in range(len(nodes)):
        state, miss = states[nodes[k]], misses[k]
        if state[_USED] + state[_REFUSED] == 0:
            state[_FIRST] = state[_LAST] = time
        if time != state[_LAST]:
            kept = 1 - min(1 / MEMORY, abs(time - state[_LAST]) / MEMORY_SECONDS)
            for place in range(_USED):
                state[place] *= kept
        state[outcomes[k]] += 1
        if outcomes[k] == USED:  # A wait that has ended in a fix was no fault.
            state[NO_FIX] = 0.0
        state[_USED if outcomes[k] == USED else _REFUSED] += 1
        state[_LAST], state[_VARIANCE], state[_AGE] = time, variances[k], ages[k] * period
        if not surprises[k] >= 0:
            continue
        misses_at = _USED_MISSES if outcomes[k] == USED else _REFUSED_MISSES
        state[misses_at] += 1
        length = 0.0
        for axis in range(len(miss)):
            state[misses_at + 1 + axis] += miss[axis]
            length += miss[axis] ** 2
        if outcomes[k] == USED and length > 0:  # In σ, so that a vague track has little say.
            scale = math.sqrt(surprises[k] / length)
            state[_COUNT] += 1
            state[_SCALES] += scale
            state[_SQUARES] += surprises[k]
            for axis in range(len(miss)):
                state[_RECENT + axis] += scale * miss[axis]


class SensorMonitor:
    """One sensor's figures, as they are now."""

    def __init__(self, name: str, sensor: Sensor, state: Floats, learnt: Floats) -> None:
        self.name, self._sensor, self._state = name, sensor, state.tolist()
        self.columns = tuple(sensor.axes) if sensor.model.is_linear else sensor.columns
        self.unit = unit_of(sensor)
        self.used, self.refused = int(state[_USED]), int(state[_REFUSED])
        self.noise_factor = math.sqrt(learnt[noise.FACTOR])  # On the stated σ.
        self._is_jittery = bool(learnt[noise.IS_JITTERY])
        self._stated_sigma = math.sqrt(state[_VARIANCE])

    @property
    def sigma(self) -> float:
        """The σ by which it is weighed."""
        return self._stated_sigma * self.noise_factor

    @property
    def mean_miss(self) -> list[float] | None:
        """The measurement less the estimate, over those used, or those refused if they are more.

        A mean over all would be that of a few wild values.
        """
        start = _REFUSED_MISSES if self.is_mostly_refused else _USED_MISSES
        count, *totals = self._state[start : start + 1 + len(self.columns)]
        return [total / count for total in totals] if count else None

    @property
    def is_mostly_refused(self) -> bool:
        return self._state[_REFUSED_MISSES] > self._state[_USED_MISSES]

    def fault(self) -> tuple[Kind, str] | None:
        name, state = self.name, self._state
        total = sum(state[:UNCONFIRMED])  # A detector's false alarms are no fault.
        if total < FEWEST or state[_LAST] - state[_FIRST] < SHORTEST_SECONDS:
            return None
        if (share := state[OUTVOTED] / total) > OFTEN:
            text = (
                f"{name} is outvoted: the other sensors should see {share:.0%} of its recent "
                f"detections and do not, so those are not shown. Check its pose; if it sees where "
                "they cannot, give them a `view`"
            )
            return Kind.OUTVOTED, text
        if (share := 1 - state[USED] / total) > 0.5:
            commonest = max(_CAUSES, key=state.__getitem__)
            cause = _CAUSES[commonest]
            text = f"{name} is mostly refused ({share:.0%} of its recent measurements): {cause}"
            return Kind.REFUSED, self._advise(text, _CURE) if commonest == OUTLIER else text
        if state[_LAST] - state[_FIRST] < 2 * SHORTEST_SECONDS:  # A first fix may be settling.
            return None
        if self._is_jittery:
            return Kind.NOISY, self._noisy("scatter")
        if (share := state[OUTLIER] / total) > OFTEN:
            text = f"{name} is often refused ({share:.0%} of its recent measurements)"
            return Kind.REFUSED, self._advise(text, _CURE)
        if offset := self._steady_offset():
            text = f"{name} is steadily off, by {offset:.3g} {self.unit} from the estimate"
            return Kind.OFF, self._advise(text, _CALIBRATE)
        if self.noise_factor > SENSOR_SIGMAS:
            return Kind.NOISY, self._advise(self._noisy("miss the estimate"))
        return None

    def _advise(self, finding: str, cure: str = "") -> str:
        """For a finding that rests on the misses, which need not be a late sensor's fault."""
        if (age := self._state[_AGE]) > LATE_SECONDS:
            cure = (
                f"its measurements are {age:.1f} s old when they are used, so the sensor may be "
                "sound, and the cause the target's motion since then. `rdkf replay` of a recording "
                "uses them at their stamps, and can tell"
            )
        return f"{finding}; {cure}" if cure else finding

    def _noisy(self, verb: str) -> str:
        return (
            f"{self.name} is noisier than stated: its measurements {verb} by "
            f"{self.noise_factor:.2g} times its `sigma`, and it is weighed as {self.sigma:.2g} "
            f"{self.unit}"
        )

    def _steady_offset(self) -> float:
        """The length of its recent mean miss if it is steadily off, else 0."""
        state = self._state
        if (count := state[_COUNT]) < FEWEST:
            return 0.0
        total = math.hypot(*state[_RECENT:_USED])
        squared, offset = (total / count) ** 2, total / state[_SCALES]
        scatter = state[_SQUARES] / count - squared
        is_large = squared * max(self.noise_factor, 1.0) ** 2 > STEADY_SIGMAS**2
        is_large &= offset > STEADY_SIGMAS * self._stated_sigma
        if not self._sensor.model.is_linear:
            is_large |= offset > SENSOR_SIGMAS * self._stated_sigma * len(self.columns) ** 0.5
        return offset if is_large and squared > STANDARD_ERRORS**2 * scatter / count else 0.0


class Monitors:
    """Those of a batch of nodes. `learnt` has the states of `learning.noise`, if it runs."""

    def __init__(self, network: Network, wiring: Wiring, learnt: Floats | None = None) -> None:
        self._network, self._subjects = network, wiring.subjects
        self._states: Floats = np.zeros((wiring.count, _WIDTH))
        self._learnt = noise.starting_states(wiring.count) if learnt is None else learnt

    def note(
        self,
        nodes: Ints,
        outcomes: Ints,
        misses: Floats,
        surprises: Floats,
        variances: Floats,
        ages: Floats,
        step: int,
    ) -> None:
        """A surprise is NaN where there was no estimate to miss. `ages` are in steps."""
        period = self._network.period
        _note(
            self._states, nodes, outcomes, misses, surprises, variances, ages, period, step * period
        )

    def take_over(self, old: "Monitors") -> None:
        self._states[...] = old._states

    def reporting(self) -> list[int]:
        """The nodes whose sensors have measured anything."""
        return (self._states[:, _USED] + self._states[:, _REFUSED]).nonzero()[0].tolist()

    def get(self, node: int) -> SensorMonitor | None:
        state, name = self._states[node], self._network.names[self._subjects[node]]
        if not state[_USED] + state[_REFUSED]:
            return None
        return SensorMonitor(name, self._network.sensors[name], state, self._learnt[node])

    def faults(self, node: int) -> list[Fault]:
        if not ((monitor := self.get(node)) and (found := monitor.fault())):
            return []
        return [Fault(found[0], (monitor.name,), found[1])]


@cache
def warm_up() -> None:
    first, ones = np.zeros(1, np.int64), np.ones(1)
    _note(np.zeros((1, _WIDTH)), first, first, np.ones((1, 1)), ones, ones, ones, 1.0, 0.0)


def unit_of(sensor: Sensor) -> str:
    return "rad" if sensor.model.is_angular else "m"
