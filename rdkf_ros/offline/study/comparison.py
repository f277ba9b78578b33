"""`rdkf study`: the paper's Monte Carlo comparison."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit
from tqdm import tqdm

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.errors import CollapseError
from rdkf_ros.network.network import Network
from rdkf_ros.offline.study.trials import Outcome, Paths, batches, run_centralised, run_distributed
from rdkf_ros.offline.workers import Workers
from rdkf_ros.simulation.linear_network import global_model, local_tolerances, simulated_prior
from rdkf_ros.simulation.radio_network import Radio

DKF2_ALPHA = 0.01
BASELINE, CENTRAL = "DKF1", "centralized"
SETTLED_SHARE = 0.4  # From step 100 of 250.
MEASURES = ("mse", "mse_fused", "rate")


@dataclass
class Moments:
    """The running mean and spread of arrays, one per run."""

    count: int = 0
    mean: Any = 0.0
    _squares: Any = 0.0

    def add(self, samples: Floats) -> None:
        for sample in samples:
            self.count += 1
            change = sample - self.mean
            self.mean = self.mean + change / self.count
            self._squares = self._squares + change * (sample - self.mean)

    @property
    def margin(self) -> Floats:
        """Half of the 95% confidence interval of the mean; NaN for one run."""
        if self.count < 2:
            return np.full_like(self.mean, np.nan)
        variance = self._squares / (self.count - 1)
        return stdtrit(self.count - 1, 0.975) * np.sqrt(variance / self.count)


@dataclass
class Totals:
    """One filter over all runs. The last axis of the moments is `MEASURES`."""

    by_step: Moments = field(default_factory=Moments)
    overall: Moments = field(default_factory=Moments)
    settled: Moments = field(default_factory=Moments)
    over_baseline: Moments = field(default_factory=Moments)  # settled, run by run
    by_node: Any = 0.0
    risk: Any = 0.0


class Study:
    def __init__(self, network: Network, *, steps: int, seed: int, radio: Radio) -> None:
        self.network = network = replace(network, prior=simulated_prior(network))
        self.steps, self.seed, self.radio = steps, seed, radio
        self.settled_from = int(SETTLED_SHARE * steps)
        self.tolerance = tolerance = network.target_tolerance
        self.paths = Paths(global_model(network, tolerance), simulated_prior(network), steps, seed)
        robust = network.with_preset("paper").with_filter(
            tolerance=tolerance, local_tolerances=False
        )
        self.local_tolerances = local_tolerances(robust)
        local = replace(robust, stored_tolerances=self.local_tolerances)
        is_paper = network.settings.is_paper
        self.filters = {
            "RDKF": robust,
            "RDKFLOC": local.with_filter(local_tolerances=True),
            "DKF1": robust.with_filter(tolerance=0.0),
            "DKF2": robust.with_filter(tolerance=0.0, alpha=DKF2_ALPHA),
            "default": replace(network, filter_keys={}) if is_paper else network,
        }
        self.totals = {name: Totals() for name in (*self.filters, CENTRAL)}
        self.runs = 0
        # The filters that are left out of `totals`, and the node at which each collapsed.
        self.collapsed: dict[str, str] = {}
        # These raise for a tolerance or a delay that cannot be, before any worker starts.
        _ = self.paths.distortions, radio.late_steps(network)

    @property
    def robust_filters(self) -> list[str]:
        """Those of the paper that have results."""
        return [name for name in ("RDKF", "RDKFLOC") if name in self.totals]

    def run(self, runs: int, jobs: int) -> None:
        work = batches(self.network, runs)
        with (
            Workers(self._run_batch, min(jobs, len(work))) as workers,
            tqdm(total=runs, unit="run", leave=False) as progress,
        ):
            # Lazily, so that a batch leaves out what has collapsed by the time that it starts.
            tasks = ((batch, tuple(self.collapsed)) for batch in work)
            # In order, so that the sums round alike for any number of jobs.
            for batch, outcomes in zip(work, workers.map(tasks), strict=True):
                self._add(outcomes)
                progress.update(len(batch))
        self.runs = runs

    def _run_batch(self, task: tuple[range, tuple[str, ...]]) -> dict[str, Outcome | CollapseError]:
        runs, collapsed = task
        outcomes: dict[str, Outcome | CollapseError] = {}
        for name, network in self.filters.items():
            if name in collapsed:
                continue
            try:
                outcomes[name] = run_distributed(network, self.paths, runs, self.radio)
            except CollapseError as error:
                outcomes[name] = error.with_traceback(None)
        return outcomes | {CENTRAL: run_centralised(self.paths, runs, len(self.network.nodes))}

    def _add(self, results: dict[str, Outcome | CollapseError]) -> None:
        outcomes = {}
        for name in list(self.totals):
            if isinstance(result := results[name], CollapseError):
                self.collapsed[name] = result.node
                del self.totals[name]
            else:
                outcomes[name] = result
        settled = {
            name: outcome.by_run[:, self.settled_from :].mean(axis=1)
            for name, outcome in outcomes.items()
        }
        for name, outcome in outcomes.items():
            totals = self.totals[name]
            totals.by_step.add(outcome.by_run)
            totals.overall.add(outcome.by_run.mean(axis=1))
            totals.settled.add(settled[name])
            if BASELINE in settled:
                totals.over_baseline.add(settled[name] - settled[BASELINE])
            totals.by_node = totals.by_node + outcome.by_node
            totals.risk = totals.risk + outcome.risk
