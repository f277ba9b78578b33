"""Whether a series hops between places, as it does when it mixes several targets."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from rdkf_ros.common.arrays import Floats

METRES_PER_DEGREE = 111_000.0
FEWEST, WINDOW = 24, 1000  # Samples that are judged together.
MEMORIES = (4, 16, 64, 256)  # Among so many earlier samples, one may be of the same target.
# A hop is this many σ long, and lands this many times nearer to an earlier sample.
HOP_SIGMAS, NEARER = 6.0, 4.0
SHORTEST = 0.02  # Metres or radians. Motion capture flickers by millimetres as markers hide.
# So many of the samples are hops, and so many of those land. Of wild values' hops, half do.
HOPS, LANDINGS = 0.08, 0.75


def as_points(columns: Sequence[str], values: Floats) -> Floats:
    """Values in a form in which a short distance means nearly the same place."""
    found = dict(zip(columns, values.T, strict=True))
    if "bearing" in found:
        reach, angle = found.pop("range", 1.0), found.pop("bearing")
        with np.errstate(invalid="ignore"):
            found |= {"ahead": reach * np.cos(angle), "left": reach * np.sin(angle)}
    for name in ("latitude", "longitude"):
        if name in found:
            found[name] = found[name] * METRES_PER_DEGREE
    return np.transpose(list(found.values()))


def resolution(points: Floats) -> float:
    """The step to which the values are rounded."""
    steps = [np.diff(np.unique(column[np.isfinite(column)])) for column in points.T]
    return float(min((step.min() for step in steps if len(step)), default=0.0)) + 1e-12


def hops(points: Floats) -> bool:
    """Of points in time order. Noise, wild values and a fast target's own path are no hops."""
    points = _without_placeholders(points.clip(-1e12, 1e12))
    parts = np.array_split(points, len(points) // WINDOW + 1)
    return len(points) >= FEWEST and any(map(_hops, parts))


def _without_placeholders(points: Floats) -> Floats:
    """Some drivers repeat one value, such as 65535, where they have none. No noise surrounds it."""
    values, counts = np.unique(points, axis=0, return_counts=True)
    near = 100 * resolution(points)
    for value in values[counts > max(HOPS / 2 * len(points), 2)]:
        if np.count_nonzero(np.linalg.norm(values - value, axis=1) <= near) == 1:
            points = points[(points != value).any(axis=1)]
    return points


def _hops(points: Floats) -> bool:
    steps = np.diff(points, axis=0, prepend=points[:1])
    turns = np.diff(steps, axis=0, prepend=steps[:1])
    leaps = np.minimum(np.linalg.norm(steps, axis=1), np.linalg.norm(turns, axis=1))
    extent = np.linalg.norm(np.ptp(np.quantile(points, [0.05, 0.95], axis=0), axis=0))
    # Along a line, as on level ground, samples lie nearer to each other than their size suggests.
    spreads = np.linalg.svd(steps - steps.mean(axis=0), compute_uv=False)
    size = int((spreads >= 0.3 * spreads[0]).sum())
    for memory in (memory for memory in MEMORIES if 4 * memory <= len(points)):
        # A path that loops comes back to old samples too, but by short steps.
        shortest = max(SHORTEST, extent / 5 if memory > MEMORIES[0] else 0.0)
        if np.mean(leaps[memory:] > shortest) <= HOPS:
            continue
        nearest = _nearest(points, memory)
        sigma = max(float(np.median(nearest)), resolution(points)) / _of_noise(memory, size)
        is_hop = leaps[memory:] > max(shortest, HOP_SIGMAS * sigma)
        usual = NEARER * max(float(np.quantile(nearest, 0.75)), resolution(points))
        lands = nearest[is_hop] < np.minimum(leaps[memory:][is_hop] / NEARER, usual)
        if is_hop.mean() > HOPS and len(lands) >= FEWEST / 3 and lands.mean() > LANDINGS:
            return True
    return False


def _nearest(points: Floats, memory: int) -> Floats:
    """From each point after the first `memory` to the nearest of as many before it."""
    lags = range(1, memory + 1)
    gaps = (np.linalg.norm(points[memory:] - points[memory - k : -k], axis=1) for k in lags)
    return np.min(list(gaps), axis=0)


@cache
def _of_noise(memory: int, size: int) -> float:
    """The usual such distance in white noise of σ 1."""
    return float(np.median(_nearest(np.random.default_rng(0).normal(size=(2000, size)), memory)))
