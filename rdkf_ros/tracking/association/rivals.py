"""A target's competing tracks: which of them take a measurement, and how a rival begins."""

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.corrector import Corrector
from rdkf_ros.tracking.diffuse import diffuse_prior_of
from rdkf_ros.tracking.observations import Observations
from rdkf_ros.tracking.predictor import TENTATIVE_COASTING
from rdkf_ros.tracking.rules import DECISIVE, rules_of
from rdkf_ros.tracking.table import Births, Table
from rdkf_ros.tracking.tracks import CONFIRMED, LEASE, SCORE, SENIORITY, SOURCES
from rdkf_ros.tracking.updater import Trials

FAR_SIGMAS = 15.0

Takers = list[tuple[int, Trials]]  # Tracks' rows, each with its correction.


class Rivals:
    def __init__(self, network: Network, table: Table, corrector: Corrector) -> None:
        self._table, self._corrector, self._rules = table, corrector, rules_of(network)
        self._diffuse, self.births = diffuse_prior_of(network), Births()
        self._drift = network.model.drift(self._rules.second)

    def contend(
        self, seen: Observations, row: int, takers: Takers, gap: int, *, keeps_estimate: bool
    ) -> Takers:
        """The tracks that take one measurement. `takers` has the estimate, if that would.

        They are guesses at one target, so several may. A tentative one gets only what no other
        wants, and loses score for what it does not get.
        """
        table, rules = self._table, self._rules
        if not (rivals := table.living_rivals(row)):
            return takers
        trials = self._corrector.attempt(seen.take([0] * len(rivals)), np.array(rivals))
        scores, fits = table.own.records[rivals, SCORE], self._corrector.fits(trials)
        for k in np.argsort(-scores, kind="stable").tolist():
            is_tentative = scores[k] < CONFIRMED
            if fits[k] and not (is_tentative and takers):
                takers.append((rivals[k], trials.take([k])))
            elif is_tentative and table.sources[rivals[k], table.slots[row]] != NEVER:
                self._corrector.add_score([rivals[k]], -rules.evidence(gap))
        if len(takers) < 2:
            return takers
        # A vague track must not take what is plainly another's, unless it predicted that too.
        costs = [trial.costs(table.own.information[[taker]]).item() for taker, trial in takers]
        limit, gate = min(costs) + DECISIVE, rules.wide_gates[seen.values.shape[1]]
        return [
            (taker, trial)
            for (taker, trial), cost in zip(takers, costs, strict=True)
            if cost < limit or trial.squares.item() <= gate or (keeps_estimate and taker == row)
        ]

    def feed(
        self, row: int, trial: Trials, levels: Floats | None, pace: int, step: int, *, earns: bool
    ) -> None:
        """`pace` has the steps between the sensor's measurements, if they are regular."""
        table, rules, record = self._table, self._rules, self._table.own.records[row]
        if record[SCORE] < CONFIRMED:
            table.wanted_at[row] = step
            if record[SENIORITY] < -step:
                record[SENIORITY] = -step
            elif earns:
                self._corrector.add_score([row], rules.evidence(step - record[SOURCES].max()))
        self._corrector.feed(np.array([row]), trial, levels, step)
        # Between a slow sensor's scans a track is wide, and neither lost nor without its vote.
        if (
            pace > rules.second
            and not self._diffuse.exceeded(np.linalg.inv(trial.information)).any()
        ):
            record[LEASE] = max(record[LEASE], step + rules.lease_steps(pace))

    def is_far(self, seen: Observations, row: int) -> bool:
        """Whether a position is far from the estimate, for its sensor and for a second's drift."""
        miss = seen.values[0] - seen.geometry[0] @ self._table.own.means[row]
        drift = self._drift * max(self._table.agilities.item(row), 1.0)
        return bool(miss @ miss > FAR_SIGMAS**2 * max(drift, seen.variances.item()))

    def begin(self, seen: Observations, row: int, trial: Trials, gap: int, step: int) -> None:
        """The estimate, made so vague that it reaches a position that fits no track.

        One rule thus covers a turn, a jump, a target faster than expected, and another object.
        """
        table, rules, present = self._table, self._rules, self._table.own.take([row])
        fits = self._corrector.fits(trial).item()
        covariances = np.linalg.inv(present.information) * (1.0 if fits else trial.surprises.item())
        self._diffuse.forget(present.means, covariances, TENTATIVE_COASTING)
        pair, slot = (present.means, np.linalg.inv(covariances)), table.slots.item(row)
        track = self._corrector.begin(seen, *pair, slot, step)
        track.records[:, SCORE] = (CONFIRMED - 1) * fits  # The estimate did reach there.
        if rules.second < gap < 2**32 and not fits:  # It waits for a slow sensor's next value.
            track.records[:, LEASE] = step + rules.lease_steps(gap)
        self.births.add(track, [table.keys[row]])
