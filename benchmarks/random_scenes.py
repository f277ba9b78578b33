"""Seeded random scenes of several targets, against a central tracker on their clean rows.

./run python benchmarks/random_scenes.py [FIRST END] [--jobs 2] [--all]

The files state no `acceleration_noise`, so the central tracker uses what the nodes have learnt.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from rdkf_ros.offline.inputs.target_truth import TargetPaths
from rdkf_ros.offline.replay.playback import play
from rdkf_ros.offline.replay.sensor_reports import SensorReports
from rdkf_ros.offline.replay.several_targets import tracks_by_node
from rdkf_ros.offline.scoring.track_scores import TrackScore, mean_over_nodes
from rdkf_ros.offline.scoring.yardstick import beside_central_tracker
from rdkf_ros.simulation.random_scenes import random_scene


class Result(NamedTuple):
    groups: tuple[str, ...]
    mota: float
    central_mota: float
    is_warned: bool
    is_named: bool
    line: str


def solve(seed):
    scene, reports = random_scene(seed), SensorReports()
    network, paths = scene.network, TargetPaths(scene.truth)
    scores, central = [TrackScore(scene.gate) for _ in network.nodes], TrackScore(scene.gate)
    frames = play(network, scene.rows, reports=reports)
    for frame, central_tracks in beside_central_tracker(network, scene.clean_rows, frames):
        if (truth := paths.at(frame.time_ns)) is not None:
            central.add(truth, central_tracks)
            for score, tracks in zip(scores, tracks_by_node(network, frame), strict=True):
                score.add(truth, tracks)
    ours, theirs, warnings = mean_over_nodes(scores), central.summary(), reports.warnings()
    groups = scene.pace, scene.fault or "sound"
    line = (
        f"seed {seed}: MOTA {ours['mota']:.2f} against {theirs['mota']:.2f}, {ours['misses']:.0f} "
        f"misses and {ours['false_positives']:.0f} false; {len(network.nodes)} {' '.join(groups)} "
        f"{scene.culprit or ''}; {warnings[0] if warnings else 'NO WARNING'}"
    )
    is_named = bool(scene.culprit) and any(scene.culprit in text for text in warnings)
    return Result(groups, ours["mota"], theirs["mota"], bool(warnings), is_named, line)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("end", type=int, nargs="?", default=60)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--all", action="store_true", help="list every scene")
    arguments = parser.parse_args()
    with ProcessPoolExecutor(arguments.jobs) as pool:
        results = list(pool.map(solve, range(arguments.first, arguments.end)))
    print("| scenes | count | median MOTA | central | under 0.5 | warned | culprit named |")
    print("|---|---|---|---|---|---|---|")
    groups = sorted({pair for result in results for pair in enumerate(result.groups)})
    for group in ("all", *(name for _, name in groups)):
        some = [result for result in results if group in ("all", *result.groups)]
        _, ours, theirs, warned, named, _ = zip(*some, strict=True)
        print(
            f"| {group} | {len(some)} | {np.median(ours):.2f} | {np.median(theirs):.2f} "
            f"| {sum(mota < 0.5 for mota in ours)} | {sum(warned)} | {sum(named)} |"
        )
    for result in results:
        if arguments.all or result.mota < 0.5:
            print(result.line)
