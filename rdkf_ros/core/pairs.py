"""A batch of information pairs, and how they move on from step to step."""

from dataclasses import dataclass, fields

import numpy as np

from rdkf_ros.core.arrays import Flags, Floats, Ints

# A step before all others, far enough from the limit of int64 to be subtracted from.
NEVER = -(2**62)


@dataclass
class Pairs:
    """Pairs as (x, Ω), with all that a neighbour needs to carry each one through a silence."""

    means: Floats
    information: Floats
    tolerances: Floats
    holds: Flags  # whether Ω is kept, not predicted
    restarts: Ints  # the step at which the track last began anew somewhere else
    steps: Ints  # the step at which the pair was sent

    def take(self, rows: Ints) -> "Pairs":
        return Pairs(*(getattr(self, name)[rows] for name in _FIELDS))

    def put(self, rows: Ints, pairs: "Pairs") -> None:
        for name in _FIELDS:
            getattr(self, name)[rows] = getattr(pairs, name)


_FIELDS = tuple(field.name for field in fields(Pairs))


def unsent(mean: Floats, information: Floats, tolerances: Floats) -> Pairs:
    """Copies of one pair, one for each tolerance."""
    count = len(tolerances)
    return Pairs(
        means=np.tile(mean, (count, 1)),
        information=np.tile(information, (count, 1, 1)),
        tolerances=tolerances,
        holds=np.zeros(count, bool),
        restarts=np.full(count, NEVER),
        steps=np.full(count, NEVER),
    )
