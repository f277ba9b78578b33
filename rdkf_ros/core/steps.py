"""The four steps of Algorithm 1, on batches of pairs.

A pair is kept as (x, Ω) in place of the paper's (q, Ω), where q = Ω x. Every formula then uses
differences of means only, and large coordinates cost no digits.
"""

import numpy as np

from rdkf_ros.core import linalg
from rdkf_ros.core.arrays import Flags, Floats, Ints
from rdkf_ros.core.model import Model
from rdkf_ros.core.settings import Settings


def correct(
    means: Floats, information: Floats, innovations: Floats, matrices: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """Ω = Ψ + CᵀR⁻¹C and x ← x + Ω⁻¹CᵀR⁻¹ν, for the innovation ν = y - C x.

    Also returns the surprise νᵀ(CΨ⁻¹Cᵀ + R)⁻¹ν, which is χ² distributed under the model.
    """
    gains = matrices.transpose(0, 2, 1) @ weights
    corrected = information + gains @ matrices
    shifts = linalg.apply(linalg.inverse(corrected), linalg.apply(gains, innovations))
    residuals = innovations - linalg.apply(matrices, shifts)
    surprise = linalg.squared_norm(weights, residuals) + linalg.squared_norm(information, shifts)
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
    information: Floats, offsets: Floats, weights: Floats, rows: Ints, starts: Ints
) -> tuple[Floats, Floats]:
    """Ω = Σ πⱼΩⱼ and Ω⁻¹ Σ πⱼΩⱼ(xⱼ - x) over each group of `rows`; groups begin at `starts`.

    `offsets` are the xⱼ - x from a point x of each group. Returns the fused mean's offset from
    that point, and Ω⁻¹.
    """
    fused, pull = linalg.weighted_sums(information, offsets, weights, rows, starts)
    covariances = linalg.inverse(fused)
    return linalg.apply(covariances, pull), covariances


def predict(
    model: Model, means: Floats, covariances: Floats, tolerances: Floats
) -> tuple[Floats, Floats, Floats]:
    """x⁺ = A x and Ψ = (A Ω⁻¹Aᵀ + Q)⁻¹ - θI, where γ(θ) = b. Returns x⁺, Ψ and θ."""
    nominal = linalg.propagate(model.transition, covariances, model.noise)
    risk = linalg.risk_parameter(nominal, tolerances)
    information = linalg.inverse(nominal)
    diagonals(information)[...] -= risk[:, None]
    return means @ model.transition.T, information, risk


def diagonals(matrices: Floats) -> Floats:
    """A writable view of the diagonals of a contiguous stack of matrices."""
    count, size, _ = matrices.shape
    return matrices.reshape(count, size * size)[:, :: size + 1]


def divergence(covariance: Floats, nominal: Floats) -> float:
    """The Kullback-Leibler divergence between two Gaussians of the same mean."""
    ratio = np.linalg.solve(nominal, covariance)
    return float(0.5 * (ratio.trace() - len(ratio) - np.linalg.slogdet(ratio)[1]))
