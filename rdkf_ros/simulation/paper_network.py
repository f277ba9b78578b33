"""Random networks of the kind in the paper's simulation section."""

import numpy as np

from rdkf_ros.common.errors import RdkfError
from rdkf_ros.filtering.model import Model
from rdkf_ros.network.network import Network, Node, Prior
from rdkf_ros.sensors.sensor import Sensor

PERIOD = 0.1
MEAN_DEGREE = 4  # 4% of all pairs, at the paper's 100 nodes.
BASE_VARIANCES = 0.5 * np.array([1.0, 4.0, 7.0])
SENSOR_AXES = ("xy", "xz", "yz")


def paper_model() -> Model:
    transition = np.eye(6) + PERIOD * np.eye(6, k=-3)
    return Model(("vx", "vy", "vz", "x", "y", "z"), transition, 0.001 * np.eye(6), PERIOD)


def random_in_neighbours(count: int, links: int, random: np.random.Generator) -> list[list[int]]:
    """A strongly connected digraph: a random cycle through all nodes, then random links."""
    heard: list[set[int]] = [set() for _ in range(count)]
    if count > 1:
        cycle = random.permutation(count).tolist()
        for sender, receiver in zip(cycle, cycle[1:] + cycle[:1], strict=True):
            heard[receiver].add(sender)
    missing = min(links, count * (count - 1)) - count
    while missing > 0:
        sender, receiver = random.integers(count, size=2).tolist()
        if sender != receiver and sender not in heard[receiver]:
            heard[receiver].add(sender)
            missing -= 1
    return [sorted(senders) for senders in heard]


def random_network(seed: int, nodes: int = 100, sensors: int = 20) -> Network:
    """Sensor k measures two axes, with the variances √k times a shuffle of (0.5, 2, 3.5)."""
    if not 2 <= sensors <= nodes:
        raise RdkfError(
            f"{sensors} sensors among {nodes} nodes: a sensor sees two of three axes, so it takes "
            "at least 2 sensors, and no more than there are nodes"
        )
    random = np.random.default_rng(seed)
    heard = random_in_neighbours(nodes, MEAN_DEGREE * nodes, random)
    names = [f"sensor{k + 1}" for k in range(sensors)]
    names += [f"relay{k + 1}" for k in range(nodes - sensors)]
    kinds = random.integers(3, size=sensors)
    while len(set(kinds)) == 1:  # One axis would go unobserved.
        kinds = random.integers(3, size=sensors)
    devices: list[Sensor | None] = [None] * nodes
    for k, kind in enumerate(kinds):
        axes = SENSOR_AXES[kind]
        variances = np.sqrt(k + 1) * random.permutation(BASE_VARIANCES)
        covariance = np.diag([variances["xyz".index(axis)] for axis in axes])
        devices[k] = Sensor(axes=axes, covariance=covariance)
    return Network(
        model=paper_model(),
        nodes=tuple(
            Node(name, tuple(names[j] for j in senders), sensor)
            for name, senders, sensor in zip(names, heard, devices, strict=True)
        ),
        prior=Prior(np.zeros(6), np.eye(6)),
    )
