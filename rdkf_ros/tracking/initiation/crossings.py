"""Where the tracklets of several sensors meet, at two times, and which of those are targets."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.tracking.initiation.tracklets import DIRECTION, ORIGIN, VARIANCE
from rdkf_ros.tracking.rules import DECISIVE
from rdkf_ros.tracking.updater import WIDEST_ANGLE

MOST_GUESSES = 1000  # Pairs that are tried against all other rays, which bounds the work.


class Crossings(NamedTuple):
    """`members` has, for each crossing, the rays that meet there, filled up with -1."""

    members: Ints
    points: Floats  # (crossing, time, axis)
    covariances: Floats
    costs: Floats  # χ²

    def take(self, places: Ints | Flags | list[int]) -> "Crossings":
        return Crossings._make(array[places] for array in self)


class RayMatcher:
    """`rays` is (tracklet, time, column), and `owners` numbers their sensors from 0, in order."""

    def __init__(self, rays: Floats, owners: Ints, coordinates: Ints, refused: float) -> None:
        """The gates refuse the share `refused` of true matches."""
        self._owners, self._refused, self._axes = owners, refused, len(coordinates)
        self._centre = rays[0, 0, ORIGIN][coordinates]
        self._origins = rays[..., ORIGIN][..., coordinates] - self._centre
        self._directions, self._variances = (
            rays[..., DIRECTION][..., coordinates],
            rays[..., VARIANCE],
        )
        along = self._directions[..., None] * self._directions[..., None, :]
        self._across = np.eye(self._axes) - along

    def targets(self) -> Crossings:
        """Each ray is of one target at most. The crossing of most rays has the first claim.

        Where a ray fits two places about as well, neither is taken: one of them would be a ghost.
        """
        found = self._fit(np.argwhere(self._owners[:, None] < self._owners))
        found = found.take(found.costs.argsort(kind="stable")[:MOST_GUESSES])
        if len(found.costs):
            found = self._fit(np.unique(self._with_others(found), axis=0))
        sizes = (found.members >= 0).sum(axis=1)
        holds = (found.members[:, :, None] == np.arange(len(self._owners))).any(axis=1)
        is_open, is_doubted, chosen = np.ones(len(sizes), bool), np.zeros(len(sizes), bool), []
        for place in np.lexsort((found.costs, -sizes)).tolist():
            if not is_open[place]:
                continue
            shares = is_open & holds[:, holds[place]].any(axis=1)
            is_rival = (
                shares & (sizes == sizes[place]) & (found.costs < found.costs[place] + DECISIVE)
            )
            if is_doubted[place] or self._are_elsewhere(found, place, is_rival):
                is_doubted |= shares
            else:
                chosen.append(place)
                is_open &= ~shares
        found = found.take(chosen)
        return found._replace(points=found.points + self._centre)

    def _fit(self, members: Ints) -> Crossings:
        """Least squares on the angles, for those that do meet in front of their sensors."""
        is_member, across = (members >= 0)[..., None], self._across[members]
        origins, variances = self._origins[members], self._variances[members]
        depths: Floats = np.ones(variances.shape)
        for _ in range(2):
            weights = is_member / (variances * np.maximum(depths**2, 1e-12))
            pulls = weights[..., None, None] * across
            normal = pulls.sum(axis=1)
            normal += 1e-12 * normal.trace(axis1=2, axis2=3)[..., None, None] * np.eye(self._axes)
            covariances = np.linalg.inv(normal)
            points = (covariances @ (pulls @ origins[..., None]).sum(axis=1))[..., 0]
            depths, asides = self._seen(points[:, None], members)
        costs = (is_member * asides / (variances * np.maximum(depths**2, 1e-12))).sum(axis=(1, 2))
        spare = 2 * ((self._axes - 1) * is_member.sum(axis=(1, 2)) - self._axes)
        # Rays that are nearly parallel give no distance.
        widths = np.sqrt(covariances.trace(axis1=2, axis2=3))[:, None]
        is_sharp = (~is_member | (widths < WIDEST_ANGLE / 2 * depths)).all(axis=(1, 2))
        fits = is_sharp & (costs <= chdtri(np.maximum(spare, 1), self._refused))
        return Crossings(members, points, covariances, costs).take(fits)

    def _with_others(self, found: Crossings) -> Ints:
        """For each crossing and sensor, the ray that passes nearest if that is near enough."""
        depths, asides = self._seen(found.points[:, None], np.arange(len(self._owners)))
        spreads = np.einsum("htij,rtij->hrt", found.covariances, self._across) / (self._axes - 1)
        squares = (asides / (self._variances * depths**2 + spreads)).sum(axis=2)
        squares[(depths <= 0).any(axis=2)] = np.inf
        np.put_along_axis(squares, found.members, 0.0, axis=1)
        members, gate = [], chdtri(2 * (self._axes - 1), self._refused)
        for owner in range(self._owners[-1] + 1):
            (rays,) = (self._owners == owner).nonzero()
            own = squares[:, rays]
            members.append(np.where(own.min(axis=1) <= gate, rays[own.argmin(axis=1)], -1))
        return np.transpose(members)

    def _seen(self, points: Floats, rays: Ints) -> tuple[Floats, Floats]:
        """How far points lie along rays, and their squared distances from them."""
        offsets = points - self._origins[rays]
        depths = (offsets * self._directions[rays]).sum(axis=-1)
        return depths, np.maximum((offsets * offsets).sum(axis=-1) - depths**2, 0.0)

    def _are_elsewhere(self, found: Crossings, place: int, others: Flags) -> bool:
        gaps = found.points[others, -1] - found.points[place, -1]
        spreads = found.covariances[others, -1] + found.covariances[place, -1]
        squares = (gaps * np.linalg.solve(spreads, gaps[..., None])[..., 0]).sum(axis=1)
        return bool((squares > chdtri(self._axes, self._refused)).any())
