"""The primitives in NumPy. Matrices are (batch, n, n), vectors (batch, n).

On a few matrices, as in a live node, LAPACK is called directly: NumPy's checks around it
cost several times the work.
"""

import contextlib
import math
from functools import cache

import numpy as np
from scipy.linalg import lapack

from rdkf_ros.common.arrays import Flags, Floats, Groups, Ints, largest, smallest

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
# On up to this many matrices a loop in Python is quicker than a batched call.
FEW = 8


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


def solve_if_definite(matrices: Floats, vectors: Floats) -> Floats:
    """M⁻¹ v, or NaN unless M is symmetric, soundly positive definite, and of a bearable size."""
    diagonals = matrices.diagonal(0, 1, 2)
    with np.errstate(all="ignore"):
        roots = diagonals**-0.5
        if not SMALLEST < smallest(diagonals) <= largest(diagonals) < LARGEST:
            roots[(diagonals <= SMALLEST) | (diagonals >= LARGEST)] = np.nan
        scaled = matrices * (roots[:, :, None] * roots[:, None, :])
        is_sound = _is_semidefinite(scaled - DEFINITE * _identity(diagonals.shape[1]))
        if not largest(skews := scaled - scaled.transpose(0, 2, 1)) < SYMMETRIC:
            is_sound &= skews.max(axis=(1, 2)) < SYMMETRIC
        solutions = (inverse(matrices) @ vectors[:, :, None])[:, :, 0]
    if not smallest(is_sound):
        solutions[~is_sound] = np.nan
    return solutions


def inverse_and_traces(matrices: Floats) -> tuple[Floats, Floats]:
    """M⁻¹ and its trace, which is infinite where it is NaN or not positive."""
    inverses = inverse(matrices)
    sums = np.add.reduce(inverses.diagonal(0, 1, 2), axis=1)
    if len(sums) and not smallest(sums) > 0:
        sums[~(sums > 0)] = np.inf
    return inverses, sums


def residual(values: Floats, matrices: Floats, vectors: Floats) -> Floats:
    """y - C x."""
    return values - (matrices @ vectors[:, :, None])[:, :, 0]


def squared_norm(matrices: Floats, vectors: Floats) -> Floats:
    """vᵀ M v."""
    return (vectors[:, None, :] @ matrices @ vectors[:, :, None]).ravel()


def joint_gaps(means: Floats, matrices: Floats, rows: Ints, others: Ints) -> Floats:
    """(x - x̄)ᵀ(M + M̄)(x - x̄), for each (x, M) of `rows` and (x̄, M̄) of `others`."""
    offsets = means.take(rows, 0) - means.take(others, 0)
    return squared_norm(matrices.take(rows, 0) + matrices.take(others, 0), offsets)


def is_near(
    means: Floats, matrices: Floats, rows: Ints, others: Ints, limits: Floats, lows: Floats
) -> Flags:
    """Likewise, whether (x - x̄)ᵀM(x - x̄) ≤ limit and low·M ≤ M̄. `lows` goes by row."""
    own = matrices.take(rows, 0)
    near = squared_norm(own, means.take(rows, 0) - means.take(others, 0)) <= limits
    if len(places := near.nonzero()[0]):
        floors = own.take(places, 0) * lows[rows[places], None, None]
        near[places] = _is_semidefinite(matrices.take(others[places], 0) - floors)
    return near


def least_squares(
    means: Floats, bases: Floats, matrices: Floats, weights: Floats, vectors: Floats
) -> tuple[Floats, Floats, Floats]:
    """Minimise dᵀB d + (v - C d)ᵀW (v - C d). Returns x + d, B + CᵀW C, and the minimum."""
    columns = vectors[:, :, None]
    weighted, transposed = weights @ columns, matrices.transpose(0, 2, 1)
    sums, pulls = bases + transposed @ weights @ matrices, transposed @ weighted
    solutions = inverse(sums) @ pulls
    minima = vectors[:, None] @ weighted - pulls.transpose(0, 2, 1) @ solutions
    return means + solutions[:, :, 0], sums, minima.ravel()


