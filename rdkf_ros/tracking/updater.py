"""Measurements of any kind and age, each tried on a track: the extended Kalman correction."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints, largest, ones
from rdkf_ros.filtering import linalg, steps
from rdkf_ros.filtering.model import Model
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.sensor import Sensor
from rdkf_ros.tracking.diffuse import diffuse_prior_of
from rdkf_ros.tracking.observations import Observations
from rdkf_ros.tracking.rules import rules_of

# A tangent stands for a range or a bearing while the track's σ is within this angle of the sensor.
WIDEST_ANGLE = 0.4
# The motion over fewer steps than this is too little to matter.
LATE_STEPS = 1.5


class Trials(NamedTuple):
    """Corrections that are not yet applied."""

    means: Floats
    information: Floats
    surprises: Floats  # χ² distributed under the model. NaN if the track was too vague to try.
    squares: Floats  # The χ² of each miss by the measurement's noise alone.
    misses: Floats
    slopes: Floats  # The squared change of a value per metre.

    def take(self, places: Ints | list[int]) -> "Trials":
        return Trials(*(array.take(places, 0) for array in self))

    def costs(self, before: Floats) -> Floats:
        """-2 log of the likelihoods, but for a constant. `before` are the tracks' Ψ."""
        return (
            self.surprises + np.linalg.slogdet(self.information)[1] - np.linalg.slogdet(before)[1]
        )


