"""The default filter on real recordings, which RDKF_DATA points to."""

import json
import re
from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from support import all_hear_all, rdkf, rms, run, write

from rdkf_ros import load_network
from rdkf_ros.config.trajectory import load_trajectory
from rdkf_ros.filtering.model import constant_velocity
from rdkf_ros.offline.inputs.sources import load_recording
from rdkf_ros.offline.inputs.target_truth import TargetPaths, read_target_truth
from rdkf_ros.offline.replay.playback import play
from rdkf_ros.offline.replay.several_targets import tracks_by_node
from rdkf_ros.offline.scoring.score import Score
from rdkf_ros.offline.scoring.track_scores import GATE, NamedErrors, TrackScore, mean_over_nodes
from rdkf_ros.simulation.radio_network import Radio
from rdkf_ros.simulation.scenes import simulate


def replay(folder, name, network=None):
    network = load_network(network or folder / "network.yaml")
    recording = load_recording(folder / name, network, str(folder / "truth.csv"))
    frames, score = (
        list(play(network, recording.measurements, recording.truth)),
        Score(network.model),
    )
    for frame in frames:
        score.add(frame)
    return frames, score


@pytest.mark.parametrize(("name", "limit"), [("robots_gaps", 0.105), ("robots_outliers", 0.10)])
def test_robots(data_dir, name, limit):
    frames, score = replay(data_dir / name, "measurements.csv")
    assert score.error_in_view.root <= limit
    assert score.rate.value <= 0.10
    assert score.rate_idle.value <= 0.02
    if name == "robots_outliers":
        for time, wild in ((178.7, 4.77), (604.5, 7.35)):  # How far off the wild values are.
            near = [frame for frame in frames if abs(frame.time_ns / 1e9 - time) < 2]
            errors = [np.linalg.norm(frame.means[:, :2] - frame.truth, axis=1) for frame in near]
            assert np.max(errors) < wild / 2


def test_robots_from_range_and_bearing(data_dir, tmp_path):
    text = (data_dir / "robots_gaps" / "network.yaml").read_text()
    text = text.replace("axes: xy, sigma: 0.1", "type: range_bearing, sigma: [0.1, 0.03]")
    _, score = replay(data_dir / "robots_gaps", "range_bearing.csv", write(tmp_path, text))
    assert score.error_in_view.root <= 0.105


@pytest.mark.parametrize("factor", [None, 0.1, 10])
@pytest.mark.parametrize(("name", "limit"), [("racing", 0.16), ("uwb_walled", 0.52)])
def test_the_acceleration_noise_may_be_left_out_or_wrong(data_dir, tmp_path, name, limit, factor):
    def restated(match):
        return f"{match[1]}{float(match[2]) * factor:f}" if factor else ""

    text = (data_dir / name / "network.yaml").read_text()
    text, count = re.subn(r"(, acceleration_noise: )([\d.]+)", restated, text)
    _, score = replay(data_dir / name, "measurements.csv", write(tmp_path, text))
    assert count == 1
    assert score.error_settled.root <= limit
    assert score.coverage.value >= 0.88
    assert score.half_coverage.value <= 0.9


def test_uwb(data_dir):
    frames, _ = replay(data_dir / "uwb", "ranges.csv")
    errors = [
        np.linalg.norm(f.means[:, :2] - f.truth, axis=1) for f in frames[30:] if f.truth is not None
    ]
    assert rms(errors) <= 1.05 * 0.215  # Within 5% of release 0.1.0.


@pytest.mark.parametrize(
    ("name", "limit", "share"),
    [("uwb_far", 0.95, 0.35), ("uwb_walled", 0.47, 0.35), ("drone_bearings", 0.35, 0.45)],
)
def test_ranges_and_bearings_outdoors(data_dir, name, limit, share):
    _, score = replay(data_dir / name, "measurements.csv")
    assert score.error_settled.root <= limit
    assert score.rate.value <= share


@pytest.fixture(scope="module")
def drone(data_dir):
    """Its network, and a function that gives a network's error and its messages."""
    network = load_network(data_dir / "drone" / "network.yaml")
    flight = load_trajectory(data_dir / "drone" / "flight.tum", "xyz")
    scenes = list(simulate(network, 0, "nominal", flight))
    rows = [(k / 10, *item) for k, (_, values) in enumerate(scenes) for item in values.items()]

    def fly(network):
        result = run(network, rows, lambda t: scenes[round(10 * t)][0][:3])
        return rms(result.errors[30:]), result.sent

    return network, fly


def test_the_drone_and_that_robustness_pays_where_nothing_is_learnt(drone):
    network, fly = drone
    error, sent = fly(network)
    assert error <= 0.14
    assert sent.mean() <= 0.63
    robust, plain = (fly(network.with_filter(tolerance=b, learn=False))[0] for b in (0.05, 0.0))
    assert robust <= 0.75 * plain


def test_the_drone_in_one_cell_and_on_a_budget(drone):
    network, fly = drone
    agile = replace(network, model=constant_velocity("xyz", 1.0, network.period))
    error, sent = fly(all_hear_all(agile))
    assert error <= 0.105
    assert sent[:, [node.sensor is None for node in agile.nodes]].mean() <= 0.08
    error, sent = fly(agile.with_filter(max_rate=0.25))
    assert error <= 0.17
    assert sent.sum(axis=0).max() <= 0.25 * len(sent) + 1  # The first message is free.


