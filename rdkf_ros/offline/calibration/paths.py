"""Targets' paths as states at the steps that have a reading, tied by the motion model."""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse import csr_matrix

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.filtering.model import Model

# Cauchy's loss: a miss of this χ² for each value counts half, and a wild one hardly at all.
HALF_WEIGHT = 9.0
# What holds a state that nothing measures, as a σ: a position, and any other.
LOOSE_POSITION, LOOSE_STATE = 1e5, 100.0


def robust(squares: Floats, sizes: Ints | int) -> tuple[Floats, Floats]:
    """The costs of some χ², and their weights in least squares."""
    ratios = squares / (HALF_WEIGHT * sizes)
    return HALF_WEIGHT * sizes * np.log1p(ratios), 1 / (1 + ratios)


def summing(groups: Ints, count: int) -> csr_matrix:
    """The matrix that adds up the rows of each group."""
    size = len(groups)
    return csr_matrix((np.ones(size), (groups, np.arange(size))), shape=(count, size))


class Paths:
    """Each reading belongs to the *knot* of its track and its nearest step."""

    def __init__(self, model: Model, tracks: Ints, times: Floats, points: Floats) -> None:
        """It starts as a smooth line near the `points` (x, y, z), one for each reading."""
        self.model, size = model, model.size
        steps = np.round(times / model.period).astype(np.int64)
        first, span = steps.min(), np.ptp(steps) + 1
        keys, self.knot = np.unique(tracks * span + steps - first, return_inverse=True)
        self.tracks, self.steps = keys // span, keys % span + first
        self._sum = summing(self.knot, len(keys))
        self.to_point = np.zeros((3, size))
        self.to_point[model.coordinates, model.positions] = 1
        self._to_velocity = self.to_point @ (model.transition - np.eye(size)) / model.period
        gaps = np.where(np.diff(self.tracks), 0, np.diff(self.steps))
        lengths, which = np.unique(gaps, return_inverse=True)
        links = np.array([_link(model, gap) for gap in lengths.tolist()]).reshape(-1, 2, size, size)
        self._transitions, self._informations = links[which, 0], links[which, 1]
        self._loose = np.full(size, LOOSE_STATE**-2)
        self._loose[model.positions] = LOOSE_POSITION**-2
        self.states = (self._sum @ points / np.bincount(self.knot)[:, None]) @ self.to_point
        self._ages = (times - steps * model.period)[:, None]
        stiffness = (model.drift(3) or 1.0) ** -0.5
        slopes = stiffness * self.slopes(np.tile(np.eye(3), (len(times), 1, 1)))
        misses = stiffness * (points - self.points)
        factor, pulls = self.normal_equations(slopes, misses, 0.0, is_robust=False)
        self.states += cho_solve_banded((factor, True), pulls).reshape(self.states.shape)

    @property
    def velocities(self) -> Floats:
        return (self.states @ self._to_velocity.T)[self.knot]

    @property
    def points(self) -> Floats:
        """At each reading's own time."""
        return (self.states @ self.to_point.T)[self.knot] + self._ages * self.velocities

    def slopes(self, by_point: Floats) -> Floats:
        """Slopes by the point as slopes by the knot's state."""
        flat, ages = by_point.reshape(-1, 3), self._ages.repeat(by_point.shape[1], axis=0)
        found = flat @ self.to_point + ages * (flat @ self._to_velocity)
        return found.reshape(*by_point.shape[:2], -1)

    def motion_cost(self) -> float:
        return float(robust(self._kicks()[1], self.model.size)[0].sum())

    def normal_equations(
        self, slopes: Floats, misses: Floats, damping: float, *, is_robust: bool = True
    ) -> tuple[Floats, Floats]:
        """The banded Cholesky factor of the states' information, and the right-hand side."""
        count, size = self.states.shape
        blocks = self._sum @ (slopes.transpose(0, 2, 1) @ slopes).reshape(len(slopes), -1)
        blocks = blocks.reshape(count, size, size)
        pulls = self._sum @ np.einsum("ijk,ij->ik", slopes, misses)
        diagonal, positions = np.arange(size), self.model.positions
        blocks[:, positions, positions] += damping * np.einsum("ijj->i", blocks)[:, None]
        blocks[:, diagonal, diagonal] += self._loose
        forces, squares = self._kicks()
        weights = robust(squares, size)[1] if is_robust else np.ones(count - 1)
        informations = self._informations * weights[:, None, None]
        below = -informations @ self._transitions
        blocks[1:] += informations
        blocks[:-1] -= self._transitions.transpose(0, 2, 1) @ below
        pulls[1:] -= forces * weights[:, None]
        pulls[:-1] += np.einsum("ijk,ij->ik", self._transitions, forces * weights[:, None])
        blocks[:, diagonal, diagonal] *= 1 + 1e-13  # Rounding must not make it indefinite.
        bands = np.zeros((2 * size, count, size))
        for column in range(size):
            bands[: size - column, :, column] = blocks[:, column:, column].T
            bands[size - column : 2 * size - column, :-1, column] = below[:, :, column].T
        return cholesky_banded(bands.reshape(2 * size, -1), lower=True), pulls.ravel()

    def _kicks(self) -> tuple[Floats, Floats]:
        """The process noise from each knot to the next: times its information, and its χ²."""
        kicks = self.states[1:] - np.einsum("ijk,ik->ij", self._transitions, self.states[:-1])
        forces = np.einsum("ijk,ik->ij", self._informations, kicks)
        return forces, np.maximum(np.einsum("ij,ij->i", kicks, forces), 0.0)


def _link(model: Model, gap: int) -> tuple[Floats, Floats]:
    """The transition over a gap, and its noise's information. A gap of 0 is no link."""
    if not gap or not model.drift(gap) < LOOSE_POSITION**2:
        return np.zeros_like(model.noise), np.zeros_like(model.noise)
    transition, noise = model.coast(gap)
    return transition, np.linalg.inv(noise)
