"""The primitives in NumPy. Matrices are (batch, n, n), vectors (batch, n).

On one or two matrices, as in a live node, LAPACK is called directly: NumPy's checks around it
cost several times the work.
"""

import contextlib
import math
from functools import cache

import numpy as np
from scipy.linalg import lapack

from rdkf_ros.common.arrays import Flags, Floats, Ints

NEWTON_LIMIT = 100
# Newton's method converges quadratically, so a step this small leaves an error under 1e-11.
NEWTON_STEP = 3e-6
# Below this tolerance rounding would swamp γ, and the first term of its series is exact to √b.
FIRST_ORDER = 1e-11
SYMMETRIC = 1e-6
# A definite matrix exceeds this share of its own diagonal, so that its inverse has some digits.
DEFINITE = 1e-14
# Its diagonal lies far inside what arithmetic can bear, and far outside what a filter makes.
SMALLEST, LARGEST = 1e-40, 1e40


def inverse(matrices: Floats) -> Floats:
    """Invert positive definite matrices. A singular one gives NaN."""
    if len(matrices) == 1:
        *_, solution, failed = lapack.dgesv(matrices[0], _identity(matrices.shape[1]))
        return np.full_like(matrices, np.nan) if failed else solution.T[None]
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        result = np.full_like(matrices, np.nan)
        for row, matrix in enumerate(matrices):
            with contextlib.suppress(np.linalg.LinAlgError):
                result[row] = np.linalg.inv(matrix)
        return result