def propagate(
    transition: Floats,
    noise: Floats,
    means: Floats,
    covariances: Floats,
    tolerances: Floats,
    scales: Floats,
) -> tuple[Floats, Floats, Floats]:
    """A x, V⁻¹ - θI for V = A P Aᵀ + sQ, and the θ for which γ(V⁻¹, θ) = b. No `scales` mean 1."""
    noises = np.multiply.outer(scales, noise) if len(scales) else noise
    nominal = transition @ covariances @ transition.T + noises
    is_robust = np.count_nonzero(tolerances)
    risk = _risk_parameters(nominal, tolerances) if is_robust else 0.0 * tolerances
    inverses = inverse(nominal) - risk[:, None, None] * _identity(len(noise))
    return means.dot(transition.T), 0.5 * (inverses + inverses.transpose(0, 2, 1)), risk


def is_between(matrices: Floats, references: Floats, low: float, high: float) -> Flags:
    """Whether low·R ≤ M ≤ high·R in the positive semidefinite order."""
    result = _is_semidefinite(matrices - low * references)
    if (rows := result.nonzero()[0]).size:
        result[rows] = _is_semidefinite(high * references.take(rows, 0) - matrices.take(rows, 0))
    return result


def solve_mixture(
    means: Floats, matrices: Floats, scales: Floats, weights: Floats, groups: Groups
) -> tuple[Floats, Floats, Floats]:
    """Solve S x = mean(Sₖ xₖ) in each group, where S = mean(Sₖ) and Sₖ is a scaled matrix.

    `weights` has one for each member of a group. Returns x, S⁻¹ and its trace.
    """
    members, starts, owners = groups
    terms = matrices.take(members, 0) * (weights * scales[members])[:, None, None]
    totals = np.add.reduceat(weights, starts)[:, None, None]
    inverses, sums = inverse_and_traces(np.add.reduceat(terms, starts) / totals)
    vectors = means.take(members, 0)
    firsts = vectors.take(starts, 0)
    vectors -= firsts.take(owners, 0)
    pulls = np.add.reduceat(terms @ vectors[:, :, None], starts) / totals
    return firsts + (inverses @ pulls)[:, :, 0], inverses, sums


def _risk_parameters(covariances: Floats, tolerances: Floats) -> Floats:
    """Solved in u = θ·max p, so that scale does not matter."""
    eigenvalues = _eigenvalues(covariances)
    if len(eigenvalues) <= FEW:
        return np.array(list(map(_risk_parameter, eigenvalues.tolist(), tolerances.tolist())))
    widest = eigenvalues[:, -1]
    robust = tolerances > FIRST_ORDER
    ratios = eigenvalues / widest[:, None]
    roots = 2 * np.sqrt(tolerances / (ratios * ratios).sum(axis=1))
    roots[robust] = _roots(ratios[robust], tolerances[robust])
    return roots / widest


@cache
def _identity(size: int) -> Floats:
    return np.eye(size)


def _is_semidefinite(matrices: Floats) -> Flags:
    if len(matrices) > FEW:
        return _eigenvalues(matrices)[:, 0] >= 0
    # The shift lets a zero pivot pass. NaN reaches the last pivot, though LAPACK may not say so.
    factors = map(lapack.dpotrf, matrices + 1e-300 * _identity(matrices.shape[1]))
    return np.array([not failed and root.item(-1) > 0 for root, failed in factors], bool)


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
    widest = eigenvalues[-1]
    if not widest > max(-eigenvalues[0], 0.0):
        return math.nan
    ratios = [eigenvalue / widest for eigenvalue in eigenvalues]
    first_order = 2 * math.sqrt(tolerance) / math.hypot(*ratios)
    if tolerance <= FIRST_ORDER:
        return first_order / widest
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
    return root / widest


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
