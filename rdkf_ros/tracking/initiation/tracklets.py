"""One sensor's rays that no track takes, joined from scan to scan into *tracklets*.

A direction alone cannot start a track. But most false alarms do not last, and so need not be sent.
"""

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.tracking.association.assignment import assign, pair_up
from rdkf_ros.tracking.tracks import CONFIRMED

# The columns of a ray. Its variance is that of one angle.
TIME, VARIANCE, DIRECTION, ORIGIN, RAY_WIDTH = 0, 1, slice(2, 5), slice(5, 8), 8
KEPT = 4  # Rays of each tracklet.
# A path's σ from the straight line through two of its rays, as a share of the way from the nearer.
BENDING = 0.2
MOST_TRACKLETS = 500


def rays_at(ends: Floats, time: float) -> Floats:
    """Of pairs of rays (row, 2, column), the ray at another time."""
    first, last = ends[:, 0], ends[:, -1]
    shares = (time - first[:, TIME]) / np.maximum(last[:, TIME] - first[:, TIME], 1e-9)
    change = last - first
    rays = first + shares[:, None] * change
    rays[:, DIRECTION] /= np.linalg.norm(rays[:, DIRECTION], axis=1, keepdims=True) + 1e-300
    ways = np.minimum(shares**2, (1 - shares) ** 2) * (change[:, DIRECTION] ** 2).sum(axis=1)
    noises = (1 - shares) ** 2 * first[:, VARIANCE] + shares**2 * last[:, VARIANCE]
    rays[:, VARIANCE] = noises + BENDING**2 * ways
    return rays


class Tracklets:
    """They earn a score as tentative tracks do."""

    def __init__(self) -> None:
        self.rays: Floats = np.empty((0, KEPT, RAY_WIDTH))  # The first stands in for those lacking.
        self.scores: Ints = np.empty(0, np.int64)
        self.confirmed_at: Ints = np.empty(0, np.int64)

    def add_scan(self, rays: Floats, evidence: int, gate: float, step: int) -> None:
        is_single = self.rays[:, 0, TIME] == self.rays[:, -1, TIME]
        changes, is_left = np.full(len(is_single), -max(evidence, 1)), np.ones(len(rays), bool)
        if len(rows := (~is_single).nonzero()[0]) and len(rays):
            expected = rays_at(self.rays[rows], rays.item(0, TIME))
            is_proven = self.scores[rows] > 0
            found, places, _ = assign(*_as_points(expected), *_as_points(rays), gate, is_proven)
            rows, is_left[places] = rows[found], False
            # The second ray only gave a rate, and earns its score once the third bears that out.
            changes[rows] = evidence * (1 + (self.rays[rows, 0, TIME] == self.rays[rows, -2, TIME]))
            self._extend(rows, rays[places])
        left = rays[is_left][: MOST_TRACKLETS // 2]
        if len(rows := is_single.nonzero()[0]) and len(left):
            found, places = pair_up(self.rays[rows, 0, DIRECTION], left[:, DIRECTION])
            self._extend(rows[found], left[places])
            changes[rows[found]] = 0
        self.scores = np.minimum(self.scores + changes, CONFIRMED)
        self.confirmed_at[(self.scores == CONFIRMED) & (self.confirmed_at == NEVER)] = step
        self.keep((self.scores >= 0).nonzero()[0][: MOST_TRACKLETS - len(left)])
        self.rays = np.concatenate((self.rays, left[:, None].repeat(KEPT, 1)))
        self.scores = np.append(self.scores, np.zeros(len(left), np.int64))
        self.confirmed_at = np.append(self.confirmed_at, np.full(len(left), NEVER))

    def keep(self, rows: Ints) -> None:
        self.rays, self.scores = self.rays[rows], self.scores[rows]
        self.confirmed_at = self.confirmed_at[rows]

    def _extend(self, rows: Ints, rays: Floats) -> None:
        self.rays[rows] = np.concatenate((self.rays[rows, 1:], rays[:, None]), axis=1)


def _as_points(rays: Floats) -> tuple[Floats, Floats]:
    return rays[:, DIRECTION], rays[:, VARIANCE, None, None] * np.eye(3)
