"""One node's state of health, as a level, a sentence and named values."""

from collections.abc import Iterator
from enum import IntEnum

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.network import MISSED_HEARTBEATS
from rdkf_ros.node.batch import NodeBatch

# Seconds for which a problem stays in the report, and between log lines on one reason.
LINGER, REPEAT = 5.0, 60.0
# The filter deals with these as a matter of course, or warns of their cause in its own words.
ROUTINE = frozenset(
    (
        *("outlier", "out_of_range", "placeholder", "no_fix", "surplus", "too_many", "duplicate"),
        *("unconfirmed", "outvoted", "no_depth"),
        *("low_score", "other_class", "cut_box", "horizon", "lens_edge"),
        *("pair_duplicate", "pair_overtaken", "pair_twin"),
    )
)
TWIN_STEPS = 1000  # For which a twin is remembered where there is no heartbeat.
# A node says that its budget limits it once it has raised its thresholds by this factor.
LIMITED = 1.5


class Level(IntEnum):
    OK, WARN, ERROR = 0, 1, 2


class Health:
    """`now` is always in seconds on a steady clock, which runs while the ROS clock is paused."""

    def __init__(self) -> None:
        self._problems: dict[str, tuple[float, Level, str]] = {}
        self._logged: dict[str, float] = {}

    def note(self, now: float, refusal: Refusal, level: Level = Level.WARN) -> bool:
        """Record a problem. Returns whether it is time to log it."""
        if refusal.reason not in ROUTINE and level != Level.OK:
            self._problems[refusal.reason] = (now, level, refusal.detail)
        if now < self._logged.get(refusal.reason, -REPEAT) + REPEAT:
            return False
        self._logged[refusal.reason] = now
        return True

    def verdict(
        self, now: float, batch: NodeBatch, row: int, waiting_for: list[str]
    ) -> tuple[Level, str]:
        problems = [(level, text) for t, level, text in self._problems.values() if now - t < LINGER]
        if waiting_for:
            problems.append((Level.WARN, f"waiting for {' and '.join(waiting_for)}"))
        else:
            problems += [(Level.WARN, text) for text in _complaints(batch, row)]
        if not problems:
            is_limited = batch.filters and batch.filters.strictness(row) > LIMITED
            limit = "; `max_rate` limits what it sends" if is_limited else ""
            return Level.OK, batch.nodes[row].state + limit
        return max(level for level, _ in problems), "; ".join(text for _, text in problems)


def _complaints(batch: NodeBatch, row: int) -> Iterator[str]:
    local, network, step = batch.nodes[row], batch.network, batch.step or 0
    if local.state != "tracking" and not network.has_many_targets:  # A scene may well be empty.
        yield "the track is lost" if local.state == "lost" else "not every axis has been seen yet"
    yield from batch.warnings(row)
    for name, link in local.pairs.links.items():
        if step - link.twin_step < min(network.timeout_steps, TWIN_STEPS):
            yield f"two processes run the node {name}"
        if name in network.guests:  # It may leave.
            continue
        if not link.is_roster_known:
            yield f"the file of {name} has other sensors, which count as one until it names them"
        timeout = max(network.timeout_steps, (MISSED_HEARTBEATS + 0.5) * link.promise)
        if link.last_step == NEVER:
            timeout = max(timeout, network.idle_heartbeat_steps + network.heartbeat_steps)
        if step - max(link.last_step, local.first_step) > timeout:
            yield f"neighbour {name} is not heard"
        elif abs(link.clock_offset or 0.0) > max(2 * network.model.period, 0.2):
            yield f"the pairs of {name} are {link.clock_offset:+.2f} s off this node's clock"


def counters(batch: NodeBatch, row: int, measurement_offset: float | None) -> dict[str, str]:
    local, filters = batch.nodes[row], batch.filters
    links, period = local.pairs.links, local.network.model.period
    offsets = [link.clock_offset for link in links.values()] + [measurement_offset]
    offset = max((offset for offset in offsets if offset is not None), key=abs, default=0.0)
    values = {
        "track": local.state,
        "steps": str(batch.steps),
        "pairs sent": str(local.sent),
        "share sent": f"{local.sent / max(batch.steps, 1):.3f}",
        "measurements used": str(local.used),
        "late pairs": str(sum(link.late for link in links.values())),
        "clock offset (s)": f"{offset:.3f}",
    }
    if batch.network.is_open or batch.network.guests:
        values["guests"] = ", ".join(batch.network.guests)
    if batch.network.has_many_targets:
        values["tracks"] = str(len(batch.tracks(row)))
    if filters and batch.network.settings.max_rate < 1:
        values["budget: factor on the thresholds"] = f"{filters.strictness(row):.3g}"
    if (agility := batch.agility(row)) is not None:
        name, value = batch.network.model.describe(agility)
        values[f"learnt: {name}"] = f"{value:.3g}"
    if filters and (monitor := filters.monitors.get(row)):
        values["share used"] = f"{monitor.used / max(monitor.used + monitor.refused, 1):.3f}"
        if batch.network.settings.learn:
            values["learnt: factor on sigma"] = f"{monitor.noise_factor:.3g}"
        for column, miss in zip(monitor.columns, monitor.mean_miss or (), strict=False):
            values[f"mean miss: {column} ({monitor.unit})"] = f"{miss:.3g}"
    values |= {f"refused: {reason}": str(count) for reason, count in local.refusals.counts.items()}
    for name, link in links.items():
        age = max((batch.step or 0) - 1 - link.last_step, 0) * period
        values[f"neighbour {name}: age (s)"] = "never" if link.last_step == NEVER else f"{age:.3g}"
        values[f"neighbour {name}: received"] = str(link.arrived)
        values[f"neighbour {name}: lost"] = str(link.lost)
    return values
