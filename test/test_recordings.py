"""The default filter on real recordings, which RDKF_DATA points to."""

import json

import numpy as np
import pytest
from support import rdkf, rms, run, write

from rdkf_ros import load_network
from rdkf_ros.config.trajectory import load_trajectory
from rdkf_ros.offline.playback import play
from rdkf_ros.offline.score import Score
from rdkf_ros.offline.sources import load_recording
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
    assert score.rate.value <= 0.35
    assert score.rate_idle.value <= 0.10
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


def test_uwb(data_dir):
    frames, _ = replay(data_dir / "uwb", "ranges.csv")
    errors = [
        np.linalg.norm(f.means[:, :2] - f.truth, axis=1) for f in frames[30:] if f.truth is not None
    ]
    assert rms(errors) <= 0.22


def test_robustness_pays_on_the_drone(data_dir):
    network = load_network(data_dir / "drone" / "network.yaml")
    scenes = list(
        simulate(network, 0, "nominal", load_trajectory(data_dir / "drone" / "flight.tum", "xyz"))
    )
    rows = [(k / 10, *item) for k, (_, values) in enumerate(scenes) for item in values.items()]

    def error(**settings):
        result = run(network.with_filter(**settings), rows, lambda t: scenes[round(10 * t)][0][:3])
        return rms(result.errors[30:])

    assert error(tolerance=0.05) <= 0.75 * error(tolerance=0.0)
    assert error() <= 0.2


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
