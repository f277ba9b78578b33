"""Build a `Network` from a network file."""

import math
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from rdkf_ros.common.errors import RdkfError
from rdkf_ros.config.document import Document
from rdkf_ros.config.schema import validate, validate_filter
from rdkf_ros.config.sensor_keys import read_sensor
from rdkf_ros.config.text import quote, suggest
from rdkf_ros.config.values import read_covariance, read_point, read_square
from rdkf_ros.filtering.model import AXES, Model, constant_velocity
from rdkf_ros.filtering.settings import PAPER_KEYS
from rdkf_ros.network.network import Network, Node, Prior, Timing
from rdkf_ros.sensors.geodetic import Origin
from rdkf_ros.tracking.compact.packing import least_bytes

OUTPUT_COLUMNS = ("time", "node", "sent")
MAX_LINKS = 2_000_000  # Those of `hears: all`, which a short file could make a hundred million.


def load_network(path: str | PathLike[str]) -> Network:
    """Read a network file. A mistake in it raises an `RdkfError` that names the line."""
    return build_network(Document(Path(path)))


def build_network(document: Document) -> Network:
    validate(document)
    data = document.data
    model = _model(document, data["model"], data["period"])
    _check_size(document)
    _check_many_targets(document)
    nodes = tuple(_node(document, name, model) for name in data["nodes"])
    keys, stored = _filter(document, nodes, model.period)
    network = Network(
        model=model,
        nodes=nodes,
        prior=_prior(document, model),
        filter_keys=keys,
        stored_tolerances=stored,
        frame=data.get("frame", "map").lstrip("/"),
        has_many_targets=data.get("targets") == "many",
        is_open=data.get("members") == "open",
        origin=Origin(**data["origin"]) if "origin" in data else None,
        timing=Timing(**(data.get("timing") or {})),
    )
    if fault := network.model_fault:
        raise document.error(("model",), fault)
    if fault := _size_fault(network):
        raise document.error(("filter", "max_bytes"), fault)
    return network


def _check_size(document: Document) -> None:
    nodes = document.data["nodes"]
    names = [name for name, keys in nodes.items() if keys and keys.get("hears") == "all"]
    if "all" not in nodes and (links := len(names) * (len(nodes) - 1)) > MAX_LINKS:
        cause = f"`all` makes {links:,} links, and the limit is {MAX_LINKS:,}; list the neighbours"
        raise document.error(("nodes", names[0], "hears"), cause)


def _check_many_targets(document: Document) -> None:
    data = document.data
    if data.get("members") == "open" and (data.get("filter") or {}).get("preset") == "paper":
        raise document.error(
            ("members",), "the paper's network is fixed; remove this or the preset"
        )
    if data.get("targets") != "many":
        return
    if data.get("prior"):
        raise document.error(("prior",), "describes one target; remove it or `targets: many`")
    if (data.get("filter") or {}).get("preset") == "paper":
        cause = "the paper's filter follows one target; remove that preset or `targets: many`"
        raise document.error(("filter", "preset"), cause)


def _model(document: Document, keys: dict[str, Any], period: float) -> Model:
    general = {"states", "A", "Q"}
    needed = general if general & set(keys) else {"axes"}
    forms = "give `type` and `axes`, or `states`, `A` and `Q`"
    for key in sorted(set(keys) - needed if needed is general else ()):
        raise document.error(("model", key), f"belongs to the other form of model; {forms}")
    for key in sorted(needed - set(keys)):
        raise document.error(("model",), f"`{key}` is missing; {forms}")
    if needed is not general:
        axes = "".join(sorted(keys["axes"]))
        return constant_velocity(axes, keys.get("acceleration_noise"), period)
    states = tuple(keys["states"])
    for name in set(states) & set(OUTPUT_COLUMNS):
        raise document.error(
            ("model", "states"), f"{name!r} names a column of the output; rename it"
        )
    if not set(states) & set(AXES):
        raise document.error(("model", "states"), "name the states that sensors see x, y or z")
    transition = read_square(document, ("model", "A"), keys["A"], len(states))
    return Model(states, transition, read_covariance(document, ("model", "Q"), len(states)), period)


