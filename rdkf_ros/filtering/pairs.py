"""A batch of information pairs."""

from dataclasses import dataclass

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints

# A step before all others, far enough from the limit of int64 to be subtracted from.
NEVER = -(2**62)


@dataclass(slots=True)
class Pairs:
    """Pairs as (x, Ω), with all that a neighbour needs to carry each one through a silence."""

    means: Floats
    information: Floats
    tolerances: Floats
    holds: Flags  # whether Ω is kept, not predicted
    restarts: Ints  # the step at which the track last began anew somewhere else
    confirmations: Ints  # for x, y and z, the last step at which some sensor agreed
    steps: Ints  # the step at which the pair was sent

    def take(self, rows: Ints) -> "Pairs":
        return Pairs(
            self.means.take(rows, 0),
            self.information.take(rows, 0),
            self.tolerances[rows],
            self.holds[rows],
            self.restarts[rows],
            self.confirmations.take(rows, 0),
            self.steps[rows],
        )

    def put(self, rows: Ints | slice, pairs: "Pairs") -> None:
        self.means[rows], self.information[rows] = pairs.means, pairs.information
        self.tolerances[rows], self.holds[rows] = pairs.tolerances, pairs.holds
        self.restarts[rows], self.steps[rows] = pairs.restarts, pairs.steps
        self.confirmations[rows] = pairs.confirmations


def unsent(mean: Floats, information: Floats, tolerances: Floats) -> Pairs:
    """Copies of one pair, one for each tolerance."""
    count = len(tolerances)
    return Pairs(
        means=np.tile(mean, (count, 1)),
        information=np.tile(information, (count, 1, 1)),
        tolerances=tolerances,
        holds=np.zeros(count, bool),
        restarts=np.full(count, NEVER),
        confirmations=np.full((count, 3), NEVER),
        steps=np.full(count, NEVER),
    )
