"""Information pairs as whole numbers. A rounded pair never claims more than the true one knows.

Ω = D M Mᵀ D, with D diagonal and M lower triangular with ones on its diagonal. D goes as
logarithms, and M with as many binary digits as its condition needs. Then D is lowered by what the
rounding of M and of the mean could add. The mean goes in steps of its own σ, so large coordinates
only cost bytes.
"""

from functools import cache

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints, largest
from rdkf_ros.tracking.compact.backend import compiled
from rdkf_ros.tracking.compact.varints import LARGEST, from_varints, to_varints

STEPS_PER_OCTAVE, STEPS_PER_SIGMA = 256, 64
DIGITS = 9  # Of a well-conditioned M. In all, Ω loses about 1%.
_STEPS = STEPS_PER_OCTAVE, STEPS_PER_SIGMA, DIGITS


def width_of(size: int) -> int:
    return 1 + size * (size + 3) // 2


def round_pairs(means: Floats, information: Floats) -> Ints:
    """A row for each pair. Raises ValueError if one is not positive definite, or is too large."""
    if compiled:
        numbers: Floats = np.empty((len(means), width_of(means.shape[1])))
        compiled.round_pairs(*map(np.ascontiguousarray, (means, information)), _STEPS, numbers)
    else:
        numbers = _round_pairs(means, information)
    if len(numbers) and not largest(np.abs(numbers)) < LARGEST:
        raise ValueError("a pair cannot be rounded")
    return numbers.astype(np.int64)


def _round_pairs(means: Floats, information: Floats) -> Floats:
    size, (rows, columns) = means.shape[1], _below(means.shape[1])
    with np.errstate(all="ignore"):
        roots = np.linalg.cholesky(information)
        diagonals = roots.diagonal(0, 1, 2)
        logarithms = np.floor(STEPS_PER_OCTAVE * np.log2(diagonals))
        scales = np.exp2(logarithms / STEPS_PER_OCTAVE)
        exact = roots * (scales / diagonals)[:, None] / scales[:, :, None]
        inverses = np.linalg.inv(exact)
        digits = np.ceil(np.log2(_norms(inverses))) + DIGITS
        units = np.exp2(digits)[:, None, None]
        whole = np.rint(exact * units)
        shapes = whole / units
        excess = (1 + _norms(inverses @ (shapes - exact))) * (1 + (size / STEPS_PER_SIGMA) ** 2 / 8)
        logarithms -= np.ceil(STEPS_PER_OCTAVE * np.log2(excess))[:, None]
        steps = np.rint(means * _per_metre(logarithms, shapes))
    return np.concatenate((digits[:, None], logarithms, whole[:, rows, columns], steps), 1)


def restore_pairs(numbers: Ints, size: int) -> tuple[Floats, Floats]:
    """The means and matrices."""
    if compiled:
        pairs = np.empty((len(numbers), size)), np.empty((len(numbers), size, size))
        compiled.restore_pairs(np.ascontiguousarray(numbers), _STEPS, *pairs)
        return pairs
    (rows, columns), logarithms = _below(size), numbers[:, 1 : 1 + size]
    shapes = np.eye(size)[None].repeat(len(numbers), 0)
    with np.errstate(all="ignore"):  # Absurd numbers are refused with the pair.
        shapes[:, rows, columns] = numbers[:, 1 + size : -size] / np.exp2(numbers[:, :1])
        roots = np.exp2(logarithms / STEPS_PER_OCTAVE)[:, :, None] * shapes
        return numbers[:, -size:] / _per_metre(logarithms, shapes), roots @ roots.transpose(0, 2, 1)


@cache
def warm_up() -> None:
    numbers = round_pairs(np.ones((1, 1)), np.ones((1, 1, 1)))
    restore_pairs(from_varints(to_varints(numbers[0]))[None], 1)


def _per_metre(logarithms: Floats | Ints, shapes: Floats) -> Floats:
    lengths = np.sqrt(np.add.reduce(shapes * shapes, axis=2))
    return STEPS_PER_SIGMA * np.exp2(logarithms / STEPS_PER_OCTAVE) * lengths


def _norms(matrices: Floats) -> Floats:
    return np.sqrt(np.add.reduce(matrices * matrices, axis=(1, 2)))


@cache
def _below(size: int) -> tuple[Ints, ...]:
    return np.tril_indices(size, -1)
