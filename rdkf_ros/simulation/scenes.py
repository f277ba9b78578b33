"""Endless simulated targets, and what each sensor of a network measures of them."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import count, repeat

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.filtering.model import Model
from rdkf_ros.network.network import UNSTATED_SIGMA, Network
from rdkf_ros.sensors.field_of_view import FieldOfView
from rdkf_ros.sensors.sensor import Sensor
from rdkf_ros.simulation.linear_network import (
    global_model,
    is_linear,
    normals_per_step,
    sample_paths,
    simulated_prior,
)
from rdkf_ros.tracking.reliability.views import views_of

UNSTATED_BEARING_SIGMA = 0.02

# The true state, and each sensor's values.
Scene = tuple[Floats, dict[str, Floats]]
# Each target's state, and each sensor's scan: values, with the name of what was seen if it has one.
Scan = list[tuple[Floats, str | None]]
CrowdScene = tuple[dict[str, Floats], dict[str, Scan]]

AREA_PER_TARGET = 25.0  # m², where the sensors have no `view`.
TOP_SPEED = 1.5


def simulate(
    network: Network, seed: int, motion: str, trajectory: tuple[Floats, Floats] | None = None
) -> Iterator[Scene]:
    """One scene per step. A network with no least-favorable model gets the nominal one."""
    _check_poses(network)
    random = np.random.default_rng(seed)
    if trajectory is None and motion == "least_favorable" and is_linear(network):
        return _least_favorable(network, random)
    states = _along(network.model, *trajectory) if trajectory else _nominal(network, random)
    if not trajectory and any(sensor.camera for sensor in network.sensors.values()):
        (low, high), model = _area(network, 1), network.model  # Or it would leave their sight.
        start = (low + high)[None] / 2 @ model.selector(model.axes)
        states = (both[0] for both in _roam(model, start, low, high, random))
    return ((state, _measure_all(network, state, random)) for state in states)


def _measure_all(network: Network, state: Floats, random: np.random.Generator) -> dict[str, Floats]:
    """But for the cameras that cannot see there."""
    found = {n: _measure(network.model, s, state, random) for n, s in network.sensors.items()}
    return {name: values for name, values in found.items() if not math.isnan(values[0])}


def simulate_targets(
    network: Network, seed: int, targets: int, *, miss_rate: float = 0.0, false_alarms: float = 0.0
) -> Iterator[CrowdScene]:
    """One scene per step. `false_alarms` is the mean number in a scan of anonymous detections.

    Detections are named if any sensor gives only ranges or bearings and is no camera.
    """
    _check_poses(network)
    model, random = network.model, np.random.default_rng(seed)
    (low, high), views = _area(network, targets), views_of(network)
    is_named = not all(s.model.is_linear or s.camera for s in network.sensors.values())
    names = [f"target{number + 1}" for number in range(targets)]

    def scatter(number: int) -> Floats:
        states = np.zeros((number, model.size))
        states[:, model.positions] = random.uniform(low, high, (number, len(low)))
        return states

    def scan(node: str, sensor: Sensor, states: Floats) -> Scan:
        seen = np.flatnonzero(views.sees(node, states) & (random.random(targets) >= miss_rate))
        found = [(states[k], names[k] if is_named else None) for k in seen]
        ghosts = scatter(0 if is_named else random.poisson(false_alarms))
        found += [(ghost, None) for ghost in ghosts[views.sees(node, ghosts)]]
        shuffled = (found[k] for k in random.permutation(len(found)))
        return [(_measure(model, sensor, state, random), name) for state, name in shuffled]

    return (
        (
            dict(zip(names, states, strict=True)),
            {n: scan(n, s, states) for n, s in network.sensors.items()},
        )
        for states in _roam(model, scatter(targets), low, high, random)
    )


def _area(network: Network, targets: int) -> tuple[Floats, Floats]:
    """The box round the sensors' views, or else one among the sensors with room for all."""
    sensors, axes = network.sensors.values(), network.model.coordinates
    places = [sensor.position for sensor in sensors if sensor.position is not None]
    centre = np.mean(places, axis=0) if places else np.zeros(3)
    half = math.sqrt(AREA_PER_TARGET * targets) / 2
    if fields := [sensor.field_of_view for sensor in sensors if sensor.field_of_view]:
        centre = _looked_at(fields, is_on_ground="z" not in network.model.axes)
        half = min(half, min(math.dist(centre, field.origin) for field in fields) / 3)
    low, high = centre - (half, half, 1), centre + np.array((half, half, 1))
    if views := [sensor.view for sensor in sensors if sensor.view is not None]:
        low[:2], high[:2] = np.vstack(views).min(axis=0), np.vstack(views).max(axis=0)
    return low[axes], high[axes]


def _looked_at(fields: list[FieldOfView], *, is_on_ground: bool) -> Floats:
    """The point nearest to the cameras' axes. Parallel ones look some metres ahead."""
    axes = np.array([field.rotation[:, 2] for field in fields])
    origins = np.array([field.origin for field in fields])
    if is_on_ground:
        lengths = origins[:, 2] / np.maximum(-axes[:, 2], 1 / 4)
        return (origins + lengths[:, None] * axes).mean(axis=0)
    pulls = np.eye(3) - 0.999 * axes[:, :, None] * axes[:, None]
    return np.linalg.solve(pulls.sum(axis=0), np.einsum("kij,kj->i", pulls, origins + 10 * axes))


def _roam(
    model: Model, states: Floats, low: Floats, high: Floats, random: np.random.Generator
) -> Iterator[Floats]:
    """The model's motion, turned back near the walls no harder than its noise makes likely."""
    root = np.linalg.cholesky(model.noise)
    while True:
        yield states
        states = states @ model.transposed + random.standard_normal(states.shape) @ root.T
        for axis, place, start, end in zip(model.axes, model.positions, low, high, strict=True):
            states[:, place] = points = np.clip(states[:, place], start, end)
            if f"v{axis}" in model.states:
                speed = model.states.index(f"v{axis}")
                braking = math.sqrt(model.noise[speed, speed] / model.period)
                back, forth = np.minimum(
                    np.sqrt(braking * np.array([points - start, end - points])), TOP_SPEED
                )
                states[:, speed] = np.clip(states[:, speed], -back, forth)


def _check_poses(network: Network) -> None:
    for name, sensor in network.sensors.items():
        if sensor.camera and not sensor.field_of_view:
            raise RdkfError(f"to be simulated, {name} needs its `intrinsics` and a `mount`")
        has_yaw = sensor.kind != "range_bearing" or sensor.yaw is not None
        if sensor.kind != "position" and (sensor.position is None or not has_yaw):
            raise RdkfError(f"to be simulated, {name} needs a fixed pose in the network file")


def simulated_noise(sensor: Sensor) -> Floats:
    if (stated := sensor.camera.covariance if sensor.camera else sensor.covariance) is not None:
        return stated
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
    return exact + _noise_root(sensor) @ random.standard_normal(len(exact))


@lru_cache(maxsize=16384)
def _noise_root(sensor: Sensor) -> Floats:
    return np.linalg.cholesky(simulated_noise(sensor))
