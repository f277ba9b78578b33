"""The rows of a batch of nodes, from who hears whom."""

from collections.abc import Sequence

import numpy as np

from rdkf_ros.common.arrays import Groups
from rdkf_ros.filtering.pairs import Wiring
from rdkf_ros.network.network import Network


def wire(network: Network, nodes: Sequence[int], runs: int = 1, *, links: bool) -> Wiring:
    """Wire `runs` copies of some nodes.

    Without `links` a node fuses its neighbours' mirrors, as if no message were ever lost.
    """
    places = {node: place for place, node in enumerate(nodes)}
    heard = [[network.indices[name] for name in network.nodes[node].hears] for node in nodes]
    senders = np.array([sender for group in heard for sender in group], np.int64)
    count = len(nodes) * runs
    sizes = np.tile([1 + len(group) for group in heard], runs)
    starts = np.cumsum(sizes) - sizes
    owners = np.repeat(np.arange(count), sizes)
    local = np.array([places.get(sender, -1) for sender in senders.tolist()], np.int64)
    in_bank = np.where(local < 0, -1, local + len(nodes) * np.arange(runs)[:, None]).ravel()
    members = owners.copy()
    neighbours = np.delete(np.arange(len(owners)), starts)
    members[neighbours] = 2 * count + np.arange(len(neighbours)) if links else count + in_bank
    subjects = np.tile(np.array(nodes, np.int64), 2 * runs)
    if links:
        subjects = np.concatenate((subjects, np.tile(senders, runs)))
    kept = slice(None if links else 0)
    return Wiring(
        count, subjects, Groups(members, starts, owners), in_bank[kept], owners[neighbours][kept]
    )
