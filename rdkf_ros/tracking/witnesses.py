"""One sensor's latest measurements, and the new track that they make if they agree."""

from collections import deque

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.sensors.sensor import Measurement, Sensor
from rdkf_ros.tracking.gate import Gate, Trial

# This many measurements that agree, over this many seconds, move the track to them.
WITNESSES, WITNESS_SECONDS = 4, 0.29
# For a track too vague to contradict them, two do, if they are this many seconds apart.
PAIR_SECONDS = 0.6
# A sensor whose reports are further apart cannot confirm itself before the track fades.
SLOW_SECONDS = 1.5
# Factors on a new track's variance of speed, for ever faster targets.
WIDENINGS = (1e4, 1e8)
KEPT = 16


class Witnesses:
    def __init__(self, first: Measurement, *, is_used: bool = False) -> None:
        """`is_used` says that the first began the track. It then adds no doubt of its own."""
        self._kept = deque([first], maxlen=KEPT)
        self._used = first if is_used else None
        self.is_slow = False

    @property
    def has_no_doubt(self) -> bool:
        return len(self._kept) == 1 and self._used is not None

    def add(self, measurement: Measurement) -> None:
        kept = self._kept
        self.is_slow = kept[-1] is not self._used and is_slow(kept[-1], measurement)
        # A fast sensor is thinned, so that those kept span enough time to count.
        if len(kept) >= 2 and _seconds(kept[-2], kept[-1]) < WITNESS_SECONDS / 8:
            kept.pop()
        kept.append(measurement)

    def keep_newest(self) -> None:
        self._kept, self._used = deque([self._kept[-1]], maxlen=KEPT), None

    def track(self, row: int, gate: Gate, sensor: Sensor) -> Trial | None:
        """A track at a likely speed through the latest two or more."""
        track, agreeing = self._fit(row, gate, sensor, gate.likely_widening(row))
        return track if len(agreeing) >= 2 else None

    def proven_track(
        self, row: int, gate: Gate, sensor: Sensor, miss: Floats, *, is_vague: bool
    ) -> Trial | None:
        """A track through enough of them. `is_vague` says that the old one cannot object."""
        for widening in (likely := gate.likely_widening(row), *WIDENINGS):
            track, agreeing = self._fit(row, gate, sensor, widening)
            refused = [measurement for measurement in agreeing if measurement is not self._used]
            if len(refused) < 2:
                continue
            seconds = _seconds(refused[-1], refused[0])
            if len(refused) >= WITNESSES and seconds >= WITNESS_SECONDS:
                return track
            # They go on from the sighting that began the track, and soon enough to test its line.
            if agreeing[-1] is self._used and _seconds(agreeing[-1], refused[-1]) <= 2 * seconds:
                return track
            # At a speed wide enough any two agree, so a third must.
            is_plausible = widening == likely or self.is_slow or len(refused) > 2
            if (
                is_vague
                and is_plausible
                and (seconds >= PAIR_SECONDS or gate.is_within_reach(row, miss))
            ):
                return track
        return None

    def _fit(
        self, row: int, gate: Gate, sensor: Sensor, widening: float
    ) -> tuple[Trial | None, list[Measurement]]:
        """A new track, fitted from the newest back, and those that agree with it."""
        means, information = gate.blank_pair(row, widening)
        track, agreeing = None, []
        for measurement in reversed(self._kept):
            trial = gate.attempt(sensor, measurement, means, information, True)
            if not trial.excess <= 1:
                break
            track, means, information = trial, trial.means, trial.information
            agreeing.append(measurement)
        return track, agreeing


def is_slow(earlier: Measurement, later: Measurement) -> bool:
    return _seconds(earlier, later) > SLOW_SECONDS


def _seconds(earlier: Measurement, later: Measurement) -> float:
    return (later.time_ns - earlier.time_ns) / NANOSECONDS