class Updater:
    def __init__(self, network: Network) -> None:
        self._model, self._diffuse = network.model, diffuse_prior_of(network)
        self._gates, model = rules_of(network).wide_gates, network.model
        self._to_point = np.zeros((3, model.size))
        self._to_point[model.coordinates, model.positions] = 1.0

    def attempt(
        self,
        seen: Observations,
        means: Floats,
        information: Floats,
        agilities: Floats,
        factors: Floats,
        *,
        may_be_vague: bool = True,
    ) -> Trials:
        """Try each measurement on the pair in its row. `factors` scale the stated noises."""
        noises = seen.noises * factors[:, None, None]
        if not largest(seen.ages) > LATE_STEPS:
            return self._attempt(seen, means, information, agilities, noises, may_be_vague)
        covariances, agilities, unseen = self.unwound(seen.ages, information, agilities)
        information = linalg.inverse(covariances)
        trials = self._attempt(seen, means, information, agilities, noises, may_be_vague)
        return trials._replace(
            information=linalg.inverse(linalg.inverse(trials.information) + unseen)
        )

    def unwound(
        self, ages: Floats, information: Floats, agilities: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """For late measurements: the covariances without the motion since their stamps that no
        measurement has seen, the agilities that are left, and the covariances of that motion.

        Where all measurements are late, this is all but exact. Taking that motion as
        their noise would count it twice, and the track would lag.
        """
        covariances = linalg.inverse(information)
        if not largest(ages) > LATE_STEPS:
            return covariances, agilities, np.zeros(covariances.shape)
        backs, drifts = self.rewound(np.maximum(ages, 0.0), agilities)
        forth = np.linalg.pinv(backs)
        motion = forth @ drifts @ forth.transpose(0, 2, 1)
        shares = 0.95 / np.maximum(np.linalg.eigvals(information @ motion).real.max(axis=1), 0.95)
        unseen = shares[:, None, None] * motion
        return covariances - unseen, agilities * (1 - shares), unseen

    def _attempt(
        self,
        seen: Observations,
        means: Floats,
        information: Floats,
        agilities: Floats,
        noises: Floats,
        may_be_vague: bool,
    ) -> Trials:
        if not seen.sensor.model.is_linear:
            return self._curved(seen, means, information, agilities, noises)
        matrices = seen.geometry
        if np.count_nonzero(seen.ages):
            backs, drifts = self.rewound(seen.ages, agilities)
            noises += matrices @ drifts @ matrices.transpose(0, 2, 1)
            matrices = matrices @ backs
        misses = linalg.residual(seen.values, matrices, means)
        if may_be_vague and largest(unknown := self._diffuse.unknown(information)):
            means = means + unknown * (misses[:, None] @ seen.geometry)[:, 0]
            misses = linalg.residual(seen.values, matrices, means)
        return _corrected(means, information, misses, matrices, noises, ones(len(means)))

    def rewound(self, ages: Floats, agilities: Floats) -> tuple[Floats, Floats]:
        """The transitions back over `ages` steps, and the noise of the motion since then."""
        found = {age: _rewind(self._model, age) for age in set(ages.tolist())}
        if len(found) == 1:
            back, drift = next(iter(found.values()))
            return back[None], np.multiply.outer(agilities, drift)
        backs, drifts = np.array([found[age] for age in ages.tolist()]).transpose(1, 0, 2, 3)
        return backs, drifts * agilities[:, None, None]

    def _curved(
        self,
        seen: Observations,
        means: Floats,
        information: Floats,
        agilities: Floats,
        noises: Floats,
    ) -> Trials:
        sensor = seen.sensor
        backs, drifts = self.rewound(seen.ages, agilities)
        places = self._to_point @ backs
        offsets = (places @ means[:, :, None])[:, :, 0] - seen.geometry
        misses, jacobians = sensor.model.misses(sensor, seen.values, offsets)
        gradients, matrices = jacobians @ self._to_point, jacobians @ places
        noises = noises + gradients @ drifts @ gradients.transpose(0, 2, 1)
        slopes = np.add.reduce(jacobians * jacobians, axis=(1, 2)) / misses.shape[1]
        trials = _corrected(means, information, misses, matrices, noises, slopes)

        spreads = places @ linalg.inverse(information) @ places.transpose(0, 2, 1)
        reaches = WIDEST_ANGLE**2 * np.add.reduce(offsets * offsets, axis=1)
        widths = spreads.trace(axis1=1, axis2=2)
        is_usual = (widths <= reaches) & (trials.surprises <= self._gates[misses.shape[1]])
        is_usual &= widths < (10 * self._diffuse.lost_sigma) ** 2
        for row in (~is_usual).nonzero()[0].tolist():
            here = slice(row, row + 1)
            bend = self._bend(sensor, seen.values[row], offsets[row], spreads[row], noises[row])
            if bend is None:
                trials.surprises[row] = np.nan
                if not widths[row] < self._diffuse.lost_sigma**2:  # The distance is not known.
                    is_angle = sensor.model.is_angular
                    slopes[row] = (3 / self._diffuse.lost_sigma) ** 2 if is_angle else 1.0
            elif trials.surprises[row] > self._gates[misses.shape[1]]:
                # Allowing for the curvature at all times would weaken the ranges, which widens
                # the track, which adds to the curvature.
                arrays = misses[here] + bend[0], matrices[here], noises[here] + bend[1]
                again = _corrected(means[here], information[here], *arrays, slopes[here])
                for column, value in zip(trials[:4], again, strict=False):
                    column[here] = value
        return trials

    def _bend(
        self, sensor: Sensor, values: Floats, offset: Floats, spread: Floats, noise: Floats
    ) -> tuple[Floats, Floats] | None:
        """What the curvature over a track's ellipsoid adds to the miss and to the noise.

        None if the track is too vague to linearise the measurement at.
        """
        if not spread.trace() < (10 * self._diffuse.lost_sigma) ** 2:
            return None
        # The estimate, and a σ to each side of it along the axes of its ellipsoid.
        variances, directions = np.linalg.eigh(spread)
        arms = (directions * np.sqrt(np.abs(variances))).T
        misses = sensor.model.misses(sensor, values, offset + np.r_[np.zeros((1, 3)), arms, -arms])[
            0
        ]
        bends = misses[1:4] + misses[4:] - 2 * misses[0]
        curvature = bends.T @ bends / 2
        is_wide = variances[-1] > WIDEST_ANGLE**2 * (offset @ offset)
        if is_wide and curvature.trace() > self._gates[1] * noise.trace():
            return None
        return bends.sum(axis=0) / 2, curvature


def _corrected(
    means: Floats,
    information: Floats,
    misses: Floats,
    matrices: Floats,
    noises: Floats,
    slopes: Floats,
) -> Trials:
    weights = linalg.inverse(noises)
    corrected = steps.correct(means, information, misses, matrices, weights)
    return Trials(*corrected, linalg.squared_norm(weights, misses), misses, slopes)


@lru_cache(maxsize=1024)
def _rewind(model: Model, age: float) -> Floats:
    return np.array(model.rewind(age))


@lru_cache(maxsize=16384)
def fixed_terms(model: Model, sensor: Sensor) -> tuple[Floats, Floats]:
    """C and R⁻¹ of a position sensor of known noise, each as a batch of one."""
    assert sensor.covariance is not None
    return model.selector(sensor.axes)[None], np.linalg.inv(sensor.covariance)[None]
