"""A network as one linear model: its local tolerances, and its least-favorable paths."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
from scipy import sparse

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.network.network import Network, Prior
from rdkf_ros.simulation.least_favorable import Distortion, GlobalModel


def is_linear(network: Network) -> bool:
    """Whether the network has a `global_model`."""
    sensors = network.sensors.values()
    return bool(sensors) and all(s.kind == "position" and s.covariance is not None for s in sensors)


def global_model(network: Network, tolerance: float) -> GlobalModel:
    """The network as one linear model, which only position sensors of known noise have."""
    sensors = {}
    for name, sensor in network.sensors.items():
        if sensor.kind != "position" or sensor.covariance is None:
            lack = "has no `sigma`" if sensor.kind == "position" else f"is a {sensor.kind} sensor"
            raise RdkfError(
                f"the least-favorable model needs position sensors of known noise; {name} {lack}"
            )
        sensors[name] = (network.model.selector(sensor.axes), sensor.covariance)
    if not sensors:
        raise RdkfError("the network has no sensor; give a node a `sensor`")
    return GlobalModel(network.model, sensors, tolerance)


def local_tolerances(network: Network) -> dict[str, float]:
    """Each sensor's bⁱ, computed from the global model. Relays keep b."""
    tolerance = network.settings.tolerance
    local = global_model(network, tolerance).local_tolerances()
    return dict.fromkeys(network.names, tolerance) | local


@lru_cache(maxsize=4)
def node_tolerances(network: Network) -> Floats:
    """The tolerance that each node's filter uses."""
    settings = network.settings
    local = {}
    if settings.local_tolerances:
        local = network.stored_tolerances or local_tolerances(network)
    return np.array([local.get(name, settings.tolerance) for name in network.names], float)


def simulated_prior(network: Network) -> Prior:
    """Where a simulated target starts: the file's prior, or else the paper's."""
    size = network.model.size
    return network.prior or Prior(np.zeros(size), np.eye(size))


def sample_paths(
    system: GlobalModel,
    prior: Prior,
    distortions: Iterable[Distortion],
    normals: Iterator[Floats],
) -> Iterator[tuple[Floats, Floats]]:
    """The states and stacked measurements of each step, for a batch of runs.

    `normals` yields standard normal arrays of (runs, `normals_per_step`).
    """
    model, (basis, _) = system.model, system.compressed
    size, seen = model.size, basis.shape[1]
    process_root = np.linalg.cholesky(model.noise)
    matrix = np.vstack([c for c, _ in system.sensors.values()])
    roots = sparse.block_diag([np.linalg.cholesky(r) for _, r in system.sensors.values()], "csr")
    errors = next(normals)[:, :size] @ np.linalg.cholesky(prior.covariance).T
    states = prior.mean + errors
    for distortion, normal in zip(distortions, normals, strict=False):
        process, sensing = normal[:, :size], normal[:, size:]
        plain = np.hstack((process, sensing @ basis))
        noise = errors @ distortion.feedback.T + plain @ distortion.spread.T
        sensing = sensing + (noise - plain)[:, size : size + seen] @ basis.T
        yield states, states @ matrix.T + (roots @ sensing.T).T
        states = states @ model.transition.T + noise[:, :size] @ process_root.T
        errors = errors @ distortion.error_transition.T + noise @ distortion.error_gain.T


def normals_per_step(system: GlobalModel) -> int:
    return system.model.size + len(system.whitened)
