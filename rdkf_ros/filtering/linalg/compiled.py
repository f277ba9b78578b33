"""The primitives of `plain`, compiled with numba.

They stay in one file, because numba's cache does not notice a change in a function that a kernel
calls from another.
"""

import math

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Groups, Ints
from rdkf_ros.filtering.linalg.jit import Size, inlined, kernel
from rdkf_ros.filtering.linalg.plain import (
    DEFINITE,
    FIRST_ORDER,
    LARGEST,
    NEWTON_LIMIT,
    NEWTON_STEP,
    SMALLEST,
    SYMMETRIC,
)


def inverse(matrices: Floats) -> Floats:
    return _inverse(matrices, (0,) * matrices.shape[1])


def inverse_and_traces(matrices: Floats) -> tuple[Floats, Floats]:
    return _inverse_and_traces(matrices, (0,) * matrices.shape[1])


def solve_if_definite(matrices: Floats, vectors: Floats) -> Floats:
    return _solve_if_definite(matrices, vectors, (0,) * vectors.shape[1])


def is_near(
    means: Floats, matrices: Floats, rows: Ints, others: Ints, limits: Floats, lows: Floats
) -> Flags:
    return _is_near(means, matrices, rows, others, limits, lows, (0,) * means.shape[1])


def least_squares(
    means: Floats, bases: Floats, matrices: Floats, weights: Floats, vectors: Floats
) -> tuple[Floats, Floats, Floats]:
    return _least_squares(means, bases, matrices, weights, vectors, (0,) * means.shape[1])


def propagate(
    transition: Floats,
    noise: Floats,
    means: Floats,
    covariances: Floats,
    tolerances: Floats,
    scales: Floats,
) -> tuple[Floats, Floats, Floats]:
    return _propagate(transition, noise, means, covariances, tolerances, scales, (0,) * len(noise))


def is_between(matrices: Floats, references: Floats, low: float, high: float) -> Flags:
    return _is_between(matrices, references, low, high, (0,) * matrices.shape[1])


def solve_mixture(
    means: Floats, matrices: Floats, scales: Floats, weights: Floats, groups: Groups
) -> tuple[Floats, Floats, Floats]:
    members, starts, _ = groups
    return _solve_mixture(means, matrices, scales, weights, members, starts, (0,) * means.shape[1])


@inlined
def _invert(source: Floats, target: Floats, row: int, work: Floats, n: int) -> None:
    """L D Lᵀ, then L⁻¹ in its place, then L⁻ᵀ D⁻¹ L⁻¹. The upper triangle holds D⁻¹L⁻¹ᵀ."""
    for j in range(n):
        pivot = source[row, j, j]
        for k in range(j):
            pivot -= work[j, k] * work[k, j]
        work[j, j] = scale = 1 / pivot if pivot > 0 else np.nan
        for i in range(j + 1, n):
            total = source[row, i, j]
            for k in range(j):
                total -= work[i, k] * work[k, j]
            work[j, i], work[i, j] = total, total * scale
    for j in range(n):
        for i in range(j + 1, n):
            total = -work[i, j]
            for k in range(j + 1, i):
                total -= work[i, k] * work[k, j]
            work[i, j], work[j, i] = total, total * work[i, i]
    for i in range(n):
        for j in range(i + 1):
            total = work[j, i]
            for k in range(i + 1, n):
                total += work[k, i] * work[j, k]
            target[row, i, j] = target[row, j, i] = total


@kernel
def _inverse(matrices: Floats, size: Size) -> Floats:
    n = len(size)
    result, work = np.empty(matrices.shape), np.empty((n, n))
    for row in range(len(matrices)):
        _invert(matrices, result, row, work, n)
    return result


@kernel
def _solve(matrices: Floats, vectors: Floats, size: Size) -> tuple[Floats, Floats]:
    n = len(size)
    inverses, result = _inverse(matrices, size), np.empty(vectors.shape)
    for row in range(len(matrices)):
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += inverses[row, i, j] * vectors[row, j]
            result[row, i] = total
    return result, inverses


