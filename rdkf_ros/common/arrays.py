"""Names for the array types, and a few operations that NumPy lacks or is slow at on few items."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# Always float64; NumPy's own annotations do not keep track of that.
if TYPE_CHECKING:
    Floats = NDArray[np.floating[Any]]
else:  # NumPy 1.21 cannot subscript `floating`.
    Floats = NDArray[np.floating]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Levels = NDArray[np.uint8]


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


@lru_cache(maxsize=64)
def ones(count: int) -> Floats:
    """Shared, so not to be written to."""
    return np.ones(count)


def runs(starts: Ints, lengths: Ints) -> Ints:
    """The numbers from each start, as many as its length, one run after the other."""
    ends = lengths.cumsum()
    return (starts - ends + lengths).repeat(lengths) + np.arange(ends[-1] if len(ends) else 0)
