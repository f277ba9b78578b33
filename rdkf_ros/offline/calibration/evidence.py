"""How sure a fit is, by its own equations and by how far the recording's parts agree."""

from enum import Enum

import numpy as np
from scipy.special import chdtri

from rdkf_ros.common.arrays import Flags, Floats
from rdkf_ros.offline.calibration.adjustment import Linearised
from rdkf_ros.offline.calibration.fitting import Solution, metres_per_sigma
from rdkf_ros.offline.calibration.prior import Value, places_of
from rdkf_ros.offline.calibration.readings import LIFT

DECIDED = 0.5  # The recording must cut a value's variance to this share, in every direction.
CHANCE = 0.05  # A change that noise gives more often than this is not made.
# A sensor with this share of the weight carries the path, so a chance change to it costs far more.
LEADING, CHANCE_IF_LEADING = 0.8, 0.001
SLIGHT = 0.05  # A change that moves its sensor's readings by fewer σ is not made.
SURE = 2.0  # The gain of all changes together must be so many of its own σ.


class Verdict(Enum):
    CHANGED, RIGHT, UNDECIDED, RISKY = range(4)


class Evidence:
    """Vectors and matrices are over the free corrections."""

    def __init__(self, solution: Solution) -> None:
        fit, prior, parts = solution.fit, solution.prior, solution.parts
        self.prior, self.found = prior, fit.corrections[prior.free]
        linear, precision = Linearised(fit, prior), prior.held(self.found)
        self.parts = np.unique(parts)
        each = [linear.of_part(np.flatnonzero(parts == part)) for part in self.parts]
        shown, pull = sum(own for own, _ in each), sum(own for _, own in each)
        whole, pull = shown + precision, pull - precision @ self.found
        # The jackknife: what the fit would be without each part.
        moves = np.array([np.linalg.solve(whole - own, pull - its) for own, its in each])
        self.without = self.found + moves - moves.mean(axis=0)
        scatter = (len(each) - 1) * np.atleast_2d(np.cov(moves.T, bias=True))
        inverse = np.linalg.inv(whole)
        self._by_chance = prior.weight * inverse @ shown @ inverse + scatter
        # Without a truth, this is within the network, whatever its pose as a whole.
        self.covariance = prior.weight * inverse + scatter
        # Noise can give an anchor's height a negative square, which no file can state.
        is_sunk = np.zeros(prior.free.shape, bool)
        is_sunk[:, LIFT] = fit.corrections[:, LIFT] < -2 * places_of(fit.readings)[:, 2] ** 2
        self._is_sunk = is_sunk[prior.free]
        self._agrees = solution.votes.scatters[prior.free] ** 2 < DECIDED
        shares = solution.shares * prior.free.any(axis=1)
        is_leading = (shares > LEADING * shares.sum()) & (np.count_nonzero(shares) > 1)
        self._chances = np.where(is_leading, CHANCE_IF_LEADING, CHANCE)
        self._effects = linear.own()[0]
        self._counts = np.bincount(fit.readings.sensor)
        shifts = linear.path_shifts().reshape(-1, len(self.found))
        slopes = linear.by_corrections * metres_per_sigma(fit.readings, fit)[:, None, None]
        self._squared_error = shifts.T @ shifts / len(fit.path.states)
        for index, columns in enumerate(prior.columns):
            own = slopes[fit.readings.sensor == index][..., prior.free[index]]
            self._squared_error[columns, columns] += np.einsum("ijk,ijl->kl", own, own) / len(parts)

    def select(self, unplaced: Flags) -> tuple[Floats, list[Verdict]]:
        """The matrix that makes the changes from the fit, and a verdict on each value.

        `unplaced` are the sensors that have no place to keep.
        """
        chooser, verdicts = self._choose(unplaced)
        if unplaced.any() or self.is_safe(chooser @ self.found):
            return chooser, verdicts
        return 0 * chooser, [Verdict.RISKY if v is Verdict.CHANGED else v for v in verdicts]

    def _choose(self, unplaced: Flags) -> tuple[Floats, list[Verdict]]:
        """Drop each sensor's least significant value, until those that are left all count."""
        values = self.prior.values
        needed = [
            unplaced[value.sensor]
            and value.name in ("place", "height")
            and not self._is_sunk[value.columns].any()
            for value in values
        ]
        verdicts = [
            Verdict.CHANGED if need or self.is_decided(value) else self._if_undecided(value)
            for value, need in zip(values, needed, strict=True)
        ]
        while True:
            chooser = self._chooser(verdicts)
            odds = [
                np.inf
                if need or verdict is not Verdict.CHANGED
                else self._significance(value, chooser)
                for value, verdict, need in zip(values, verdicts, needed, strict=True)
            ]
            weakest = {values[k].sensor: k for k in np.argsort(odds)[::-1] if odds[k] < 1}
            if not weakest:
                return chooser, verdicts
            for k in weakest.values():
                verdicts[k] = Verdict.RIGHT

    def is_decided(self, value: Value) -> bool:
        if self._is_sunk[value.columns].any():
            return False
        block = np.ix_(value.columns, value.columns)
        before = self.prior.covariance(self.found)[block].diagonal().max()
        return bool(np.linalg.eigvalsh(self.covariance[block])[-1] < DECIDED * before)

    def _if_undecided(self, value: Value) -> Verdict:
        """A vote may have narrowed its prior so far that nothing was left to decide."""
        return Verdict.RIGHT if self._agrees[value.columns].all() else Verdict.UNDECIDED

    def gain(self, changes: Floats) -> tuple[float, float]:
        """How far the changes lower the squared error of the path and the readings, and its σ."""
        pull = self._squared_error @ changes
        variance = max(float(pull @ self.covariance @ pull), 0.0)
        return float(pull @ (2 * self.found - changes)), 2 * variance**0.5

    def is_safe(self, changes: Floats) -> bool:
        gain, sigma = self.gain(changes)
        return gain >= SURE * sigma

    def _chooser(self, verdicts: list[Verdict]) -> Floats:
        """A sensor's changed values stand in for its others, as far as they act alike."""
        kept = np.zeros(len(self.found), bool)
        for value, verdict in zip(self.prior.values, verdicts, strict=True):
            kept[value.columns] = verdict is Verdict.CHANGED
        weights = self._effects + self.prior.weight * np.diag(
            self.prior.sigmas[self.prior.free] ** -2
        )
        chooser = np.zeros(weights.shape)
        chooser[kept] = np.linalg.solve(weights[np.ix_(kept, kept)], weights[kept])
        return chooser

    def _significance(self, value: Value, chooser: Floats) -> float:
        rows = chooser[value.columns]
        change, noise = rows @ self.found, rows @ self._by_chance @ rows.T
        effect = change @ self._effects[np.ix_(value.columns, value.columns)] @ change
        odds = (
            change
            @ np.linalg.pinv(noise)
            @ change
            / chdtri(len(change), self._chances[value.sensor])
        )
        return float(min(odds, effect / self._counts[value.sensor] / SLIGHT**2))

    def doubts(self, changes: Floats) -> Floats:
        """By sensor, the sum of χ² over its readings that may be left after these changes."""
        left = self._effects * (self.covariance + np.outer(*2 * [self.found - changes]))
        return np.array([left[columns, columns].sum() for columns in self.prior.columns])
