"""Places for the sensors that have none: from the placed ones, or from the ranges alone."""

from itertools import combinations

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.sparse.csgraph import shortest_path

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering.model import AXES, constant_velocity
from rdkf_ros.offline.calibration.adjustment import Fit
from rdkf_ros.offline.calibration.locating import best_fixes, fixes, locate, loosened, sample
from rdkf_ros.offline.calibration.paths import Paths
from rdkf_ros.offline.calibration.prior import is_still, places_of, prior_for
from rdkf_ros.offline.calibration.readings import LIFT, SHIFT, WIDTH, Readings, is_ray

SNAPSHOTS, FEWEST_SNAPSHOTS, TRIES = 80, 12, 10
# A found place must be good to this share of its distance from the target.
FINENESS = 0.15
RIVAL = 2.0  # Another place fits too, if its cost is within this factor.


def find_places(readings: Readings, axes: str, unplaced: Flags, places: float) -> Floats:
    """All sensors' places; NaN for an unplaced one that the walk does not fix, or fixes twice."""
    found = np.where(unplaced[:, None], np.nan, places_of(readings))
    placed = readings.take(~readings.where(unplaced))
    # Ranges with none to spare fit the target's mirror image too.
    only_ranges = all(sensor.kind == "range" for _, sensor in placed.heard)
    rows, points = locate(placed, axes, places, spare=int(only_ranges))
    if len(rows) >= FEWEST_SNAPSHOTS * len(axes):
        some, snapshot = sample(readings, axes, 3 * SNAPSHOTS)
        some, points = _beside(some, placed.take(rows), points)
    else:
        anchors = readings.take(readings.where(s.kind == "range" for s in readings.sensors))
        some, snapshot = sample(anchors, axes, SNAPSHOTS)
        if snapshot.max(initial=0) < FEWEST_SNAPSHOTS:
            return found
        points = _unfold(some, snapshot, axes, unplaced)[snapshot]
    for index in np.flatnonzero(unplaced):
        if (own := some.sensor == index).sum() >= FEWEST_SNAPSHOTS:
            place, is_alone = _resect(some.take(own), points[own], axes)
            found[index] = place if is_alone else np.nan
    return found


def lacks_scale(readings: Readings, unplaced: Flags) -> bool:
    """Whether there are only rays, from fewer than two places. Then no walk shows a distance."""
    placed = [index for index, _ in readings.heard if not unplaced[index]]
    origins = readings.origins[np.isin(readings.sensor, placed)]
    is_one_place = not len(origins) or is_still(origins)
    return is_one_place and all(is_ray(sensor) for _, sensor in readings.heard)


def own_frame(places: Floats, axes: str) -> tuple[Floats, list[int]]:
    """The places in a frame of their own, and those that define it: the first is at the origin,
    the next on the first axis, and each further one on the positive side of the next axis."""
    columns = [AXES.index(axis) for axis in axes]
    levers = places[:, columns] - places[0, columns]
    rest, basis, corners = levers.copy(), [], [0]
    for _ in axes:
        lengths = np.linalg.norm(rest, axis=1)
        corners.append(int(np.argmax(lengths >= lengths.max() / 3)))  # A short arm would wobble.
        basis.append(rest[corners[-1]] / max(lengths[corners[-1]], 1e-12))
        rest -= np.outer(rest @ basis[-1], basis[-1])
    framed = places.copy()
    framed[:, columns] = levers @ np.transpose(basis)
    return framed, corners


def raised(places: Floats, lifts: Floats) -> Floats:
    heights = np.copysign(np.sqrt((places[:, 2] ** 2 + lifts).clip(0)), places[:, 2] + 0.0)
    return np.c_[places[:, :2], np.where(lifts, heights, places[:, 2])]


def _beside(some: Readings, located: Readings, points: Floats) -> tuple[Readings, Floats]:
    """The rows that have a located one of their target near in time, and its point."""
    found, gaps = np.zeros((len(some), 3)), np.full(len(some), np.inf)
    for target in np.unique(located.target):
        own, its = some.target == target, np.flatnonzero(located.target == target)
        nearest = its[located.times[its].searchsorted(some.times[own]).clip(max=len(its) - 1)]
        found[own], gaps[own] = points[nearest], np.abs(located.times[nearest] - some.times[own])
    is_near = (
        gaps <= max(0.25, 2 * np.quantile(gaps.clip(max=1.0), 0.25)) if len(gaps) else gaps > 0
    )
    return some.take(is_near), found[is_near]


