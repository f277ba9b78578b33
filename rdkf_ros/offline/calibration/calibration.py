"""The steps of a calibration. Start reading here."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from heapq import merge
from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.network.network import Network
from rdkf_ros.offline.calibration.evidence import Evidence, Verdict
from rdkf_ros.offline.calibration.fitting import ROUNDS, STEP, Solution, Task, solve
from rdkf_ros.offline.calibration.held_out import HeldOut, held_out
from rdkf_ros.offline.calibration.layout import (
    FINENESS,
    find_places,
    lacks_scale,
    own_frame,
    raised,
)
from rdkf_ros.offline.calibration.mix_ups import MixUp, find_mix_ups
from rdkf_ros.offline.calibration.prior import places_of
from rdkf_ros.offline.calibration.readings import ANONYMOUS, LIFT, SHIFT, WIDTH, Readings, gather
from rdkf_ros.sensors.sensor import Measurement, Sensor

Rows = Iterable[tuple[int, tuple[str, Measurement]]]
Truth = Iterable[tuple[int, tuple[str | None, list[float]]]]

PLACES = 0.05
TRUTH, TRUTH_SIGMA = "the truth", 0.01  # No node's name has a space.
STAGES = ROUNDS + 3
ATTEMPTS = 3  # Each one leaves out the sensors that the one before found faulty.
# Misses of up to the first times the stated σ are noise, and beyond the second they are not.
WITHIN_NOISE, DISAGREEING = 2.0, 5.0


class Outcome(NamedTuple):
    solution: Solution
    evidence: Evidence
    chooser: Floats
    verdicts: list[Verdict]
    held_out: HeldOut

    @property
    def is_risky(self) -> bool:
        """Then nothing changes: the misses are steady errors, and no measure of the noise."""
        return Verdict.RISKY in self.verdicts


@dataclass
class Calibration:
    """Arrays have a row for each sensor, and then one for any truth."""

    network: Network
    places: float
    unplaced: Flags
    origins: Floats  # What `changes` shift and turn about: the stated place, or a first guess.
    changes: Floats
    outcome: Outcome | None = None
    mix_ups: list[MixUp] = field(default_factory=list)
    left_out: dict[int, str] = field(default_factory=dict)  # With a key of `advice.LEFT_OUT`.
    corners: list[int] = field(default_factory=list)  # The anchors that define a frame.

    @property
    def names(self) -> list[str]:
        return list(self.network.sensors)

    @property
    def may_not_be_level(self) -> bool:
        """Whether there are anchors in a plane, and sensors disagree beyond their noise."""
        kinds = {sensor.kind for sensor in self.network.sensors.values()}
        if self.network.model.axes != "xy" or "range" not in kinds:
            return False
        if {"unsteady", "misfitting"} & set(self.left_out.values()):
            return True
        return bool(self.outcome and self.outcome.held_out.factors[:-1].max() > DISAGREEING)


def calibrate(
    network: Network,
    rows: Rows,
    truth: Truth = (),
    *,
    places: float = PLACES,
    unplaced: Collection[str] = (),
    advance: Callable[[], object] = lambda: None,
) -> Calibration:
    """The sensors in `unplaced` have any `position`, which is not used."""
    readings, axes = _readings(network, rows, truth), network.model.axes
    names = [*network.sensors, TRUTH]
    missing = np.array([name in unplaced for name in names])
    stated = Task(readings, axes, places, places * (np.array(names) != TRUTH), missing)
    advance()
    task, origins = _placed(stated)
    result = Calibration(network, places, missing, origins, np.zeros((len(names), WIDTH)))
    why = "no scale" if lacks_scale(readings, missing) else "lost"
    result.left_out |= dict.fromkeys(np.flatnonzero(np.isnan(origins[:, 0])).tolist(), why)
    result.mix_ups = find_mix_ups(task, names)
    result.left_out |= {k: "mixed" for mix_up in result.mix_ups for k in mix_up.sensors}
    advance()
    for _ in range(ATTEMPTS):
        task = task._replace(readings=_without(task.readings, result.left_out))
        result.outcome = _attempt(task, advance)
        if not (result.outcome and (faults := _faults(result.outcome, missing))):
            break
        result.left_out |= faults
        result.outcome = None
    if result.may_not_be_level and _fits_in_space(stated):
        result.left_out = {k: "not level" for k, _ in readings.heard if names[k] != TRUTH}
        result.outcome = None
    _conclude(result)
    advance()
    return result


def _placed(task: Task) -> tuple[Task, Floats]:
    """With a first guess of the missing places, and all places: NaN for those that it left out."""
    readings, missing, origins = task.readings, task.unplaced, places_of(task.readings)
    if not missing.any():
        return task, origins
    named = readings.take(readings.target != ANONYMOUS)
    origins[missing] = find_places(named, task.axes, missing, task.places)[missing]
    moved = np.where(missing[readings.sensor, None], origins[readings.sensor], readings.origins)
    readings = readings.but(origins=moved).take(~np.isnan(moved[:, 0]))
    sigmas = np.where(missing, _reaches(readings), task.place_sigmas)
    return task._replace(readings=readings, place_sigmas=sigmas), origins


def _fits_in_space(task: Task) -> bool:
    """Whether all sensors agree to within their noise once the target may leave the plane."""
    heard = [k for k, _ in task.readings.heard]
    outcome = _attempt(_placed(task._replace(axes="xyz"))[0], lambda: None)
    if outcome is None or len(outcome.solution.stated.heard) < len(heard):
        return False
    held = outcome.held_out
    return not (held.unsteady | held.misfitting).any() and held.factors[heard].max() < WITHIN_NOISE


def _readings(network: Network, rows: Rows, truth: Truth) -> Readings:
    """The truth is one more sensor. Its names count only where the sensors use them too."""
    axes = network.model.axes
    sensors = network.sensors | {
        TRUTH: Sensor("position", axes, TRUTH_SIGMA**2 * np.eye(len(axes)))
    }
    targets: dict[str | None, int] = {None: ANONYMOUS if network.has_many_targets else 0}
    readings = gather(sensors, merge(rows, _as_rows(truth), key=lambda row: row[0]), targets)
    is_truth = readings.sensor == len(network.sensors)
    is_unknown = is_truth & ~np.isin(readings.target, readings.target[~is_truth])
    return readings.but(target=np.where(is_unknown, ANONYMOUS, readings.target))


def _as_rows(truth: Truth) -> Rows:
    due: dict[str | None, int] = {}
    for time, (target, point) in truth:
        if due.get(target) != (step := round(2 * time / (STEP * NANOSECONDS))):  # Two for a knot.
            due[target] = step
            yield time, (TRUTH, Measurement(time, np.array(point), target=target, was_zero=False))


def _without(readings: Readings, sensors: Collection[int]) -> Readings:
    return readings.take(~np.isin(readings.sensor, list(sensors)))


def _reaches(readings: Readings) -> Floats:
    """How far each sensor is from the target: its range, or else its distance from the others."""
    middle = np.median(readings.origins, axis=0) if len(readings) else np.zeros(3)
    has_range = readings.where(sensor.columns[0] == "range" for sensor in readings.sensors)
    apart = np.linalg.norm(readings.origins - middle, axis=1)
    return np.nan_to_num(readings.medians(np.where(has_range, readings.values[:, 0], apart)))


def _attempt(task: Task, advance: Callable[[], object]) -> Outcome | None:
    unplaced = task.unplaced
    if not len(task.readings) or (solution := solve(task, advance)) is None:
        return None
    evidence = Evidence(solution)
    chooser, verdicts = evidence.select(unplaced)
    held = held_out(solution, evidence, chooser)
    if chooser.any() and not (held.is_worthwhile or unplaced.any() or held.unsteady.any()):
        chooser = 0 * chooser
        verdicts = [Verdict.RIGHT if its is Verdict.CHANGED else its for its in verdicts]
        held = held_out(solution, evidence, chooser)
    return Outcome(solution, evidence, chooser, verdicts, held)


def _faults(outcome: Outcome, unplaced: Flags) -> dict[int, str]:
    """One faulty sensor makes the others miss too, so only the worst goes at a time."""
    evidence, held = outcome.evidence, outcome.held_out
    faulty = np.flatnonzero((held.unsteady | held.misfitting)[:-1]).tolist()
    if faulty:
        worst = max(faulty, key=lambda k: np.quantile(held.after[held.sensor == k], 0.9))
        return {worst: "unsteady" if held.unsteady[worst] else "misfitting"}
    variances, prior = evidence.covariance.diagonal(), evidence.prior
    limits = (FINENESS * prior.sigmas[prior.free]) ** 2  # An unplaced sensor's σ is its reach.
    is_vague = np.zeros(prior.free.shape, bool)
    is_vague[prior.free] = variances > limits
    return dict.fromkeys(np.flatnonzero(unplaced & is_vague[:, SHIFT].any(axis=1)).tolist(), "lost")


def _conclude(result: Calibration) -> None:
    used = np.zeros(len(result.origins), bool)
    if outcome := result.outcome:
        result.changes[outcome.evidence.prior.free] = outcome.chooser @ outcome.evidence.found
        heights = raised(result.origins, result.changes[:, LIFT])[:, 2]
        result.changes[:, 2] += np.nan_to_num(heights - result.origins[:, 2])
        used[outcome.solution.stated.sensor] = True
    reason = "outnumbered" if result.left_out and not outcome else "alone"
    for index in np.flatnonzero(~used[:-1]).tolist():
        result.left_out.setdefault(index, "lost" if result.unplaced[index] else reason)
    if used.any() and result.unplaced[used].all():
        rows, found = np.flatnonzero(used), result.origins + result.changes[:, SHIFT]
        framed, corners = own_frame(found[rows], result.network.model.axes)
        result.changes[rows, SHIFT] = framed - result.origins[rows]
        result.corners = rows[corners].tolist()
