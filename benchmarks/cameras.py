"""Cameras: the real recordings, and seeded random scenes.

RDKF_DATA=FOLDER ./run python benchmarks/cameras.py [recordings] [random] [--count N]
"""

import argparse

import numpy as np
from recordings import data_folder, load_case
from scipy.special import chdtri
from several_targets import load

from rdkf_ros.offline.inputs.target_truth import TargetPaths
from rdkf_ros.offline.replay.playback import play
from rdkf_ros.offline.replay.sensor_reports import SensorReports
from rdkf_ros.offline.replay.several_targets import tracks_by_node
from rdkf_ros.offline.scoring.track_scores import TrackScore, mean_over_nodes
from rdkf_ros.offline.scoring.yardstick import beside_central
from rdkf_ros.simulation.random_cameras import KINDS, random_camera_scene

SETTINGS = {
    "as stated": {},
    "each a σ askew": {"askew": 1.0},
    "a third of σ": {"stated": 1 / 3},
    "five times σ": {"stated": 5.0},
}


def scores(network, rows, truth, gate, **options):
    paths, found, reports = (
        TargetPaths(truth),
        [TrackScore(gate) for _ in network.nodes],
        SensorReports(),
    )
    for frame in play(network, rows, reports=reports, **options):
        if (present := paths.at(frame.time_ns)) is not None:
            for score, tracks in zip(found, tracks_by_node(network, frame), strict=True):
                score.add(present, tracks)
    return mean_over_nodes(found) | {"warnings": reports.warnings(), "truths": len(truth)}


def one_drone():
    """A camera sees the drone while its last pixel is under 0.3 s old."""
    case = load_case(data_folder() / "drone_pixels")
    rows, last, since, ours, central, elsewhere = case.rows[::-1], {}, None, [], [], []
    frames = play(case.network, case.rows, case.truth)
    for frame, central_frame in beside_central(case.network, case.rows, frames):
        while rows and rows[-1][0] <= frame.time_ns:
            stamp, (name, _) = rows.pop()
            last[name] = stamp
        is_seen = sum(frame.time_ns - stamp < 3e8 for stamp in last.values()) >= 2
        since = (since or frame.time_ns) if is_seen else None
        if frame.truth is None:
            continue
        errors = frame.means[:, :3] - frame.truth
        if since and frame.time_ns - since >= 1e9:
            ours += (errors**2).sum(axis=1).tolist()
            central.append(((central_frame.means[0, :3] - frame.truth) ** 2).sum())
            continue
        for error, covariance, is_lost in zip(errors, frame.covariances, frame.lost, strict=True):
            square = 0.0 if is_lost else error @ np.linalg.solve(covariance[:3, :3], error)
            elsewhere.append((is_lost, square, 0.0 if is_lost else np.linalg.norm(error)))
    lost, squares, errors = np.transpose(elsewhere)
    print(
        f"drone_pixels: {np.mean(ours) ** 0.5:.3f} m where two cameras see it (central "
        f"{np.nanmean(central) ** 0.5:.3f} m). Elsewhere it is lost {lost.mean():.0%} of the time, "
        f"outside the 95% ellipsoid {np.mean(squares > chdtri(3, 0.05)):.0%}, and over 1 m off and "
        f"outside the 99.9% one {np.mean((squares > chdtri(3, 0.001)) & (errors > 1)):.1%}."
    )


def recordings():
    one_drone()
    for name, gate in (("room_3_boxes", 1.0), ("swarm", 0.5)):
        found = scores(*load(name)[:3], gate)
        print(f"{name}: MOTA {found['mota']:.3f}, IDF1 {found['idf1']:.3f}", flush=True)


def random(count):
    print("| sensors | setting | median MOTA | under 0.5 | of those, unwarned | false tracks |")
    for label, setting in SETTINGS.items():
        scenes = (random_camera_scene(seed, **setting) for seed in range(count))
        found = [scores(scene.network, scene.rows, scene.truth, scene.gate) for scene in scenes]
        for place, kind in enumerate(KINDS):
            its = found[place :: len(KINDS)]
            poor = [item for item in its if item["mota"] < 0.5]
            false = np.median([item["false_positives"] / item["truths"] for item in its])
            median = np.median([item["mota"] for item in its])
            print(
                f"| {kind} | {label} | {median:.2f} | {len(poor)} "
                f"| {sum(not item['warnings'] for item in poor)} | {false:.1%} |",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=("recordings", "random"))
    parser.add_argument("--count", type=int, default=30)
    arguments = parser.parse_args()
    if "random" in arguments.parts:
        random(arguments.count)
    if "recordings" in arguments.parts:
        recordings()
