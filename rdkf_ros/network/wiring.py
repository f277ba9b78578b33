"""Which pairs a filter bank holds, and which of them each of its nodes fuses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rdkf_ros.common.arrays import Ints
from rdkf_ros.network.network import Network


@dataclass(frozen=True, eq=False)
class Wiring:
    """The rows of a bank of K nodes.

    Rows 0 to K-1 are the nodes' own pairs. The next K mirror what their neighbours assume of
    them. Any further rows are links: what one node assumes of one in-neighbour.
    """

    count: int  # K
    subjects: Ints  # for each row, the index in the network of the node that it describes
    members: Ints  # the rows that each node fuses, node after node, its own first
    starts: Ints  # where each node's rows begin in `members`
    owners: Ints  # for each item of `members`, the node that fuses it
    link_senders: Ints  # for each link, the bank's node at its far end, or -1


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
    in_bank = (local + len(nodes) * np.arange(runs)[:, None]).ravel()
    members = owners.copy()
    neighbours = np.delete(np.arange(len(owners)), starts)
    members[neighbours] = 2 * count + np.arange(len(neighbours)) if links else count + in_bank
    subjects = np.tile(np.array(nodes, np.int64), 2 * runs)
    if links:
        subjects = np.concatenate((subjects, np.tile(senders, runs)))
    return Wiring(count, subjects, members, starts, owners, in_bank if links else in_bank[:0])
