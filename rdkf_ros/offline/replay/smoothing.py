"""The best paths in hindsight: a robust, iterated Kalman smoother on all measurements at once."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering.model import Model
from rdkf_ros.network.network import Network
from rdkf_ros.offline.calibration.adjustment import Fit, Linearised
from rdkf_ros.offline.calibration.locating import locate, snapshots
from rdkf_ros.offline.calibration.noise import noise_factors
from rdkf_ros.offline.calibration.paths import Paths
from rdkf_ros.offline.calibration.readings import ANONYMOUS, WIDTH, Readings

GATE = 16.0  # The χ² for each value within which a detection belongs to a track.


class Tracks(NamedTuple):
    """A row for each track at each step, with the steps counted from the first."""

    tracks: Ints
    steps: Ints
    values: Floats


def smooth(network: Network, readings: Readings, guide: Tracks, agility: float) -> Tracks:
    """The states. `guide` has the nodes' points (x, y, z), with the tracks numbered as `target`.

    The nodes have settled which detections are whose, and which of two mirror images holds.
    """
    model = replace(network.model, noise=agility * network.model.noise)
    readings = readings.but(target=_assigned(readings, guide, model.period))
    readings = readings.take(np.isin(readings.target, guide.tracks))
    if not len(readings):
        return Tracks(guide.tracks[:0], guide.steps[:0], np.zeros((0, model.size)))
    path = Paths(model, readings.target, readings.times, _starts(readings, guide, model))
    fit = Fit(readings, path, np.zeros((len(readings.sensors), WIDTH)))
    fit.adjust()
    fit.readings = readings.widened(noise_factors(fit).clip(1)[readings.sensor])
    fit.adjust()
    variances = np.mean(Linearised(fit, None).errors()[:, model.positions] ** 2, axis=2)
    parts = _with_gaps(path, variances.max(axis=1) < network.lost_sigma**2, network.lost_sigma)
    tracks, steps, states = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((tracks, steps))
    return Tracks(tracks[order], steps[order], states[order])


def _assigned(readings: Readings, guide: Tracks, period: float) -> Ints:
    """The targets, with each anonymous scan assigned to the tracks that have no name."""
    targets, rows = readings.target.copy(), np.flatnonzero(readings.target == ANONYMOUS)
    rows = rows[np.lexsort((readings.times[rows], readings.sensor[rows]))]
    starts = (np.diff(readings.times[rows]) != 0) | (np.diff(readings.sensor[rows]) != 0)
    for scan in np.split(rows, np.flatnonzero(starts) + 1) if len(rows) else ():
        step = round(readings.times[scan[0]] / period)
        alive = np.arange(*guide.steps.searchsorted([step, step + 1]))
        if len(alive):
            pairs = readings.take(scan.repeat(len(alive)))
            squares = pairs.misses(np.tile(guide.values[alive], (len(scan), 1))).squares
            costs = (squares / pairs.sizes).reshape(len(scan), -1).clip(max=GATE)
            which, whose = linear_sum_assignment(costs)
            fits = costs[which, whose] < GATE
            targets[scan[which[fits]]] = guide.tracks[alive[whose[fits]]]
    return targets


def _starts(readings: Readings, guide: Tracks, model: Model) -> Floats:
    """The nodes' points; but a snapshot's own fix where they had lost the target."""
    points = np.zeros((len(readings), 3))
    for track in np.unique(readings.target):
        rows, own = readings.target == track, guide.tracks == track
        for axis, values in enumerate(guide.values[own].T):
            steps = readings.times[rows] / model.period
            points[rows, axis] = np.interp(steps, guide.steps[own], values)
    rows, fixes = locate(readings, model.axes, 0.0)
    if len(rows):
        some, snapshot = readings.take(rows), snapshots(readings, model.axes)[0][rows]
        theirs, own = (
            np.bincount(snapshot, some.misses(each).squares < GATE * some.sizes)
            for each in (points[rows], fixes)
        )
        is_lost = (2 * theirs < own)[snapshot]
        points[rows[is_lost]] = fixes[is_lost]
    return points


def _with_gaps(path: Paths, is_known: Flags, lost_sigma: float) -> Iterator[Tracks]:
    """The knots, and the steps between two of them over which the model does not lose a target."""
    model, states = path.model, path.states
    yield Tracks(path.tracks[is_known], path.steps[is_known], states[is_known])
    gaps = np.diff(path.steps) * (np.diff(path.tracks) == 0) * is_known[1:] * is_known[:-1]
    for gap in np.unique(gaps[gaps > 1]).tolist():
        if not model.drift(gap // 2) < lost_sigma**2:
            break
        first, (whole, noise) = np.flatnonzero(gaps == gap), model.coast(gap)
        pulls = np.linalg.solve(noise, states[first + 1].T - whole @ states[first].T)
        for step in range(1, gap):
            (ahead, spread), rest = model.coast(step), model.coast(gap - step)[0]
            between = ahead @ states[first].T + spread @ rest.T @ pulls
            yield Tracks(path.tracks[first], path.steps[first] + step, between.T)
