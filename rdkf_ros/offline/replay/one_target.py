"""`rdkf replay`: run a network over a recording, and write what it estimated."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.offline.inputs.recording import Recording
from rdkf_ros.offline.replay.estimate_files import EstimateFiles
from rdkf_ros.offline.replay.hindsight import Hindsight
from rdkf_ros.offline.replay.learnt import LearntMotion, describe_learnt
from rdkf_ros.offline.replay.playback import play
from rdkf_ros.offline.replay.sensor_reports import SensorReports
from rdkf_ros.offline.replay.track_picture import draw_track
from rdkf_ros.offline.scoring.score import Score
from rdkf_ros.offline.scoring.yardstick import beside_central
from rdkf_ros.simulation.history import History
from rdkf_ros.simulation.radio_network import Radio


def replay(
    recording: Recording,
    folder: Path,
    radio: Radio,
    seed: int,
    reports: SensorReports,
    hindsight: Hindsight | None = None,
) -> dict[str, Any]:
    """Write the results into an empty folder, and return the summary."""
    network, model, refused = recording.network, recording.network.model, recording.refused
    files, score, learnt = EstimateFiles(folder, network), Score(model), LearntMotion(model)
    history = History(network.names, model.axes)
    total = len(recording.measurements) + refused.counts.total()
    frames = play(
        network,
        recording.measurements,
        recording.truth,
        refused=refused,
        reports=reports,
        radio=radio,
        seed=seed,
    )
    frames = hindsight.watch(frames) if hindsight else frames
    central, pairs = Score(model), beside_central(network, recording.measurements, frames)
    for frame, central_frame in tqdm(
        pairs, total=len(recording.steps), unit="step", leave=False, disable=None
    ):
        files.add(frame)
        score.add(frame)
        learnt.add(frame)
        central.add(central_frame)
        tracked = np.where(frame.lost[:, None], np.nan, frame.means[:, model.positions])
        history.add(frame.time_ns / NANOSECONDS, tracked, frame.truth, frame.sent.astype(float))
    files.flush()
    draw_track(history, folder / "replay.png")
    summary = {
        "steps": len(recording.steps),
        "nodes": len(network.nodes),
        "measurements_used": total - refused.counts.total(),
        "refused": dict(refused.counts),
        **score.summary(),
        "messages": round(score.rate.total),
        "raw_measurements": len(recording.measurements),
        "central": central.errors(),
        "learnt": learnt.summary(),
        **({"smoothed": hindsight.write(folder)} if hindsight else {}),
        **reports.summary(),
    }
    (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    return summary


def describe(summary: dict[str, Any], recording: Recording) -> str:
    lines = [f"{summary['steps']:,} steps of {summary['nodes']} nodes"]
    if summary["rms_error"] is not None:
        lines.append(f"position error: {summary['rms_error']:.4f} m RMS over all steps")
    if summary["rms_error_from_3_s"] is not None:
        lines.append(f"from 3 s on: {summary['rms_error_from_3_s']:.4f} m RMS")
    if summary["rms_error_in_view"] is not None:
        lines.append(
            f"with the target in view: {summary['rms_error_in_view']:.4f} m RMS; the truth is "
            f"inside the 95% ellipsoid {summary['inside_95_in_view']:.1%} of the time, and inside "
            f"the 50% one {summary['inside_50_in_view']:.1%}"
        )
    spans = {
        "rms_error": "over all steps",
        "rms_error_from_3_s": "from 3 s on",
        "rms_error_in_view": "in view",
    }
    for key, label in (
        ("central", "one central filter on all measurements"),
        ("smoothed", "in hindsight"),
    ):
        errors = summary.get(key, {})
        if known := [
            f"{errors[k]:.4f} m {span}" for k, span in spans.items() if errors.get(k) is not None
        ]:
            lines.append(f"{label}: {', '.join(known)}")
    lines += describe_learnt(summary["learnt"])
    lines.append(
        f"messages: {summary['messages']:,}, for {summary['raw_measurements']:,} raw measurements"
    )
    idle = "" if summary["rate_idle"] is None else f" ({summary['rate_idle']:.1%} when idle)"
    lines.append(f"share of steps sent: {summary['rate']:.1%}{idle}")
    if summary["share_lost"]:
        lines.append(f"no track: {summary['share_lost']:.1%} of the time")
    refused = sum(summary["refused"].values())
    lines.append(f"measurements: {summary['measurements_used']:,} used, {refused:,} refused")
    return "\n".join(lines + [f"  {line}" for line in recording.refused.lines()])
