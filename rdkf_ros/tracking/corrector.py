"""What every measurement goes through once it has a track: try, learn, feed, and count."""

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering.pairs import Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.learning.learner import Learner
from rdkf_ros.tracking.observations import Observations
from rdkf_ros.tracking.reliability.sensor_monitor import Monitors
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.table import Table
from rdkf_ros.tracking.tracks import CONFIRMED, LEASE, SCORE, SENIORITY, Tracks, unfed
from rdkf_ros.tracking.updater import Trials, Updater


class Corrector:
    def __init__(self, network: Network, wiring: Wiring, table: Table) -> None:
        self._table, self._rules, self.updater = table, rules_of(network), Updater(network)
        self._stated_lease = self._rules.lease_steps(0) if network.settings.forget_after else 0
        self.learner = Learner(network, wiring, table)
        self.monitors = Monitors(network, wiring, self.learner.sensors)

    def attempt(self, seen: Observations, rows: Ints) -> Trials:
        """Try each measurement on the track in one of `rows`."""
        table, factors = self._table, self.learner.factors.take(seen.nodes)
        pair = table.own.means.take(rows, 0), table.own.information.take(rows, 0)
        return self.updater.attempt(
            seen, *pair, table.agilities.take(rows), factors, may_be_vague=table.may_be_vague
        )

    def fits(self, trials: Trials) -> Flags:
        return trials.surprises <= self._rules.gates[trials.misses.shape[1]]

    def feed(
        self,
        rows: Ints,
        trials: Trials,
        levels: Floats | None,
        step: int,
        *,
        is_usual: bool = False,
    ) -> None:
        """Apply corrections, and make each node's sensor a source. It reports these `levels`."""
        table, own = self._table, self._table.own
        # Single places are several times as quick.
        places = rows.item() if len(rows) == 1 else rows
        slots = table.slots[places]
        own.means[places], own.information[places] = trials.means, trials.information
        own.records[places, slots] = step
        if levels is not None:
            own.levels[places, slots] = levels.item() if len(rows) == 1 else levels
        if is_usual:
            table.usual_until[places] = step + self._rules.second
        if self._stated_lease:
            own.records[places, LEASE] = step + self._stated_lease

    def add_score(self, rows: Ints | list[int], evidence: Ints | int) -> None:
        """A track whose score falls below zero is deleted."""
        records = self._table.own.records
        records[rows, SCORE] = scores = np.minimum(records[rows, SCORE] + evidence, CONFIRMED)
        self._table.delete(np.asarray(rows)[scores < 0])

    def begin(
        self, seen: Observations, means: Floats, information: Floats, slot: int, step: int
    ) -> Tracks:
        """Tentative tracks, each from a position and a pair so vague that it reaches there."""
        factors = self.learner.factors.take(seen.nodes)
        trials = self.updater.attempt(seen, means, information, np.ones(len(means)), factors)
        tracks = unfed(trials.means, trials.information, self._rules.slot_count)
        tracks.records[:, [slot, SENIORITY, LEASE]] = step, -step, step
        return tracks
