"""What a replay found of each sensor, and the faults that its nodes warned of on the way."""

from dataclasses import dataclass, field
from typing import Any

from rdkf_ros.config.cells import format_time
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.messages import Filters
from rdkf_ros.tracking.reliability.faults import Fault, Kind
from rdkf_ros.tracking.reliability.sensor_monitor import Monitors, SensorMonitor

# The nodes are asked once in this many steps, about as often as live ones report.
INTERVAL = 5
MOST_FAULTS, MOST_TARGETS = 10_000, 1000  # Which bounds the memory.


@dataclass
class _Spell:
    """One kind of warning of the same sensors, over the whole replay."""

    fault: Fault
    first_ns: int
    last_ns: int
    looks: int = 0
    targets: set[str] = field(default_factory=set)


class SensorReports:
    def __init__(self) -> None:
        self._monitors: Monitors | None = None
        self._spells: dict[tuple[Kind, tuple[str, ...]], _Spell] = {}

    def observe(self, network: Network, filters: Filters, *, is_last: bool) -> None:
        if filters.step % INTERVAL and not is_last:
            return
        time_ns, self._monitors = (filters.step - 1) * network.model.period_ns, filters.monitors
        for node in filters.monitors.reporting():
            for fault in filters.faults(node):
                key = fault.kind, fault.sensors
                if key in self._spells or len(self._spells) < MOST_FAULTS:
                    spell = self._spells.setdefault(key, _Spell(fault, time_ns, time_ns))
                    spell.looks += spell.last_ns != time_ns or not spell.looks
                    spell.last_ns = time_ns
                    # A sensor's own figures get better with time.
                    spell.fault = fault if fault.kind >= Kind.NOISY else spell.fault
                    if len(spell.targets) < MOST_TARGETS:
                        spell.targets.add(fault.target)

    def warnings(self, mildest: Kind = Kind.OFF) -> list[str]:
        """Each fault once, the worst first. A faulty sensor sets off several warnings, and the one
        that lasted longest speaks for the others."""
        kept: list[_Spell] = []
        for spell in sorted(self._spells.values(), key=_precedence):
            sensors = set(spell.fault.sensors)
            same = [other for other in kept if sensors & set(other.fault.sensors)]
            if not same or not sensors <= {name for other in same for name in other.fault.sensors}:
                kept.append(_Spell(**vars(spell)))
            elif len(same) == 1:
                same[0].first_ns = min(same[0].first_ns, spell.first_ns)
                same[0].last_ns = max(same[0].last_ns, spell.last_ns)
        kept.sort(key=lambda spell: (-spell.looks * _weight(spell), spell.fault.kind))
        return [_describe(spell) for spell in kept if spell.fault.kind <= mildest]

    def lines(self) -> list[str]:
        lines = []
        for monitor in self.monitors():
            line = f"{monitor.name}: {monitor.used:,} of {monitor.used + monitor.refused:,} used"
            if monitor.mean_miss:
                misses = zip(monitor.columns, monitor.mean_miss, strict=True)
                line += (
                    f"; mean miss {', '.join(f'{c} {v:+.3g}' for c, v in misses)} {monitor.unit}"
                )
                line += " of those refused" * monitor.is_mostly_refused
            if monitor.noise_factor != 1:
                line += f"; weighed as σ {monitor.sigma:.2g} {monitor.unit}"
            lines.append(line)
        return lines

    def summary(self) -> dict[str, Any]:
        sensors = {
            monitor.name: {
                "used": monitor.used,
                "refused": monitor.refused,
                "mean_miss": dict(zip(monitor.columns, monitor.mean_miss or (), strict=False)),
                "factor_on_sigma": monitor.noise_factor,
            }
            for monitor in self.monitors()
        }
        return {"sensors": sensors, "warnings": self.warnings()}

    def monitors(self) -> list[SensorMonitor]:
        monitors = self._monitors
        return list(filter(None, map(monitors.get, monitors.reporting()))) if monitors else []


def _weight(spell: _Spell) -> int:
    """A doubt about the estimate counts most, and a sensor that is still used least."""
    kind = spell.fault.kind
    return 4 if kind <= Kind.OUTVOTED else 2 if kind == Kind.REFUSED else 1


def _precedence(spell: _Spell) -> tuple[float, Kind]:
    """Of a group of sensors that shifts, each member's own warning says more."""
    return -spell.looks * _weight(spell) / max(len(spell.fault.sensors), 1), spell.fault.kind


def _describe(spell: _Spell) -> str:
    others = len(spell.targets - {""}) - 1
    more = f", and for {others} more target{'s' * (others > 1)}" if others > 0 else ""
    first, last = format_time(spell.first_ns), format_time(spell.last_ns)
    return f"{spell.fault} (from {first} to {last} s{more})"
