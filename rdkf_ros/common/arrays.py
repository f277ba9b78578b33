"""Names for the array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Always float64; NumPy's own annotations do not keep track of that.
Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
