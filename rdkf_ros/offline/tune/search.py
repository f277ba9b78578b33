"""`rdkf tune`: the settings with the least error within a radio budget."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

from tqdm import tqdm

from rdkf_ros.common.errors import CollapseError, RdkfError
from rdkf_ros.filtering.settings import tolerance_at
from rdkf_ros.network.network import Network
from rdkf_ros.offline.workers import Workers
from rdkf_ros.tracking.rules import STEADY_SOURCES

# (δ, β): from a narrow band for the matrix to one that nearly never triggers.
BANDS = ((0.15, 0.6), (0.3, 1.0), (0.6, 2.5), (1.5, 8.0))
WIDE_BANDS = ((4.0, 30.0), (15.0, 300.0))
TOLERANCES = (0.0, 0.002, 0.01, 0.05, 0.2)
ALPHAS = (0.01, 1000.0)
ALPHA_TRIES = 4
# The search aims this far under the budget, so that other data stays within it too.
AIM = 0.97

Keys = dict[str, float]


class Trial(NamedTuple):
    keys: Keys
    error: float
    rate: float


class Judge(Protocol):
    """Scores settings on the tuning data, or on the data that is held back."""

    error_name: str
    may_be_idle: bool  # Whether its data can have stretches without measurements.

    def __call__(self, network: Network, *, held_back: bool) -> tuple[float, float]: ...


@dataclass(frozen=True)
class Tuned:
    best: Trial
    checked: Trial
    before: Trial  # the file's own settings, on the data that was held back
    trials: list[Trial]
    was_tightened: bool


def tune(network: Network, judge: Judge, budget: float, jobs: int) -> Tuned:
    """A coordinate search over the band and the tolerance; α is fitted to the budget in each."""
    floor = 1 / (network.idle_heartbeat_steps if judge.may_be_idle else network.heartbeat_steps)
    if budget < floor:
        raise RdkfError(
            f"a share of {budget:g} cannot be met: the heartbeat alone sends on {floor:.3f} of the "
            f"steps. Raise `filter.heartbeat` above {network.model.period / budget:.3g} s, or set "
            "`filter.max_rate` in its place"
        )
    settings, aim = network.settings, max(AIM * budget, (budget + floor) / 2)
    trials: list[Trial] = []
    with (
        Workers(partial(_fit_alpha, _unlimited(network), judge, aim), jobs) as workers,
        tqdm(unit=" trials", leave=False) as progress,
    ):

        def explore(start: Keys, changes: list[Keys]) -> Trial:
            tried = [{**trial.keys, "alpha": 0.0} for trial in trials]
            fresh = [start | new for new in changes if start | new | {"alpha": 0.0} not in tried]
            for found in workers.map(fresh):
                trials.extend(found)
                progress.update(len(found))
            return min(trials, key=lambda trial: (max(trial.rate, aim), trial.error))

        bands = _band_keys(network, BANDS)
        tolerances = [
            {"tolerance": _round(tolerance_at(network.model.period, b))} for b in TOLERANCES
        ]
        best = explore({"tolerance": _round(settings.tolerance), "alpha": settings.alpha}, bands)
        if best.rate > aim:
            best = explore(best.keys, _band_keys(network, WIDE_BANDS))
        best = explore(explore(best.keys, tolerances).keys, bands)
    return _check(network, judge, budget, best, trials)


def _unlimited(network: Network) -> Network:
    """Without `max_rate`, which would hold any α to the budget and so hide what α does."""
    unlimited = network.with_filter(max_rate=1.0) if network.settings.max_rate < 1 else network
    if unlimited.settings.heartbeat == network.settings.heartbeat:
        return unlimited
    return unlimited.with_filter(heartbeat=network.settings.heartbeat)


def _band_keys(network: Network, bands: tuple[tuple[float, float], ...]) -> list[Keys]:
    """δ acts only on pairs that are kept through a silence."""
    if network.settings.silence == "adaptive" and len(network.sensors) < STEADY_SOURCES:
        return [{"beta": beta} for _, beta in bands]
    return [{"delta": delta, "beta": beta} for delta, beta in bands]


def _check(
    network: Network, judge: Judge, budget: float, best: Trial, trials: list[Trial]
) -> Tuned:
    """Score on the data held back. If the budget breaks there, take the next best settings."""
    within = sorted((trial for trial in trials if trial.rate <= budget), key=lambda t: t.error)
    candidate = best if best.rate <= budget else None
    least = best.rate
    while candidate:
        checked = _score(network, judge, candidate.keys, held_back=True)
        if checked.rate <= budget and math.isfinite(checked.error):
            before = _score(network, judge, {}, held_back=True)
            return Tuned(candidate, checked, before, trials, was_tightened=candidate is not best)
        least = checked.rate
        limit = candidate.rate * min(budget / checked.rate, 0.999)
        candidate = next((trial for trial in within if trial.rate <= limit), None)
        if candidate is None and checked.keys["alpha"] < ALPHAS[1]:
            keys = checked.keys | {"alpha": _round(2 * checked.keys["alpha"])}
            candidate, within = _score(network, judge, keys, held_back=False), []
    raise RdkfError(
        f"a share of {budget:g} cannot be met: the quietest settings found send on {least:.3f} of "
        "the steps. Allow more, or lengthen `period` or `filter.heartbeat`"
    )


def _fit_alpha(network: Network, judge: Judge, aim: float, keys: Keys) -> list[Trial]:
    """Secant steps on log rate against log α, which is close to a straight line."""
    trials: list[Trial] = []
    alpha, slope = keys["alpha"], -0.45
    for _ in range(ALPHA_TRIES):
        alpha = _round(min(max(alpha, ALPHAS[0]), ALPHAS[1]))
        if any(trial.keys["alpha"] == alpha for trial in trials):
            break
        trial = _score(network, judge, keys | {"alpha": alpha}, held_back=False)
        if trials:
            rise = math.log(max(trial.rate, 1e-6) / max(trials[-1].rate, 1e-6))
            slope = min(rise / math.log(alpha / trials[-1].keys["alpha"]), -0.05)
        trials.append(trial)
        if 0.96 * aim <= trial.rate <= aim:
            break
        alpha *= math.exp(math.log(0.985 * aim / max(trial.rate, 1e-6)) / slope)
    return trials


def _score(network: Network, judge: Judge, keys: Keys, *, held_back: bool) -> Trial:
    try:
        return Trial(keys, *judge(network.with_filter(**keys), held_back=held_back))
    except CollapseError:
        return Trial(keys, math.inf, 1.0)


def _round(value: float) -> float:
    """To the digits that are printed, so that the pasted settings are the tested ones."""
    return float(f"{value:.3g}")
