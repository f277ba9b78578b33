"""A textbook extended Kalman filter that gets every measurement. It shares no tracking code."""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import chdtri

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.sensor import Measurement, Sensor
from rdkf_ros.sensors.sensor_model import Observation

GATES = {size: chdtri(size, 0.001) for size in (1, 2, 3)}
# A fresh fix is tried once this many of the latest measurements were refused.
WINDOW, LOST_AFTER = 24, 8
FIX_SPAN_NS = 2 * NANOSECONDS
UNMEASURED_SIGMA = 3.0  # What a fix assumes of the states that are not positions.
UNKNOWN_SIGMA = 1e4
GUESSES, STARTS = 64, 3


class _Seen(NamedTuple):
    sensor: Sensor
    observation: Observation
    was_used: bool


class CentralFilter:
    """Call `correct` with a step's measurements, read `mean`, then `predict`."""

    def __init__(self, network: Network, first_step: int) -> None:
        model, prior = network.model, network.prior
        self._model, self._sensor_count = model, len(network.sensors)
        self.time_ns = first_step * model.period_ns
        self.mean = prior.mean.copy() if prior else np.full(model.size, np.nan)
        self.covariance = prior.covariance.copy() if prior else np.eye(model.size)
        self._to_point = np.zeros((3, model.size))
        self._to_point[model.coordinates, model.positions] = 1
        self._recent: deque[_Seen] = deque(maxlen=WINDOW)
        self._refused = 0  # Since a fix was last tried.
        self._next_fix_ns = self.time_ns
        self._random = np.random.default_rng(0)

    def correct(self, measurements: list[tuple[Sensor, Measurement]]) -> None:
        for sensor, measurement in measurements:
            observation = sensor.model.observation(sensor, measurement)
            was_used = self._has_estimate and self._update(sensor, observation)
            self._recent.append(_Seen(sensor, observation, was_used))
            self._refused += not was_used
        if not measurements or self.time_ns < self._next_fix_ns:
            return
        if not self._has_estimate or (
            self._refused >= LOST_AFTER
            and sum(not seen.was_used for seen in self._recent) >= LOST_AFTER
        ):
            self._fix()

    def predict(self) -> None:
        model = self._model
        self.time_ns += model.period_ns
        with np.errstate(all="ignore"):  # An unstable model overflows over a long gap.
            self.mean = model.transition @ self.mean
            self.covariance = model.transition @ self.covariance @ model.transposed + model.noise

    @property
    def _has_estimate(self) -> bool:
        return bool(np.isfinite(self.mean[0] + self.covariance[0, 0]))

    def _point_map(self, observation: Observation) -> Floats:
        """From the state at this step to the point (x, y, z) at the observation's stamp."""
        age = (self.time_ns - observation.time_ns) / self._model.period_ns
        return self._to_point @ self._model.rewind(age)[0] if age else self._to_point

    def _update(self, sensor: Sensor, observation: Observation) -> bool:
        to_point = self._point_map(observation)
        offset = to_point @ self.mean - observation.origin
        miss, slope = sensor.model.misses(sensor, observation.values, offset)
        jacobian = slope @ to_point
        cross = self.covariance @ jacobian.T
        try:
            weight = np.linalg.inv(jacobian @ cross + observation.noise)
        except np.linalg.LinAlgError:
            return False
        if not miss @ weight @ miss <= GATES[len(miss)]:
            return False
        gain = cross @ weight
        kept = np.eye(len(gain)) - gain @ jacobian
        self.mean = self.mean + gain @ miss
        self.covariance = kept @ self.covariance @ kept.T + gain @ observation.noise @ gain.T
        return True

    def _fix(self) -> None:
        """Adopt a robust fit of the latest measurements, if it explains more than the filter."""
        recent = [s for s in self._recent if self.time_ns - s.observation.time_ns <= FIX_SPAN_NS]
        is_linear = all(seen.sensor.model.is_linear for seen in recent)
        heard = len({id(seen.sensor) for seen in recent})
        waited = self.time_ns - self._recent[0].observation.time_ns
        is_ready = heard == self._sensor_count or waited >= NANOSECONDS or len(recent) == WINDOW
        if not (is_linear or is_ready):
            return
        self._refused = 0
        # Fits are slow, so sensors that can never fix the target must not cause one each step.
        self._next_fix_ns = self.time_ns + min(waited, FIX_SPAN_NS)
        model, maps = self._model, [self._point_map(seen.observation) for seen in recent]
        whiteners = [np.linalg.inv(np.linalg.cholesky(s.observation.noise)) for s in recent]
        vague = np.full(model.size, 1 / UNMEASURED_SIGMA)
        vague[model.positions] = 0

        def linearise(states: Floats) -> tuple[list[Floats], list[Floats]]:
            misses, slopes = [], []
            for (sensor, seen, _), to_point, whitener in zip(recent, maps, whiteners, strict=True):
                offsets = states @ to_point.T - seen.origin
                miss, slope = sensor.model.misses(sensor, seen.values, offsets)
                misses.append(miss @ whitener.T)
                slopes.append(-whitener @ slope @ to_point)
            return misses, slopes

        guesses = np.concatenate([self._guesses(seen) for seen in recent]) @ self._to_point
        costs = np.log1p(np.concatenate(linearise(guesses)[0], axis=1) ** 2).sum(axis=1)
        fits = [
            least_squares(
                lambda step, at=start: np.concatenate([*linearise(at + step)[0], vague * step]),
                np.zeros(model.size),
                lambda step, at=start: np.vstack([*linearise(at + step)[1], np.diag(vague)]),
                loss="cauchy",
                f_scale=2.5,
                max_nfev=30,
            )
            for start in guesses[np.argsort(costs)[: 1 if is_linear else STARTS]]
        ]
        best = int(np.argmin([fit.cost for fit in fits]))
        state = guesses[np.argsort(costs)[best]] + fits[best].x
        fitting = [
            slope
            for miss, slope in zip(*linearise(state), strict=True)
            if miss @ miss <= GATES[len(miss)]
        ]
        if len(fitting) <= max(len(recent) / 2, sum(seen.was_used for seen in recent)):
            return
        if self._has_estimate and len(fitting) < LOST_AFTER / 2:
            return
        information = sum(slope.T @ slope for slope in fitting) + np.diag(vague**2)
        if np.linalg.eigvalsh(information)[0] > UNKNOWN_SIGMA**-2:
            self.mean, self.covariance = state, np.linalg.inv(information)
            self._recent.clear()

    def _guesses(self, seen: _Seen) -> Floats:
        """Points that fit one observation."""
        sensor, observation, _ = seen
        if sensor.model.is_linear:
            miss, slope = sensor.model.misses(sensor, observation.values, np.zeros(3))
            return (miss @ slope)[None]
        directions = self._random.standard_normal((GUESSES, 3)) * self._to_point.sum(axis=1)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        return sensor.model.locus(
            observation, directions, 10 ** self._random.uniform(-1, 4, GUESSES)
        )
