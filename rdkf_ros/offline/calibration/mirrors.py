"""Position sensors that are mirrored about any plane, as by a flipped axis of a tilted frame."""

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering.model import AXES
from rdkf_ros.offline.calibration.locating import best_fixes, loosened, sample
from rdkf_ros.offline.calibration.matching import scans
from rdkf_ros.offline.calibration.readings import ANONYMOUS, Readings

SNAPSHOTS, FEWEST = 100, 20
MOST_SUSPECTS, PLANES, MOST_PARTNERS = 3, 30, 12  # These bound the cost.
CLOSER = 2.0  # The mirror must bring a sensor's points so many times closer to the others'.
# On a flat walk a mirror is a turn. What tells them apart is that, across the walk, the sensor's
# points go down where the others' go up: their correlation is below this.
OPPOSED = -0.8


def mirrored(readings: Readings, axes: str, places: float) -> list[int]:
    """The sensors whose points meet the others' in a mirror, and by no turn."""
    columns = [AXES.index(axis) for axis in axes]
    is_whole = readings.where(s.kind == "position" and s.axes == axes for s in readings.sensors)
    if not is_whole.any():
        return []
    sensor, moment, points = _points(readings, axes, places)
    pairs = {
        index: found
        for index in np.unique(readings.sensor[is_whole]).tolist()
        if len((found := _pairs(sensor == index, moment, points[:, columns]))[0]) >= FEWEST
    }
    worst = sorted(pairs, key=lambda k: -np.median(_nearest(*pairs[k])[1]))[:MOST_SUSPECTS]
    return sorted(index for index in worst if _is_mirrored(*pairs[index]))


def _points(readings: Readings, axes: str, places: float) -> tuple[Ints, Ints, Floats]:
    """What each sensor saw at some moments. Those that see no points give one fix, as sensor -1."""
    if (is_named := readings.target != ANONYMOUS).mean() >= 0.5:
        some, moment = sample(readings.take(is_named), axes, SNAPSHOTS)
    else:
        windows = scans(unnamed := readings.take(~is_named), np.zeros(len(readings.sensors)))
        windows = windows[:: len(windows) // SNAPSHOTS + 1]
        some = unnamed.take(np.concatenate(windows))
        moment = np.arange(len(windows)).repeat([len(rows) for rows in windows])
    is_whole = some.where(s.kind == "position" and s.axes == axes for s in some.sensors)
    sensor, points = some.sensor[is_whole], (some.origins + some.sights())[is_whole]
    if is_whole.all() or some.target[0] == ANONYMOUS:
        return sensor, moment[is_whole], points
    moments, owner = np.unique(moment[~is_whole], return_inverse=True)
    fixed = best_fixes(loosened(some.take(~is_whole), places), owner, axes, 3)
    return np.r_[sensor, 0 * moments - 1], np.r_[moment[is_whole], moments], np.r_[points, fixed]


def _pairs(is_own: Flags, moment: Ints, points: Floats) -> tuple[Floats, Floats]:
    """A sensor's points (point, axis), and the others' at the same moment (point, other, axis)."""
    others = np.flatnonzero(~is_own)[np.argsort(moment[~is_own], kind="stable")]
    own = np.flatnonzero(is_own & np.isin(moment, moment[others]))
    own = own[:: len(own) // (2 * SNAPSHOTS) + 1]
    first, end = (moment[others].searchsorted(moment[own], side) for side in ("left", "right"))
    counts = (end - first)[:, None]
    return points[own], points[others[first[:, None] + np.arange(counts.max(initial=0)) % counts]]


def _is_mirrored(own: Floats, theirs: Floats) -> bool:
    """Each pair of points proposes the plane halfway between them, and the best one is refined."""
    random, stated = np.random.default_rng(0), np.median(_nearest(own, theirs)[1])
    rows, trials = random.integers(len(own), size=PLANES), []
    for point, partner in zip(own[rows], theirs[rows], strict=True):
        for other in partner[random.permutation(len(partner))[:MOST_PARTNERS]]:
            normal = (point - other) / (np.linalg.norm(point - other) + 1e-12)
            trials.append((normal, normal @ (point + other) / 2))
    few = slice(None, None, len(own) // (2 * FEWEST) + 1)
    normal, level = min(
        trials, key=lambda plane: np.median(_nearest(_flipped(own[few], *plane), theirs[few])[1])
    )
    moved = _flipped(own, normal, level)
    for _ in range(3):
        partners, gaps = _nearest(moved, theirs)
        is_near = gaps <= 3 * np.median(gaps)
        middles = own[is_near].mean(axis=0), partners[is_near].mean(axis=0)
        here, there = own[is_near] - middles[0], partners[is_near] - middles[1]
        left, sizes, right = np.linalg.svd(here.T @ there)
        sign = np.sign(np.linalg.det(left @ right))
        right[-1] *= -sign
        moved = (own - middles[0]) @ left @ right + middles[1]
    across = np.linalg.norm(here @ left[:, -1]) * np.linalg.norm(there @ right[-1])
    is_closer = CLOSER * np.median(_nearest(moved, theirs)[1]) < stated
    return bool(is_closer and sign * sizes[-1] < OPPOSED * across)


def _flipped(points: Floats, normal: Floats, level: float) -> Floats:
    return points - 2 * np.outer(points @ normal - level, normal)


def _nearest(own: Floats, theirs: Floats) -> tuple[Floats, Floats]:
    gaps = np.linalg.norm(theirs - own[:, None], axis=2)
    return theirs[np.arange(len(own)), gaps.argmin(axis=1)], gaps.min(axis=1)