@kernel
def _traces(matrices: Floats) -> Floats:
    result = np.empty(len(matrices))
    for row in range(len(matrices)):
        total = 0.0
        for i in range(matrices.shape[1]):
            total += matrices[row, i, i]
        result[row] = total if total > 0 else np.inf
    return result


@kernel
def _inverse_and_traces(matrices: Floats, size: Size) -> tuple[Floats, Floats]:
    inverses = _inverse(matrices, size)
    return inverses, _traces(inverses)


@kernel
def residual(values: Floats, matrices: Floats, vectors: Floats) -> Floats:
    result = np.empty(values.shape)
    for row in range(len(matrices)):
        for i in range(matrices.shape[1]):
            total = 0.0
            for j in range(matrices.shape[2]):
                total += matrices[row, i, j] * vectors[row, j]
            result[row, i] = values[row, i] - total
    return result


@kernel
def squared_norm(matrices: Floats, vectors: Floats) -> Floats:
    result = np.zeros(len(matrices))
    for row in range(len(matrices)):
        for i in range(vectors.shape[1]):
            total = 0.0
            for j in range(vectors.shape[1]):
                total += matrices[row, i, j] * vectors[row, j]
            result[row] += total * vectors[row, i]
    return result


@inlined
def _gap(means: Floats, matrices: Floats, row: int, other: int, n: int) -> float:
    gap = 0.0
    for i in range(n):
        total = 0.0
        for j in range(n):
            total += matrices[row, i, j] * (means[row, j] - means[other, j])
        gap += total * (means[row, i] - means[other, i])
    return gap


@kernel
def joint_gaps(means: Floats, matrices: Floats, rows: Ints, others: Ints) -> Floats:
    result, n = np.empty(len(rows)), means.shape[1]
    for k in range(len(rows)):
        result[k] = _gap(means, matrices, rows[k], others[k], n)
        result[k] += _gap(means, matrices, others[k], rows[k], n)
    return result


@kernel
def _least_squares(
    means: Floats, bases: Floats, matrices: Floats, weights: Floats, vectors: Floats, size: Size
) -> tuple[Floats, Floats, Floats]:
    (count, m, _), n = matrices.shape, len(size)
    sums, pulls = bases.copy(), np.zeros((count, n))
    for row in range(count):
        for i in range(n):
            for k in range(m):
                gain = 0.0
                for other in range(m):
                    gain += matrices[row, other, i] * weights[row, other, k]
                if gain != 0:
                    pulls[row, i] += gain * vectors[row, k]
                    for j in range(n):
                        sums[row, i, j] += gain * matrices[row, k, j]
    solutions, minima = _solve(sums, pulls, size)[0], squared_norm(weights, vectors)
    for row in range(count):
        for i in range(n):
            minima[row] -= pulls[row, i] * solutions[row, i]
            solutions[row, i] += means[row, i]
    return solutions, sums, minima


@inlined
def _is_semidefinite(work: Floats, n: int) -> bool:
    """Symmetric elimination on the lower triangle."""
    for k in range(n):
        pivot = work[k, k]
        if not pivot >= 0:
            return False
        for i in range(k + 1, n):
            if work[i, k] != 0:
                factor = work[i, k] / pivot
                for j in range(k + 1, i + 1):
                    work[i, j] -= factor * work[j, k]
    return True


@kernel
def _solve_if_definite(matrices: Floats, vectors: Floats, size: Size) -> Floats:
    n = len(size)
    result, work = _solve(matrices, vectors, size)[0], np.empty((n, n))
    for row in range(len(matrices)):
        is_sound = True
        for i in range(n):
            is_sound &= SMALLEST < matrices[row, i, i] < LARGEST
            work[i, i] = matrices[row, i, i] * (1 - DEFINITE)
            for j in range(i):
                work[i, j] = matrices[row, i, j]
                skew = work[i, j] - matrices[row, j, i]
                is_sound &= skew * skew < SYMMETRIC**2 * work[i, i] * work[j, j]
        if not (is_sound and _is_semidefinite(work, n)):
            for i in range(n):
                result[row, i] = np.nan
    return result


