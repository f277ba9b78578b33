"""Whose stated values hold where the readings cannot decide, as in a shift of the whole network.

The precise sensors' count most, and a few that are off count for nothing against many that agree.
"""

from dataclasses import replace
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.offline.calibration.adjustment import Fit, Linearised
from rdkf_ros.offline.calibration.prior import SHARED_OFFSET, VALUES, Prior
from rdkf_ros.offline.calibration.readings import SHIFT, WIDTH

ALIKE = 3.0  # Sensors count alike while their noise is within this factor.
NO_SAY = 1e-5  # Not 0: what only this sensor can decide must still be decided.
# The scatters of stated values that are tried, in units of the prior's σ.
SCATTERS = np.geomspace(1 / 32, 32, 11)
ODDS = 5.0  # A few wrong sensors must explain the readings so many times better than one scatter.
BEYOND_NOISE = 3.0  # Poorer sensors outvote a better one only if it is so many of their σ off.
MOST_OUTVOTED = 4  # In one vote.


class Votes(NamedTuple):
    """Both are (sensor, WIDTH)."""

    outvoted: Flags  # Off, where most of the others agree as stated.
    scatters: Floats  # How far those others are off, in the prior's σ, and at most 1.

    @classmethod
    def none(cls, count: int) -> "Votes":
        return cls(np.zeros((count, WIDTH), bool), np.ones((count, WIDTH)))

    def applied(self, prior: Prior, shares: Floats, unplaced: Flags) -> Prior:
        says = shares[:, None] * np.where(self.outvoted, NO_SAY, 1.0)
        says[unplaced, SHIFT] *= NO_SAY
        sigmas = prior.sigmas * self.scatters
        return replace(prior, sigmas=sigmas, says=says[prior.free].clip(NO_SAY**2))


def shares_of(noises: Floats) -> Floats:
    """Each sensor's weight in a filter, by its noise in metres: with these, the path stays put.

    A tape's error has little to do with a sensor's noise, so like sensors count the same.
    """
    ratios = noises / np.nanmin(noises)
    return np.where(ratios >= ALIKE, ratios, 1.0) ** -2


def vote(fit: Fit, prior: Prior, noises: Floats, unplaced: Flags) -> Votes:
    """On whole sensors, and then on each kind of value. `prior` is the one before any vote."""
    linear, (sensor, slot) = Linearised(fit, prior), np.nonzero(prior.free)
    likelihood, distances = _Likelihood.of(linear, prior), _distances(linear)
    shares, votes = shares_of(noises), Votes.none(len(noises))
    for slots in (range(WIDTH), *VALUES.values()):
        is_open = ~votes.outvoted[prior.free] & ~(unplaced[sensor] & (slot < SHIFT.stop))
        columns = np.flatnonzero(is_open & np.isin(slot, slots))
        if len(voters := np.unique(sensor[columns])) < 3:
            continue
        variances = np.where(votes.outvoted, SCATTERS[-1], votes.scatters)[prior.free] ** 2
        few, scatter = likelihood.on(columns, variances).minority(sensor[columns])
        rest = np.setdiff1d(voters, few)
        # Until now the few and the rest have each gone a part of the way to meet.
        if few and (
            shares[few].sum() < shares[rest].sum()
            or distances[few].min() + np.median(distances[rest])
            > BEYOND_NOISE * np.median(noises[rest])
        ):
            at, is_off = (sensor[columns], slot[columns]), np.isin(sensor[columns], few)
            votes.outvoted[at], votes.scatters[at] = is_off, np.where(is_off, 1, min(scatter, 1))
    return votes


def _distances(linear: Linearised) -> Floats:
    """How far in metres each sensor's corrections move its readings."""
    readings = linear.fit.readings
    own = linear.fit.corrections[readings.sensor]
    moves = np.einsum("ijk,ik->ij", linear.by_corrections / linear.roots, own)
    metres = readings.metres_per_sigma(linear.misses)
    return readings.medians(np.linalg.norm(moves, axis=1) * metres)


class _Likelihood(NamedTuple):
    """Of corrections x in units of the prior's σ: exp(pull x - x information x / 2)."""

    information: Floats
    pull: Floats

    @classmethod
    def of(cls, linear: Linearised, prior: Prior) -> "_Likelihood":
        """Whatever the pose of the whole network, and the offset that all anchors share."""
        sigmas, (information, pull) = prior.sigmas[prior.free], linear.shown()
        pull = pull + information @ linear.fit.corrections[prior.free]
        within = sigmas[:, None] * (np.eye(len(sigmas)) - prior.basis @ prior.basis.T)
        changes = np.c_[within, SHARED_OFFSET * prior.shared]
        whole = cls(changes.T @ information @ changes / prior.weight, pull @ changes / prior.weight)
        return whole.on(np.arange(len(sigmas)), np.ones(len(sigmas) + 1))

    def on(self, columns: Ints, variances: Floats) -> "_Likelihood":
        """With the other corrections unknown, but for their variances."""
        rest = np.setdiff1d(np.arange(len(self.pull)), columns)
        coupling = self.information[np.ix_(rest, columns)]
        others = self.information[np.ix_(rest, rest)] + np.diag(1 / variances[rest])
        gains = np.linalg.solve(others, coupling).T
        own = self.information[np.ix_(columns, columns)]
        return _Likelihood(own - gains @ coupling, self.pull[columns] - gains @ self.pull[rest])

    def minority(self, sensor: Ints) -> tuple[list[int], float]:
        """The few sensors that scatter further than the rest, if any, and the rest's scatter.

        Each hypothesis has the mean of its likelihoods over all `SCATTERS`: its evidence.
        """
        sizes, directions = np.linalg.eigh(self.information)
        sizes, pulls = sizes.clip(0), self.pull @ directions
        shrunk = 1 / (1 + np.outer(SCATTERS**2, sizes))
        alike = (np.log(shrunk) + SCATTERS[:, None] ** 2 * shrunk * pulls**2).sum(axis=1) / 2
        narrow, wide = np.triu_indices(len(SCATTERS), 1)

        def with_wider(some: list[int]) -> Floats:
            """The log-likelihood for each pair of a narrow scatter and a wide one."""
            own = directions[np.isin(sensor, some)]
            left, turns = np.linalg.eigh(own * (shrunk * sizes)[:, None] @ own.T)
            squares = np.einsum("ij,ijk->ik", (shrunk * pulls) @ own.T, turns)[narrow] ** 2
            variances = SCATTERS[wide, None] ** 2
            growths = 1 + variances * left[narrow].clip(0)
            return alike[narrow] + (variances * squares / growths - np.log(growths)).sum(axis=1) / 2

        voters, few = np.unique(sensor).tolist(), list[int]()
        best, found = logsumexp(alike) - np.log(len(alike) / ODDS), (few, 1.0)
        for count in range(1, min((len(voters) - 1) // 2, MOST_OUTVOTED) + 1):
            trials = {k: with_wider([*few, k]) for k in voters if k not in few}
            few = [*few, max(trials, key=lambda k: trials[k].max())]
            own = trials[few[-1]]
            if (evidence := logsumexp(own) - np.log(len(own) * comb(len(voters), count))) > best:
                best, found = evidence, (few, float(softmax(own) @ SCATTERS[narrow] ** 2) ** 0.5)
        return found
