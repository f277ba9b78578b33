"""The measurements of a recording, screened and in time order, and its truth."""

from collections import Counter
from pathlib import Path

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.config.cells import format_time
from rdkf_ros.config.text import InputError
from rdkf_ros.network.network import Network
from rdkf_ros.offline.inputs.spool import Spool
from rdkf_ros.sensors.bursts import Bursts
from rdkf_ros.sensors.camera_reader import SETUP_FAULTS, CameraReader
from rdkf_ros.sensors.corrections import corrected
from rdkf_ros.sensors.lookalikes import Lookalikes
from rdkf_ros.sensors.screening import screen
from rdkf_ros.sensors.sensor import Measurement

MAX_STEPS = 10_000_000
# Beyond this many steps, a recording that is nearly all gaps has its times in the wrong unit.
SPARSE_STEPS, SPARSE_RATIO = 2_000_000, 1000
# A camera is set up wrongly if this share of its boxes do not fit. Fewer may be a detector's slips.
MISFITTING = 0.05


class RefusalLog:
    """How many inputs were refused for each reason, and the first of each."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.examples: dict[str, str] = {}

    def add(self, sensor: str, time_ns: int, refusal: Refusal) -> None:
        self.counts[refusal.reason] += 1
        self.examples.setdefault(refusal.reason, f"{sensor} at {format_time(time_ns)} s: {refusal}")

    def lines(self) -> list[str]:
        counts = self.counts.most_common()
        return [f"{count} {reason} (first: {self.examples[reason]})" for reason, count in counts]


class Recording:
    def __init__(self, path: Path, network: Network) -> None:
        self.path, self.network = path, network
        self.measurements: Spool[tuple[str, Measurement]] = Spool()
        self.truth: Spool[list[float]] = Spool()
        self.refused = RefusalLog()
        self.warnings: list[str] = []
        self.doubts: list[str] = []  # The warnings that speak against the network file.
        self.hopping: list[str] = []  # The sensors that seem to mix several targets.
        self.cameras: dict[str, CameraReader] = {}
        # For each sensor, how much it gave, and how much of that shows a fault in its setup.
        self._heard: Counter[str] = Counter()
        self._misfits: dict[str, tuple[int, Refusal]] = {}
        self._names = Lookalikes()
        self._ends: list[tuple[int, int]] = []  # The earliest and the latest (time, line).

    def add(self, sensor: str, time_ns: int, item: Measurement | Refusal, line: int = 0) -> None:
        self._heard[sensor] += not (isinstance(item, Measurement) and item.is_empty)
        network, refusal = self.network, item if isinstance(item, Refusal) else None
        if isinstance(item, Measurement):
            many = network.has_many_targets
            refusal = screen(network.sensors[sensor], item, has_many_targets=many)
        if refusal:
            self.refused.add(sensor, time_ns, refusal)
            if refusal.reason in SETUP_FAULTS:
                count, first = self._misfits.get(sensor, (0, refusal))
                self._misfits[sensor] = count + 1, first
        elif isinstance(item, Measurement):
            item = corrected(network.sensors[sensor], item)
            time_ns = item.time_ns
            self._names.add(item.target)
            self.measurements.add(time_ns, (sensor, item))
            ends = [*self._ends, (time_ns, line)]
            self._ends = [min(ends), max(ends)]

    @property
    def steps(self) -> range:
        (first, _), (last, _) = self._ends
        nearest_step = self.network.model.nearest_step
        return range(nearest_step(first), nearest_step(last) + 1)

    def check(self) -> None:
        """Refuse a recording that is empty or absurdly long, and warn of what is odd."""
        for name, (count, refusal) in self._misfits.items():
            if count > MISFITTING * self._heard[name]:
                raise InputError(self.path, None, f"{name}: {refusal}")
        for name, camera in self.cameras.items():
            if fault := camera.fault():
                raise InputError(self.path, None, f"{name}: {fault}")
            self.doubts += [f"{name}: {text}" for text in camera.doubts()]
        self.doubts += self._names.warnings
        self._join_bursts()
        count = len(self.measurements)
        if not count or (
            not self._heard.total() - self.refused.counts.total() and self.refused.counts
        ):
            why = "".join(f"\n  refused: {line}" for line in self.refused.lines())
            why += "".join(f"\n  {text}" for text in self.doubts)
            raise InputError(self.path, None, f"holds no measurement that can be used{why}")
        (first, first_line), (last, last_line) = self._ends
        steps = len(self.steps)
        span = (
            f"the times run from {format_time(first)} s{_on(first_line)} to {format_time(last)} s"
            f"{_on(last_line)}, which is {steps:,} steps of {self.network.model.period:g} s for "
            f"{count:,} measurements"
        )
        cure = "Are they all in seconds, not nanoseconds or milliseconds, and from one clock?"
        if steps > MAX_STEPS:
            raise InputError(self.path, last_line, f"{span}; the limit is {MAX_STEPS:,}. {cure}")
        if steps > SPARSE_STEPS and steps > SPARSE_RATIO * count:
            raise InputError(self.path, last_line, f"{span}. {cure}")
        if steps > 100 * count:
            self.warnings.append(f"{span}. {cure}")
        if repeats := self.measurements.repeats():
            self.warnings.append(
                f"{repeats} rows repeat another one exactly; each is used as given"
            )
        if silent := [name for name in self.network.sensors if name not in self._heard]:
            self.warnings.append(f"the recording has nothing from {', '.join(silent)}")
        if self.truth:
            start, end = self.truth.span()
            if end < first or start > last:
                cause = f"the truth runs from {format_time(start)} s to {format_time(end)} s, but"
                raise InputError(self.path, None, f"{cause} {span}. Give both the same clock")

    def _join_bursts(self) -> None:
        """Once all is read, since a table's rows may be in any order."""
        if not (self._ends and any(sensor.burst for sensor in self.network.sensors.values())):
            return
        bursts = {name: Bursts(sensor) for name, sensor in self.network.sensors.items()}
        apart, self.measurements = self.measurements, Spool()
        for time_ns, (name, item) in apart:
            item.time_ns = bursts[name].stamp(time_ns)
            self.measurements.add(item.time_ns, (name, item))
        self._ends[1] = self.measurements.span()[1], self._ends[1][1]


def _on(line: int) -> str:
    return f" (line {line})" if line else ""
