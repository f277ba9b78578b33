"""An endless simulated target, and what each sensor of a network measures of it."""

import math
from collections.abc import Iterator
from itertools import count, repeat

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.filtering.model import Model
from rdkf_ros.network.network import UNSTATED_SIGMA, Network
from rdkf_ros.sensors.sensor import Sensor
from rdkf_ros.simulation.linear_network import (
    global_model,
    is_linear,
    normals_per_step,
    sample_paths,
    simulated_prior,
)

UNSTATED_BEARING_SIGMA = 0.02

# The true state, and each sensor's values.
Scene = tuple[Floats, dict[str, Floats]]


def simulate(
    network: Network, seed: int, motion: str, trajectory: tuple[Floats, Floats] | None = None
) -> Iterator[Scene]:
    """One scene per step. A network with no least-favorable model gets the nominal one."""
    for name, sensor in network.sensors.items():
        has_yaw = sensor.kind != "range_bearing" or sensor.yaw is not None
        if sensor.kind != "position" and (sensor.position is None or not has_yaw):
            raise RdkfError(f"to be simulated, {name} needs a fixed pose in the network file")
    random = np.random.default_rng(seed)
    if trajectory is None and motion == "least_favorable" and is_linear(network):
        return _least_favorable(network, random)
    states = _along(network.model, *trajectory) if trajectory else _nominal(network, random)
    return (
        (state, {n: _measure(network.model, s, state, random) for n, s in network.sensors.items()})
        for state in states
    )


def simulated_noise(sensor: Sensor) -> Floats:
    if sensor.covariance is not None:
        return sensor.covariance
    sigmas = [
        UNSTATED_BEARING_SIGMA if c in ("bearing", "elevation") else UNSTATED_SIGMA
        for c in sensor.columns
    ]
    return np.diag(np.square(sigmas))


def _least_favorable(network: Network, random: np.random.Generator) -> Iterator[Scene]:
    system = global_model(network, network.target_tolerance)
    normals = (random.standard_normal((1, normals_per_step(system))) for _ in count())
    paths = sample_paths(
        system, simulated_prior(network), repeat(system.steady_distortion[0]), normals
    )
    ends = np.cumsum([len(sensor.axes) for sensor in network.sensors.values()])[:-1]
    return (
        (states[0], dict(zip(network.sensors, np.split(values[0], ends), strict=True)))
        for states, values in paths
    )


def _nominal(network: Network, random: np.random.Generator) -> Iterator[Floats]:
    model, prior = network.model, simulated_prior(network)
    state = prior.mean + np.linalg.cholesky(prior.covariance) @ random.standard_normal(model.size)
    root = np.linalg.cholesky(model.noise)
    while True:
        yield state
        state = model.transition @ state + root @ random.standard_normal(model.size)


def _along(model: Model, times: Floats, points: Floats) -> Iterator[Floats]:
    """The path at each step, with the velocity of its chord."""
    columns = np.ascontiguousarray(points.T)
    for step in range(math.floor(times[-1] / model.period + 1e-9) + 1):
        around = np.clip(model.period * (step + np.array([-0.5, 0.0, 0.5])), 0.0, times[-1])
        state = np.zeros(model.size)
        for axis, column in zip(model.axes, columns, strict=True):
            before, state[model.states.index(axis)], after = np.interp(around, times, column)
            if f"v{axis}" in model.states:
                state[model.states.index(f"v{axis}")] = (after - before) / (around[2] - around[0])
        yield state


def _measure(model: Model, sensor: Sensor, state: Floats, random: np.random.Generator) -> Floats:
    offset = np.zeros(3) if sensor.position is None else -sensor.position
    offset[model.coordinates] += state[model.positions]
    exact = sensor.model.exact(sensor, offset)
    return exact + np.linalg.cholesky(simulated_noise(sensor)) @ random.standard_normal(len(exact))
