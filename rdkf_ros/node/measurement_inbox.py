"""Measurements that wait for their step."""

from collections import deque

from rdkf_ros.common.refusals import DUPLICATE, Refusal, Refusals, describe_offset
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.corrections import corrected
from rdkf_ros.sensors.screening import screen
from rdkf_ros.sensors.sensor import Measurement, Sensor

CAPACITY = 1024
REMEMBERED = 64
# With several targets a scan has many detections, so there is this many times the room.
SCAN_ROOM = 8
# A node that has skipped steps works off at most this many measurements in full.
BACKLOG = 100
OVERLOAD = Refusal(
    "overload", "the node is behind, and drops older measurements of a target for its newest"
)


class MeasurementInbox:
    def __init__(self, network: Network, sensor: Sensor, refusals: Refusals) -> None:
        self._network, self._sensor, self._refusals = network, sensor, refusals
        room = SCAN_ROOM if network.has_many_targets else 1
        self._waiting: deque[Measurement] = deque(maxlen=room * CAPACITY)
        self._seen: dict[tuple[int, bytes, str | None], None] = {}  # In the order of arrival.
        self._remembered = room * REMEMBERED
        # A lag may be a clock's or a delay's, so the stamp may fit before or after it is taken off.
        lag_ns = round(sensor.lag * NANOSECONDS)
        self._earliest_ns = -network.max_age_ns - max(lag_ns, 0)
        self._latest_ns = network.max_age_ns - min(lag_ns, 0)

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, measurement: Measurement) -> None:
        key = (measurement.time_ns, measurement.values.tobytes(), measurement.target)
        refusal = screen(self._sensor, measurement, has_many_targets=self._network.has_many_targets)
        if refusal is None and key in self._seen:
            if measurement.is_empty:
                return
            refusal = DUPLICATE
        if refusal:
            self._refusals.add(refusal)
            return
        if len(self._waiting) == self._waiting.maxlen:
            detail = (
                f"over {len(self._waiting)} measurements wait for a step; the oldest was dropped"
            )
            self._refusals.add(Refusal("overflow", detail))
        self._seen[key] = None
        if len(self._seen) > self._remembered:
            del self._seen[next(iter(self._seen))]
        self._waiting.append(corrected(self._sensor, measurement))

    def take(self, step: int, *, is_behind: bool = False) -> list[list[Measurement]]:
        """The scans of this step and of earlier ones, oldest first. A scan has one stamp.

        `is_behind` says that steps were skipped.
        """
        model = self._network.model
        scans: dict[int, list[Measurement]] = {}
        for _ in range(len(self._waiting)):
            measurement = self._waiting.popleft()
            offset = measurement.time_ns - step * model.period_ns
            if not self._earliest_ns <= offset <= self._latest_ns:
                self._refusals.add(self._untimely(offset))
            elif model.nearest_step(measurement.time_ns) > step:
                self._waiting.append(measurement)
            else:
                scans.setdefault(measurement.time_ns, []).append(measurement)
        if len(scans) < 2:
            return [*scans.values()]
        found = [scans[time_ns] for time_ns in sorted(scans)]
        return self._shed(found) if is_behind and sum(map(len, found)) > BACKLOG else found

    def clear(self) -> None:
        self._waiting.clear()
        self._seen.clear()

    def _untimely(self, offset_ns: int) -> Refusal:
        lag = f", less the sensor's `lag` of {self._sensor.lag:g} s," if self._sensor.lag else ""
        detail = f"a measurement's stamp{lag} is {describe_offset(offset_ns / NANOSECONDS)}"
        return Refusal("future" if offset_ns > 0 else "too_old", detail)

    def _shed(self, scans: list[list[Measurement]]) -> list[list[Measurement]]:
        """Keep each target's newest step. Working off a backlog would only make the next one."""
        to_step = self._network.model.nearest_step
        newest = {seen.target: to_step(seen.time_ns) for scan in scans for seen in scan}
        kept = [[m for m in scan if to_step(m.time_ns) == newest[m.target]] for scan in scans]
        for _ in range(sum(map(len, scans)) - sum(map(len, kept))):
            self._refusals.add(OVERLOAD)
        return list(filter(None, kept))
