"""The primitives of `plain`, compiled with numba.

Each kernel takes a tuple with one item per state. A tuple's length is part of its type, so the
compiler knows the size of the matrices and unrolls the loops.
"""

import math

import numba
import numpy as np

from rdkf_ros.core.arrays import Flags, Floats, Ints
from rdkf_ros.core.linalg.plain import NEWTON_LIMIT, NEWTON_STEP

Size = tuple[int, ...]

# No "nnan" or "ninf": a collapse must show as NaN.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_inlined = numba.njit(inline="always", **_OPTIONS)


def _kernel(function):  # type: ignore[no-untyped-def]
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder for the cache is writable.
        return numba.njit(**_OPTIONS)(function)


def inverse(matrices: Floats) -> Floats:
    return _inverse(matrices, (0,) * matrices.shape[1])


def traces(matrices: Floats) -> Floats:
    return _traces(matrices)


def apply(matrices: Floats, vectors: Floats) -> Floats:
    return _apply(matrices, vectors)


def squared_norm(matrices: Floats, vectors: Floats) -> Floats:
    return _squared_norm(matrices, vectors)


def propagate(transition: Floats, covariances: Floats, noise: Floats) -> Floats:
    return _propagate(transition, covariances, noise, (0,) * len(noise))


def is_between(matrices: Floats, references: Floats, low: float, high: float) -> Flags:
    return _is_between(matrices, references, low, high, (0,) * matrices.shape[1])


def risk_parameter(covariances: Floats, tolerances: Floats) -> Floats:
    return _risk_parameter(covariances, tolerances, (0,) * covariances.shape[1])


def weighted_sums(
    matrices: Floats, vectors: Floats, weights: Floats, rows: Ints, starts: Ints
) -> tuple[Floats, Floats]:
    return _weighted_sums(matrices, vectors, weights, rows, starts, (0,) * vectors.shape[1])


@_kernel
def _inverse(matrices: Floats, size: Size) -> Floats:
    """The sweep operator: Gauss-Jordan elimination, which needs no pivoting here."""
    n = len(size)
    source = matrices.reshape(-1)
    result = np.empty_like(matrices)
    target = result.reshape(-1)
    work, pivots = np.empty(n * n), np.empty(n)
    for row in range(len(matrices)):
        base = np.uint64(row * n * n)
        for i in range(n * n):
            work[i] = source[base + np.uint64(i)]
        for k in range(n):
            pivot = work[k * n + k]
            scale = 1 / pivot if pivot > 0 else np.nan
            work[k * n + k] = 1.0
            for j in range(n):
                pivots[j] = work[k * n + j] * scale
            for i in range(n):
                factor = work[i * n + k]
                work[i * n + k] = 0.0
                for j in range(n):
                    work[i * n + j] -= factor * pivots[j]
            for j in range(n):
                work[k * n + j] = pivots[j]
        for i in range(n):
            for j in range(n):
                target[base + np.uint64(i * n + j)] = 0.5 * (work[i * n + j] + work[j * n + i])
    return result


@_kernel
def _traces(matrices: Floats) -> Floats:
    result = np.zeros(len(matrices))
    for row in range(len(matrices)):
        for i in range(matrices.shape[1]):
            result[row] += matrices[row, i, i]
    return result


@_kernel
def _apply(matrices: Floats, vectors: Floats) -> Floats:
    result = np.empty(matrices.shape[:2])
    for row in range(len(matrices)):
        for i in range(matrices.shape[1]):
            total = 0.0
            for j in range(matrices.shape[2]):
                total += matrices[row, i, j] * vectors[row, j]
            result[row, i] = total
    return result


@_kernel
def _squared_norm(matrices: Floats, vectors: Floats) -> Floats:
    result = np.zeros(len(matrices))
    for row in range(len(matrices)):
        for i in range(vectors.shape[1]):
            total = 0.0
            for j in range(vectors.shape[1]):
                total += matrices[row, i, j] * vectors[row, j]
            result[row] += total * vectors[row, i]
    return result


@_kernel
def _propagate(transition: Floats, covariances: Floats, noise: Floats, size: Size) -> Floats:
    n = len(size)
    result = np.empty_like(covariances)
    half = np.empty((n, n))
    for row in range(len(covariances)):
        for i in range(n):
            for j in range(n):
                total = 0.0
                for k in range(n):
                    total += transition[i, k] * covariances[row, j, k]
                half[i, j] = total
        for i in range(n):
            for j in range(i + 1):
                total = noise[i, j]
                for k in range(n):
                    total += half[i, k] * transition[j, k]
                result[row, i, j] = result[row, j, i] = total
    return result


@_inlined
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


@_kernel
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


@_inlined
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


@_inlined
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


@_kernel
def _risk_parameter(covariances: Floats, tolerances: Floats, size: Size) -> Floats:
    """Newton's method on √γ, with bisection past the pole. It needs no eigenvalues."""
    n = len(size)
    result = np.zeros(len(covariances))
    work, mirror, image, squares = np.empty((n, n)), np.empty(n), np.empty(n), np.zeros(n)
    for row in range(len(covariances)):
        tolerance = tolerances[row]
        if tolerance == 0:
            continue
        norm = 0.0
        for i in range(n):
            for j in range(n):
                norm += covariances[row, i, j] ** 2
        scale = 1 / math.sqrt(norm)
        odds = 2 * math.sqrt(tolerance)
        if tolerance < 1e-11:
            # Rounding would swamp γ, and its series' first term is exact to √b.
            result[row] = odds * scale
            continue
        for i in range(n):
            for j in range(n):
                work[i, j] = covariances[row, i, j] * scale
        _tridiagonalise(work, mirror, image, squares, n)
        root = odds / (1 + 0.6 * odds)
        feasible, infeasible = 0.0, float(n)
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
        result[row] = root * scale
    return result


@_kernel
def _weighted_sums(
    matrices: Floats, vectors: Floats, weights: Floats, rows: Ints, starts: Ints, size: Size
) -> tuple[Floats, Floats]:
    n, groups = len(size), len(starts)
    matrix_sums, vector_sums = np.zeros((groups, n, n)), np.zeros((groups, n))
    for group in range(groups):
        for k in range(starts[group], starts[group + 1] if group + 1 < groups else len(rows)):
            row, weight = np.uint64(rows[k]), weights[k]
            for i in range(n):
                total = 0.0
                for j in range(n):
                    term = weight * matrices[row, i, j]
                    matrix_sums[group, i, j] += term
                    total += term * vectors[k, j]
                vector_sums[group, i] += total
    return matrix_sums, vector_sums
