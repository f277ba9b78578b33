"""The filter's settings, and the presets that fill in those that a user leaves out."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

from scipy.special import lambertw

REFERENCE_PERIOD = 0.1
PAPER_KEYS = frozenset(("preset", "tolerance", "local_tolerances", "alpha", "beta", "delta"))


@dataclass(frozen=True)
class Settings:
    """`gate`, `heartbeat` and `forget_after` are off at 0. A `lost_sigma` of None is derived."""

    preset: Literal["default", "paper"]
    tolerance: float
    alpha: float
    beta: float
    delta: float
    silence: Literal["predicted", "held", "adaptive"]
    weights: Literal["uniform", "informed"]
    gate: float
    heartbeat: float
    lost_sigma: float | None = None
    local_tolerances: bool = False
    max_rate: float = 1.0
    learn: bool = True
    confirm_after: float = 0.6
    forget_after: float = 0.0
    max_bytes: float = 0.0

    @property
    def is_paper(self) -> bool:
        return self.preset == "paper"


PAPER = Settings(
    "paper", 0.05, 10.0, 0.2, 0.5, "predicted", "uniform", gate=0.0, heartbeat=0.0, learn=False
)
DEFAULT = Settings("default", 0.005, 1.8, 1.0, 0.3, "adaptive", "informed", 0.9999, heartbeat=1.5)
# Fusion cannot add up what several sensors know, so the more there are, the more Ω understates it.
# The default α is therefore this number over theirs, between the least and `DEFAULT.alpha`.
ALPHA_FOR_ALL, LEAST_ALPHA = 5.6, 0.7


def resolve(period: float, given: dict[str, Any], sensors: int = 1) -> Settings:
    """The preset named in `given`, with the other given keys laid over it."""
    if given.get("preset") == "paper":
        return replace(PAPER, **given)
    # On a slow network or a small budget a fixed time would make heartbeats most of the traffic.
    heartbeat = DEFAULT.heartbeat * max(1.0, period / REFERENCE_PERIOD)
    # Scaled up for a long period, it would forget more in one step than a measurement restores.
    tolerance = tolerance_at(min(period, REFERENCE_PERIOD), DEFAULT.tolerance)
    # A tolerance above the default also makes Ω understate what a node knows.
    widening = fading_of(max(given.get("tolerance", 0.0), tolerance)) / fading_of(tolerance)
    alpha = round(ALPHA_FOR_ALL / max(sensors, 1) / math.sqrt(widening), 2)
    defaults = replace(
        DEFAULT,
        tolerance=tolerance,
        alpha=min(max(alpha, LEAST_ALPHA), DEFAULT.alpha),
        heartbeat=max(heartbeat, 2 * period / given.get("max_rate", 1.0)),
    )
    return replace(defaults, **given)


def fading_of(tolerance: float) -> float:
    """The f with eᶠ - 1 - f = 2b. A step multiplies the largest variance by up to eᶠ."""
    if not 1e-8 < tolerance < 300:  # Its two limits, where the exact form has no digits.
        return 2 * math.sqrt(tolerance) if tolerance < 1 else math.log(2 * tolerance)
    return float(-lambertw(-math.exp(-1 - 2 * tolerance), k=-1).real - 1 - 2 * tolerance)


def tolerance_at(period: float, tolerance: float) -> float:
    """The b that forgets as much per second at `period` as `tolerance` does at 0.1 s.

    The fading of successive steps adds up, so it is kept in proportion to the period.
    """
    if period == REFERENCE_PERIOD or tolerance == 0:
        return tolerance
    # Past a thousandfold loss in one step, the step has forgotten all that it can.
    fading = min(fading_of(tolerance) * period / REFERENCE_PERIOD, math.log(1000))
    return float(0.5 * (math.expm1(fading) - fading))
