"""Why an input was not used."""

from collections import Counter, deque
from dataclasses import dataclass


@dataclass(frozen=True)
class Refusal:
    """An input that was not used. `reason` is a short key to count by; `detail` is for people."""

    reason: str
    detail: str

    def __str__(self) -> str:
        return self.detail


DUPLICATE = Refusal("duplicate", "a measurement repeats an earlier one's stamp and value")


class Refusals:
    """Counts by reason, and the latest refusals that nobody has taken yet."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.recent: deque[Refusal] = deque(maxlen=256)

    def add(self, refusal: Refusal) -> None:
        self.counts[refusal.reason] += 1
        self.recent.append(refusal)

    def take(self) -> list[Refusal]:
        taken = list(self.recent)
        self.recent.clear()
        return taken


def describe_offset(seconds: float) -> str:
    """How far a stamp lies from the node's clock, with the usual cures."""
    side = "ahead of" if seconds > 0 else "behind"
    backlog = ". An overloaded machine or link also makes stamps old" if seconds < 0 else ""
    return (
        f"{abs(seconds):,.2f} s {side} this node's clock. Synchronise the clocks, give every node "
        f"the same `use_sim_time`, or raise `timing.max_age`{backlog}"
    )
