"""Filters run side by side on batches of least-favorable paths."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.network.network import Network, Prior
from rdkf_ros.simulation.least_favorable import Distortion, GlobalModel
from rdkf_ros.simulation.linear_network import node_tolerances, normals_per_step, sample_paths
from rdkf_ros.simulation.radio_network import Radio, RadioNetwork
from rdkf_ros.tracking.paper.filters import PaperFilters
from rdkf_ros.tracking.updater import fixed_terms

# Nodes times runs in one batch: enough to hide Python's overhead, few enough for the cache.
BATCH_ROWS = 500


@dataclass(frozen=True)
class Outcome:
    """One filter on one batch. Errors are squared, over all states."""

    by_run: Floats  # (run, step, [error before fusion, fused error, share sent])
    by_node: Floats  # (node, [error before fusion, fused error]), summed over runs and steps
    risk: Floats  # (step, [θ, θ̄], [relays, sensors]), summed over runs


@dataclass(frozen=True, eq=False)
class Paths:
    """A seeded source of paths. A run's path depends on its number alone."""

    system: GlobalModel
    prior: Prior
    steps: int
    seed: int

    @cached_property
    def distortions(self) -> list[Distortion]:
        return self.system.distortions(self.prior.covariance, self.steps)

    def sample(self, runs: range) -> Iterator[tuple[Floats, Floats]]:
        """Each step's states and stacked measurements."""
        generators = [np.random.default_rng([self.seed, run]) for run in runs]
        width = normals_per_step(self.system)
        normals = (
            np.array([generator.standard_normal(width) for generator in generators])
            for _ in range(self.steps + 1)
        )
        return sample_paths(self.system, self.prior, self.distortions, normals)


@lru_cache(maxsize=1)
def _sample(paths: Paths, runs: range) -> list[tuple[Floats, Floats]]:
    """Kept, since all the filters run on one batch in turn."""
    return list(paths.sample(runs))


def batches(network: Network, runs: int, rows: int = BATCH_ROWS) -> list[range]:
    size = max(1, min(rows // len(network.nodes), 50))
    return [range(start, min(start + size, runs)) for start in range(0, runs, size)]


def run_distributed(network: Network, paths: Paths, runs: range, radio: Radio) -> Outcome:
    count, nodes = len(runs), len(network.nodes)
    seed = [paths.seed, runs.start, 1]
    team = RadioNetwork(network, node_tolerances(network), runs=count, radio=radio, seed=seed)
    groups = [_SensorGroup(network, size, count) for size in (1, 2, 3)]
    is_sensor = np.array([node.sensor is not None for node in network.nodes])
    kinds = np.c_[~is_sensor, is_sensor] / np.maximum([nodes - is_sensor.sum(), is_sensor.sum()], 1)
    outcome = _empty(count, paths.steps, nodes)
    errors = np.empty((2, count, nodes))  # Before fusion, and after.
    for step, (states, values) in enumerate(_sample(paths, runs)):
        for group in groups:
            group.correct(team, values)
        truth = states.repeat(nodes, 0)
        errors[0] = _squared_errors(team.filters.means, truth).reshape(count, nodes)
        senders, fused = team.step()
        errors[1] = _squared_errors(fused.means, truth).reshape(count, nodes)
        outcome.by_run[:, step, :2] = errors.sum(axis=2).T / nodes
        outcome.by_run[:, step, 2] = np.bincount(senders // nodes, minlength=count) / nodes
        outcome.by_node[...] += errors.sum(axis=1).T
        if isinstance(team.filters, PaperFilters):
            risk = team.filters.algorithm.risk[: 2 * count * nodes].reshape(2, count, nodes)
            outcome.risk[step] = risk.sum(axis=1) @ kinds
    return outcome


def run_centralised(paths: Paths, runs: range, nodes: int) -> Outcome:
    """The robust filter that gets every measurement. Its gains do not depend on the data."""
    system, outcome = paths.system, _empty(len(runs), paths.steps, nodes)
    matrix = np.vstack([c for c, _ in system.sensors.values()])
    gains = np.vstack([np.linalg.solve(r, c) for c, r in system.sensors.values()])
    means = np.tile(paths.prior.mean, (len(runs), 1))
    stages = system.stages(paths.prior.covariance)
    for step, (states, values) in enumerate(_sample(paths, runs)):
        means = means + (values - means @ matrix.T) @ gains @ next(stages).corrected
        errors = _squared_errors(means, states)
        outcome.by_run[:, step] = np.c_[errors, errors, np.ones(len(runs))]
        outcome.by_node[...] += errors.sum()
        means = means @ system.model.transition.T
    return outcome


class _SensorGroup:
    """The sensors that measure `size` values, in all runs."""

    def __init__(self, network: Network, size: int, runs: int) -> None:
        self._size = size
        places, terms, start = [], [], 0
        columns: list[int] = []
        for name, sensor in network.sensors.items():
            if len(sensor.axes) == size:
                places.append(network.indices[name])
                columns += range(start, start + size)
                terms.append(fixed_terms(network.model, sensor))
            start += len(sensor.axes)
        self._columns = np.array(columns, np.int64)
        offsets = len(network.nodes) * np.arange(runs)[:, None]
        self._rows: Ints = (np.array(places, np.int64) + offsets).ravel()
        self._terms = [np.concatenate(part * runs) for part in zip(*terms, strict=True)]

    def correct(self, team: RadioNetwork, stacked: Floats) -> None:
        if not len(self._rows):
            return
        values = stacked.take(self._columns, 1).reshape(-1, self._size)
        team.filters.correct_all(self._rows, values, *self._terms)


def _squared_errors(means: Floats, states: Floats) -> Floats:
    errors = means - states
    return (errors * errors) @ np.ones(states.shape[1])


def _empty(runs: int, steps: int, nodes: int) -> Outcome:
    return Outcome(np.zeros((runs, steps, 3)), np.zeros((nodes, 2)), np.zeros((steps, 2, 2)))
