"""An anchor's latest ranges. They tell a wild range from a true one without any track."""

import math
from collections import deque
from itertools import combinations

from rdkf_ros.filtering.model import Model
from rdkf_ros.sensors.sensor import Measurement, Sensor, covariance_of

KEPT = 5
# A line through two ranges is followed for at most this many times their distance in time.
LONGEST_LEVER = 3.0


class RangeSeries:
    def __init__(self, model: Model, sensor: Sensor, limit: float) -> None:
        """`limit` is the χ² gate of one value."""
        self._model, self._sensor, self._limit = model, sensor, limit
        self._ranges: deque[Measurement] = deque(maxlen=KEPT)

    def add(self, measurement: Measurement) -> None:
        self._ranges.append(measurement)

    def is_smooth(self) -> bool | None:
        """Whether the newest goes on from the earlier ones. None if those are too old to say."""
        *earlier, newest = self._ranges
        noise, verdict = covariance_of(self._sensor, newest).item(), None
        for first, second in combinations(earlier, 2):
            span, ahead = second.time_ns - first.time_ns, newest.time_ns - second.time_ns
            if span <= 0 or abs(ahead) > LONGEST_LEVER * span:
                continue
            lever, start, end = ahead / span, first.values.item(), second.values.item()
            miss = newest.values.item() - end - lever * (end - start)
            drift = self._model.drift(max(1, self._model.nearest_step(span + ahead)))
            variance = noise * (1 + (1 + lever) ** 2 + lever**2)
            # The line has absorbed the rest of the drift since the first.
            variance += drift * (ahead / (span + abs(ahead))) ** 2
            if miss**2 <= self._limit * variance:
                return True
            verdict = False
        if verdict is None:
            return None
        # A target that turns harder than its model leaves every line, but not a parabola.
        ranges = list(self._ranges)
        return len(ranges) == KEPT and all(
            self._is_on_parabola(ranges[end - 3 : end], ranges[end], noise) for end in (-1, -2)
        )

    def _is_on_parabola(self, three: list[Measurement], later: Measurement, noise: float) -> bool:
        times = [measurement.time_ns - later.time_ns for measurement in three]
        if len(set(times)) < 3 or abs(times[2]) > times[2] - times[0]:
            return False
        weights = [math.prod(u / (u - t) for u in times if u != t) for t in times]
        expected = sum(w * m.values.item() for w, m in zip(weights, three, strict=True))
        variance = noise * (1 + sum(weight**2 for weight in weights))
        return (later.values.item() - expected) ** 2 <= self._limit * variance
