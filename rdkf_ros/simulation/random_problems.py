"""Seeded random tracking problems, half of them with one faulty sensor."""

from dataclasses import dataclass, replace

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering.model import NANOSECONDS, constant_velocity
from rdkf_ros.network.network import Network, Node
from rdkf_ros.sensors.sensor import Measurement, Sensor

KINDS = ("position", "range", "bearing")
LAYOUTS = ("ring", "chain", "mesh")
FAULTS = ("decoy", "offset", "stuck", "wild", "zeros")
SECONDS, PERIOD, TICK = 30.0, 0.1, 0.02

Rows = list[tuple[int, tuple[str, Measurement]]]


@dataclass(frozen=True)
class Problem:
    """`clean_rows` are `rows` without the faulty ones. `distance` is in spreads of the sensors."""

    network: Network
    true_network: Network  # With the right values, which the yardstick is told.
    rows: Rows
    clean_rows: Rows
    truth: list[tuple[int, list[float]]]
    kind: str
    layout: str
    distance: float
    fault: str | None
    culprit: str | None


def random_problem(seed: int, *, is_misstated: bool = False) -> Problem:
    """Odd seeds have a fault. The sound sensors always suffice to fix the target.

    In a misstated one, the network's `acceleration_noise` and `sigma` are wrong by up to ten times.
    Half of those targets stop and go, and half of those sensors' errors are mostly slow.
    """
    # The second stream leaves the first one's problem as it is.
    random, twist = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    stops, drifts = (twist.random(2) < 0.5) & is_misstated
    kind, layout = str(random.choice(KINDS)), str(random.choice(LAYOUTS))
    axes = str(random.choice(["xy", "xyz"]))
    fault = str(random.choice(FAULTS)) if seed % 2 else None
    needed = len(axes) + 1 if kind == "range" else 2
    count = int(random.integers(max(3, needed + bool(fault)), 9))
    spread, in_plane = log_uniform(random, 2, 30), np.arange(3) < len(axes)
    places = random.uniform(-spread / 2, spread / 2, (count, 3)) * in_plane
    distance = random.uniform(0, 0.4) if random.random() < 0.5 else log_uniform(random, 0.5, 20)
    centre = distance * spread * _direction(random, in_plane)
    acceleration = log_uniform(random, 0.1, 2)
    path = centre + wander(random, acceleration, spread / 2) * in_plane
    if stops:
        path, acceleration = _stop_and_go(twist, path, len(axes))
    decoy = centre + spread * random.uniform(0.3, 1) * _direction(random, in_plane)
    decoy = decoy + wander(random, acceleration, spread / 2) * in_plane

    sigma = log_uniform(random, *((0.002, 0.03) if kind == "bearing" else (0.02, 0.3)))
    names = [f"s{index}" for index in range(count)]
    sensors = [_sensor(kind, axes, place, sigma * random.uniform(0.7, 1.4)) for place in places]
    nodes = tuple(
        Node(name, tuple(names[other] for other in heard), sensor)
        for name, heard, sensor in zip(
            names, random_links(random, layout, count), sensors, strict=True
        )
    )
    culprit = str(random.choice(names)) if fault else None
    rows: Rows = []
    clean_rows: Rows = []
    typical_rate = log_uniform(random, 1, 30)
    for name, sensor in zip(names, sensors, strict=True):
        gap = 1 / np.clip(typical_rate * random.uniform(0.7, 1.4), 1, 30)
        times = np.arange(random.uniform(0, gap), SECONDS, gap)
        values = _measure(random, sensor, path, times)
        if drifts:
            values = _with_slow_errors(twist, sensor, path, times)
        wrong, is_faulty = values, np.zeros(len(times), bool)
        if fault and name == culprit:
            elsewhere = _measure(random, sensor, decoy, times)
            wrong, is_faulty = _spoil(random, fault, sensor, times, values, elsewhere, spread)
        for time, value, other, is_wrong in zip(times, values, wrong, is_faulty, strict=True):
            stamp = round(time * NANOSECONDS)
            rows.append((stamp, (name, Measurement(stamp, other if is_wrong else value))))
            if not is_wrong:
                clean_rows.append(rows[-1])
    network = Network(constant_velocity(axes, acceleration, PERIOD), nodes)
    return Problem(
        _misstated(twist, network) if is_misstated else network,
        network,
        sorted(rows, key=lambda row: row[0]),
        sorted(clean_rows, key=lambda row: row[0]),
        [(round(k * TICK * NANOSECONDS), p[: len(axes)].tolist()) for k, p in enumerate(path)],
        kind,
        layout,
        distance,
        fault,
        culprit,
    )


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _direction(random: np.random.Generator, in_plane: np.ndarray) -> Floats:
    direction = random.standard_normal(len(in_plane)) * in_plane
    return direction / np.linalg.norm(direction)


