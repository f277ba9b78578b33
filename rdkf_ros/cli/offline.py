"""The commands that run networks without ROS."""

import json
from argparse import Namespace
from pathlib import Path

from rdkf_ros.bootstrap import paper_network_file
from rdkf_ros.cli.output import about, note, warn
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.config.assumptions import structural_faults
from rdkf_ros.config.reader import load_network
from rdkf_ros.config.trajectory import split_choices
from rdkf_ros.config.writer import to_yaml
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.network.network import Network
from rdkf_ros.offline.inputs.recording import Recording
from rdkf_ros.offline.inputs.sources import load_recording, split_input
from rdkf_ros.offline.inputs.target_truth import read_target_truth
from rdkf_ros.offline.output import staged
from rdkf_ros.offline.replay import one_target as replaying
from rdkf_ros.offline.replay.hindsight import Hindsight
from rdkf_ros.offline.replay.playback import TRUTH_GAP_NS, play
from rdkf_ros.offline.replay.sensor_reports import SensorReports
from rdkf_ros.offline.replay.several_targets import describe_tracks, replay_tracks
from rdkf_ros.offline.scoring.track_scores import GATE
from rdkf_ros.offline.study import study_report
from rdkf_ros.offline.study.comparison import Study
from rdkf_ros.offline.study.study_figures import draw_all
from rdkf_ros.offline.tune import search as tuning
from rdkf_ros.offline.tune.judges import RecordedJudge, SimulatedJudge
from rdkf_ros.offline.tune.tune_picture import draw_tuning
from rdkf_ros.process_control import all_cores
from rdkf_ros.ros.starting.plan import warm_up
from rdkf_ros.simulation.radio_network import Radio


def replay(arguments: Namespace) -> None:
    network = _load(arguments.network, arguments.preset)
    recording = load_recording(arguments.input, network, arguments.truth)
    warn(recording.warnings)
    truths = [split_choices(Path(arguments.truth))[0]] if arguments.truth else []
    inputs = (arguments.network, *(split_input(given)[1] for given in arguments.input), *truths)
    warm_up(network)
    if network.has_many_targets:
        _replay_tracks(arguments, recording, inputs)
        return
    if arguments.gate:
        warn(["--gate has no effect: it scores several targets, and this file has one"])
    reports, hindsight = SensorReports(), Hindsight(recording) if arguments.smooth else None
    with staged(arguments.out, inputs) as folder, about(arguments.network):
        summary = replaying.replay(
            recording, folder, _radio(arguments), arguments.seed, reports, hindsight
        )
    print(replaying.describe(summary, recording), *reports.lines(), sep="\n")
    warn(reports.warnings())
    if summary["share_lost"] == 1:
        warn(["no node ever located the target; do the recorded sensors see every axis?"])
    elif arguments.truth and summary["rms_error"] is None:
        gap = TRUTH_GAP_NS // NANOSECONDS
        warn([f"no error can be given: no estimate lies between truths at most {gap} s apart"])
    _note_files(arguments, "estimates.csv, paths/")


def _replay_tracks(arguments: Namespace, recording: Recording, inputs: tuple[Path, ...]) -> None:
    network, radio, reports = recording.network, _radio(arguments), SensorReports()
    path, axes = arguments.truth, network.model.axes
    truth = read_target_truth(Path(path), axes, network.origin) if path else ()
    frames = play(
        network,
        recording.measurements,
        refused=recording.refused,
        reports=reports,
        radio=radio,
        seed=arguments.seed,
    )
    hindsight = Hindsight(recording) if arguments.smooth else None
    with staged(arguments.out, inputs) as folder, about(arguments.network):
        frames = hindsight.watch(frames) if hindsight else frames
        summary = replay_tracks(recording, frames, truth, folder, reports, arguments.gate or GATE)
        if hindsight:
            hindsight.write(folder)
    print(describe_tracks(summary, recording), *reports.lines(), sep="\n")
    warn(reports.warnings())
    if not summary["tracks_per_node"]:
        warn(["no node ever confirmed a track"])
    if arguments.truth and summary["mota"] is None:
        warn(["no score can be given: the truth has no target at any step"])
    _note_files(arguments, "tracks.csv")


def _note_files(arguments: Namespace, files: str) -> None:
    files += ", smoothed.csv" * arguments.smooth
    note(f"wrote {files}, replay.png and summary.json to {arguments.out}")


def study(arguments: Namespace) -> None:
    path = arguments.network or paper_network_file()
    network = _load(path)
    if network.has_many_targets:
        raise RdkfError(
            "study needs `targets: one`, as the paper's filters follow one target. For several, "
            "use `rdkf replay` or `rdkf run --simulate`"
        )
    warm_up(network)
    with staged(arguments.out, (path,)) as folder, about(path):
        results = Study(
            network, steps=arguments.steps, seed=arguments.seed, radio=_radio(arguments)
        )
        results.run(arguments.runs, arguments.jobs or all_cores())
        table, summary = study_report.table(results), study_report.summary(results)
        (folder / "table.md").write_text(table, encoding="utf-8")
        (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        draw_all(results, folder)
    print(table, end="")
    note(f"wrote summary.json, table.md and the figures to {arguments.out}")


def tune(arguments: Namespace) -> None:
    if bool(arguments.recording) != bool(arguments.truth):
        raise RdkfError("--recording and --truth go together")
    network, picture, radio = _load(arguments.network), arguments.picture, _radio(arguments)
    if network.has_many_targets:
        raise RdkfError(
            "tune needs `targets: one`. Tune on one target's rows, and copy the `filter:` block"
        )
    budget = min(arguments.rate, network.settings.max_rate)
    if budget < arguments.rate:
        warn([f"`filter.max_rate` allows less than --rate, so this tunes for {budget:g}"])
    warm_up(network)
    judge: RecordedJudge | SimulatedJudge
    with staged(picture.parent) as folder, about(arguments.network):
        if arguments.recording:
            recording = load_recording(arguments.recording, network, arguments.truth)
            warn(recording.warnings)
            judge = RecordedJudge(recording, radio, arguments.seed)
        else:
            judge = SimulatedJudge(network, radio, arguments.seed)
        tuned = tuning.tune(network, judge, budget, arguments.jobs or all_cores())
        central_error, raw = judge.yardstick(network)
        draw_tuning(tuned, budget, judge.error_name, folder / picture.name)
    for label, trial in (
        ("on the tuning data", tuned.best),
        ("on data held back", tuned.checked),
        ("the file's settings there", tuned.before),
    ):
        print(f"# {label}: {judge.error_name} {trial.error:.4g}, share sent {trial.rate:.3f}")
    print(
        f"# one central filter there: {judge.error_name} {central_error:.4g}, from {raw:.3g} raw "
        f"measurements a step; the network sends "
        f"{tuned.checked.rate * len(network.nodes):.3g} messages a step"
    )
    if tuned.was_tightened:
        print("# The first choice sent too much on the data held back; this is a quieter one.")
    print(to_yaml({"filter": network.filter_keys | tuned.best.keys}), end="")
    note(f"wrote {picture}")


def _load(path: Path, preset: str | None = None) -> Network:
    network = load_network(path)
    warn(f"{path}: {fault.text}" for fault in structural_faults(network))
    return network.with_preset(preset) if preset else network


def _radio(arguments: Namespace) -> Radio:
    return Radio(arguments.loss, arguments.delay)
