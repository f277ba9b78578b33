"""A first path with no filter: a fix from each snapshot of a target, by several starts."""

import numpy as np
from scipy.ndimage import median_filter

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.filtering.model import AXES
from rdkf_ros.offline.calibration.paths import robust, summing
from rdkf_ros.offline.calibration.prior import HEADING, SHARED_OFFSET
from rdkf_ros.offline.calibration.readings import Readings, is_ray

SHORTEST_WINDOW = 0.5
STARTS, ITERATIONS = 6, 16


def scan_interval(readings: Readings) -> float:
    """The seconds in which most sensors report once."""
    stamps = (np.unique(readings.times[readings.sensor == k]) for k in np.unique(readings.sensor))
    intervals = [np.median(np.diff(times)) for times in stamps if len(times) > 1]
    return float(np.quantile(intervals, 0.75)) if intervals else SHORTEST_WINDOW


def snapshots(readings: Readings, axes: str, spare: int = 1) -> tuple[Ints, Ints]:
    """Each row's snapshot, and the rows that stand for them: one of each sensor.

    A snapshot is a short window on one target. It is -1 unless several sensors give more values
    than the target has axes, since only then can they disagree. With `spare` 0, a fix is enough.
    """
    if not len(readings):
        return readings.sensor, readings.sensor
    phases = readings.times / max(SHORTEST_WINDOW, 1.2 * scan_interval(readings))
    windows = np.round(phases).astype(np.int64)
    keys = readings.target * (np.ptp(windows) + 1) + windows - windows.min()
    snapshot = np.unique(keys, return_inverse=True)[1]
    order = np.argsort(np.abs(phases - windows), kind="stable")
    pairs = (snapshot * len(readings.sensors) + readings.sensor)[order]
    chosen = order[np.unique(pairs, return_index=True)[1]]
    counts, sizes = (np.bincount(snapshot[chosen], w) for w in (None, readings.sizes[chosen]))
    tells = (counts > spare) & (sizes >= len(axes) + spare)
    snapshot = np.where(tells, tells.cumsum() - 1, -1)[snapshot]
    return snapshot, chosen[snapshot[chosen] >= 0]


def sample(readings: Readings, axes: str, count: int) -> tuple[Readings, Ints]:
    """About `count` snapshots from all over the recording, and each row's."""
    snapshot, chosen = snapshots(readings, axes)
    stride = snapshot.max(initial=0) // count + 1
    chosen = chosen[snapshot[chosen] % stride == 0]
    return readings.take(chosen), snapshot[chosen] // stride


def loosened(readings: Readings, places: float) -> Readings:
    """With σ widened by what the stated values may be off."""
    whiteners, reach = readings.whiteners.copy(), max(spread_of(readings), places)
    for index, sensor in readings.heard:
        rows, size = readings.sensor == index, len(sensor.columns)
        slack = {
            "bearing": np.hypot(HEADING, places / reach),
            "range": np.hypot(places, SHARED_OFFSET),
        }
        slack["elevation"] = slack["bearing"]
        extra = np.diag([slack.get(column, places) ** 2 for column in sensor.columns])
        roots = np.linalg.inv(whiteners[rows, :size, :size])
        covariances = roots @ roots.transpose(0, 2, 1) + extra
        whiteners[rows, :size, :size] = np.linalg.inv(np.linalg.cholesky(covariances))
    return readings.but(whiteners=whiteners)


def spread_of(readings: Readings) -> float:
    """The size of the network in metres, and 1 where it has none."""
    return float(np.linalg.norm(readings.origins.std(axis=0))) or 1.0


