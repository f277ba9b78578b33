"""`rdkf replay` with `targets: many`: write, draw and score each node's tracks."""

import csv
import json
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

from tqdm import tqdm

from rdkf_ros.config.cells import format_time
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.network.network import Network
from rdkf_ros.offline.inputs.recording import Recording
from rdkf_ros.offline.inputs.target_truth import NamedPoint, TargetPaths
from rdkf_ros.offline.replay.geodetic_columns import column_names, with_geodetic
from rdkf_ros.offline.replay.learnt import LearntMotion, describe_learnt
from rdkf_ros.offline.replay.playback import Frame
from rdkf_ros.offline.replay.sensor_reports import SensorReports
from rdkf_ros.offline.replay.tracks_picture import TracksPicture
from rdkf_ros.offline.scoring.score import Mean
from rdkf_ros.offline.scoring.track_scores import (
    GATE,
    NamedErrors,
    Points,
    TrackScore,
    mean_over_nodes,
)
from rdkf_ros.offline.scoring.yardstick import beside_central_tracker


def replay_tracks(
    recording: Recording,
    frames: Iterable[Frame],
    truth: Iterable[tuple[int, NamedPoint]],
    folder: Path,
    reports: SensorReports,
    gate: float = GATE,
) -> dict[str, Any]:
    """Write the results into an empty folder, and return the summary."""
    network, refused = recording.network, recording.refused
    total = len(recording.measurements) + refused.counts.total()
    scores, named, rate = [TrackScore(gate) for _ in network.nodes], NamedErrors(), Mean()
    central, central_named, learnt = TrackScore(gate), NamedErrors(), LearntMotion(network.model)
    points = iter(truth)
    first = next(points, None)
    # Without a truth, the central tracker would only take time. It cannot match anonymous rays.
    has_central = first is not None and not any(
        network.sensors[name].model.is_angular and not (seen.target or seen.is_empty)
        for _, (name, seen) in recording.measurements
    )
    pairs = beside_central_tracker(network, recording.measurements if has_central else (), frames)
    paths, picture = (
        TargetPaths(chain(filter(None, [first]), points)),
        TracksPicture(network.names[0], network.model.axes),
    )
    tags = ((stamp, seen.target) for stamp, (_, seen) in recording.measurements if seen.target)
    tag, rows = next(tags, None), 0
    with (folder / "tracks.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("time", "node", "track", *column_names(network)))
        for frame, central_tracks in tqdm(
            pairs, total=len(recording.steps), unit="step", leave=False, disable=None
        ):
            assert frame.tracks is not None
            nodes, names, means, _ = frame.tracks
            time, rows = format_time(frame.time_ns), rows + len(names)
            writer.writerows(
                (time, network.names[node], as_text(name), *cells)
                for node, name, cells in zip(
                    nodes, names, with_geodetic(network, means).tolist(), strict=True
                )
            )
            while tag and tag[0] <= frame.time_ns:
                named.see(tag[1], tag[0])
                central_named.see(tag[1], tag[0])
                tag = next(tags, None)
            present, by_node = paths.at(frame.time_ns), tracks_by_node(network, frame)
            if present is not None:
                for score, tracks in zip(scores, by_node, strict=True):
                    score.add(present, tracks)
                    named.add(frame.time_ns, present, tracks)
            if present is not None and has_central:
                central.add(present, central_tracks)
                central_named.add(frame.time_ns, present, central_tracks)
            learnt.add(frame)
            rate.add(frame.sent.sum(), len(frame.sent))
            picture.add(frame.time_ns / NANOSECONDS, present or {}, by_node[0])
    picture.draw(folder / "replay.png", network)
    summary = {
        "steps": len(recording.steps),
        "nodes": len(network.nodes),
        "measurements_used": total - refused.counts.total(),
        "refused": dict(refused.counts),
        "rate": rate.value,
        "messages": round(rate.total),
        "raw_measurements": len(recording.measurements),
        "tracks_per_node": rows / rate.count,
        **mean_over_nodes(scores),
        "by_node": {name: s.summary() for name, s in zip(network.names, scores, strict=True)},
        "rms_error_in_view_by_target": named.summary(),
        "gate": gate,
        "central": mean_over_nodes([central])
        | {"rms_error_in_view_by_target": central_named.summary()},
        "learnt": learnt.summary(),
        **reports.summary(),
    }
    (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    return summary


def tracks_by_node(network: Network, frame: Frame) -> list[Points]:
    assert frame.tracks is not None
    nodes, names, means, _ = frame.tracks
    by_node: list[Points] = [{} for _ in network.nodes]
    for node, name, mean in zip(nodes, names, means, strict=True):
        by_node[node][name] = mean[network.model.positions]
    return by_node


def as_text(name: str) -> str:
    """A cell that a spreadsheet will not run. Marking a leading ' too keeps names distinct."""
    return f"'{name}" if name.lstrip().startswith(tuple("=+-@'")) else name


def describe_tracks(summary: dict[str, Any], recording: Recording) -> str:
    central = summary["central"]
    lines = [
        (
            f"{summary['steps']:,} steps of {summary['nodes']} nodes, which hold "
            f"{summary['tracks_per_node']:.1f} tracks on average"
        )
    ]
    if summary["mota"] is not None:
        lines.append(
            f"MOTA {summary['mota']:.3f}, IDF1 {summary['idf1']:.3f}, {summary['switches']:.1f} "
            f"switches (means over the nodes, with a gate of {summary['gate']:g} m)"
        )
    if central["mota"] is not None:
        lines.append(
            f"one central tracker on all measurements: MOTA {central['mota']:.3f}, IDF1 "
            f"{central['idf1']:.3f}, {central['switches']:.0f} switches"
        )
    for name, error in summary["rms_error_in_view_by_target"].items():
        its = central["rms_error_in_view_by_target"].get(name)
        lines.append(
            f"  {name!r} in view: {error:.4f} m RMS" + (f" (central {its:.4f})" if its else "")
        )
    lines += describe_learnt(summary["learnt"])
    refused = sum(summary["refused"].values())
    lines += [
        f"share of steps sent: {summary['rate']:.1%}, which is {summary['messages']:,} messages",
        f"measurements: {summary['measurements_used']:,} used, {refused:,} refused",
    ]
    return "\n".join(lines + [f"  {line}" for line in recording.refused.lines()])
