"""The optimal assignment of a scan's detections to tracks, and tracks that are of one target."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering import linalg

# Only so many of the nearest are tried for each point, which bounds the work in a flood.
NEIGHBOURS = 6


def near_pairs(points: Floats, others: Floats, reaches: Floats) -> tuple[Ints, Ints]:
    """The rows of `points` and of `others` that are within the former's reach of each other."""
    if len(points) * len(others) <= 4096:
        offsets = points[:, None] - others
        rows, columns = (
            np.add.reduce(offsets * offsets, axis=2) <= reaches[:, None] ** 2
        ).nonzero()
        return rows, columns
    distances, found = KDTree(others).query(points, NEIGHBOURS)
    rows, places = (distances <= reaches[:, None]).nonzero()
    return rows, found[rows, places]


def assign(
    expected: Floats, spreads: Floats, values: Floats, noises: Floats, gate: float, first: Flags
) -> tuple[Ints, Ints, Floats]:
    """Rows of tracks and of detections, so that the sum of -2 log likelihoods is least, and by
    how much each match beats the next best of its track or its detection.

    `expected` and `spreads` are the tracks' predicted measurements and their covariances. The
    tracks of `first` choose before the others.
    """
    widest = noises.trace(axis1=1, axis2=2).max()
    reaches = np.sqrt(gate * (spreads.trace(axis1=1, axis2=2) + widest))
    tracks, detections = near_pairs(expected, values, reaches)
    covariances = spreads[tracks] + noises[detections]
    surprises = linalg.squared_norm(
        linalg.inverse(covariances), values[detections] - expected[tracks]
    )
    costs, is_open = surprises + np.linalg.slogdet(covariances)[1], surprises <= gate
    chosen, is_other = [], is_open & first[tracks]
    for group in (first[tracks], ~first[tracks]):
        places = (is_open & group).nonzero()[0]
        chosen.append(places[_best(tracks[places], detections[places], costs[places], gate)])
        is_taken = np.zeros(len(values), bool)
        is_taken[detections[chosen[-1]]] = True
        is_open &= ~is_taken[detections]
    places = np.concatenate(chosen)
    is_other[places] = False
    by_track, by_detection = np.full(len(expected), np.inf), np.full(len(values), np.inf)
    np.minimum.at(by_track, tracks[is_other], costs[is_other])
    np.minimum.at(by_detection, detections[is_other], costs[is_other])
    tracks, detections = tracks[places], detections[places]
    return (
        tracks,
        detections,
        np.minimum(by_track[tracks], by_detection[detections]) - costs[places],
    )


def _best(rows: Ints, columns: Ints, costs: Floats, gate: float) -> Ints:
    """The places of the chosen candidates. For a sharp track, none costs as much as its gate."""
    if len(set(rows.tolist())) == len(rows) == len(set(columns.tolist())):
        return np.arange(len(rows))
    rows, columns = (np.unique(ends, return_inverse=True)[1] for ends in (rows, columns))
    gains = np.zeros((rows.max() + 1, columns.max() + 1))
    places = np.full(gains.shape, -1)
    gains[rows, columns] = np.maximum(costs.min() + gate - costs, 1e-3)
    places[rows, columns] = np.arange(len(rows))
    found = places[linear_sum_assignment(gains, maximize=True)]
    return found[found >= 0]


def pair_up(points: Floats, others: Floats) -> tuple[Ints, Ints]:
    """Rows of both, so that the sum of squared distances is least, as it is for a formation."""
    if len(points) * len(others) > 2**14:  # A flood.
        return np.arange(len(points)), KDTree(others).query(points)[1]
    return linear_sum_assignment(cdist(points, others, "sqeuclidean"))
