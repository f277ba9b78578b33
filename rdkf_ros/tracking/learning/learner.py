"""Feeds a batch's measurements to the series, the noise and the offsets, and reports agilities."""

import math
from functools import cache

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering.pairs import Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.learning import noise, series
from rdkf_ros.tracking.learning.offsets import Offsets
from rdkf_ros.tracking.observations import Observations
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.table import Table
from rdkf_ros.tracking.updater import Trials

# A track's Q is this many times what its sensors read, since too tame a model costs far more than
# too wild a one. Not so for an anonymous track, whose wider gate would mix targets up.
MARGIN = 1.5


class Learner:
    def __init__(self, network: Network, wiring: Wiring, table: Table) -> None:
        self._table, self._is_on, self._period = table, network.settings.learn, network.period
        self._motion, self._recent = series.motion_of(network.model), rules_of(network).second
        self.sensors: Floats = noise.starting_states(wiring.count)
        self.factors: Floats = self.sensors[:, noise.FACTOR]  # On each sensor's stated variance.
        self.offsets = Offsets(wiring.count)

    def learn(self, seen: Observations, rows: Ints, trials: Trials, step: int) -> Floats | None:
        """Learn from one measurement of each of `rows`. Returns the levels of agility to report."""
        if not self._is_on:
            return None
        readings = self._observe(seen, rows, trials, 0.0, math.log(MARGIN), step)
        self._weigh(seen, rows, readings, trials.squares, trials.surprises, is_anonymous=False)
        return readings[:, series.LEVEL]

    def learn_anonymous(
        self,
        seen: Observations,
        rows: Ints,
        trials: Trials,
        is_proven: Flags,
        is_clear: Flags,
        step: int,
    ) -> Floats | None:
        """The same for one sensor's scan. Only the misses of proven tracks count.

        A detection that may be another target's would look like a manoeuvre, so only the clear
        ones join a series. Series are short here, and start from the sensor's other targets.
        """
        if not self._is_on:
            return None
        table, node = self._table, seen.nodes.item(0)
        readings, start = np.zeros((len(rows), series.READINGS)), self.sensors[node, noise.TYPICAL]
        table.series[rows[~is_clear], series.RUN] = 0
        if len(clear := is_clear.nonzero()[0]):
            some = seen._replace(items=[]).take(clear)
            readings[clear] = self._observe(some, rows[clear], trials.take(clear), start, 0.0, step)
        is_other = table.sources[rows] > step - self._recent
        is_other[:, table.slots[rows[0]]] = False
        is_shared = is_proven & is_other.any(axis=1)
        if is_shared.any():
            self.offsets.add(node, trials.misses[is_shared], step * self._period)
        surprises = np.where(is_proven, trials.surprises, np.nan)
        self._weigh(seen, rows, readings, trials.squares, surprises, is_anonymous=True)
        levels = readings[:, series.LEVEL]
        return np.where(levels, levels, self.typical_level(node))

    def is_at_odds(self, nodes: Ints) -> Flags:
        """Whether each sensor misses the estimate by more than its σ and its jitter explain."""
        return self.sensors[nodes, noise.IS_AT_ODDS] > 0

    def typical_level(self, node: int) -> float:
        """That of the targets which a node's sensor has seen, or 0."""
        state = self.sensors[node]
        return series.level_of(state.item(noise.TYPICAL)) if state[noise.SERIES_COUNT] else 0

    def take_over(self, old: "Learner") -> None:
        self.sensors[...], self.offsets = old.sensors, old.offsets

    def reset(self, node: int) -> None:
        self.sensors[node] = noise.starting_states(1)
        self.offsets.reset(node)

    def _observe(
        self, seen: Observations, rows: Ints, trials: Trials, start: float, margin: float, step: int
    ) -> Floats:
        factors = self.factors.take(seen.nodes)
        values = seen.sensor.model.series_values(seen.values)
        arrays = seen.ages, values, seen.variances, factors, trials.slopes, trials.surprises
        clock, is_angle = (float(step), self._period), seen.sensor.kind == "bearing"
        series.observe(
            self._table.series, rows, *arrays, clock, start, margin, self._motion, is_angle
        )
        return self._table.series[rows, : series.READINGS]

    def _weigh(
        self,
        seen: Observations,
        rows: Ints,
        readings: Floats,
        squares: Floats,
        surprises: Floats,
        *,
        is_anonymous: bool,
    ) -> None:
        table, size = self._table, seen.values.shape[1]
        tracks = table.sources[rows], table.slots.take(rows), size, self._recent
        noise.learn(self.sensors, seen.nodes, readings, squares, surprises, *tracks, is_anonymous)


@cache
def warm_up() -> None:
    first, ones, row = np.zeros(1, np.int64), np.ones(1), np.ones((1, series.READINGS))
    arrays = np.zeros((1, series.WIDTH)), first, ones, np.ones((1, 1)), ones, ones, ones, ones
    series.observe(*arrays, (0.0, 1.0), 0.0, 0.0, (1.0, 1.0, 1.0), False)
    series.level_of(0.0)
    noise.learn(noise.starting_states(1), first, row, ones, ones, first[None], first, 1, 1, False)