def wander(random: np.random.Generator, acceleration: float, reach: float) -> Floats:
    """White acceleration, with a damped spring that keeps the target within about `reach`."""
    frequency = (acceleration / reach) ** (2 / 3)
    point, velocity = np.zeros(3), random.standard_normal(3) * acceleration / np.sqrt(2 * frequency)
    points = []
    for kick in random.standard_normal((round(SECONDS / TICK) + 10, 3)):
        points.append(point)
        pull = frequency**2 * point + frequency * velocity
        velocity = velocity - pull * TICK + acceleration * np.sqrt(TICK) * kick
        point = point + velocity * TICK
    return np.array(points)


def _stop_and_go(random: np.random.Generator, path: Floats, axes: int) -> tuple[Floats, float]:
    """The path with rests of some seconds, and the `acceleration_noise` that it has overall."""
    times, ends = TICK * np.arange(len(path)), np.cumsum(random.uniform(2, 8, 16))
    is_moving = (ends.searchsorted(times) + random.integers(2)) % 2
    ramp = np.ones(round(random.uniform(0.5, 1.5) / TICK))
    clock = np.cumsum(np.convolve(is_moving, ramp / len(ramp), "same")) * TICK
    path = np.transpose([np.interp(clock, times, axis) for axis in path.T])
    stride = round(0.5 / TICK)
    changes = np.diff(path[::stride], 2, axis=0)  # Their variance is 2/3 σ² T³.
    return path, float(np.sqrt(1.5 * (changes**2).sum(axis=1).mean() / axes / 0.5**3))


def _with_slow_errors(
    random: np.random.Generator, sensor: Sensor, path: Floats, times: Floats
) -> Floats:
    """The same σ in all, of which most changes over 3 to 30 s."""
    assert sensor.covariance is not None
    share, lasts = random.uniform(0.5, 0.95), log_uniform(random, 3, 30)
    values = _measure(
        random, replace(sensor, covariance=sensor.covariance * (1 - share)), path, times
    )
    slow, kept = random.standard_normal(values.shape), np.exp(-np.diff(times) / lasts)
    for row, factor in enumerate(kept, 1):
        slow[row] = factor * slow[row - 1] + np.sqrt(1 - factor**2) * slow[row]
    values += np.sqrt(share * sensor.covariance[0, 0]) * slow
    return np.abs(values) if sensor.kind == "range" else values


def _misstated(random: np.random.Generator, network: Network) -> Network:
    model, nodes = network.model, []
    motion, noise = log_uniform(random, 0.1, 10), log_uniform(random, 0.1, 10)
    for node in network.nodes:
        assert node.sensor is not None
        assert node.sensor.covariance is not None
        sensor = replace(node.sensor, covariance=node.sensor.covariance * noise**2)
        nodes.append(replace(node, sensor=sensor))
    acceleration = (model.acceleration_noise or 1.0) * motion
    return Network(constant_velocity(model.axes, acceleration, PERIOD), tuple(nodes))


def _sensor(kind: str, axes: str, place: Floats, sigma: float) -> Sensor:
    sensor = Sensor(kind, "" if kind == "range" else axes)
    noise = sigma**2 * np.eye(len(sensor.columns))
    return replace(sensor, covariance=noise, position=None if kind == "position" else place)


def random_links(random: np.random.Generator, layout: str, count: int) -> list[list[int]]:
    linked = np.eye(count, k=1, dtype=bool)
    linked[0, -1] = layout != "chain"
    if layout == "mesh":
        linked |= np.triu(random.random((count, count)) < 0.5, 1)
    return [np.flatnonzero(row).tolist() for row in linked | linked.T]


def _measure(random: np.random.Generator, sensor: Sensor, path: Floats, times: Floats) -> Floats:
    assert sensor.covariance is not None
    points = np.transpose([np.interp(times / TICK, range(len(path)), axis) for axis in path.T])
    offsets = points if sensor.position is None else points - sensor.position
    exact = np.array([sensor.model.exact(sensor, offset) for offset in offsets])
    values = exact + np.sqrt(sensor.covariance[0, 0]) * random.standard_normal(exact.shape)
    return np.abs(values) if sensor.kind == "range" else values


def _spoil(
    random: np.random.Generator,
    fault: str,
    sensor: Sensor,
    times: Floats,
    values: Floats,
    decoy: Floats,
    spread: float,
) -> tuple[Floats, np.ndarray]:
    """Wrong values, and the rows that get them: from the start, or from some time on."""
    assert sensor.covariance is not None
    is_faulty = times >= (0 if random.random() < 0.5 else random.uniform(3, 20))
    if fault == "decoy":
        wrong = decoy
    elif fault == "offset":
        size = np.sqrt(sensor.covariance[0, 0]) * log_uniform(random, 5, 50)
        wrong = values + size * _direction(random, np.ones(values.shape[1], bool))
    elif fault == "stuck":
        wrong = np.broadcast_to(values[is_faulty.argmax()], values.shape)
    elif fault == "wild":
        size = 1.0 if sensor.kind == "bearing" else 3 * spread
        wrong = values + random.uniform(-size, size, values.shape)
        is_faulty &= random.random(len(times)) < random.uniform(0.1, 0.5)
    else:
        wrong = np.zeros_like(values)
        is_faulty &= (times / random.uniform(2, 10)) % 1 < random.uniform(0.2, 0.8)
    return (np.abs(wrong) if sensor.kind == "range" else wrong), is_faulty
