"""Seeded random scenes of several anonymous targets, with misses, clutter and slow scans."""

from dataclasses import dataclass

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering.model import NANOSECONDS, constant_velocity
from rdkf_ros.network.network import Network, Node
from rdkf_ros.sensors.sensor import Measurement, Sensor
from rdkf_ros.simulation.random_problems import LAYOUTS, Rows, log_uniform, random_links

# The period, and the ranges of the seconds between scans, of σ and of the speed.
PACES = {
    "people": (0.1, (0.1, 0.4), (0.03, 0.2), (0.5, 2.0)),
    "boats": (0.5, (1.0, 4.0), (1.0, 5.0), (2.0, 12.0)),
    "aircraft": (1.0, (2.0, 6.0), (10.0, 60.0), (50.0, 250.0)),
}
FAULTS = ("shifted", "mirrored")
SCANS = 100  # So many of a typical sensor make a scene.


@dataclass(frozen=True)
class Scene:
    """`clean_rows` lack the faulty sensor's. A track within `gate` of a target is of it."""

    network: Network
    rows: Rows
    clean_rows: Rows
    truth: list[tuple[int, tuple[str, list[float]]]]
    gate: float
    pace: str
    fault: str | None
    culprit: str | None


def random_scene(seed: int) -> Scene:
    """Odd seeds have a faulty sensor among three or more. No `acceleration_noise` is stated."""
    random = np.random.default_rng([seed, 2])
    pace = str(random.choice(list(PACES)))
    period = PACES[pace][0]
    interval, sigma, speed = (log_uniform(random, *limits) for limits in PACES[pace][1:])
    fault = str(random.choice(FAULTS)) if seed % 2 else None
    names = [f"s{k}" for k in range(random.integers(3 if fault else 1, 6))]
    culprit = str(random.choice(names)) if fault else None
    links = random_links(random, str(random.choice(LAYOUTS)), len(names)) if names[1:] else [[]]
    nodes = tuple(
        Node(name, tuple(names[k] for k in heard), Sensor("position", "xy", sigma**2 * np.eye(2)))
        for name, heard in zip(names, links, strict=True)
    )
    times = np.arange(0, SCANS * interval + period, period / 2)
    reach = max(15 * speed * interval, 60 * sigma)
    paths = np.array([_roam(random, times, speed, reach) for _ in range(random.integers(2, 9))])
    clutter, detected = random.uniform(0, 3), random.uniform(0.8, 1.0)
    rows: Rows = []
    for name in names:
        gap = max(interval * random.uniform(0.8, 1.25), period)
        offset, signs = random.normal(0, sigma / 2, 2), np.ones(2)
        if name == culprit and fault == "shifted":
            offset += random.choice([-1, 1], 2) * sigma * random.uniform(15, 30)
        elif name == culprit:
            signs[1] = -1
        for time in np.arange(random.uniform(0, gap), times[-1], gap):
            points = np.array([[np.interp(time, times, axis) for axis in path.T] for path in paths])
            points = points[random.random(len(points)) < detected] * signs + offset
            points += random.normal(0, sigma, points.shape)
            points = np.r_[points, random.uniform(-reach, reach, (random.poisson(clutter), 2))]
            stamp, scan = (
                round(time * NANOSECONDS),
                list(random.permutation(points)) or [np.empty(0)],
            )
            rows += [(stamp, (name, Measurement(stamp, values))) for values in scan]
    rows.sort(key=lambda row: row[0])
    truth = [
        (round(time * NANOSECONDS), (f"t{k}", point))
        for time, points in zip(times, paths.transpose(1, 0, 2).tolist(), strict=True)
        for k, point in enumerate(points)
    ]
    network = Network(constant_velocity("xy", None, period), nodes, has_many_targets=True)
    clean_rows = [row for row in rows if row[1][0] != culprit]
    return Scene(network, rows, clean_rows, truth, 10 * sigma, pace, fault, culprit)


def _roam(random: np.random.Generator, times: Floats, speed: float, reach: float) -> Floats:
    """At a steady speed, in bends that come and go, and that lead back from the edge."""
    point, heading, bend = random.uniform(-reach, reach, 2) / 2, random.uniform(0, 2 * np.pi), 0.0
    stride, points = speed * random.uniform(0.5, 1) * times[1], []
    for kick in random.standard_normal(len(times)):
        points.append(point)
        share = min(4 * stride / reach, 1.0)
        bend += np.sqrt(2 * share) * kick - share * bend
        homing = np.sin(np.arctan2(-point[1], -point[0]) - heading) * (point @ point) / reach**2
        heading += (bend + 4 * homing) * stride / reach
        point = point + stride * np.array([np.cos(heading), np.sin(heading)])
    return np.array(points)
