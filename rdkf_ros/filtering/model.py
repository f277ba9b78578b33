"""The target's motion model."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints

AXES = "xyz"
NANOSECONDS = 1_000_000_000
LARGEST_SECONDS = 9 * 10**9  # In nanoseconds, more would overflow 64 bits.
# Where learning starts if the file states no `acceleration_noise`: between a walker and a drone.
STARTING_ACCELERATION = 1.0


@dataclass(frozen=True, eq=False)
class Model:
    """x⁺ = A x + w, where w has covariance Q, once every `period` seconds.

    States named x, y and z are positions, and vx, vy and vz their velocities.
    `acceleration_noise` is that of a constant-velocity model's Q, and None for any other.
    """

    states: tuple[str, ...]
    transition: Floats
    noise: Floats
    period: float
    acceleration_noise: float | None = None
    is_noise_stated: bool = True

    @property
    def size(self) -> int:
        return len(self.states)

    @cached_property
    def axes(self) -> str:
        return "".join(axis for axis in AXES if axis in self.states)

    @cached_property
    def coordinates(self) -> Ints:
        """Where the model's axes stand in a point (x, y, z)."""
        return np.array([AXES.index(axis) for axis in self.axes], np.int64)

    @cached_property
    def positions(self) -> Ints:
        return np.array([self.states.index(axis) for axis in self.axes], np.int64)

    @cached_property
    def transposed(self) -> Floats:
        """Aᵀ, laid out for multiplying rows of states."""
        return np.ascontiguousarray(self.transition.T)

    @cached_property
    def period_ns(self) -> int:
        return round(self.period * NANOSECONDS)

    def describe(self, agility: float) -> tuple[str, float]:
        """A factor on Q in the terms of the network file: a name and a value."""
        if self.acceleration_noise is None:
            return "factor_on_Q", agility
        return "acceleration_noise", self.acceleration_noise * math.sqrt(agility)

    def nearest_step(self, time_ns: int) -> int:
        return (time_ns + self.period_ns // 2) // self.period_ns

    def selector(self, axes: str) -> Floats:
        """The C that measures `axes`."""
        return _selector(self.states, axes)

    def coast(self, steps: int) -> tuple[Floats, Floats]:
        """A and Q over `steps` steps, by repeated squaring."""
        transition, noise = np.eye(self.size), np.zeros_like(self.noise)
        stride, stride_noise = self.transition, self.noise
        while steps:
            if steps & 1:
                transition, noise = stride @ transition, stride @ noise @ stride.T + stride_noise
            stride, stride_noise = stride @ stride, stride @ stride_noise @ stride.T + stride_noise
            steps >>= 1
        return transition, noise

    def drift(self, steps: int) -> float:
        """The largest variance that the noise gives a position over `steps` steps."""
        return _drift(self, steps)

    def rewind(self, steps: float) -> tuple[Floats, Floats]:
        """(M, N) such that the state `steps` ago is M x, plus noise of covariance N.

        Between steps the state is interpolated, which is exact for constant velocity.
        `steps` may be a negative fraction: a moment just ahead.
        """
        whole = max(math.ceil(steps), 0)
        back, slope, noise = _rewind(self, whole)
        return back + (whole - steps) * slope, noise * steps


@lru_cache(maxsize=256)
def _selector(states: tuple[str, ...], axes: str) -> Floats:
    return np.eye(len(states))[[states.index(axis) for axis in axes]]


@lru_cache(maxsize=256)
def _drift(model: Model, steps: int) -> float:
    with np.errstate(all="ignore"):  # An unstable model overflows over a long gap.
        return float(model.coast(steps)[1].diagonal()[model.positions].max(initial=0.0))


@lru_cache(maxsize=256)
def _rewind(model: Model, steps: int) -> tuple[Floats, Floats, Floats]:
    """The transition back over whole steps, its change per step, and its noise per step."""
    back = np.linalg.matrix_power(np.linalg.pinv(model.transition), steps)
    noise = back @ model.coast(steps)[1] @ back.T / max(steps, 1)
    return back, model.transition @ back - back, noise


def constant_velocity(axes: str, acceleration_noise: float | None, period: float) -> Model:
    """Positions, then velocities, driven by white acceleration of the given σ."""
    per_axis, sigma = np.eye(len(axes)), acceleration_noise or STARTING_ACCELERATION
    transition = [[1.0, period], [0.0, 1.0]]
    noise = [[period**3 / 3, period**2 / 2], [period**2 / 2, period]]
    return Model(
        states=(*axes, *(f"v{axis}" for axis in axes)),
        transition=np.kron(transition, per_axis),
        noise=sigma**2 * np.kron(noise, per_axis),
        period=period,
        acceleration_noise=sigma,
        is_noise_stated=acceleration_noise is not None,
    )
