"""`rdkf init` on seeded made-up logs: each draft tracks as the right file does, or says why not.

./run python benchmarks/random_logs.py [FIRST END] [--all]
"""

import argparse
import csv
import json
import re
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from ruamel.yaml import YAML
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from rdkf_ros import load_network
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.drafting.draft import Draft
from rdkf_ros.drafting.tables import add_table
from rdkf_ros.drafting.text import network_text, open_questions
from rdkf_ros.drafting.trial import revise
from rdkf_ros.offline.inputs.sources import load_recording
from rdkf_ros.offline.replay.playback import play
from rdkf_ros.offline.replay.several_targets import tracks_by_node
from rdkf_ros.simulation.random_logs import ORIGIN, random_log

LIMIT, SETTLING, CUT_OFF = 1.5, 15, 10  # The ratio of errors; scans; times the sensors' σ.
# What a TO DO must say of each thing that a log does not tell.
CAUSES = {
    "pose": r"add `(position|yaw|mount|intrinsics)",
    "columns": r"header does not say",
    "labels": r"it may be the (sensor|reverse)",  # Counted where its guess was wrong.
    "targets": r"hop between places|mixes several targets",
}
POSE_KEYS = ("position", "yaw", "mount", "intrinsics")


class Result(NamedTuple):
    verdict: str  # "tracks", "asks", or "WRONG".
    ratio: float | None
    placed_ratio: float | None  # Once the poses that it asks for are filled in.
    line: str


def error(log, text, inputs, folder):
    """The root mean square of each node's OSPA distance, in which a wrong track counts."""
    (folder / "network.yaml").write_text(text, encoding="utf-8")
    network = load_network(folder / "network.yaml")
    times, places = (np.array(column) for column in zip(*log.truth, strict=True))
    size, cut_off, squares = places.shape[2], CUT_OFF * log.sigma, []
    for frame in play(network, load_recording(inputs, network).measurements):
        if not times[SETTLING] <= frame.time_ns < times[-1]:
            continue
        k = np.searchsorted(times, frame.time_ns, "right")
        share = (frame.time_ns - times[k - 1]) / (times[k] - times[k - 1])
        truth = places[k - 1] + share * (places[k] - places[k - 1])
        if frame.tracks:
            nodes = [list(tracks.values()) for tracks in tracks_by_node(network, frame)]
        else:
            nodes = [
                [m[network.model.positions]] * (not lost)
                for m, lost in zip(frame.means, frame.lost, strict=True)
            ]
        for points in nodes:
            points = [np.append(point, 0)[:3] for point in points]
            if network.origin:
                points = [ORIGIN.to_local(*network.origin.to_geodetic(point)) for point in points]
            gaps = cdist(truth, np.reshape(points, (-1, 3))[:, :size]).clip(max=cut_off) ** 2
            unmatched = abs(len(truth) - len(points)) * cut_off**2
            squares.append((gaps[linear_sum_assignment(gaps)].sum() + unmatched) / max(gaps.shape))
    return float(np.sqrt(np.mean(squares))) if squares else cut_off


def with_poses(log, text):
    draft, right = YAML(typ="safe").load(text), log.network["nodes"]
    for name, node in draft["nodes"].items():
        keys = right[next(iter(right)) if len(right) == 1 else name]["sensor"]
        node["sensor"] |= {key: keys[key] for key in POSE_KEYS if key in keys}
    return json.dumps(draft)


def is_asked(cause, questions):
    return any(re.search(CAUSES[cause], text) for text in questions)


def has_right_nodes(log, draft):
    names, right = {source.name for source in draft.sources}, set(log.network["nodes"])
    return names == right or len(names) == len(right) == 1


def judge(seed):
    log, draft, ratio, faults = random_log(seed), Draft(), None, []
    # Under headers that say nothing, all else follows from that.
    causes = {"columns"} if "columns" in log.unknowable else log.unknowable
    with TemporaryDirectory() as name:
        folder = Path(name)
        for file, rows in (("log.csv", log.table), ("plain.csv", log.plain)):
            with (folder / file).open("w", encoding="utf-8", newline="") as stream:
                csv.writer(stream).writerows(rows)
        try:
            add_table(draft, folder / "log.csv")
            inputs = list(map(Path, draft.inputs))
            revise(draft, lambda network: load_recording(inputs, network), lambda _: None)
            text, questions = network_text(draft), open_questions(draft)
            if is_asked("labels", questions) and not has_right_nodes(log, draft):
                causes = causes | {"labels"}
            if not any(is_asked(cause, questions) for cause in causes - {"pose"}):
                text = with_poses(log, text) if "pose" in causes else text
                right = error(log, json.dumps(log.network), [folder / "plain.csv"], folder)
                ratio = error(log, text, inputs, folder) / right
        except (RdkfError, KeyError) as fault:
            ratio, faults, questions = np.inf, [repr(fault)], []
    is_good = ratio is None or ratio <= LIMIT
    if "pose" in causes:
        is_good = is_asked("pose", questions) and (is_good or causes == {"pose"})
    verdict = "WRONG" if not is_good else "asks" if ratio is None or "pose" in causes else "tracks"
    others = [text for text in questions if not any(is_asked(cause, [text]) for cause in causes)]
    line = (
        f"seed {seed}: {verdict} {ratio or 0:.2f}; {len(log.network['nodes'])} {log.kind}, "
        f"{len(log.truth[0][1])} {log.naming} {sorted(causes)} {','.join(log.table[0])} "
        f"{[*faults, *others][:2]}"
    )
    is_placed = "pose" in causes
    return Result(verdict, None if is_placed else ratio, ratio if is_placed else None, line)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, default=[0, 100])
    parser.add_argument("--all", action="store_true", help="print a line for every log")
    arguments, results = parser.parse_args(), []
    for seed in range(*arguments.seeds):
        results.append(result := judge(seed))
        if arguments.all or result.verdict == "WRONG" or (result.placed_ratio or 0) > LIMIT:
            print(result.line, flush=True)
    print(dict(Counter(result.verdict for result in results)))
    for label, field in (("unedited", "ratio"), ("with the poses filled in", "placed_ratio")):
        if ratios := [getattr(result, field) for result in results if getattr(result, field)]:
            print(
                f"{label}: {sum(ratio <= LIMIT for ratio in ratios)} of {len(ratios)} within "
                f"{LIMIT} ×; median {np.median(ratios):.2f} ×, worst {max(ratios):.2f} ×"
            )


if __name__ == "__main__":
    main()
