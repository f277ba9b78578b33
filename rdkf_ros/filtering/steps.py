"""The four steps of Algorithm 1, on batches of pairs.

A pair is kept as (x, Ω) in place of the paper's (q, Ω), where q = Ω x. Every formula then uses
differences of means only, and large coordinates cost no digits.
"""

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.model import Model
from rdkf_ros.filtering.settings import Settings


def correct(
    means: Floats, information: Floats, innovations: Floats, matrices: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """Ω = Ψ + CᵀR⁻¹C and x ← x + Ω⁻¹CᵀR⁻¹ν, for the innovation ν = y - C x.

    Also returns the surprise νᵀ(CΨ⁻¹Cᵀ + R)⁻¹ν, which is χ² distributed under the model.
    """
    shifts, corrected, surprise = linalg.least_squares(information, matrices, weights, innovations)
    return means + shifts, corrected, surprise


def is_predictable(
    means: Floats,
    information: Floats,
    expected_means: Floats,
    expected_information: Floats,
    settings: Settings,
) -> Flags:
    """The trigger's silence: ‖x - x̄‖²_Ω ≤ α and Ω/(1 + β) ≤ Ψ̄ ≤ (1 + δ) Ω."""
    near = linalg.squared_norm(information, means - expected_means) <= settings.alpha
    low, high = 1 / (1 + settings.beta), 1 + settings.delta
    return near & linalg.is_between(expected_information, information, low, high)


def fuse(
    information: Floats, shrinks: Floats, offsets: Floats, weights: Floats, rows: Ints, starts: Ints
) -> tuple[Floats, Floats, Floats]:
    """Ω = Σ πⱼsⱼΩⱼ and Ω⁻¹ Σ πⱼsⱼΩⱼ(xⱼ - x) at each node, with π ∝ `weights` and Σ πⱼ = 1.

    `offsets` are the xⱼ - x from some point x of each node. Returns the fused mean's offset from
    that point, Ω⁻¹, and its trace.
    """
    return linalg.solve_mixture(information, shrinks, offsets, weights, rows, starts)


def predict(
    model: Model, means: Floats, covariances: Floats, tolerances: Floats
) -> tuple[Floats, Floats, Floats]:
    """A x, Ψ = (A Ω⁻¹Aᵀ + Q)⁻¹ - θI, and the θ for which γ(θ) = b."""
    nominal = linalg.propagate(model.transition, covariances, model.noise)
    return means.dot(model.transposed), *linalg.robust_inverse(nominal, tolerances)


def diagonals(matrices: Floats) -> Floats:
    """A writable view of the diagonals of a contiguous stack of matrices."""
    count, size, _ = matrices.shape
    return matrices.reshape(count, size * size)[:, :: size + 1]


def divergence(covariance: Floats, nominal: Floats) -> float:
    """The Kullback-Leibler divergence between two Gaussians of the same mean."""
    ratio = np.linalg.solve(nominal, covariance)
    return float(0.5 * (ratio.trace() - len(ratio) - np.linalg.slogdet(ratio)[1]))
