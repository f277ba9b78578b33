"""The default filter on seeded random problems, against a central filter on their clean rows.

./run python benchmarks/random_problems.py [FIRST END] [--misstated] [--jobs 2] [--all]
"""

import argparse
import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from rdkf_ros.offline.replay.playback import play
from rdkf_ros.offline.replay.sensor_reports import SensorReports
from rdkf_ros.offline.scoring.score import Score
from rdkf_ros.offline.scoring.yardstick import beside_central
from rdkf_ros.simulation.random_problems import random_problem


class Result(NamedTuple):
    groups: tuple[str, ...]
    ratio: float
    rate: float
    warnings: list[str]
    line: str


def solve(seed, is_misstated):
    problem = random_problem(seed, is_misstated=is_misstated)
    network, reports = problem.network, SensorReports()
    ours, central = Score(network.model), Score(network.model)
    frames = play(network, problem.rows, problem.truth, reports=reports)
    for frame, central_frame in beside_central(problem.true_network, problem.clean_rows, frames):
        ours.add(frame)
        central.add(central_frame)
    error, yardstick = ours.error_settled.root or math.inf, central.error_settled.root or math.nan
    # An error over the few steps that have an estimate would flatter.
    covered = ours.error_settled.count / len(network.nodes) / max(central.error_settled.count, 1)
    ratio = error / yardstick if covered >= 0.5 else math.inf
    reach = "inside" if problem.distance < 0.5 else "outside"
    groups = (problem.kind, network.model.axes, problem.layout, reach, problem.fault or "sound")
    line = (
        f"seed {seed}: {ratio:.2f} × ({error:.3f} m against {yardstick:.3f} m, estimates on "
        f"{covered:.0%}); {len(network.nodes)} {' '.join(groups)} {problem.culprit or ''}, "
        f"{problem.distance:.1f} spreads away, {len(problem.rows)} rows"
    )
    return Result(groups, ratio, ours.rate.value, reports.warnings(), line)


def report(results, lists_all):
    print(
        "| problems | count | median ratio | beyond 3 × | of them unwarned | warned | share sent |"
    )
    print("|---|---|---|---|---|---|---|")
    groups = sorted({pair for result in results for pair in enumerate(result.groups)})
    for group in ("all", *(name for _, name in groups)):
        some = [result for result in results if group in ("all", *result.groups)]
        bad = [result for result in some if not result.ratio <= 3]
        print(
            f"| {group} | {len(some)} | {np.nanmedian([r.ratio for r in some]):.2f} | {len(bad)} "
            f"| {sum(not r.warnings for r in bad)} | {sum(bool(r.warnings) for r in some)} "
            f"| {np.mean([r.rate for r in some]):.2f} |"
        )
    for result in results:
        if lists_all or not result.ratio <= 3:
            print(f"{result.line}; {result.warnings[0] if result.warnings else 'NO WARNING'}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("end", type=int, nargs="?", default=200)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--all", action="store_true", help="list every problem")
    parser.add_argument(
        "--misstated", action="store_true", help="wrong stated values, stops, and slow errors"
    )
    arguments = parser.parse_args()
    task = partial(solve, is_misstated=arguments.misstated)
    with ProcessPoolExecutor(arguments.jobs) as pool:
        report(list(pool.map(task, range(arguments.first, arguments.end))), arguments.all)
