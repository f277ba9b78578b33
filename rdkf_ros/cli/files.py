"""The commands on network files."""

from argparse import Namespace

from rdkf_ros.cli.output import about, note, warn
from rdkf_ros.config.assumptions import Finding, find_faults
from rdkf_ros.config.document import Document
from rdkf_ros.config.reader import build_network, load_network
from rdkf_ros.config.writer import generated_network_text, to_yaml
from rdkf_ros.sensors.lookalikes import Lookalikes
from rdkf_ros.sensors.topic_clashes import topic_clashes
from rdkf_ros.simulation.linear_network import local_tolerances
from rdkf_ros.simulation.paper_network import random_network


def check(arguments: Namespace) -> int:
    document = Document(arguments.network)
    network = build_network(document)
    doubts = [*topic_clashes(network.sensors), *Lookalikes("nodes", network.names).warnings]
    clashes = [Finding(("nodes",), text, is_error=False) for text in doubts]
    faults = [*clashes, *find_faults(network)]
    for fault in faults:
        message = document.error(fault.place, fault.text)
        if fault.is_error:
            note(f"rdkf: {message}")
        else:
            warn([str(message)])
    if any(fault.is_error for fault in faults):
        return 2
    settings, links = network.settings, sum(len(node.hears) for node in network.nodes)
    print(
        f"{len(network.nodes)} nodes ({len(network.sensors)} with a sensor), {links} links, states "
        f"{', '.join(network.model.states)}, period {network.model.period:g} s"
        f"{', many targets' if network.has_many_targets else ''}\n"
        f"{settings.preset} filter: tolerance {settings.tolerance:.3g}, alpha {settings.alpha:g}, "
        f"beta {settings.beta:g}, delta {settings.delta:g}\n"
        "assumptions A1 to A4 hold"
    )
    return 0


def tolerances(arguments: Namespace) -> None:
    with about(arguments.network):
        print(to_yaml(local_tolerances(load_network(arguments.network))), end="")


def generate(arguments: Namespace) -> None:
    seed, nodes = arguments.seed, arguments.nodes
    sensors = arguments.sensors or max(nodes // 5, 2)
    text = generated_network_text(random_network(seed, nodes, sensors))
    print(f"# rdkf generate --seed {seed} --nodes {nodes} --sensors {sensors}\n{text}", end="")
