"""The primitives in NumPy. Matrices are (batch, n, n), vectors (batch, n)."""

import contextlib
import math

import numpy as np

from rdkf_ros.core.arrays import Flags, Floats, Ints

NEWTON_LIMIT = 100
# Newton's method converges quadratically, so a step this small leaves an error near 1e-14.
NEWTON_STEP = 1e-7


def inverse(matrices: Floats) -> Floats:
    """Invert positive definite matrices. A singular one gives NaN."""
    try:
        result = np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        result = np.full_like(matrices, np.nan)
        for row, matrix in enumerate(matrices):
            with contextlib.suppress(np.linalg.LinAlgError):
                result[row] = np.linalg.inv(matrix)
    return 0.5 * (result + result.transpose(0, 2, 1))


def traces(matrices: Floats) -> Floats:
    return matrices.trace(axis1=1, axis2=2)


def apply(matrices: Floats, vectors: Floats) -> Floats:
    """M v."""
    return (matrices @ vectors[:, :, None])[:, :, 0]


def squared_norm(matrices: Floats, vectors: Floats) -> Floats:
    """vᵀ M v."""
    return (vectors[:, None, :] @ matrices @ vectors[:, :, None]).ravel()


def propagate(transition: Floats, covariances: Floats, noise: Floats) -> Floats:
    """A P Aᵀ + Q, with one A and one Q for the whole batch."""
    return transition @ covariances @ transition.T + noise


def is_between(matrices: Floats, references: Floats, low: float, high: float) -> Flags:
    """Whether low·R ≤ M ≤ high·R in the positive semidefinite order."""
    margins = np.concatenate((matrices - low * references, high * references - matrices))
    holds = _eigenvalues(margins)[:, 0] >= 0
    return holds[: len(matrices)] & holds[len(matrices) :]


def risk_parameter(covariances: Floats, tolerances: Floats) -> Floats:
    """The θ with γ(P⁻¹, θ) = b, solved in u = θ·max p so that scale does not matter."""
    eigenvalues = _eigenvalues(covariances)
    largest = eigenvalues[:, -1]
    ratios = eigenvalues / largest[:, None]
    if len(ratios) <= 8:
        # On so few numbers Python's floats are faster than NumPy's calls.
        return np.array(list(map(_root, ratios.tolist(), tolerances.tolist()))) / largest
    roots = np.zeros(len(ratios))
    robust = tolerances > 0
    roots[robust] = _roots(ratios[robust], tolerances[robust])
    return roots / largest


def weighted_sums(
    matrices: Floats, vectors: Floats, weights: Floats, rows: Ints, starts: Ints
) -> tuple[Floats, Floats]:
    """Σ wₖ M[rowsₖ] and Σ wₖ M[rowsₖ] vₖ over each group of k; groups begin at `starts`."""
    terms = matrices[rows] * weights[:, None, None]
    return np.add.reduceat(terms, starts), np.add.reduceat(apply(terms, vectors), starts)


def _eigenvalues(matrices: Floats) -> Floats:
    """Ascending; NaN for a matrix that is not finite, on which LAPACK would raise."""
    if math.isfinite(matrices.sum()):
        return np.linalg.eigvalsh(matrices)
    finite = np.isfinite(matrices).all(axis=(1, 2))
    values = np.full(matrices.shape[:2], np.nan)
    values[finite] = np.linalg.eigvalsh(matrices[finite])
    return values


def _root(ratios: list[float], tolerance: float) -> float:
    """`_roots` for one matrix."""
    if tolerance == 0:
        return 0.0
    odds = 2 * (math.sqrt(tolerance) + tolerance)
    root = odds / (1 + odds)
    for _ in range(NEWTON_LIMIT):
        value = slope = 0.0
        for ratio in ratios:
            share = root * ratio
            odds = share / (1 - share)
            value += odds + math.log1p(-share)
            slope += odds * odds
        step = 2 * (value - math.sqrt(2 * tolerance * value)) / slope
        root *= 1 - step
        if not abs(step) > NEWTON_STEP * (1 - root):
            break
    return root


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
