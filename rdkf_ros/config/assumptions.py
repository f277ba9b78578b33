"""The paper's assumptions A1 to A4, and whether the trigger can ever stay silent."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space, orth
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.errors import CollapseError, RdkfError
from rdkf_ros.filtering.settings import REFERENCE_PERIOD, tolerance_at
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.sensor import Sensor
from rdkf_ros.simulation.linear_network import global_model, is_linear, local_tolerances
from rdkf_ros.simulation.radio_network import RadioNetwork
from rdkf_ros.tracking.paper.filters import PaperFilters

# One prediction at this b discards three quarters of the information in some direction.
A1_TOLERANCE = 0.8
SETTLING_STEPS, WATCHED_STEPS = 150, 50


@dataclass(frozen=True)
class Finding:
    """`place` is the path of keys in the network file."""

    place: tuple[str, ...]
    text: str
    is_error: bool = True


def find_faults(network: Network) -> list[Finding]:
    faults = structural_faults(network)
    faults += _tolerance_faults(network, is_sound=not any(fault.is_error for fault in faults))
    if not any(fault.is_error for fault in faults) and (cause := why_never_silent(network)):
        faults.append(Finding(("filter",), cause, is_error=False))
    return faults


def structural_faults(network: Network) -> list[Finding]:
    """A2 to A4, which are quick to test."""
    return [*_transition_faults(network), *_observation_faults(network), *_graph_faults(network)]


def why_never_silent(network: Network) -> str | None:
    """Run the filter on a target that does just what it predicts, and see if any node rests."""
    settings, every = network.settings, "every node sends at every step"
    if network.heartbeat_steps == 1:
        return f"{every}: the trigger can never stay silent, as `heartbeat` is only one period"
    if settings.alpha == 0:
        return f"{every}: the trigger can never stay silent at `alpha` 0"
    # The default filter compares with a held matrix, which no prediction changes.
    if not (is_linear(network) and settings.is_paper):
        return None
    tolerances = [network.stored_tolerances.get(name, settings.tolerance) for name in network.names]
    team, gained = RadioNetwork(network, np.array(tolerances, float)), _gained_information(network)
    assert isinstance(team.filters, PaperFilters)
    for step in range(SETTLING_STEPS + WATCHED_STEPS):
        team.filters.algorithm.pairs.information[: len(gained)] += gained
        try:
            senders, _ = team.step()
        except CollapseError:
            return None
        if step >= SETTLING_STEPS and len(senders) < len(gained):
            return None
    return (
        f"{every}: the trigger can never stay silent, because one prediction at tolerance "
        f"{settings.tolerance:g} changes the information by more than beta {settings.beta:g} and "
        f"delta {settings.delta:g} allow. To save messages, raise those or leave out "
        "`preset: paper`"
    )


def _gained_information(network: Network) -> Floats:
    model = network.model
    gained = np.zeros((len(network.nodes), model.size, model.size))
    for name, (matrix, noise) in global_model(network, 0.0).sensors.items():
        gained[network.indices[name]] = matrix.T @ np.linalg.solve(noise, matrix)
    return gained


def _tolerance_faults(network: Network, *, is_sound: bool) -> list[Finding]:
    place, tolerance = ("filter", "tolerance"), network.settings.tolerance
    limit = tolerance_at(max(network.model.period, REFERENCE_PERIOD), A1_TOLERANCE)
    if tolerance > limit:
        text = (
            f"the tolerance b = {tolerance:g} is too large (A1): each prediction would discard "
            f"most of what the filter knows. Keep it under {limit:.2g}; the paper uses 0.05"
        )
        return [Finding(place, text)]
    if not (is_sound and network.settings.local_tolerances):
        return []
    place = ("filter", "local_tolerances")
    try:
        computed = local_tolerances(network)
    except RdkfError as error:
        return [] if network.stored_tolerances else [Finding(place, str(error))]
    stored = network.stored_tolerances.items()
    stale = [name for name, value in stored if not np.isclose(value, computed[name], rtol=0.05)]
    text = f"those of {_some(stale)} are not what `rdkf tolerances` gives for this network"
    return [Finding(place, text, is_error=False)] if stale else []


def _transition_faults(network: Network) -> list[Finding]:
    vanishing = _states_in(network, null_space(network.model.transition))
    text = f"A is singular (A2): it erases {_some(vanishing)}, or a combination. Make it invertible"
    return [Finding(("model", "A"), text)] if vanishing else []


def _observation_faults(network: Network) -> list[Finding]:
    model, point = network.model, _ordinary_point(network)
    rows: list[Floats] = [np.zeros((1, model.size))]
    rows += [_seen_by(network, sensor, point) for sensor in network.sensors.values()]
    # A - I spans the same as A, and keeps its digits at a short period.
    change = model.transition - np.eye(model.size)
    change /= np.abs(change).max() or 1.0
    seen = orth(np.vstack(rows).T, rcond=1e-9)
    for _ in range(model.size if seen.size else 0):
        seen = orth(np.hstack((seen, change.T @ seen)), rcond=1e-9)
    hidden = _states_in(network, np.eye(model.size) - seen @ seen.T)
    if hidden:
        text = f"no sensor observes {_some(hidden)} (A3): add a sensor that does"
        if any(sensor.kind == "bearing" for sensor in network.sensors.values()):
            text += ". Bearings from one place give no distance, and those in xy no height"
        return [Finding(("nodes",), text)]
    anchors = network.anchors[:, model.coordinates]
    if len(anchors) == len(network.sensors) > 0:
        spreads = np.linalg.svd(anchors - anchors.mean(axis=0), compute_uv=False)
        if len(spreads) < len(model.axes) or spreads[-1] < 0.01 * spreads[0]:
            text = (
                "the anchors lie on one line or plane, so the target and its mirror image have "
                "the same ranges: move an anchor, drop an axis, or give a `prior`"
            )
            return [Finding(("nodes",), text, is_error=False)]
    return []


def _seen_by(network: Network, sensor: Sensor, point: Floats) -> Floats:
    """C. For ranges or bearings from a fixed place, their gradients at `point`."""
    model, place = network.model, _fixed_place(sensor)
    if place is None:
        return model.selector(sensor.axes or model.axes)
    slopes = sensor.model.misses(sensor, np.zeros(len(sensor.columns)), point - place)[1]
    slopes = slopes / np.linalg.norm(slopes, axis=1, keepdims=True)
    return slopes[:, model.coordinates] @ model.selector(model.axes)


def _fixed_place(sensor: Sensor) -> Floats | None:
    if sensor.model.is_linear:
        return None
    return sensor.mount.translation if sensor.position is None and sensor.mount else sensor.position


def _ordinary_point(network: Network) -> Floats:
    """A point that is in no special place among the fixed sensors."""
    places = [place for place in map(_fixed_place, network.sensors.values()) if place is not None]
    stacked = np.array(places or [np.zeros(3)])
    return stacked.mean(axis=0) + np.sqrt([2, 3, 5]) * (1 + np.ptp(stacked, 0).max())


def _graph_faults(network: Network) -> list[Finding]:
    edges = [(network.indices[j], i) for i, node in enumerate(network.nodes) for j in node.hears]
    senders, receivers = np.array(edges, np.int64).reshape(-1, 2).T
    graph = csr_matrix((np.ones(len(edges)), (senders, receivers)), (len(network.nodes),) * 2)
    count, labels = connected_components(graph, connection="strong")
    crossing = labels[senders] != labels[receivers]
    heard, hearing = set(labels[senders[crossing]]), set(labels[receivers[crossing]])
    sizes = np.bincount(labels)
    main, faults = labels[sizes[labels].argmax()], []
    for label in (label for label in range(count) if label != main):
        names = [network.names[index] for index in (labels == label).nonzero()[0]]
        lacks = [] if label in hearing else ["hears none of the other nodes"]
        lacks += [] if label in heard else ["is heard by none of the other nodes"]
        cause = " and ".join(lacks) or "has a path to the other nodes in one direction only"
        subject = names[0] if len(names) == 1 else f"the group {_some(names)}"
        text = f"the network is not strongly connected (A4): {subject} {cause}. Add to `hears`"
        faults.append(Finding(("nodes", names[0]), text))
    return faults


def _states_in(network: Network, vectors: Floats) -> list[str]:
    shares = np.abs(vectors).max(axis=1, initial=0.0)
    return [name for name, share in zip(network.model.states, shares, strict=True) if share > 1e-6]


def _some(names: list[str]) -> str:
    return ", ".join(names[:20]) + (f" and {len(names) - 20} more" if len(names) > 20 else "")
