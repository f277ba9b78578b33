"""A measurement of any kind and age, tried on one track: an extended Kalman correction."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering import linalg, steps
from rdkf_ros.filtering.model import Model
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.sensor import Sensor
from rdkf_ros.sensors.sensor_model import Observation
from rdkf_ros.tracking.diffuse import diffuse_prior_of
from rdkf_ros.tracking.rules import rules_of

# A tangent stands for a range or a bearing while the track's σ is within this angle of the sensor.
WIDEST_ANGLE = 0.4


class Trial(NamedTuple):
    """A correction that is not yet applied, as a batch of one. It fits if `excess` is 1 or less."""

    means: Floats
    information: Floats
    surprise: float  # χ² distributed under the model
    excess: float
    miss: Floats
    weights: Floats  # The inverse of the measurement's noise.

    def cost(self, before: Floats) -> float:
        """-2 log of the measurement's likelihood, but for a constant. `before` is the track's Ψ."""
        return self.surprise + float(
            np.diff(np.linalg.slogdet([before, self.information])[1].T)[0, 0]
        )


class Updater:
    def __init__(self, network: Network) -> None:
        self._model, self._diffuse = network.model, diffuse_prior_of(network)
        self._gates = rules_of(network).gates
        self._places = network.model.selector(network.model.axes)

    def attempt(
        self,
        sensor: Sensor,
        seen: Observation,
        step: int,
        means: Floats,
        information: Floats,
        *,
        may_be_vague: bool = True,
    ) -> Trial | None:
        """None if the track is too vague to linearise the measurement at."""
        model = self._model
        age = (step * model.period_ns - seen.time_ns) / model.period_ns
        if not sensor.model.is_linear:
            return self._curved(sensor, seen, age, means, information)
        if not age and seen.noise is sensor.covariance:
            matrices, weights = fixed_terms(model, sensor)
        else:
            matrices, drift = aged_terms(model, sensor.axes, age)
            weights = linalg.inverse((seen.noise + drift)[None])
        innovations = linalg.residual(seen.values[None], matrices, means)
        miss = innovations[0]
        if may_be_vague and (unknown := self._diffuse.unknown(information)).any():
            means = means + unknown * (miss @ selector(model, sensor.axes))
            innovations = linalg.residual(seen.values[None], matrices, means)
        means, information, surprises = steps.correct(
            means, information, innovations, matrices, weights
        )
        surprise = surprises.item()
        excess = surprise / self._gates[len(miss)]
        return Trial(means, information, surprise, excess, innovations[0], weights[0])

    def _curved(
        self, sensor: Sensor, seen: Observation, age: float, means: Floats, information: Floats
    ) -> Trial | None:
        model = self._model
        back, drift = model.rewind(age)
        places = self._places @ back
        covariance = linalg.inverse(information)[0]
        spread = places @ covariance @ places.T
        if not spread.trace() < (10 * self._diffuse.lost_sigma) ** 2:
            return None
        # The estimate, and a σ to each side of it along the axes of its ellipsoid.
        variances, directions = np.linalg.eigh(spread)
        arms = (directions * np.sqrt(np.abs(variances))).T
        offsets = np.zeros((1 + 2 * len(arms), 3))
        offsets[1:, model.coordinates] = np.concatenate((arms, -arms))
        offsets -= seen.origin
        offsets[:, model.coordinates] += places @ means[0]
        misses, jacobians = sensor.model.misses(sensor, seen.values, offsets)
        bends = misses[1 : 1 + len(arms)] + misses[1 + len(arms) :] - 2 * misses[0]
        curvature = bends.T @ bends / 2
        is_wide = variances[-1] > (WIDEST_ANGLE * math.hypot(*offsets[0].tolist())) ** 2
        if is_wide and curvature.trace() > self._gates[1] * seen.noise.trace():
            return None
        gradient = jacobians[0][:, model.coordinates] @ self._places
        matrix, noise = gradient @ back, seen.noise + gradient @ drift @ gradient.T
        miss, limit = misses[0], self._gates[len(noise)]
        # Allowing for the curvature at all times would weaken the ranges, which widens the track,
        # which adds to the curvature. So it counts only where the tangent alone does not fit.
        for shift, spread in ((0.0, 0.0), (bends.sum(axis=0) / 2, curvature)):
            weights = linalg.inverse((noise + spread)[None])
            *pair, surprises = steps.correct(
                means, information, (miss + shift)[None], matrix[None], weights
            )
            if surprises.item() <= limit:
                break
        surprise = surprises.item()
        return Trial(pair[0], pair[1], surprise, surprise / limit, miss, weights[0])


@lru_cache(maxsize=16384)
def fixed_terms(model: Model, sensor: Sensor) -> tuple[Floats, Floats]:
    """C and R⁻¹ of a position sensor of known noise, each as a batch of one."""
    assert sensor.covariance is not None
    return model.selector(sensor.axes)[None], np.linalg.inv(sensor.covariance)[None]


def aged_terms(model: Model, axes: str, age: float) -> tuple[Floats, Floats]:
    """The C, as a batch of one, that gives `axes` as they were `age` steps ago, and their drift."""
    back, drift = model.rewind(age)
    matrix = selector(model, axes)
    return (matrix @ back)[None], matrix @ drift @ matrix.T


selector = lru_cache(maxsize=64)(Model.selector)
