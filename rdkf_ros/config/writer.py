"""Write networks and settings as YAML."""

import io
from typing import Any

from ruamel.yaml import YAML

from rdkf_ros.network.network import Network, Node


def to_yaml(data: Any, *, inline_leaves: bool = False) -> str:
    yaml = YAML(typ="safe", pure=True)
    yaml.default_flow_style = None if inline_leaves else False
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.width = 200
    stream = io.StringIO()
    yaml.dump(data, stream)
    return stream.getvalue()


def generated_network_text(network: Network) -> str:
    """A network of the paper's kind, whose covariances are all diagonal."""
    model, prior = network.model, network.prior
    assert prior is not None
    data = {
        "period": model.period,
        "model": {
            "states": list(model.states),
            "A": model.transition.tolist(),
            "Q": model.noise.tolist(),
        },
        "prior": {"mean": prior.mean.tolist(), "covariance": prior.covariance.diagonal().tolist()},
        "nodes": {node.name: _node(node) for node in network.nodes},
    }
    return to_yaml(data, inline_leaves=True)


def _node(node: Node) -> dict[str, Any]:
    keys: dict[str, Any] = {"hears": list(node.hears)}
    if node.sensor and node.sensor.covariance is not None:
        keys["sensor"] = {"axes": node.sensor.axes, "covariance": node.sensor.covariance.tolist()}
    return keys