@kernel
def _is_near(
    means: Floats,
    matrices: Floats,
    rows: Ints,
    others: Ints,
    limits: Floats,
    lows: Floats,
    size: Size,
) -> Flags:
    n = len(size)
    result, work = np.empty(len(rows), np.bool_), np.empty((n, n))
    for k in range(len(rows)):
        row, other = rows[k], others[k]
        result[k] = limits[k] >= 0 and _gap(means, matrices, row, other, n) <= limits[k]
        if result[k]:
            for i in range(n):
                for j in range(i + 1):
                    work[i, j] = matrices[other, i, j] - lows[row] * matrices[row, i, j]
            result[k] = _is_semidefinite(work, n)
    return result


@kernel
def _is_between(matrices: Floats, references: Floats, low: float, high: float, size: Size) -> Flags:
    n = len(size)
    result = np.empty(len(matrices), np.bool_)
    above, below = np.empty((n, n)), np.empty((n, n))
    for row in range(len(matrices)):
        for i in range(n):
            for j in range(n):
                above[i, j] = matrices[row, i, j] - low * references[row, i, j]
                below[i, j] = high * references[row, i, j] - matrices[row, i, j]
        result[row] = _is_semidefinite(above, n) and _is_semidefinite(below, n)
    return result


@inlined
def _tridiagonalise(work: Floats, mirror: Floats, image: Floats, squares: Floats, n: int) -> None:
    """Householder reflections. Leaves the diagonal in `work`, the squared rest in `squares`."""
    for k in range(n - 1):
        tail = 0.0
        for i in range(k + 2, n):
            tail += work[i, k] ** 2
        head = work[k + 1, k]
        squares[k + 1] = head * head + tail
        if tail < 1e-60:
            continue
        length = math.copysign(math.sqrt(squares[k + 1]), head)
        for i in range(k + 1, n):
            mirror[i] = work[i, k]
        mirror[k + 1] += length
        scale = 1 / (length * mirror[k + 1])
        along = 0.0
        for i in range(k + 1, n):
            total = 0.0
            for j in range(k + 1, n):
                total += work[i, j] * mirror[j]
            image[i] = total * scale
            along += image[i] * mirror[i]
        for i in range(k + 1, n):
            image[i] -= 0.5 * scale * along * mirror[i]
        for i in range(k + 1, n):
            for j in range(k + 1, n):
                work[i, j] -= mirror[i] * image[j] + image[i] * mirror[j]


@inlined
def _divergence(work: Floats, squares: Floats, root: float, n: int) -> tuple[float, float]:
    """2γ and its slope times u, from d = det(I - uT) and two derivatives. NaN past the pole."""
    value, first, second = 1.0, 0.0, 0.0
    old_value, old_first, old_second = 0.0, 0.0, 0.0
    for k in range(n):
        share, coupling = root * work[k, k], root * root * squares[k]
        rest = 1 - share
        new_value = rest * value - coupling * old_value
        new_first = rest * first - share * value - coupling * (old_first + 2 * old_value)
        new_second = (
            rest * second
            - 2 * share * first
            - coupling * (old_second + 4 * old_first + 2 * old_value)
        )
        if not new_value > 0:
            return np.nan, np.nan
        old_value, old_first, old_second = value, first, second
        value, first, second = new_value, new_first, new_second
    odds = -first / value
    return odds + math.log(value), odds * odds - second / value


@inlined
def _risk_parameter(work: Floats, squares: Floats, tolerance: float, n: int) -> float:
    """Newton's method on √γ, with bisection past the pole, for a tridiagonal P of norm 1."""
    odds = 2 * math.sqrt(tolerance)
    root = odds / (1 + 0.6 * odds)
    feasible, infeasible = 0.0, n + 1.0
    for _ in range(NEWTON_LIMIT):
        value, slope = _divergence(work, squares, root, n)
        if math.isnan(value):
            infeasible = root
            root = 0.5 * (feasible + infeasible)
            continue
        feasible = root
        step = 2 * (value - math.sqrt(2 * tolerance * value)) / slope
        root = min(root * (1 - step), 0.5 * (root + infeasible))
        if abs(step) * (1 + value) < NEWTON_STEP:
            break
    return root


