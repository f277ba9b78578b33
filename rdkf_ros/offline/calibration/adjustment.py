"""A robust bundle adjustment: Levenberg-Marquardt on the paths and the corrections together.

The paths' information is banded, so they are eliminated in linear time (the Schur complement).
"""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dtbtrs

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.offline.calibration.paths import Paths, robust, summing
from rdkf_ros.offline.calibration.prior import Prior
from rdkf_ros.offline.calibration.readings import LAG, WIDTH, Misses, Readings

SETTLED = 1e-5  # A step that lowers the cost by less than this share is the last.


class Fit:
    """The readings keep their times on the path, and a change of lag moves each one along the
    velocity with which the path started. Otherwise a lag could give a sensor moments of its own,
    at which the path is free to follow its noise."""

    def __init__(
        self, readings: Readings, path: Paths, corrections: Floats, sets: Ints | int = 0
    ) -> None:
        """`corrections` has a row for each sensor, or several such sets, and each reading's set."""
        self.readings, self.path, self.corrections = readings, path, corrections
        self._rows = sets * len(readings.sensors) + readings.sensor
        self.velocities, self._lags = path.velocities, corrections[:, LAG]

    @property
    def points(self) -> Floats:
        lags = (self.corrections[:, LAG] - self._lags)[self._rows]
        return self.path.points - lags[:, None] * self.velocities

    def misses(self) -> Misses:
        return self.readings.misses(self.points, self.corrections, self._rows)

    def cost(self, prior: Prior | None = None) -> float:
        of_misses = robust(self.misses().squares, self.readings.sizes)[0].sum()
        of_prior = prior.cost(self.corrections[prior.free]) if prior else 0.0
        return float(of_misses + self.path.motion_cost() + of_prior)

    def adjust(self, prior: Prior | None = None, iterations: int = 20) -> float:
        """Fit the path, and with a prior also the corrections that it frees. Returns the cost."""
        cost, damping = self.cost(prior), 1e-5
        for _ in range(iterations):
            states, corrections = self.path.states, self.corrections
            of_states, of_corrections = Linearised(self, prior, damping).step()
            for share in (1.0, 0.3, 0.1):
                self.path.states = states + share * of_states
                self.corrections = corrections + share * of_corrections
                if (found := self.cost(prior)) <= cost:
                    break
                damping *= 10
            else:
                self.path.states, self.corrections = states, corrections
                continue
            cost, gain, damping = found, cost - found, damping / 5
            if gain < SETTLED * cost and share == 1:
                break
        return cost


class Linearised:
    """The normal equations at a fit, with each reading weighed by how well it fits."""

    def __init__(self, fit: Fit, prior: Prior | None, damping: float = 0.0) -> None:
        self.fit, self._prior, self._damping = fit, prior, damping
        misses = fit.misses()
        self.roots = np.sqrt(robust(misses.squares, fit.readings.sizes)[1])[:, None, None]
        self.misses, self._values = misses, misses.values * self.roots[..., 0]
        self.by_state = fit.path.slopes(misses.by_point * self.roots)
        self._factor, pulls = fit.path.normal_equations(self.by_state, self._values, damping)
        self._pulls = self._solve(pulls[:, None], "N")[:, 0]

    @cached_property
    def by_corrections(self) -> Floats:
        fit = self.fit
        at = fit.points, fit.velocities
        return self.roots * fit.readings.by_corrections(self.misses, *at, fit.corrections)

    def step(self) -> tuple[Floats, Floats]:
        fit, prior, pulls = self.fit, self._prior, self._pulls
        of_corrections = np.zeros(fit.corrections.shape)
        if prior:
            values = fit.corrections[prior.free]
            own, pull = self.own()
            precision, coupling = prior.held(values), self._coupling
            information = own - coupling.T @ coupling + precision
            information += np.diag((self._damping + 1e-12) * own.diagonal())
            change = np.linalg.solve(information, pull - coupling.T @ pulls - precision @ values)
            of_corrections[prior.free], pulls = change, pulls - coupling @ change
        return self._solve(pulls[:, None], "T").reshape(fit.path.states.shape), of_corrections

    def own(self, rows: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
        """The information on the free corrections and their pull, if the path were known."""
        assert self._prior is not None
        slopes, sensor = self.by_corrections[rows], self.fit.readings.sensor[rows]
        values, free = self._values[rows], self._prior.free
        information, pull = np.zeros((free.sum(), free.sum())), np.zeros(free.sum())
        for index, columns in enumerate(self._prior.columns):
            flat = slopes[sensor == index].reshape(-1, WIDTH)[:, free[index]]
            information[columns, columns] = flat.T @ flat
            pull[columns] = flat.T @ values[sensor == index].ravel()
        return information, pull

    def shown(self) -> tuple[Floats, Floats]:
        """The same with the path unknown."""
        (own, pull), coupling = self.own(), self._coupling
        return own - coupling.T @ coupling, pull - coupling.T @ self._pulls

    def of_part(self, rows: Ints) -> tuple[Floats, Floats]:
        """What is `shown` by rows whose tracks have no others."""
        knots, size = np.unique(self.fit.path.knot[rows]), self.fit.path.model.size
        states = (size * knots[:, None] + np.arange(size)).ravel()
        (own, pull), coupling = self.own(rows), self._coupling[states]
        return own - coupling.T @ coupling, pull - coupling.T @ self._pulls[states]

    def path_shifts(self) -> Floats:
        """How each free correction moves the fitted points: (knot, axis, correction)."""
        path = self.fit.path
        moves = -self._solve(self._coupling, "T")
        return moves.reshape(*path.states.shape, -1)[:, path.model.positions]

    def errors(self, draws: int = 8) -> Floats:
        """Random errors (knot, state, draw) of the path, with the covariance that it has."""
        states = self.fit.path.states
        noise = np.random.default_rng(0).standard_normal((states.size, draws))
        return self._solve(noise, "T").reshape(*states.shape, draws)

    def leverages(self) -> Floats:
        """For each value, the share of its white noise that the path follows."""
        return np.mean((self.by_state @ self.errors()[self.fit.path.knot]) ** 2, axis=2)

    @cached_property
    def _coupling(self) -> Floats:
        """The information between states and corrections, divided by the states' factor."""
        assert self._prior is not None
        path, sensor, free = self.fit.path, self.fit.readings.sensor, self._prior.free
        found = np.zeros((*path.states.shape, free.sum()))
        for index, columns in enumerate(self._prior.columns):
            rows = np.flatnonzero(sensor == index)
            if len(rows) and free[index].any():
                slopes = self.by_corrections[rows][..., free[index]]
                products = self.by_state[rows].transpose(0, 2, 1) @ slopes
                sums = summing(path.knot[rows], len(found)) @ products.reshape(len(rows), -1)
                found[..., columns] = sums.reshape(*path.states.shape, -1)
        return self._solve(found.reshape(path.states.size, -1), "N")

    def _solve(self, sides: Floats, transposed: str) -> Floats:
        return dtbtrs(self._factor, sides, uplo="L", trans=transposed)[0]
