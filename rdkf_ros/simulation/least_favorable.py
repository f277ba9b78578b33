"""The centralised robust filter's gains, the least-favorable model, and local tolerances."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from scipy.linalg import block_diag

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.errors import RdkfError, ToleranceError
from rdkf_ros.filtering import linalg, steps
from rdkf_ros.filtering.model import Model

SETTLING_LIMIT = 100_000
SETTLED = 1e-12


@dataclass(frozen=True)
class Stage:
    """One step of the centralised robust filter."""

    predicted: Floats  # V at this step
    corrected: Floats  # the covariance once all sensors are used
    risk: float  # θ of the prediction that follows


@dataclass(frozen=True)
class Distortion:
    """One step of the least-favorable model: v = H e + L ε and e⁺ = a e + f v.

    v has the process noise first, then the n combinations of the sensors' noise that reach the
    filter. The rest of that noise cannot hurt the filter, so the adversary leaves it alone.
    """

    feedback: Floats  # H
    spread: Floats  # L = √K
    error_transition: Floats  # a
    error_gain: Floats  # f


@dataclass(frozen=True, eq=False)
class GlobalModel:
    """The motion model with every sensor's (C, R), and the tolerance b of the ambiguity set."""

    model: Model
    sensors: dict[str, tuple[Floats, Floats]]
    tolerance: float

    @cached_property
    def whitened(self) -> Floats:
        """R^(-1/2) C of all sensors, stacked."""
        parts = [np.linalg.solve(np.linalg.cholesky(r), c) for c, r in self.sensors.values()]
        return np.vstack([np.zeros((0, self.model.size)), *parts])

    @cached_property
    def compressed(self) -> tuple[Floats, Floats]:
        """`whitened` as U T, where U has orthonormal columns and T has at most n rows."""
        basis, triangle = np.linalg.qr(self.whitened)
        return basis, triangle

    def stages(self, covariance: Floats) -> Iterator[Stage]:
        """The forward recursion, from the prior's covariance, without end."""
        gained = self.whitened.T @ self.whitened
        tolerances = np.array([self.tolerance], float)
        means, information = np.zeros((1, self.model.size)), np.linalg.inv(covariance)[None]
        while True:
            predicted, corrected = linalg.inverse(information), linalg.inverse(information + gained)
            _, information, risk = steps.predict(self.model, means, corrected, tolerances)
            yield Stage(predicted[0], corrected[0], risk.item())

    @cached_property
    def steady_stage(self) -> Stage:
        stages = self.stages(self.model.noise)
        previous = next(stages)
        with np.errstate(all="ignore"):
            for stage in islice(stages, SETTLING_LIMIT):
                if _has_settled(stage.predicted, previous.predicted):
                    return stage
                if not np.abs(stage.predicted).max() < 1e30:
                    break
                previous = stage
        raise RdkfError(
            "the centralised filter has no steady state: some state is observed by no sensor, "
            f"or the tolerance {self.tolerance:g} is far too large"
        )

    @cached_property
    def steady_distortion(self) -> tuple[Distortion, Floats]:
        """The backward recursion's fixed point, and its Y."""
        cost = np.zeros_like(self.model.noise)
        for _ in range(SETTLING_LIMIT):
            distortion, earlier = self._step_back(self.steady_stage, cost)
            if _has_settled(earlier, cost):
                return distortion, earlier
            cost = earlier
        raise self._too_large()

    def distortions(self, covariance: Floats, count: int) -> list[Distortion]:
        """The least-favorable model of the first `count` steps from a prior's covariance."""
        steady, cost = self.steady_distortion
        transient = []
        for stage in islice(self.stages(covariance), SETTLING_LIMIT):
            if _has_settled(stage.predicted, self.steady_stage.predicted, 1e-8):
                break
            transient.append(stage)
        result = [steady] * max(count, len(transient))
        for step in reversed(range(len(transient))):
            result[step], cost = self._step_back(transient[step], cost)
        return result[:count]

    def local_tolerances(self) -> dict[str, float]:
        """bⁱ: the divergence of the least-favorable density of (x⁺, yⁱ) from the nominal one."""
        if self.tolerance == 0:
            return dict.fromkeys(self.sensors, 0.0)
        _ = self.steady_distortion  # Raises where assumption A1 fails.
        return {name: self.divergence_for(c, r) for name, (c, r) in self.sensors.items()}

    def divergence_for(self, matrix: Floats, noise: Floats) -> float:
        model, stage = self.model, self.steady_stage
        stacked = np.vstack((model.transition, matrix))
        nominal = stacked @ stage.predicted @ stacked.T + block_diag(model.noise, noise)
        pseudo_nominal = model.transition @ stage.corrected @ model.transition.T + model.noise
        worst = nominal + block_diag(stage.predicted - pseudo_nominal, 0 * noise)
        return steps.divergence(worst, nominal)

    def _step_back(self, stage: Stage, cost: Floats) -> tuple[Distortion, Floats]:
        model, (_, triangle) = self.model, self.compressed
        gain = model.transition @ stage.corrected @ triangle.T
        error_transition = model.transition - gain @ triangle
        error_gain = np.hstack((np.linalg.cholesky(model.noise), -gain))
        weight = cost + stage.risk * np.eye(model.size)
        precision = np.eye(error_gain.shape[1]) - error_gain.T @ weight @ error_gain
        try:
            spread = np.linalg.inv(np.linalg.cholesky(precision)).T
        except np.linalg.LinAlgError:
            raise self._too_large() from None
        feedback = spread @ spread.T @ error_gain.T @ weight @ error_transition
        earlier = error_transition.T @ weight @ error_transition + feedback.T @ precision @ feedback
        return Distortion(feedback, spread, error_transition, error_gain), earlier

    def _too_large(self) -> ToleranceError:
        return ToleranceError(
            f"the tolerance {self.tolerance:g} is too large: no least-favorable model exists "
            "(assumption A1). Lower `filter.tolerance`"
        )


def _has_settled(matrix: Floats, previous: Floats, precision: float = SETTLED) -> bool:
    return bool(np.abs(matrix - previous).max() <= precision * np.abs(matrix).max())
