"""A batch of information pairs, and which of them each node fuses."""

from dataclasses import dataclass

import numpy as np

from rdkf_ros.common.arrays import Floats, Groups, Ints

# A step before all others, far enough from the limit of int64 to be subtracted from.
NEVER = -(2**62)


@dataclass(slots=True)
class Pairs:
    """Pairs as (x, Ω), with all that a neighbour needs to carry each one through a silence."""

    means: Floats
    information: Floats
    tolerances: Floats
    steps: Ints  # the step at which the pair was sent

    def take(self, rows: Ints) -> "Pairs":
        means, information = self.means.take(rows, 0), self.information.take(rows, 0)
        return Pairs(means, information, self.tolerances[rows], self.steps[rows])

    def put(self, rows: Ints | slice, pairs: "Pairs") -> None:
        self.means[rows], self.information[rows] = pairs.means, pairs.information
        self.tolerances[rows], self.steps[rows] = pairs.tolerances, pairs.steps


def unsent(mean: Floats, information: Floats, tolerances: Floats) -> Pairs:
    """Copies of one pair, one for each tolerance."""
    count = len(tolerances)
    means, matrices = np.tile(mean, (count, 1)), np.tile(information, (count, 1, 1))
    return Pairs(means, matrices, tolerances, np.full(count, NEVER))


@dataclass(frozen=True, eq=False)
class Wiring:
    """The rows of a batch of K nodes.

    Rows 0 to K-1 are the nodes' own pairs. The next K mirror what their neighbours assume of
    them. Any further rows are links: what one node assumes of one in-neighbour.
    """

    count: int  # K
    subjects: Ints  # for each row, the index in the network of the node that it describes
    fused: Groups  # for each node, the rows that it fuses, its own first
    link_senders: Ints  # for each link, the batch's node at its far end, or -1
    link_owners: Ints  # for each link, the node at its near end

    def rows_of(self, node: int) -> Ints:
        """A node's own row, its mirror and its links."""
        links = (self.link_owners == node).nonzero()[0] + 2 * self.count
        return np.concatenate(([node, node + self.count], links))