def _prior(document: Document, model: Model) -> Prior | None:
    keys = document.data.get("prior")
    if keys is None:
        return None
    mean = keys.get("mean", [0.0] * model.size)
    if len(mean) != model.size:
        cause = f"has {len(mean)} values; it takes one for each of {', '.join(model.states)}"
        raise document.error(("prior", "mean"), cause)
    return Prior(np.array(mean), read_covariance(document, ("prior", "covariance"), model.size))


def override_filter(network: Network, keys: dict[str, Any]) -> Network:
    """Lay settings from elsewhere, such as ROS parameters, over those of the file."""
    if not keys:
        return network
    validate_filter(keys)
    keys = {key: float(value) if type(value) is int else value for key, value in keys.items()}
    network = network.with_preset(keys.get("preset", network.settings.preset)).with_filter(**keys)
    for key, cause in _filter_faults(network.filter_keys, network.period):
        raise RdkfError(f"{key}: {cause}")
    if fault := network.model_fault:
        raise RdkfError(f"learn: {fault}")
    if fault := _size_fault(network):
        raise RdkfError(f"max_bytes: {fault}")
    return network


def _size_fault(network: Network) -> str | None:
    if not network.settings.max_bytes or network.settings.max_bytes >= least_bytes(network):
        return None
    return f"leaves no room for a track of this network; it must be at least {least_bytes(network)}"


def _filter_faults(keys: dict[str, Any], period: float) -> Iterator[tuple[str, str]]:
    for key, value in keys.items():
        if keys.get("preset") == "paper" and key not in PAPER_KEYS:
            yield key, "the paper's filter has no such part; remove this or `preset: paper`"
        if isinstance(value, float) and math.isnan(value):
            yield key, "is not a number"
    if 0 < keys.get("gate", 0) < 0.5:
        yield "gate", "would refuse most measurements; it is the share that passes, such as 0.999"
    heartbeat, rate = keys.get("heartbeat", 0), keys.get("max_rate", 1)
    steps = heartbeat / period
    # A heartbeat is kept in whole steps.
    if heartbeat > 0 and rate < 1 and min(steps, round(steps)) * rate < 1 - 1e-9:
        least = np.ceil(1 / rate - 1e-9) * period
        cure = f"make it at least {least:.9g} s, leave it out, or raise `max_rate`"
        yield "heartbeat", f"{heartbeat:g} s needs more than `max_rate` {rate:g} allows; {cure}"


def _filter(
    document: Document, nodes: tuple[Node, ...], period: float
) -> tuple[dict[str, Any], dict[str, float]]:
    keys = dict(document.data.get("filter") or {})
    for key, cause in _filter_faults(keys, period):
        raise document.error(("filter", key), cause)
    stored = keys.get("local_tolerances")
    if not isinstance(stored, dict):
        return keys, {}
    place, names = ("filter", "local_tolerances"), dict.fromkeys(node.name for node in nodes)
    for name in stored:
        if name not in names:
            raise document.error((*place, name), f"no such node; {suggest(name, names)}")
    for node in nodes:
        if node.sensor and node.name not in stored:
            cure = "set it to true, run `rdkf tolerances`, and paste the output here"
            raise document.error(place, f"{node.name} is missing; {cure}")
    return keys | {"local_tolerances": True}, stored


def _node(document: Document, name: str, model: Model) -> Node:
    nodes = document.data["nodes"]
    keys = nodes[name] or {}
    hears = keys.get("hears") or []
    if hears == "all" and "all" not in nodes:
        hears = [other for other in nodes if other != name]
    hears = [hears] if isinstance(hears, str) else hears
    for index, sender in enumerate(hears):
        place = ("nodes", name, "hears", index)
        if sender == "all" and sender not in nodes:
            raise document.error(place, "write `hears: all`, without brackets or other names")
        if sender not in nodes:
            raise document.error(
                place, f"no node is named {quote(sender)}; {suggest(sender, nodes)}"
            )
        if sender == name:
            raise document.error(place, "a node always uses its own pair; remove it from `hears`")
    sensor = keys.get("sensor")
    return Node(
        name=name,
        hears=tuple(hears),
        sensor=None if sensor is None else read_sensor(document, ("nodes", name, "sensor"), model),
        position=read_point(keys.get("position")),
    )
