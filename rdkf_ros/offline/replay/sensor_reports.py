"""What a replay found of each sensor, and the warnings that its nodes gave on the way."""

from dataclasses import dataclass
from typing import Any

from rdkf_ros.config.cells import format_time
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.messages import Filters
from rdkf_ros.tracking.reliability.sensor_monitor import SensorMonitor

# The nodes are asked once in this many steps, about as often as live ones report.
INTERVAL = 5
MOST_WARNINGS = 100


@dataclass
class _Warning:
    text: str
    first_ns: int
    last_ns: int


class SensorReports:
    def __init__(self) -> None:
        self._monitors: list[SensorMonitor] = []
        self._warnings: dict[str, _Warning] = {}

    def observe(self, network: Network, filters: Filters, *, is_last: bool) -> None:
        if filters.step % INTERVAL and not is_last:
            return
        time_ns = (filters.step - 1) * network.model.period_ns
        self._monitors = [filters.monitors[row] for row in sorted(filters.monitors)]
        for row in sorted(filters.monitors):
            for key, text in filters.warnings(row).items():
                if key in self._warnings or len(self._warnings) < MOST_WARNINGS:
                    self._warnings.setdefault(
                        key, _Warning(text, time_ns, time_ns)
                    ).last_ns = time_ns

    def warnings(self) -> list[str]:
        return [
            f"{item.text} (from {format_time(item.first_ns)} to {format_time(item.last_ns)} s)"
            for item in self._warnings.values()
        ]

    def lines(self) -> list[str]:
        lines = []
        for monitor in self._monitors:
            count = monitor.used + monitor.refused
            line = f"{monitor.name}: {monitor.used:,} of {count:,} used"
            if monitor.mean_miss:
                misses = zip(monitor.columns, monitor.mean_miss, strict=True)
                line += (
                    f"; mean miss {', '.join(f'{c} {v:+.3g}' for c, v in misses)} {monitor.unit}"
                )
            lines.append(line)
        return lines

    def summary(self) -> dict[str, Any]:
        sensors = {
            monitor.name: {
                "used": monitor.used,
                "refused": monitor.refused,
                "mean_miss": dict(zip(monitor.columns, monitor.mean_miss or (), strict=False)),
            }
            for monitor in self._monitors
        }
        return {"sensors": sensors, "warnings": self.warnings()}
