"""`rdkf calibrate` without the truth, then a replay with it.

./run python benchmarks/calibration.py [recordings] [random] [few] [smooth] [cost] [--seeds 0 100]
"""

import argparse
import contextlib
import csv
import io
import json
import re
import subprocess
import sys
import tempfile
import time
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
from recordings import data_folder
from scipy.linalg import orthogonal_procrustes

from rdkf_ros import load_network
from rdkf_ros.cli import main
from rdkf_ros.config.writer import to_yaml
from rdkf_ros.offline.inputs.sources import load_recording
from rdkf_ros.offline.replay.playback import play
from rdkf_ros.offline.scoring.score import Score
from rdkf_ros.simulation.miscalibration import KINDS, miscalibration


class Errors(NamedTuple):
    plain: float
    aligned: float
    inside_95: float
    inside_50: float

    def __str__(self):
        return f"{self.plain:.3f} | {self.aligned:.3f} | {self.inside_95:.0%}, {self.inside_50:.0%}"


def rdkf(*words):
    """The command's output and its report."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([str(word) for word in words])
    assert status == 0, err.getvalue()
    return out.getvalue(), err.getvalue()


def calibrated(work, network, table, *options):
    text, report = rdkf("calibrate", network, table, "--picture", work / "picture.png", *options)
    (work / "calibrated.yaml").write_text(text)
    return work / "calibrated.yaml", report


def errors_of(file, table, truth, *, may_mirror=False, seen_by=0):
    """From 3 s on. With `seen_by`, only where so many sensors have been reporting for a second."""
    network = load_network(file)
    recording, score, means = load_recording(table, network, str(truth)), Score(network.model), []
    rows = list(recording.measurements)
    stamps = [np.array([t for t, (n, _) in rows if n == name]) for name in network.sensors]
    for frame in play(network, rows, recording.truth):
        edges = frame.time_ns - np.array([1.25, 0.75, 0.25, -0.25]) * 1e9
        if seen_by and sum(np.diff(s.searchsorted(edges)).all() for s in stamps) < seen_by:
            continue
        count = score.error_settled.count
        score.add(frame)
        if score.error_settled.count > count:
            means.append([np.nanmean(frame.means[:, network.model.positions], axis=0), frame.truth])
    if not means:
        return Errors(*[np.inf] * 4)
    ours, true = np.swapaxes(means - np.mean(means, axis=0), 0, 1)
    turn = orthogonal_procrustes(ours, true)[0]
    if np.linalg.det(turn) < 0 and not may_mirror:
        left, _, right = np.linalg.svd(ours.T @ true)
        turn = left @ np.diag([*[1] * (len(turn) - 1), -1]) @ right
    aligned = np.sqrt(np.mean(np.sum((ours @ turn - true) ** 2, axis=1)))
    return Errors(
        score.error_settled.root, aligned, score.coverage.value or 0, score.half_coverage.value or 0
    )


def write_table(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def write_problem(work, problem):
    """The stated file, the true one, the table and the truth."""
    files = [work / name for name in ("stated.yaml", "true.yaml", "table.csv", "truth.csv")]
    for file, data in zip(files, (problem.stated, problem.true), strict=False):
        file.write_text(to_yaml(data, inline_leaves=True))
    times = np.arange(0, problem.rows[-1]["time"] + 1, 0.05).round(2)
    truth = [
        {"time": time, **({"target": f"t{k}"} if problem.walks[1:] else {}), "x": x, "y": y, "z": z}
        for k, walk in enumerate(problem.walks)
        for time, (x, y, z) in zip(times.tolist(), walk(times).tolist(), strict=True)
    ]
    write_table(files[2], problem.rows)
    write_table(files[3], truth)
    return files


def summary_of(work, network, table, truth, *options):
    rdkf("replay", network, table, "--truth", truth, "--out", work / "out", *options)
    return json.loads((work / "out" / "summary.json").read_text())


def disagreement(file, table):
    """For the worst pair of cameras: the steady part of the distance between their nearest
    detections, which an affine map explains, and the median of all of it, with the noise."""
    network, scans = load_network(file), {}
    for stamp, (name, item) in load_recording(table, network).measurements:
        sensor = network.sensors[name]
        if not item.is_empty:
            scan = scans.setdefault(name, {}).setdefault(round(stamp / 1e9 + sensor.lag, 2), [])
            scan.append(sensor.model.observation(sensor, item).values)
    found = []
    for a, b in combinations(scans.values(), 2):
        pairs = [(p, min(b[t] - p, key=np.linalg.norm)) for t in a.keys() & b for p in a[t]]
        points, gaps = np.swapaxes(pairs, 0, 1)
        lengths = np.linalg.norm(gaps, axis=1)
        is_same = lengths < 3 * np.median(lengths)
        terms = np.c_[points, np.ones(len(points))][is_same]
        steady = terms @ np.linalg.lstsq(terms, gaps[is_same], rcond=None)[0]
        found.append((np.sqrt(np.mean(np.sum(steady**2, axis=1))), np.median(lengths)))
    return "{:.2f}, {:.2f}".format(*np.max(found, axis=0))


def on_recordings(work, only):
    data = data_folder()
    print("| recording | error (m) | aligned | inside 95%, 50% | calibrated | aligned | inside |")
    print("|---|---|---|---|---|---|---|")
    with (data / "uwb" / "ranges.csv").open() as file:
        rows = list(csv.DictReader(file))
    first = write_table(work / "first.csv", rows[: len(rows) // 2])
    second = write_table(work / "second.csv", rows[len(rows) // 2 :])
    bare = work / "bare.yaml"
    bare.write_text(re.sub(r" *position:.*\n", "", (data / "uwb_rough/network.yaml").read_text()))
    for label, name, options in (
        ("uwb", "uwb", ()),
        ("uwb, by halves", "uwb", ()),
        ("uwb_rough", "uwb_rough", ("--places", 1)),
        ("uwb_rough, no places", "uwb_rough", ()),
        ("drone_bearings_rough", "drone_bearings_rough", ("--places", 0.5)),
        *(
            (name, name, ())
            for name in ("uwb_far", "uwb_walled", "uwb_drone", "drone_bearings", "drone_pixels")
        ),
    ):
        if only and name not in only:
            continue
        file, truth = data / name / "network.yaml", data / name.removesuffix("_rough") / "truth.csv"
        fitted = scored = data / name / ("ranges.csv" if name == "uwb" else "measurements.csv")
        fitted, scored = (first, second) if "halves" in label else (fitted, scored)
        how = {"may_mirror": "no places" in label, "seen_by": 2 * (name == "drone_pixels")}
        new = calibrated(work, bare if "no places" in label else file, fitted, *options)[0]
        before, after = (errors_of(one, scored, truth, **how) for one in (file, new))
        print(f"| {label} | {before} | {after} |", flush=True)
    print("\n| recording | MOTA | cameras apart (m) | calibrated | apart |\n|---|---|---|---|---|")
    for name, options in (
        ("room_3", ()),
        ("room_3_rough", ("--places", 1)),
        ("room_3_boxes", ()),
        ("room_10", ()),
    ):
        if only and name not in only:
            continue
        file, table = data / name / "network.yaml", data / name / "measurements.csv"
        truth, cells = data / name.removesuffix("_rough") / "truth.csv", []
        for one in (file, calibrated(work, file, table, *options)[0]):
            cells += (
                f"{summary_of(work, one, table, truth)['mota']:.3f}",
                disagreement(one, table),
            )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def on_random_problems(work, problems):
    """`problems` has each one's seed, the groups that it counts in, and itself."""
    results = []
    for seed, groups, problem in problems:
        stated, true, table, truth = write_problem(work, problem)
        new, report = calibrated(work, stated, table, "--places", problem.places)
        before, after, best = (errors_of(file, table, truth) for file in (stated, new, true))
        ratios = np.r_[np.divide(after[:2], best[:2]), np.divide(after[:2], before[:2])]
        results.append((groups, ratios))
        axes, count = problem.stated["model"]["axes"], len(problem.stated["nodes"])
        warned = re.findall(r"warning: (?!refused)(.{50})", report)
        print(
            f"seed {seed}: {count} {problem.kind} {axes} {problem.walk}: {ratios.round(2)}",
            *warned,
            file=sys.stderr,
            flush=True,
        )
    print(
        "| problems | count | median over the true values' | aligned | worst over the "
        "uncalibrated | aligned | over 1.1 × | aligned |"
    )
    print("|---|---|---|---|---|---|---|---|")
    levels = zip(*(groups for groups, _ in results), strict=True)
    for group in (group for level in levels for group in sorted(set(level))):
        ratios = np.array([own for groups, own in results if group in groups])
        cells = [*np.nanmedian(ratios[:, :2], axis=0), *np.nanmax(ratios[:, 2:], axis=0)]
        harmed = " | ".join(map(str, (ratios[:, 2:] > 1.1).sum(axis=0)))
        row = " | ".join(f"{cell:.2f}" for cell in cells)
        print(f"| {group} | {len(ratios)} | {row} | {harmed} |")


