"""Names for the array types, and two reductions that are quick on few items too."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# Always float64; NumPy's own annotations do not keep track of that.
Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


class Groups(NamedTuple):
    """Groups of an array's rows. None is empty."""

    members: Ints  # The rows, group after group.
    starts: Ints  # Where each group begins in `members`.
    owners: Ints  # For each member, its group.


def largest(values: NDArray[Any]) -> Any:
    """NaN if there is one."""
    return values.item(values.argmax())


def smallest(values: NDArray[Any]) -> Any:
    return values.item(values.argmin())
