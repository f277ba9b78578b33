"""Measurements whose target is known, by its name or because there is only one.

The question is then whether to believe a measurement, and which of the target's tracks it supports.
"""

import math

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints, smallest
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.association.rivals import Rivals
from rdkf_ros.tracking.corrector import Corrector
from rdkf_ros.tracking.initiation.searches import Searches
from rdkf_ros.tracking.observations import Observations
from rdkf_ros.tracking.reliability import sensor_monitor as outcome
from rdkf_ros.tracking.reliability.standing import Standings
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.table import Table
from rdkf_ros.tracking.tracks import CONFIRMED, SCORE
from rdkf_ros.tracking.updater import Trials

PLACEHOLDER = Refusal("placeholder", "a measurement is exactly zero, and the target was not there")
SURPLUS = Refusal("surplus", "another detection of the same scan is nearer to the one target")
NO_FIX = Refusal("no_fix", "a measurement waits for other sensors to locate the target")


class NamedAssociator:
    def __init__(
        self,
        network: Network,
        table: Table,
        corrector: Corrector,
        searches: Searches,
        standings: Standings,
    ) -> None:
        self._table, self._rules, self._corrector = table, rules_of(network), corrector
        self._searches, self._standings = searches, standings
        self._rivals = Rivals(network, table, corrector)

    def correct(
        self, seen: Observations, rows: Ints, step: int, *, learns: bool
    ) -> list[tuple[int, Refusal]]:
        """Try each measurement on its target's row. Returns the places refused, and why."""
        table, corrector = self._table, self._corrector
        trials, places = corrector.attempt(seen, rows), list(range(len(rows)))
        if refused := self._screen(seen, rows, trials, step):
            if not (places := [place for place in places if place not in refused]):
                return list(refused.items())
            seen, rows, trials = seen.take(places), rows[places], trials.take(places)
        levels = corrector.learner.learn(seen, rows, trials, step) if learns else None
        # Most often a lone, confirmed track takes the next value of a sensor that it trusts.
        is_usual = trials.surprises <= self._rules.gates[seen.values.shape[1]]
        is_usual &= table.usual_until[rows] >= step
        if self._rules.has_curved_sensors:
            self._searches.remember(seen, rows)
            is_usual &= ~corrector.learner.is_at_odds(seen.nodes)
        outcomes = np.zeros(len(rows), np.int64)
        if smallest(is_usual):
            corrector.feed(rows, trials, levels, step, is_usual=True)
        else:
            usual = is_usual.nonzero()[0]
            corrector.feed(
                rows[usual], trials.take(usual), _some(levels, usual), step, is_usual=True
            )
            for k in (~is_usual).nonzero()[0].tolist():
                one, trial = seen.take([k]), trials.take([k])
                outcomes[k] = self._judge(one, rows.item(k), trial, _some(levels, [k]), step)
                if outcomes[k] != outcome.USED:
                    refused[places[k]] = _refusal(one, trial)
            self._rivals.births.commit(table, step)
        found = trials.misses, trials.surprises, seen.variances, seen.ages
        corrector.monitors.note(seen.nodes, outcomes, *found, step)
        return list(refused.items())

    def _screen(
        self, seen: Observations, rows: Ints, trials: Trials, step: int
    ) -> dict[int, Refusal]:
        """The placeholders, and all but the nearest of a scan's detections of one target."""
        refused = {}
        for place, (measurement, _) in enumerate(seen.items):
            if measurement.is_zero and self._standings.is_placeholder(
                rows.item(place), trials.take([place]), step
            ):
                refused[place] = PLACEHOLDER
                self._searches.withdraw(self._table.keys[rows[place]])
        if refused:
            some = seen.take(list(refused))
            codes, unknown = np.full(len(refused), outcome.PLACEHOLDER), np.nan * some.variances
            self._corrector.monitors.note(
                some.nodes, codes, some.values, unknown, some.variances, some.ages, step
            )
        if len(seen.items) > 1 and len(set(listed := rows.tolist())) < len(rows):
            taken = set()
            for place in trials.surprises.argsort(kind="stable").tolist():
                if place not in refused and listed[place] in taken:
                    refused[place] = SURPLUS
                elif place not in refused:
                    taken.add(listed[place])
        return refused

    def _judge(
        self, seen: Observations, row: int, trial: Trials, levels: Floats | None, step: int
    ) -> int:
        """Give one measurement to the tracks that it supports. Returns what becomes of it."""
        table, rules, slot = self._table, self._rules, self._table.slots.item(row)
        record, is_zero = table.own.records[row], bool(seen.items) and seen.items[0][0].is_zero
        is_vague, fits = math.isnan(trial.surprises.item()), self._corrector.fits(trial).item()
        standing = self._standings.update(row, trial, step, is_zero=is_zero)
        # A sprint's first values miss the track, so a recent source is heard on the motion anyway.
        if levels is not None and record[slot] > step - rules.vote_steps:
            table.own.levels[row, slot] = levels.item()

        is_needed = not self._standings.has_others(row, step)
        is_sure = fits and (is_needed or not rules.is_gated)
        takers = [(row, trial)] if is_sure or (fits and standing.reliability > 0.5) else []
        is_linear, is_confirmed = seen.sensor.model.is_linear, record.item(SCORE) >= CONFIRMED
        # After a pause the gate holds almost anything, so a far position needs a second one.
        waits = fits and is_linear and is_confirmed and standing.has_paused and rules.is_gated
        if waits := waits and self._rivals.is_far(seen, row):
            takers = []
        takers = self._rivals.contend(seen, row, takers, standing.gap, keeps_estimate=is_sure)
        for taker, its_trial in takers:
            self._rivals.feed(taker, its_trial, levels, standing.pace, step, earns=not is_zero)
        if is_linear and not takers and (waits or not fits):
            self._rivals.begin(seen, row, trial, standing.gap, step)

        is_refuted = not fits and (standing.reliability == 0 or not is_confirmed)
        # A track that a sensor keeps missing by a little may lie on a near mirror image.
        wants_fix = is_vague or is_refuted or self._corrector.learner.is_at_odds(seen.nodes).item()
        is_searching = self._searches.measured(
            row, levels, step, wants_fix=wants_fix, is_vague=is_vague
        )
        is_used = bool(takers) and takers[0][0] == row
        is_calm = standing.reliability == 1 and not (is_searching or row in table.rivals)
        table.usual_until[row] = step + (
            rules.second if is_used and is_confirmed and is_calm else -1
        )
        if is_used:
            return outcome.USED
        # A tentative track is not the sensor's fault. Nor is a near pass, which no tangent fits.
        if is_vague:
            return outcome.NO_FIX if is_needed else outcome.UNCONFIRMED
        return outcome.OUTLIER if is_confirmed else outcome.UNCONFIRMED


def _some(levels: Floats | None, places: Ints | list[int]) -> Floats | None:
    return None if levels is None else levels[places]


def _refusal(seen: Observations, trial: Trials) -> Refusal:
    if math.isnan(trial.surprises.item()):
        return NO_FIX
    distance = f"{math.hypot(*trial.misses[0]):.3g} {outcome.unit_of(seen.sensor)}"
    return Refusal("outlier", f"a measurement is {distance} from the estimate")