def solve(matrices: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    """M⁻¹ v and M⁻¹."""
    inverses = inverse(matrices)
    return (inverses @ vectors[:, :, None])[:, :, 0], inverses


def inverse_and_traces(matrices: Floats) -> tuple[Floats, Floats]:
    """M⁻¹ and its trace, which is infinite where it is NaN or not positive."""
    inverses = inverse(matrices)
    sums = np.add.reduce(inverses.diagonal(0, 1, 2), axis=1)
    sums[~(sums > 0)] = np.inf
    return inverses, sums


def residual(values: Floats, matrices: Floats, vectors: Floats) -> Floats:
    """y - C x."""
    return values - (matrices @ vectors[:, :, None])[:, :, 0]


def squared_norm(matrices: Floats, vectors: Floats) -> Floats:
    """vᵀ M v."""
    return (vectors[:, None, :] @ matrices @ vectors[:, :, None]).ravel()


def least_squares(
    bases: Floats, matrices: Floats, weights: Floats, vectors: Floats
) -> tuple[Floats, Floats, Floats]:
    """Minimise dᵀB d + (v - C d)ᵀW (v - C d). Returns d, B + CᵀW C, and the minimum."""
    columns = vectors[:, :, None]
    weighted, transposed = weights @ columns, matrices.transpose(0, 2, 1)
    sums, pulls = bases + transposed @ weights @ matrices, transposed @ weighted
    solutions = inverse(sums) @ pulls
    minima = vectors[:, None] @ weighted - pulls.transpose(0, 2, 1) @ solutions
    return solutions[:, :, 0], sums, minima.ravel()


def propagate(transition: Floats, covariances: Floats, noise: Floats) -> Floats:
    """A P Aᵀ + Q, with one A and one Q for the whole batch."""
    return transition @ covariances @ transition.T + noise


def is_definite(matrices: Floats) -> Flags:
    """Whether each matrix is symmetric, soundly positive definite, and of a bearable size."""
    diagonals = matrices.diagonal(0, 1, 2)
    with np.errstate(all="ignore"):
        roots = np.where((diagonals > SMALLEST) & (diagonals < LARGEST), diagonals, np.nan) ** -0.5
        scaled = matrices * roots[:, :, None] * roots[:, None, :]
        is_symmetric = np.abs(scaled - scaled.transpose(0, 2, 1)).max(axis=(1, 2)) < SYMMETRIC
        return is_symmetric & (_eigenvalues(scaled)[:, 0] > DEFINITE)


def is_between(matrices: Floats, references: Floats, low: float, high: float) -> Flags:
    """Whether low·R ≤ M ≤ high·R in the positive semidefinite order. `high` may be infinite."""
    result = _is_semidefinite(matrices - low * references)
    if high < math.inf and (rows := result.nonzero()[0]).size:
        result[rows] = _is_semidefinite(high * references.take(rows, 0) - matrices.take(rows, 0))
    return result


def robust_inverse(covariances: Floats, tolerances: Floats) -> tuple[Floats, Floats]:
    """P⁻¹ - θI, and the θ for which γ(P⁻¹, θ) = b."""
    risk = (
        _risk_parameters(covariances, tolerances)
        if np.count_nonzero(tolerances)
        else 0.0 * tolerances
    )
    inverses = inverse(covariances) - risk[:, None, None] * _identity(covariances.shape[1])
    return 0.5 * (inverses + inverses.transpose(0, 2, 1)), risk


def solve_mixture(
    matrices: Floats, scales: Floats, vectors: Floats, weights: Floats, rows: Ints, starts: Ints
) -> tuple[Floats, Floats, Floats]:
    """Solve S d = mean(Sₖ vₖ), where S = mean(Sₖ) and Sₖ = scales[rowsₖ] · matrices[rowsₖ].

    Each weighted mean is over one group of k, and the groups begin at `starts`. Returns d, S⁻¹
    and its trace.
    """
    terms = matrices.take(rows, 0) * (weights * scales[rows])[:, None, None]
    totals = np.add.reduceat(weights, starts)[:, None, None]
    inverses, sums = inverse_and_traces(np.add.reduceat(terms, starts) / totals)
    pulls = np.add.reduceat(terms @ vectors[:, :, None], starts) / totals
    return (inverses @ pulls)[:, :, 0], inverses, sums


def _risk_parameters(covariances: Floats, tolerances: Floats) -> Floats:
    """Solved in u = θ·max p, so that scale does not matter."""
    eigenvalues = _eigenvalues(covariances)
    if len(eigenvalues) <= 8:
        # On so few numbers Python's floats are faster than NumPy's calls.
        return np.array(list(map(_risk_parameter, eigenvalues.tolist(), tolerances.tolist())))
    largest = eigenvalues[:, -1]
    robust = tolerances > FIRST_ORDER
    ratios = eigenvalues / largest[:, None]
    roots = 2 * np.sqrt(tolerances / (ratios * ratios).sum(axis=1))
    roots[robust] = _roots(ratios[robust], tolerances[robust])
    return roots / largest


@cache
def _identity(size: int) -> Floats:
    return np.eye(size)


def _is_semidefinite(matrices: Floats) -> Flags:
    return _eigenvalues(matrices)[:, 0] >= 0


def _eigenvalues(matrices: Floats) -> Floats:
    """Ascending; NaN for a matrix that is not finite, on which LAPACK would raise."""
    if math.isfinite(np.add.reduce(matrices, axis=None)):
        if 0 < len(matrices) <= 2:
            return np.array([lapack.dsyev(matrix, compute_v=0)[0] for matrix in matrices])
        return np.linalg.eigvalsh(matrices)
    finite = np.isfinite(matrices).all(axis=(1, 2))
    values = np.full(matrices.shape[:2], np.nan)
    values[finite] = np.linalg.eigvalsh(matrices[finite])
    return values


def _risk_parameter(eigenvalues: list[float], tolerance: float) -> float:
    """`_risk_parameters` for one matrix."""
    largest = eigenvalues[-1]
    if not largest > max(-eigenvalues[0], 0.0):
        return math.nan
    ratios = [eigenvalue / largest for eigenvalue in eigenvalues]
    first_order = 2 * math.sqrt(tolerance) / math.hypot(*ratios)
    if tolerance <= FIRST_ORDER:
        return first_order / largest
    odds = 2 * (math.sqrt(tolerance) + tolerance)
    highest = min(odds / (1 + odds), first_order)
    # The next term of γ's series gives a start within about 1%.
    skew = sum([ratio**3 for ratio in ratios]) * first_order**2 / (4 * tolerance)
    root = min(first_order / (1 + 2 / 3 * skew * first_order), highest)
    for _ in range(NEWTON_LIMIT):
        value = slope = 0.0
        for ratio in ratios:
            share = root * ratio
            odds = share / (1 - share)
            value += odds + math.log1p(-share)
            slope += odds * odds
        step = 2 * (value - math.sqrt(2 * tolerance * value)) / slope
        root = min(root * (1 - step), highest)
        if not abs(step) > NEWTON_STEP * (1 - root):
            break
    return root / largest


def _roots(ratios: Floats, tolerances: Floats) -> Floats:
    """Newton's method on √γ, which is convex and nearly straight, from above the root."""
    start = 2 * (np.sqrt(tolerances) + tolerances)
    roots = start / (1 + start)
    for _ in range(NEWTON_LIMIT):
        shares = roots[:, None] * ratios
        odds = shares / (1 - shares)
        values = (odds + np.log1p(-shares)).sum(axis=1)
        steps = 2 * (values - np.sqrt(2 * tolerances * values)) / (odds * odds).sum(axis=1)
        roots *= 1 - steps
        if not (np.abs(steps) > NEWTON_STEP * (1 - roots)).any():
            break
    return roots
