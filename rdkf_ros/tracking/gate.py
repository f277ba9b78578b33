"""The outlier gate: a correction is tried, and then judged."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from rdkf_ros.common.arrays import Flags, Floats
from rdkf_ros.filtering import steps
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.sensors.sensor import Measurement, Sensor
from rdkf_ros.tracking.bank import FilterBank, Fused
from rdkf_ros.tracking.linearisation import Linearised, linearise

# A vague track takes a measurement unconfirmed as if its σ were this many of a sensor's.
TRUSTED_SIGMAS = 4.0


class Trial(NamedTuple):
    """A correction that is not yet applied. `excess` is above 1 outside the χ² gate."""

    means: Floats
    information: Floats
    excess: float
    terms: Linearised
    is_new_track: bool = False


class Gate:
    """Two tests: the χ² test of the innovation, and a limit on its length.

    The limit holds when the covariance is too wide to refuse anything, as after a gap.
    """

    def __init__(self, bank: FilterBank) -> None:
        self._bank, ceiling, probability = bank, bank.ceiling, bank.settings.gate
        self.is_on = 0 < probability < 1
        # By the number of values in a measurement.
        self.limits = [0.0, *chdtri(np.arange(1, 4), (1 - probability) * self.is_on).tolist()]
        scale = max(bank.network.sensor_sigma, ceiling.drift_sigma)
        self._trusted_variance = (TRUSTED_SIGMAS * scale) ** 2
        # The last step at which each node knew the position to within the trusted variance.
        self.last_sharp = np.full(bank.wiring.count, NEVER)
        self._sharp_means = bank.pairs.means[: bank.wiring.count].copy()
        self._position_mean = np.diag(ceiling.is_position / len(bank.model.axes)).ravel()

    def observe(self, fused: Fused) -> None:
        bank, (means, covariances) = self._bank, fused
        if bank.largest_trace < self._trusted_variance:
            self.last_sharp.fill(bank.step)
            self._sharp_means[...] = means
        else:
            variances = covariances.reshape(len(covariances), -1) @ self._position_mean
            is_sharp = variances < self._trusted_variance
            self.last_sharp[is_sharp] = bank.step
            np.copyto(self._sharp_means, means, where=is_sharp[:, None])

    def attempt(
        self,
        sensor: Sensor,
        measurement: Measurement,
        means: Floats,
        information: Floats,
        vague: bool,
    ) -> Trial:
        bank = self._bank
        terms = linearise(
            bank.network, sensor, measurement, bank.step, means, information, may_be_vague=vague
        )
        means, information, surprise = steps.correct(*terms)
        excess = surprise.item() / self.limits[terms.innovations.shape[1]]
        return Trial(means, information, excess, terms)

    def may_fail(self, innovations: Floats, surprise: Floats) -> Flags:
        """For a batch, which measurements need the full judgement."""
        lengths = np.einsum("ij,ij->i", innovations, innovations) / self._trusted_variance
        return np.maximum(surprise, lengths) > self.limits[innovations.shape[1]]

    def is_far(self, row: int, miss: Floats, weights: Floats) -> bool:
        limit = self.limits[len(miss)]
        return (
            math.hypot(*miss.tolist()) ** 2 > limit * self._trusted_variance
            # This measurement's own noise may be more, as with a bearing from afar.
            and miss @ weights[0] @ miss > limit * TRUSTED_SIGMAS**2
            and self.last_sharp[row] != NEVER
        )

    def blank_pair(self, row: int, widening: float) -> tuple[Floats, Floats]:
        """The start of a new track at a node. `widening` scales its variance of speed."""
        ceiling = self._bank.ceiling
        means = self._bank.pairs.means[row : row + 1] * ceiling.is_position
        return means, ceiling.blank(widening)[None]

    def likely_widening(self, row: int) -> float:
        """What admits a target as fast as the one last tracked."""
        return max(1.0, (self._last_speed(row) / self._bank.ceiling.blank_speed) ** 2)

    def _last_speed(self, row: int) -> float:
        """In metres per step, when the node last knew the position well."""
        model, mean = self._bank.model, self._sharp_means[row]
        return math.hypot(*(model.transition @ mean - mean)[model.positions])

    def is_within_reach(self, row: int, miss: Floats) -> bool:
        """Whether its last speed and the model's drift could have carried the target so far."""
        steps = self._bank.step - int(self.last_sharp[row])
        reach = math.sqrt(self.limits[len(miss)] * self._bank.model.drift(steps))
        return not math.hypot(*miss) > reach + self._last_speed(row) * steps