@kernel
def _robust_inverse(covariances: Floats, tolerances: Floats, size: Size) -> tuple[Floats, Floats]:
    """It needs no eigenvalues, which would cost several times as much."""
    n = len(size)
    result, out = np.zeros(len(covariances)), np.empty(covariances.shape)
    work, mirror, image, squares = np.empty((n, n)), np.empty(n), np.empty(n), np.zeros(n)
    for row in range(len(covariances)):
        _invert(covariances, out, row, work, n)
        if tolerances[row] == 0:
            continue
        norm = 0.0
        for i in range(n):
            for j in range(n):
                norm += covariances[row, i, j] ** 2
        scale, root = 1 / math.sqrt(norm), 2 * math.sqrt(tolerances[row])
        if tolerances[row] > FIRST_ORDER:
            for i in range(n):
                for j in range(n):
                    work[i, j] = covariances[row, i, j] * scale
            _tridiagonalise(work, mirror, image, squares, n)
            root = _risk_parameter(work, squares, tolerances[row], n)
        result[row] = root * scale
        for i in range(n):
            out[row, i, i] -= root * scale
    return out, result


@kernel
def _propagate(
    transition: Floats,
    noise: Floats,
    means: Floats,
    covariances: Floats,
    tolerances: Floats,
    scales: Floats,
    size: Size,
) -> tuple[Floats, Floats, Floats]:
    """Most of a usual A is zero, and is skipped."""
    n = len(size)
    moved, nominal, half = np.zeros(means.shape), np.empty(covariances.shape), np.empty((n, n))
    for row in range(len(means)):
        scale = scales[row] if len(scales) else 1.0
        for i in range(n):
            for j in range(n):
                half[i, j], nominal[row, i, j] = 0.0, scale * noise[i, j]
        for i in range(n):
            for k in range(n):
                factor = transition[i, k]
                if factor != 0:
                    moved[row, i] += factor * means[row, k]
                    for j in range(n):
                        half[i, j] += factor * covariances[row, k, j]
        for i in range(n):
            for k in range(n):
                factor = transition[i, k]
                if factor != 0:
                    for j in range(n):
                        nominal[row, i, j] += factor * half[j, k]
        for i in range(n):
            for j in range(i):
                nominal[row, j, i] = nominal[row, i, j]
    information, risk = _robust_inverse(nominal, tolerances, size)
    return moved, information, risk


@kernel
def _solve_mixture(
    means: Floats,
    matrices: Floats,
    scales: Floats,
    weights: Floats,
    members: Ints,
    starts: Ints,
    size: Size,
) -> tuple[Floats, Floats, Floats]:
    n, groups = len(size), len(starts)
    mixtures, pulls, offset = np.zeros((groups, n, n)), np.zeros((groups, n)), np.empty(n)
    for group in range(groups):
        end = starts[group + 1] if group + 1 < groups else len(members)
        whole, first = 0.0, np.uint64(members[starts[group]])
        for k in range(starts[group], end):
            whole += weights[k]
        for k in range(starts[group], end):
            if weights[k] == 0:
                continue
            row = np.uint64(members[k])
            weight = weights[k] / whole * scales[row]
            for i in range(n):
                offset[i] = means[row, i] - means[first, i]
            for i in range(n):
                total = 0.0
                for j in range(n):
                    term = weight * matrices[row, i, j]
                    mixtures[group, i, j] += term
                    total += term * offset[j]
                pulls[group, i] += total
    solutions, inverses = _solve(mixtures, pulls, size)
    for group in range(groups):
        for i in range(n):
            solutions[group, i] += means[members[starts[group]], i]
    return solutions, inverses, _traces(inverses)
