"""Each sensor's offset from the others, where detections have no names.

Cameras that are out of line by a σ mix up the people in a crowd, though they would track one well.
"""

import numpy as np

from rdkf_ros.common.arrays import Floats

# The past fades over this many seconds or scans, whichever is longer. It starts with as many
# misses of zero, so that a few say little.
MEMORY = 20
# Only this share of the mean miss is taken. With all of it, the sensors could drift off together.
SHARE = 0.8


class Offsets:
    def __init__(self, count: int) -> None:
        self._sums: Floats = np.zeros((count, 3))
        self._counts, self._times = np.zeros(count), np.zeros(count)

    def of(self, node: int, size: int) -> Floats:
        return SHARE * self._sums[node, :size] / (self._counts[node] + MEMORY)

    def add(self, node: int, misses: Floats, time: float) -> None:
        """A scan's misses of tracks that other sensors feed too, after the offset was taken off."""
        count, size = misses.shape
        raw = misses.sum(axis=0) + count * self.of(node, size)
        kept = 1 - min(abs(time - self._times[node]), 1.0) / MEMORY
        self._sums[node, :size] = kept * self._sums[node, :size] + raw
        self._counts[node], self._times[node] = kept * self._counts[node] + count, time

    def reset(self, node: int) -> None:
        self._sums[node], self._counts[node] = 0.0, 0.0
