"""One node's state of health, as a level, a sentence and named values."""

from collections.abc import Iterator
from enum import IntEnum

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.node.local_filter import LocalFilter

# Seconds for which a problem stays in the report, and between log lines on one reason.
LINGER, REPEAT = 5.0, 60.0
# The filter deals with these as a matter of course.
ROUTINE = frozenset(("outlier", "out_of_range", "duplicate", "pair_duplicate", "pair_overtaken"))
# Steps with outliers only. A turn or a jump of the target is believed much sooner.
STEPS_TO_WARN = 30
TWIN_STEPS = 1000  # For which a twin is remembered where there is no heartbeat.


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

    def verdict(self, now: float, local: LocalFilter, waiting_for: list[str]) -> tuple[Level, str]:
        problems = [(level, text) for t, level, text in self._problems.values() if now - t < LINGER]
        if waiting_for:
            problems.append((Level.WARN, f"waiting for {' and '.join(waiting_for)}"))
        else:
            problems += [(Level.WARN, text) for text in _complaints(local)]
        if not problems:
            return Level.OK, local.state
        return max(level for level, _ in problems), "; ".join(text for _, text in problems)


def _complaints(local: LocalFilter) -> Iterator[str]:
    network = local.network
    if local.state != "tracking":
        yield "the track is lost" if local.state == "lost" else "not every axis has been seen yet"
    if local.refusing_steps >= STEPS_TO_WARN:
        yield "all recent measurements are outliers; check the sensor, its mount and its `sigma`"
    for name, link in local.pairs.links.items():
        if (local.step or 0) - link.twin_step < min(network.timeout_steps, TWIN_STEPS):
            yield f"two processes run the node {name}"
        if (local.step or 0) - max(link.last_step, local.first_step) > network.timeout_steps:
            yield f"neighbour {name} is not heard"
        elif abs(link.clock_offset or 0.0) > max(2 * network.model.period, 0.2):
            yield f"the pairs of {name} are {link.clock_offset:+.2f} s off this node's clock"


def counters(local: LocalFilter, measurement_offset: float | None) -> dict[str, str]:
    links, period = local.pairs.links, local.network.model.period
    offsets = [link.clock_offset for link in links.values()] + [measurement_offset]
    offset = max((offset for offset in offsets if offset is not None), key=abs, default=0.0)
    values = {
        "track": local.state,
        "steps": str(local.steps),
        "pairs sent": str(local.sent),
        "share sent": f"{local.sent / max(local.steps, 1):.3f}",
        "measurements used": str(local.used),
        "late pairs": str(sum(link.late for link in links.values())),
        "clock offset (s)": f"{offset:.3f}",
    }
    values |= {f"refused: {reason}": str(count) for reason, count in local.refusals.counts.items()}
    for name, link in links.items():
        age = max((local.step or 0) - 1 - link.last_step, 0) * period
        values[f"neighbour {name}: age (s)"] = "never" if link.last_step == NEVER else f"{age:.3g}"
        values[f"neighbour {name}: received"] = str(link.arrived)
        values[f"neighbour {name}: lost"] = str(link.lost)
    return values
