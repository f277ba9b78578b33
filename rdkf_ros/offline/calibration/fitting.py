"""The joint fit in rounds, each with the noise, the agility and the matches of the one before."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering.model import constant_velocity
from rdkf_ros.offline.calibration import noise
from rdkf_ros.offline.calibration.adjustment import Fit
from rdkf_ros.offline.calibration.gauge import Votes, shares_of, vote
from rdkf_ros.offline.calibration.locating import locate, loosened, scan_interval, spread_of
from rdkf_ros.offline.calibration.matching import Matches, match
from rdkf_ros.offline.calibration.paths import Paths
from rdkf_ros.offline.calibration.prior import Prior, prior_for
from rdkf_ros.offline.calibration.readings import ANONYMOUS, LAG, WIDTH, Readings, is_ray

PARTS, ROUNDS = 8, 4
STEP = 0.1  # Seconds between knots. Within one, the target keeps its velocity.
FEWEST_READINGS = 5 * PARTS
FINEST = 1e-3  # Of the stated σ: exact data must not make the equations singular.


class Task(NamedTuple):
    readings: Readings
    axes: str
    places: float
    place_sigmas: Floats  # By sensor, and 0 for the truth.
    unplaced: Flags


class Solution(NamedTuple):
    fit: Fit
    prior: Prior
    parts: Ints  # For each reading of the fit, its stretch of the recording.
    stated: Readings  # Those of the fit, with their stated σ.
    votes: Votes
    shares: Floats  # Each sensor's in the pose of the whole, by its noise.


def solve(task: Task, advance: Callable[[], object]) -> Solution | None:
    """None if the sensors too seldom see one target together."""
    readings, axes = task.readings, task.axes
    named = np.flatnonzero(readings.target != ANONYMOUS)
    unnamed = np.flatnonzero(readings.target == ANONYMOUS)
    located, points = locate(readings.take(named), axes, task.places)
    named, span = named[located], max(0.5, 2 * scan_interval(readings))
    tolerances, weight = first_tolerances(readings, task.places), 1.0
    corrections: Floats = np.zeros((len(readings.sensors), WIDTH))
    factors: Floats = np.ones(len(corrections))
    votes = Votes.none(len(corrections))
    for number in range(ROUNDS):
        found = Matches(named, readings.target[named], points[: len(named)])
        if len(unnamed):
            more = match(readings.take(unnamed), axes, corrections, tolerances)
            more = Matches(unnamed[more.rows], more.tracks + readings.target.max() + 1, more.points)
            found = Matches._make(map(np.concatenate, zip(found, more, strict=True)))
        if len(found.rows) < FEWEST_READINGS:
            return None
        used = readings.take(found.rows)
        times = used.times - corrections[used.sensor, LAG]
        parts = np.quantile(times, np.arange(1, PARTS) / PARTS).searchsorted(times)
        agility = noise.agility(found.tracks, times, found.points, len(axes), span)
        model = constant_velocity(axes, agility, STEP)
        path = Paths(model, found.tracks * PARTS + parts, times, found.points)
        prior = prior_for(used, found.points, axes, task.place_sigmas)
        if not prior.free.any():
            return None
        weighed = used.widened(factors[used.sensor]) if number else loosened(used, task.places)
        fit = Fit(weighed, path, corrections * prior.free)
        noises = used.medians(metres_per_sigma(used, fit)) * factors.clip(1)
        shares, plain = shares_of(noises), prior
        prior = votes.applied(replace(plain, weight=weight), shares, task.unplaced)
        fit.adjust(prior)
        corrections, points = fit.corrections, fit.points
        solution = Solution(fit, prior, parts, used, votes, shares)
        if number < ROUNDS - 1:
            factors = _next_factors(fit, used, task)
            weight = noise.correlation_length(fit, prior) if number else 1.0
            votes = vote(fit, replace(plain, weight=weight), noises, task.unplaced)
            tolerances = np.fmin(tolerances, _tolerances(fit, used, factors))
        advance()
    return solution


def first_tolerances(readings: Readings, places: float) -> Floats:
    """How far in metres each sensor's detections may lie from their target, as stated."""
    sigmas = 1 / np.abs(loosened(readings, places).whiteners[:, 0]).max(axis=1)
    reaches = np.where([is_ray(sensor) for sensor in readings.sensors], spread_of(readings), 1.0)
    return np.nan_to_num(readings.medians(sigmas) * reaches, nan=1.0)


def metres_per_sigma(readings: Readings, fit: Fit) -> Floats:
    return readings.metres_per_sigma(readings.misses(fit.points, fit.corrections))


def _next_factors(fit: Fit, stated: Readings, task: Task) -> Floats:
    widths = np.linalg.norm(stated.whiteners, axis=(1, 2))
    widths /= np.linalg.norm(fit.readings.whiteners, axis=(1, 2))
    factors = noise.noise_factors(fit, np.nan_to_num(stated.medians(widths), nan=1.0))
    return np.where(task.place_sigmas > 0, factors.clip(FINEST), 1.0)


def _tolerances(fit: Fit, stated: Readings, factors: Floats) -> Floats:
    """Twice the misses: a pair's meeting point errs too, and a narrow gate would hide a bias."""
    found = 2 * factors * stated.medians(metres_per_sigma(stated, fit))
    return found.clip(np.nanmedian(found))
