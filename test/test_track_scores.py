"""Scores, files and scenes of several targets, and the cost of raw measurements."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from support import anchor, camera, read_rows, ring, write

from rdkf_ros import RdkfError
from rdkf_ros.offline.inputs.recording import Recording
from rdkf_ros.offline.inputs.target_truth import TargetPaths, read_target_truth
from rdkf_ros.offline.replay.playback import Frame
from rdkf_ros.offline.replay.sensor_reports import SensorReports
from rdkf_ros.offline.replay.several_targets import describe_tracks, replay_tracks
from rdkf_ros.offline.scoring.raw_cost import raw_cost
from rdkf_ros.offline.scoring.track_scores import TrackScore
from rdkf_ros.sensors.geodetic import Origin
from rdkf_ros.sensors.sensor import Measurement
from rdkf_ros.simulation.scenes import simulate_targets
from rdkf_ros.tracking.messages import Targets


@pytest.mark.parametrize("seed", range(3))
def test_scores_equal_those_of_motmetrics(seed):
    import motmetrics

    random, ours, theirs = (
        np.random.default_rng(seed),
        TrackScore(),
        motmetrics.MOTAccumulator(auto_id=True),
    )
    points = random.uniform(0, 4, (6, 2))
    for step in range(80):
        points = points + random.normal(0, 0.2, points.shape)
        truth = {k: p for k, p in enumerate(points) if random.random() < 0.9}
        tracks = {
            k + step // 30: p + random.normal(0, 0.4, 2)
            for k, p in enumerate(points)
            if random.random() < 0.8
        }
        ours.add(truth, tracks)
        squares = motmetrics.distances.norm2squared_matrix(
            list(truth.values()), list(tracks.values()), 1
        )
        theirs.update(list(truth), list(tracks), np.sqrt(squares))
    keys = ["mota", "idf1", "num_switches", "num_misses", "num_false_positives"]
    expected = motmetrics.metrics.create().compute(theirs, metrics=keys).iloc[0].tolist()
    assert list(ours.summary().values()) == pytest.approx(expected)
    assert expected[2] > 5


def test_a_target_is_present_only_between_its_rows():
    rows = [(1, "a", 0), (2, "b", 7), (3, "a", 4), (20, "b", 7)]
    paths = TargetPaths((time * 10**9, (name, [x])) for time, name, x in rows)
    found = [paths.at(time * 10**9) for time in (0, 2, 3, 10, 21)]
    assert found == [None, {"a": 2, "b": 7}, {"a": 4}, {}, None]


def test_the_truth_of_several_targets_may_be_latitude_and_longitude(tmp_path):
    path = write(tmp_path, "time,target,lat,lon\n0,a,50.001,8\n0,b,0,0\n", "truth.csv")
    [(_, (name, point))] = read_target_truth(path, "xy", Origin(50, 8))
    assert (name, point) == ("a", pytest.approx([0, 111.229], abs=0.01))


def test_names_in_a_legacy_code_page_do_not_merge(tmp_path):
    path = tmp_path / "truth.csv"
    path.write_bytes("time,target,x,y\n0,Jörg,1,2\n0,Jürg,3,4\n".encode("cp1252"))
    with pytest.raises(RdkfError, match=r":2: the `target` .* is not UTF-8"):
        read_target_truth(path, "xy")


def test_files_and_scores_of_named_targets(tmp_path):
    network = replace(ring(camera(), camera()), has_many_targets=True, origin=Origin(50, 8))
    name, recording, frames = '=SUM(1,"2")$\\x$', Recording(tmp_path, network), []
    tracks = Targets(np.array([0]), [name], np.array([[0.0, 0.5, 0, 0]]), np.eye(4)[None])
    for time in range(0, 3 * 10**9, 10**8):
        recording.add(network.names[0], time, Measurement(time, np.ones(2), target=name))
        frames.append(Frame(time, np.array([True, False]), *[None] * 7, tracks))
    truth = [(time, (name, [0.0, 0.0])) for time in (0, 3 * 10**9)]
    summary = replay_tracks(recording, frames, truth, tmp_path, SensorReports())
    assert "MOTA 0.500, IDF1 0.500, 0.0 switches" in describe_tracks(summary, recording)
    assert summary["rms_error_in_view_by_target"] == {name: 0.5}
    row = read_rows(tmp_path / "tracks.csv")[0]
    assert row["track"] == f"'{name}"
    assert float(row["latitude"]) == pytest.approx(50 + 0.5 / 111_229, abs=1e-9)


def test_simulated_targets_keep_to_the_area_and_sensors_to_their_views():
    left = np.array([[0.0, 0], [5, 0], [5, 5], [0, 5]])
    views = (left, left + np.array([5, 0]))
    network = ring(*(replace(camera(sigma=0.01), view=view) for view in views))
    scenes = list(islice(simulate_targets(network, 0, 4, miss_rate=0.25), 500))
    points = np.array([list(states.values()) for states, _ in scenes])[..., :2]
    assert ((points >= 0) & (points <= (10, 5))).all()
    seen = [values[0] for _, scans in scenes for values, _ in scans[network.names[0]]]
    assert max(seen) < 5.05
    assert len(seen) / (points[..., 0] < 5).sum() == pytest.approx(0.75, abs=0.05)
    _, scans = next(simulate_targets(ring(anchor(0, 0, 0), anchor(5, 0, 0)), 0, 2))
    assert {name for scan in scans.values() for _, name in scan} == {"target1", "target2"}


def test_raw_measurements_are_forwarded_by_few_and_bundled():
    network = ring(*[camera()] * 5)
    rows = [(time, (network.names[0], Measurement(time, np.ones(2)))) for time in (0, 1)]
    assert raw_cost(network, rows) == (3, 3 * (16 + 2 * 26))
