"""Measurements that wait for their step."""

from collections import deque

from rdkf_ros.common.refusals import DUPLICATE, Refusal, Refusals, describe_offset
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.screening import screen
from rdkf_ros.sensors.sensor import Measurement, Sensor

CAPACITY = 1024
REMEMBERED = 64


class MeasurementInbox:
    def __init__(self, network: Network, sensor: Sensor, refusals: Refusals) -> None:
        self._network, self._sensor, self._refusals = network, sensor, refusals
        self._waiting: deque[Measurement] = deque(maxlen=CAPACITY)
        self._seen: deque[tuple[int, bytes]] = deque(maxlen=REMEMBERED)

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, measurement: Measurement) -> None:
        key = (measurement.time_ns, measurement.values.tobytes())
        refusal = screen(self._sensor, measurement)
        if refusal is None and key in self._seen:
            refusal = DUPLICATE
        if refusal:
            self._refusals.add(refusal)
            return
        if len(self._waiting) == CAPACITY:
            detail = f"over {CAPACITY} measurements wait for a step; the oldest was dropped"
            self._refusals.add(Refusal("overflow", detail))
        self._seen.append(key)
        self._waiting.append(measurement)

    def take(self, step: int) -> list[Measurement]:
        """Those of this step and of earlier ones, oldest first."""
        model, due = self._network.model, []
        for _ in range(len(self._waiting)):
            measurement = self._waiting.popleft()
            offset = measurement.time_ns - step * model.period_ns
            if abs(offset) > self._network.max_age_ns:
                detail = f"a measurement's stamp is {describe_offset(offset / NANOSECONDS)}"
                self._refusals.add(Refusal("future" if offset > 0 else "too_old", detail))
            elif model.nearest_step(measurement.time_ns) > step:
                self._waiting.append(measurement)
            else:
                due.append(measurement)
        return sorted(due, key=lambda measurement: measurement.time_ns) if len(due) > 1 else due

    def clear(self) -> None:
        self._waiting.clear()
        self._seen.clear()