def fixes(
    readings: Readings, snapshot: Ints, axes: str, starts: int = STARTS
) -> tuple[Floats, Floats]:
    """Points (snapshot, start, 3) at which the robust cost is least, and those costs."""
    count, free = snapshot.max() + 1, np.array([axis in axes for axis in AXES], float)
    points = _guesses(readings, snapshot, starts) * free
    tiled = readings.take(np.tile(np.arange(len(readings)), starts))
    owner = (snapshot + count * np.arange(starts)[:, None]).ravel()
    total, sizes, counts = summing(owner, len(points)), tiled.sizes, np.bincount(owner)
    is_curved = tiled.where(sensor.kind != "position" for sensor in tiled.sensors)
    for iteration in range(ITERATIONS):
        misses = tiled.misses(points[owner])
        # The loss narrows as a start closes in, or it would cling to the reading that it came from.
        scales = (total @ np.sqrt(misses.squares) / counts) ** 2 * 0.7**iteration
        weights = robust(misses.squares / np.maximum(scales, 1)[owner], sizes)[1]
        slopes = misses.by_point * free
        weighted = slopes.transpose(0, 2, 1) * weights[:, None, None]
        information = (total @ (weighted @ slopes).reshape(-1, 9)).reshape(-1, 3, 3)
        information += np.eye(3) * (1e-7 * np.einsum("ijj->i", information) + 1e-30)[:, None, None]
        pulls = total @ np.einsum("ijk,ik->ij", weighted, misses.values)
        steps = np.linalg.solve(information, pulls[..., None])[..., 0]
        # A range or a bearing is only linear over a part of the way to its sensor.
        reaches = total @ np.linalg.norm(points[owner] - tiled.origins, axis=1) / counts
        limits = np.where(total @ is_curved > 0, reaches / 2, np.inf)
        points += steps * np.minimum(1, limits / (np.linalg.norm(steps, axis=1) + 1e-12))[:, None]
    costs = total @ robust(tiled.misses(points[owner]).squares, sizes)[0]
    return points.reshape(starts, count, 3).swapaxes(0, 1), costs.reshape(starts, count).T


def best_fixes(readings: Readings, snapshot: Ints, axes: str, starts: int = STARTS) -> Floats:
    points, costs = fixes(readings, snapshot, axes, starts)
    return points[np.arange(len(points)), costs.argmin(axis=1)]


def locate(readings: Readings, axes: str, places: float, spare: int = 1) -> tuple[Ints, Floats]:
    """The rows of named targets that are in a snapshot, and a point for each."""
    snapshot, chosen = snapshots(readings, axes, spare)
    rows = np.flatnonzero(snapshot >= 0)
    found = np.zeros((len(rows), 3))
    if not len(rows):
        return rows, found
    some, owner = loosened(readings.take(chosen), places), snapshot[chosen]
    points, costs = fixes(some, owner, axes)
    times = np.bincount(owner, some.times) / np.bincount(owner)
    targets = some.target[np.unique(owner, return_index=True)[1]]
    for target in np.unique(targets):
        own, its_rows = targets == target, readings.target[rows] == target
        line = median_filter(_steadiest(points[own], costs[own]), (3, 1), mode="nearest")
        for axis in range(3):
            found[its_rows, axis] = np.interp(
                readings.times[rows[its_rows]], times[own], line[:, axis]
            )
    return rows, found


def _guesses(readings: Readings, snapshot: Ints, starts: int) -> Floats:
    """For each start and snapshot, a point that fits one of its readings."""
    random, counts = np.random.default_rng(0), np.bincount(snapshot)
    picks = (counts.cumsum() - counts + np.arange(starts)[:, None] % counts).ravel()
    some = readings.take(np.argsort(snapshot, kind="stable")[picks])
    sights = some.sights()
    rays = some.where(map(is_ray, some.sensors))
    sights[rays] *= spread_of(readings) * 10 ** random.uniform(-0.5, 1, (rays.sum(), 1))
    ranges = some.where(sensor.kind == "range" for sensor in some.sensors)
    directions = random.standard_normal((ranges.sum(), 3))
    sights[ranges] = directions * some.values[ranges, :1]
    sights[ranges] /= np.linalg.norm(directions, axis=1, keepdims=True)
    return some.origins + sights


def _steadiest(points: Floats, costs: Floats) -> Floats:
    """One fix of each snapshot, by Viterbi's algorithm, so that mirror images do not alternate."""
    jumps = np.linalg.norm(points[1:, :, None] - points[:-1, None], axis=3)
    usual = np.quantile(jumps.min(axis=(1, 2)), 0.75) + 1e-6 if len(jumps) else 1.0
    totals, choices = costs[0], []
    for tolls, own in zip(robust((jumps / usual) ** 2, 1)[0], costs[1:], strict=True):
        choices.append((tolls + totals).argmin(axis=1))
        totals = (tolls + totals).min(axis=1) + own
    taken = [totals.argmin()]
    for choice in reversed(choices):
        taken.append(choice[taken[-1]])
    return points[np.arange(len(points)), taken[::-1]]