def _resect(own: Readings, points: Floats, axes: str) -> tuple[Floats, bool]:
    """A sensor's place from known points, and whether no other fits.

    With the signs turned, it is the target of sensors at those points.
    """
    is_raised = own.sensors[own.sensor[0]].kind == "range" and "z" not in axes
    turned = loosened(own.but(origins=-points), 0.0)
    (places,), (costs,) = fixes(turned, 0 * own.sensor, axes + "z" * is_raised, starts=16)
    places = -places
    best = places[costs.argmin()]
    apart = (places - best)[:, [AXES.index(axis) for axis in axes]]
    is_other = (
        np.linalg.norm(apart, axis=1) > 2 * FINENESS * np.linalg.norm(points - best, axis=1).mean()
    )
    best = best * [1, 1, not is_raised]  # The fit finds that height, if it shows.
    return best, not (is_other & (costs <= RIVAL * costs.min() + 1)).any()


def _unfold(some: Readings, snapshot: Ints, axes: str, unplaced: Flags) -> Floats:
    """The snapshots' points, fitted together with the anchors from several starts."""
    heard, columns = np.unique(some.sensor), [AXES.index(axis) for axis in axes]
    reach, random = float(np.median(some.values[:, 0])), np.random.default_rng(0)
    stated, first = places_of(some), np.zeros((len(some.sensors), 3))
    first[heard[:, None], columns] = _by_scaling(some, snapshot, heard, len(axes))
    tries: list[tuple[float, Floats, Floats]] = []
    for number in range(TRIES):
        places: Floats = first + min(number, 4) * reach / 8 * random.standard_normal(first.shape)
        if "z" not in axes:
            places[:, 2] = stated[:, 2] * ~unplaced
        tries.append(_descend(some, snapshot, axes, places, reach))
        tries.sort(key=lambda found: found[0])
        if len(tries) > 2 and tries[2][0] < 1.05 * tries[0][0] + 1e-3:
            break
    _, places, points = tries[0]
    known = heard[~unplaced[heard]]
    framed = own_frame(np.r_[places[known], places[heard], points], axes)[0]
    places, points = framed[: len(known)], framed[len(known) + len(heard) :]
    if len(known):
        here, there = places[:, columns], stated[known][:, columns]
        turn = orthogonal_procrustes(here - here.mean(axis=0), there - there.mean(axis=0))[0]
        points[:, columns] = (points[:, columns] - here.mean(axis=0)) @ turn + there.mean(axis=0)
    return points


def _descend(
    some: Readings, snapshot: Ints, axes: str, places: Floats, reach: float
) -> tuple[float, Floats, Floats]:
    """Twice, since a snapshot that starts on the wrong side of the anchors stays there."""
    for _ in range(2):
        moved = loosened(some.but(origins=places[some.sensor]), 0.0)
        points = best_fixes(moved, snapshot, axes, 3)[snapshot]
        path = Paths(constant_velocity(axes, 1.0, 1.0), snapshot, 0 * moved.times, points)
        prior = prior_for(moved, points, axes, np.full(len(places), 3 * reach))
        fit = Fit(moved, path, np.zeros((len(places), WIDTH)))
        cost = fit.adjust(prior, 15)
        places = raised(places + fit.corrections[:, SHIFT], fit.corrections[:, LIFT])
    return cost, places, fit.points[np.unique(snapshot, return_index=True)[1]]


def _by_scaling(some: Readings, snapshot: Ints, heard: Ints, size: int) -> Floats:
    """Classical scaling. Two anchors are further apart than their ranges differ, and nearer than
    their sum."""
    ranges = np.full((snapshot.max() + 1, len(heard)), np.nan)
    ranges[snapshot, heard.searchsorted(some.sensor)] = some.values[:, 0]
    apart = np.zeros((len(heard), len(heard)))
    for i, j in combinations(range(len(heard)), 2):
        if len(both := ranges[np.isfinite(ranges[:, i] + ranges[:, j])]):
            least = np.quantile(np.abs(both[:, i] - both[:, j]), 0.9)
            most = np.quantile(both[:, i] + both[:, j], 0.1)
            apart[i, j] = apart[j, i] = (least + min(most, 3 * least)) / 2 + 1e-6
    apart = np.where(apart > 0, apart, shortest_path(apart)).clip(max=len(heard) * apart.max())
    centring = np.eye(len(heard)) - 1 / len(heard)
    sizes, directions = np.linalg.eigh(-centring @ apart**2 @ centring / 2)
    return directions[:, -size:] * np.sqrt(sizes[-size:].clip(1e-4 * sizes[-1]))