def several(folder, loss=0.0, **settings):
    """The network, its rows, and for each step the time, the truth and each node's tracks."""
    network = load_network(folder / "network.yaml").with_filter(**settings)
    rows = list(load_recording(folder / "measurements.csv", network).measurements)
    paths = TargetPaths(read_target_truth(folder / "truth.csv", network.model.axes))
    frames = play(network, rows, radio=Radio(loss))
    steps = [(f.time_ns, paths.at(f.time_ns), tracks_by_node(network, f)) for f in frames]
    return network, rows, steps


@pytest.mark.parametrize(
    ("name", "loss", "mota", "idf1"),
    [
        ("room_3", 0.0, 0.90, 0.80),
        ("street", 0.0, 0.80, 0.85),
        ("street", 0.2, 0.75, 0.80),
        ("room_10", 0.0, 0.85, 0.55),
    ],
)
def test_anonymous_targets(data_dir, name, loss, mota, idf1):
    network, _, steps = several(data_dir / name, loss)
    scores, same, rows = [TrackScore() for _ in network.nodes], 0, 0
    for _, truth, by_node in steps:
        for score, tracks in zip(scores, by_node if truth is not None else (), strict=False):
            score.add(truth, tracks)
        first, last = by_node[0], by_node[-1]
        rows += len(first) + len(last)
        same += 2 * sum(np.linalg.norm(first[n] - last[n]) <= GATE for n in first.keys() & last)
    mean = mean_over_nodes(scores)
    assert mean["mota"] >= mota
    assert mean["idf1"] >= idf1
    assert same / rows >= (0.65 if loss else 0.70)


def test_too_low_a_sigma_does_not_widen_tracks_into_each_other(data_dir, tmp_path):
    for name in ("measurements.csv", "truth.csv"):
        (tmp_path / name).symlink_to(data_dir / "street" / name)
    text = (data_dir / "street" / "network.yaml").read_text()
    lower = re.sub(r"sigma: ([\d.]+)", lambda found: f"sigma: {float(found[1]) / 5:g}", text)
    assert lower != text
    write(tmp_path, lower, "network.yaml")
    score = TrackScore()
    for _, truth, by_node in several(tmp_path)[2]:
        if truth is not None:
            score.add(truth, by_node[2])
    assert mean_over_nodes([score])["mota"] >= 0.78


def test_named_robots_are_each_as_the_one_target(data_dir):
    """Without learning, since a sensor learns its noise from all its targets together."""
    network, rows, steps = several(data_dir / "robots_named", learn=False)
    errors, waiting = NamedErrors(), rows[::-1]
    for time_ns, truth, by_node in steps:
        while waiting and waiting[-1][0] <= time_ns:
            stamp, (_, measurement) = waiting.pop()
            errors.see(measurement.target, stamp)
        for tracks in by_node:
            errors.add(time_ns, truth or {}, tracks)
    assert errors.summary().keys() == {measurement.target for _, (_, measurement) in rows}
    for tag, error in errors.summary().items():
        own = [(t, (n, replace(m, target=None))) for t, (n, m) in rows if m.target == tag]
        path = [(t, truth[tag]) for t, truth, _ in steps if tag in (truth or ())]
        alone = Score(network.model)
        for frame in play(replace(network, has_many_targets=False), own, path):
            alone.add(frame)
        assert error <= 1.05 * alone.error_in_view.root


TURTLEBOTS = """\
frame: world
period: 0.1
model: {type: constant_velocity, axes: xy, acceleration_noise: 0.3}
nodes:
  unstamped:
    sensor: {topic: /cali/turtle05/odom, sigma: 0.05}
    hears: [mocap]
  mocap:
    sensor: {topic: /vrpn_client_node/turtlebot5_cap/pose, sigma: 0.05}
    hears: [unstamped, no_variance]
  no_variance:
    sensor: {topic: /cali/turtle01/odom, mount: {frame: odom}}
    hears: [mocap]
"""


def test_the_turtlebots_bag(data_dir, tmp_path, capsys):
    files = write(tmp_path, TURTLEBOTS), data_dir / "turtlebots_bag"
    options = "--truth", "/vrpn_client_node/turtlebot5_cap/pose", "--out", tmp_path
    status, _, err = rdkf(capsys, "replay", *files, *options)
    assert (status, "338 messages of /cali/turtle05/odom have a zero stamp" in err) == (0, True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert 165 < summary["steps"] < 180
    assert summary["refused"]["bad_covariance"] == 338
    assert summary["rms_error"] < 0.05


def test_boats_keep_their_names_between_a_ferrys_scans_and_none_leaps(data_dir):
    shown, near, last = Counter(), Counter(), {}
    for _, truth, (tracks, *_) in several(data_dir / "ferry")[2]:
        assert all(np.linalg.norm(tracks[n] - last[n]) < 25 for n in tracks.keys() & last)
        last = tracks
        for boat, name in product(truth or (), tracks):
            shown[boat, name] += 1
            near[boat, name] += np.linalg.norm(tracks[name] - truth[boat]) < 25
    for boat in ("boat1", "boat2"):
        best = max((key for key in near if key[0] == boat), key=near.get)
        assert near[best] >= 0.9 * shown[best]
