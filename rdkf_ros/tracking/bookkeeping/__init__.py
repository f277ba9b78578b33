"""What a batch works out from its tracks' sources: compiled where `linalg` is, else NumPy.

On a lone node a NumPy call costs more than its work, and these would take dozens a step.
"""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from rdkf_ros.filtering import linalg
from rdkf_ros.tracking.tracks import unfed

if TYPE_CHECKING or not linalg.COMPILED:
    from rdkf_ros.tracking.bookkeeping import plain as backend
else:
    from rdkf_ros.tracking.bookkeeping import compiled as backend

pool = backend.pool
floored = backend.floored
lags = backend.lags
limits = backend.limits
is_needed = backend.is_needed
overhear = backend.overhear
merge = backend.merge


@cache
def warm_up() -> None:
    """Compile or load every function, on one node with one link."""
    tracks = unfed(np.zeros((3, 1)), np.ones((3, 1, 1)), 1)
    records, steps, holds = tracks.records, np.zeros(3, np.int64), np.zeros(3, bool)
    first, no = np.zeros(1, np.int64), np.zeros(1, bool)
    pool(records, tracks.levels, first, 1, 1)
    floored(tracks.information, records, np.ones((1, 1)), 1, 1.0)
    lags(records, 1)
    limits(np.ones(1), first, steps, holds, first, first + 1, first, first, 0, 1)
    is_needed(records, first, no, holds, no, no, first + 1, first, first, 0)
    overhear(records, steps, first, no, no, first, first, first, 0)
    merge(records, tracks.levels, steps, first, first, first, 0, 0, 1.0)
