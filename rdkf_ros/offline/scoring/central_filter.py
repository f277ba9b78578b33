"""A textbook extended Kalman filter that gets every measurement. It shares no tracking code."""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import chdtri

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.filtering.settings import DEFAULT
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.sensor import SMALLEST_VARIANCE, Measurement, Sensor
from rdkf_ros.sensors.sensor_model import Observation

GATES = {size: chdtri(size, 1 - DEFAULT.gate) for size in (1, 2, 3)}
# Each refusal in a row widens the gate by its own χ², up to this factor, or a turn locks it out.
WIDEST = 4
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
        self._widening, self._agility = 1, 1.0
        self._next_fix_ns, self._pause_ns = self.time_ns, 0
        self._random = np.random.default_rng(0)

    def correct(self, measurements: list[tuple[Sensor, Measurement]]) -> None:
        for sensor, measurement in measurements:
            observation = sensor.model.observation(sensor, measurement)
            was_used = self._has_estimate and self._update(sensor, observation)
            self._recent.append(_Seen(sensor, observation, was_used))
            self._refused += not was_used
            self._widening = 1 if was_used else min(self._widening + 1, WIDEST)
        if not measurements or self.time_ns < self._next_fix_ns:
            return
        if not self._has_estimate or (
            self._refused >= LOST_AFTER
            and sum(not seen.was_used for seen in self._recent) >= LOST_AFTER
        ):
            self._fix()

    def predict(self, agility: float = 1.0) -> None:
        model, self._agility = self._model, agility
        self.time_ns += model.period_ns
        with np.errstate(all="ignore"):  # An unstable model overflows over a long gap.
            self.mean = model.transition @ self.mean
            self.covariance = model.transition @ self.covariance @ model.transposed
            self.covariance += agility * model.noise

    @property
    def _has_estimate(self) -> bool:
        return bool(np.isfinite(self.mean[0] + self.covariance[0, 0]))

    def _at_stamp(self, observation: Observation) -> tuple[Floats, Floats]:
        """From this step's state to the point (x, y, z) at a stamp, and the noise in between."""
        age = (self.time_ns - observation.time_ns) / self._model.period_ns
        back, noise = self._model.rewind(age)[0], self._model.rewind(max(age, 1))[1]
        # Within a step, a position's variance grows with the cube of the time.
        drift = self._to_point @ noise @ self._to_point.T * min(abs(age), 1) ** 3
        return self._to_point @ back, self._agility * drift

    def _update(self, sensor: Sensor, observation: Observation) -> bool:
        to_point, drift = self._at_stamp(observation)
        offset = to_point @ self.mean - observation.origin
        miss, slope = sensor.model.misses(sensor, observation.values, offset)
        jacobian, noise = slope @ to_point, observation.noise + slope @ drift @ slope.T
        cross = self.covariance @ jacobian.T
        try:
            weight = np.linalg.inv(jacobian @ cross + noise)
        except np.linalg.LinAlgError:
            return False
        if not miss @ weight @ miss <= self._widening * GATES[len(miss)]:
            return False
        gain = cross @ weight
        kept = np.eye(len(gain)) - gain @ jacobian
        self.mean = self.mean + gain @ miss
        self.covariance = kept @ self.covariance @ kept.T + gain @ noise @ gain.T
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
        # The pause grows while the tries follow each other.
        is_again = self.time_ns - self._next_fix_ns < FIX_SPAN_NS // 2
        self._pause_ns = min(is_again * self._pause_ns + waited, FIX_SPAN_NS)
        self._next_fix_ns = self.time_ns + self._pause_ns
        model, maps = self._model, [self._at_stamp(seen.observation) for seen in recent]
        vague = np.full(model.size, 1 / UNMEASURED_SIGMA)
        vague[model.positions] = 0

        def linearise(states: Floats, whiteners: list[Floats]) -> tuple[list[Floats], list[Floats]]:
            misses: list[Floats] = []
            slopes: list[Floats] = []
            for (sensor, seen, _), (to_point, _), white in zip(
                recent, maps, whiteners, strict=True
            ):
                offsets = states @ to_point.T - seen.origin
                miss, slope = sensor.model.misses(sensor, seen.values, offsets)
                misses.append(miss @ white.T)
                slopes.append(-white @ slope @ to_point)
            return misses, slopes

        def whiten(state: Floats) -> list[Floats]:
            """Older measurements count less, since the target has wandered since."""
            whiteners: list[Floats] = []
            for (sensor, seen, _), (to_point, drift) in zip(recent, maps, strict=True):
                slope = sensor.model.misses(sensor, seen.values, to_point @ state - seen.origin)[1]
                variances, axes = np.linalg.eigh(slope @ drift @ slope.T + seen.noise)
                whiteners.append((axes / np.sqrt(np.maximum(variances, SMALLEST_VARIANCE))).T)
            return whiteners

        def fit(start: Floats, whiteners: list[Floats], loss: str) -> tuple[float, Floats]:
            found = least_squares(
                lambda x: np.concatenate(
                    [*linearise(start + x, whiteners)[0], vague * (start + x)]
                ),
                np.zeros(model.size),
                lambda x: np.vstack([*linearise(start + x, whiteners)[1], np.diag(vague)]),
                loss=loss,
                f_scale=2.5,
                max_nfev=30,
            )
            return found.cost, start + found.x

        guesses = np.concatenate([self._guesses(seen) for seen in recent]) @ self._to_point
        plain: list[Floats] = [
            np.linalg.inv(np.linalg.cholesky(s.observation.noise)) for s in recent
        ]
        costs = np.log1p(np.concatenate(linearise(guesses, plain)[0], axis=1) ** 2).sum(axis=1)
        starts = guesses[np.argsort(costs, kind="stable")[: 1 if is_linear else STARTS]]
        _, state = min((fit(start, plain, "soft_l1") for start in starts), key=lambda f: f[0])
        whiteners = whiten(state)
        _, state = fit(state, whiteners, "cauchy")
        fitting = [
            slope
            for miss, slope in zip(*linearise(state, whiteners), strict=True)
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
            self._widening, self._pause_ns = 1, 0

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