def all_off(seeds):
    for seed in seeds:
        problem = miscalibration(seed)
        yield seed, ("all", problem.walk, problem.kind), problem


def some_off(seeds):
    """One sensor is wrong among right ones, or a precise and right one stands among poor ones."""
    for seed in seeds[: max(len(seeds) // 5, 1)]:
        for flaw, label in (("one", "one wrong"), ("uneven", "one precise")):
            kind = KINDS[seed % len(KINDS)]
            yield seed, (label,), miscalibration(seed, kind=kind, walk="good", flaw=flaw)


def on_smoothing(work):
    print("| recording | the nodes (m) | yardstick (m) | smoothed (m) |\n|---|---|---|---|")
    for name in ("uwb_far", "uwb_walled", "uwb_drone", "drone_bearings", "racing"):
        folder = data_folder() / name
        if (folder / "measurements.csv").exists():
            files = (folder / file for file in ("network.yaml", "measurements.csv", "truth.csv"))
            summary = summary_of(work, *files, "--smooth")
            errors = (
                part["rms_error_from_3_s"]
                for part in (summary, summary["central"], summary["smoothed"])
            )
            print(f"| {name} | {' | '.join(f'{error:.3f}' for error in errors)} |", flush=True)


def cost_of(*words):
    """The seconds and the peak megabytes of the command, in a process of its own."""
    program = (
        "import resource, sys; from rdkf_ros.cli import main; assert main(sys.argv[1:]) == 0; "
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    )
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", program, *map(str, words)], capture_output=True, check=True
    )
    return np.array([time.perf_counter() - start, int(done.stdout.split()[-1]) / 1024])


def on_cost(work):
    picture, costs = ("--picture", work / "picture.png"), []
    for seconds in (120, 1200):
        problem = miscalibration(0, kind="range", walk="good", seconds=seconds)
        stated, _, table, _ = write_problem(work, problem)
        costs.append(cost_of("calibrate", stated, table, "--places", problem.places, *picture))
    print(
        "Ten times the recording: {:.1f} × the time, {:.1f} × the memory".format(
            *costs[1] / costs[0]
        )
    )
    cases = [("made-up ranges, 20 minutes", stated, table, problem.places)]
    for name, places in (
        ("uwb_rough", 1),
        ("drone_pixels", 0.05),
        ("room_3_rough", 1),
        ("swarm", 0.05),
    ):
        cases.append(
            (
                name,
                data_folder() / name / "network.yaml",
                data_folder() / name / "measurements.csv",
                places,
            )
        )
    for name, file, table, places in cases:
        ratio = cost_of("calibrate", file, table, "--places", places, *picture) / cost_of(
            "replay", file, table, "--out", work / "out"
        )
        print(f"{name}: {ratio[0]:.2f} × the time of a replay", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", default=["random", "few", "recordings", "smooth", "cost"]
    )
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 100))
    parser.add_argument("--only", nargs="+", help="these recordings")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "random": lambda work: on_random_problems(work, all_off(range(*arguments.seeds))),
            "few": lambda work: on_random_problems(work, some_off(range(*arguments.seeds))),
            "recordings": lambda work: on_recordings(work, arguments.only),
            "smooth": on_smoothing,
            "cost": on_cost,
        }
        for part in arguments.parts:
            parts[part](Path(scratch))
