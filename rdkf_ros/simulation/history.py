"""A run of any length, thinned to what one picture can show."""

from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Floats

SAMPLES = 2048


class Sample(NamedTuple):
    time: float
    positions: Floats  # (node, axis); NaN where a node has no track
    truth: Floats | None
    sent: Floats  # each node's share of the steps since the previous sample


class History:
    """When it is full, every other sample goes and the stride doubles."""

    def __init__(self, names: tuple[str, ...], axes: str) -> None:
        self.names, self.axes = names, axes
        self.samples: list[Sample] = []
        self._capacity = SAMPLES if len(names) <= 200 else SAMPLES // 8
        self._stride, self._pending = 1, 0
        self._sent = np.zeros(len(names))

    def add(self, time: float, positions: Floats, truth: Floats | None, sent: Floats) -> None:
        self._sent = self._sent + sent
        self._pending += 1
        if self._pending < self._stride:
            return
        self.samples.append(Sample(time, positions, truth, self._sent / self._stride))
        self._sent, self._pending = np.zeros(len(self.names)), 0
        if len(self.samples) == self._capacity:
            pairs = zip(self.samples[::2], self.samples[1::2], strict=True)
            self.samples = [new._replace(sent=(old.sent + new.sent) / 2) for old, new in pairs]
            self._stride *= 2
