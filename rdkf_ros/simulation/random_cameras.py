"""Seeded random scenes of anonymous targets before cameras, or before sensors of bearings."""

import math

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering.model import NANOSECONDS, constant_velocity
from rdkf_ros.network.network import Network, Node
from rdkf_ros.sensors.bearing import angles_of, tangents
from rdkf_ros.sensors.boxes import Boxes
from rdkf_ros.sensors.lens import Lens
from rdkf_ros.sensors.sensor import OPTICAL, Camera, Measurement, Mount, Sensor
from rdkf_ros.simulation.random_problems import (
    LAYOUTS,
    PERIOD,
    SECONDS,
    TICK,
    Rows,
    log_uniform,
    random_links,
    wander,
)
from rdkf_ros.simulation.random_scenes import Scene

KINDS = ("on the ground", "in space", "bearings in a plane")
WIDE_LENS = Lens(1280, 720, 650, 650, 640, 360, distortion=(-0.2, 0.04, 0, 0, 0))


def camera_at(
    place: Floats, aim: Floats, axes: str, sigma: float, lens: Lens = WIDE_LENS
) -> Sensor:
    """An upright camera that looks at `aim`."""
    place = np.array(place, float)
    mount = Mount("optical", tangents(angles_of(aim - place)).T @ OPTICAL, place)
    camera = Camera(sigma**2 * np.eye(2), lens, point="bottom" if axes == "xy" else "centre")
    return Sensor("camera", axes, position=place, mount=mount, camera=camera)


def random_camera_scene(seed: int, *, stated: float = 1.0, askew: float = 0.0) -> Scene:
    """The network states `stated` times the true σ. Each sensor looks about `askew` σ aside."""
    random = np.random.default_rng([seed, 3])
    kind, size = KINDS[seed % len(KINDS)], log_uniform(random, 5, 100)
    axes, fewest = "xyz" if kind == "in space" else "xy", KINDS.index(kind) + 1
    count, pixels = int(random.integers(fewest, 7)), log_uniform(random, 1, 5)
    names, turns = [f"cam{k}" for k in range(count)], random.uniform(-0.3, 0.3, count)
    links = random_links(random, str(random.choice(LAYOUTS)), count) if count > 1 else [[]]
    pace, in_plane = size * log_uniform(random, 0.02, 0.15), np.arange(3) < len(axes)
    paths = [
        (random.uniform(-0.2, 0.2, 3) * size + wander(random, pace, size / 8)) * in_plane
        for _ in range(random.integers(1, 7))
    ]
    interval, clutter = log_uniform(random, 1 / 30, 0.3), random.uniform(0, 2)
    detected, nodes = random.uniform(0.8, 1), []
    rows: Rows = []
    for k, name in enumerate(names):
        angle = math.tau * (k + turns[k]) / max(count, 3)
        place = size * np.array([math.cos(angle), math.sin(angle), random.uniform(0.25, 0.5)])
        sensor = camera_at(place, random.uniform(-0.1, 0.1, 3) * size, axes, pixels * stated)
        sigma = pixels
        if kind == "bearings in a plane":
            sigma = pixels / WIDE_LENS.fx
            sensor = Sensor("bearing", axes, (stated * sigma) ** 2 * np.eye(1), place * in_plane)
        nodes.append(Node(name, tuple(names[other] for other in links[k]), sensor))
        boxes, offset = sensor.camera and Boxes(sensor), askew * random.normal(0, sigma, 2)
        for time in np.arange(random.uniform(0, interval), SECONDS, interval):
            points = [_at(path, time) for path in paths if random.random() < detected]
            points += list(random.uniform(-size, size, (random.poisson(clutter), 3)) / 2 * in_plane)
            stamp, scan = round(time * NANOSECONDS), []
            for point in random.permutation(points):
                exact = sensor.model.exact(sensor, point - place * (in_plane | bool(boxes)))
                values = exact + (offset + random.normal(0, sigma, 2))[: len(exact)]
                scan.append(
                    boxes.measure(stamp, values, None) if boxes else Measurement(stamp, values)
                )
            kept = [item for item in scan if isinstance(item, Measurement)]
            rows += [(stamp, (name, item)) for item in kept or [Measurement(stamp, np.empty(0))]]
    rows.sort(key=lambda row: row[0])
    truth = [
        (round(time * NANOSECONDS), (f"t{k}", _at(path, time)[in_plane].tolist()))
        for time in np.arange(0, SECONDS, PERIOD)
        for k, path in enumerate(paths)
    ]
    network = Network(constant_velocity(axes, None, PERIOD), tuple(nodes), has_many_targets=True)
    return Scene(network, rows, rows, truth, size / 10, kind, None, None)


def _at(path: Floats, time: float) -> Floats:
    tick, share = divmod(time / TICK, 1)
    return path[int(tick)] + share * (path[int(tick) + 1] - path[int(tick)])
