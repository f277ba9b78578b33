"""The four steps of Algorithm 1, on batches of pairs.

A pair is kept as (x, Ω) in place of the paper's (q, Ω), where q = Ω x. Every formula then uses
differences of means only, and large coordinates cost no digits.
"""

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Groups, largest
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.model import Model
from rdkf_ros.filtering.settings import Settings

_AS_STATED: Floats = np.empty(0)


def correct(
    means: Floats, information: Floats, innovations: Floats, matrices: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """Ω = Ψ + CᵀR⁻¹C and x ← x + Ω⁻¹CᵀR⁻¹ν, for the innovation ν = y - C x.

    Also returns the surprise νᵀ(CΨ⁻¹Cᵀ + R)⁻¹ν, which is χ² distributed under the model.
    """
    return linalg.least_squares(means, information, matrices, weights, innovations)


def is_predictable(
    means: Floats,
    information: Floats,
    expected_means: Floats,
    expected_information: Floats,
    settings: Settings,
) -> Flags:
    """The trigger's silence: ‖x - x̄‖²_Ω ≤ α and Ω/(1 + β) ≤ Ψ̄ ≤ (1 + δ) Ω."""
    near = linalg.squared_norm(information, means - expected_means) <= settings.alpha
    if not largest(near):
        return near
    low, high = 1 / (1 + settings.beta), 1 + settings.delta
    return near & linalg.is_between(expected_information, information, low, high)


def fuse(
    means: Floats, information: Floats, shrinks: Floats, weights: Floats, groups: Groups
) -> tuple[Floats, Floats, Floats]:
    """Ω = Σ πⱼsⱼΩⱼ and x = Ω⁻¹ Σ πⱼsⱼΩⱼxⱼ in each group, with π ∝ `weights` and Σ πⱼ = 1.

    Returns x, Ω⁻¹, and its trace.
    """
    return linalg.solve_mixture(means, information, shrinks, weights, groups)


def predict(
    model: Model,
    means: Floats,
    covariances: Floats,
    tolerances: Floats,
    agilities: Floats = _AS_STATED,
) -> tuple[Floats, Floats, Floats]:
    """A x, Ψ = (A Ω⁻¹Aᵀ + Q)⁻¹ - θI, and the θ for which γ(θ) = b. `agilities` scale Q."""
    noise = model.noise
    return linalg.propagate(model.transition, noise, means, covariances, tolerances, agilities)


def diagonals(matrices: Floats) -> Floats:
    """A writable view of the diagonals of a contiguous stack of matrices."""
    count, size, _ = matrices.shape
    return matrices.reshape(count, size * size)[:, :: size + 1]


def divergence(covariance: Floats, nominal: Floats) -> float:
    """The Kullback-Leibler divergence between two Gaussians of the same mean."""
    ratio = np.linalg.solve(nominal, covariance)
    return float(0.5 * (ratio.trace() - len(ratio) - np.linalg.slogdet(ratio)[1]))
