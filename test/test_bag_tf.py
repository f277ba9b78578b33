"""A bag's /tf and /tf_static: sensors that move, and targets that are frames."""

import json
import math

import numpy as np
import pytest
from made_up_bags import (
    OPTICAL,
    QUARTER,
    SECOND,
    START,
    TOPIC,
    link,
    load,
    message,
    network_file,
    record,
    tf,
    values,
    warned,
    yawed,
)
from numpy.testing import assert_allclose
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation, Slerp
from support import rdkf

from rdkf_ros import RdkfError

TARGET = np.array([4.0, 5.0, 2.0])
SECONDS = 0.25, 1.0, 2.5


def at(seconds, lead=0):
    return START + round((seconds + lead) * SECOND)


def robot(lead=0):
    """It drives along odom's x and turns at 1 rad/s. Its camera looks ahead from 1 m up."""
    moves = [link(at(k, lead), "odom", "base", (k, 0, 0), yawed(k)) for k in range(4)]
    fixed = link(0, "map", "odom", (0, 1, 0)), link(0, "base", "cam", (0, 0, 1), OPTICAL)
    return {"/tf": [tf(move) for move in moves], "/tf_static": [(at(3), tf(*fixed))]}


def in_camera(seconds):
    ahead, left, up = Rotation.from_rotvec([0, 0, -seconds]).apply(TARGET - [seconds, 1, 1])
    return -left, -up, ahead


def sightings(lead=0):
    return [
        (at(t), message("PointStamped", at(t, lead), in_camera(t), frame="cam")) for t in SECONDS
    ]


@pytest.mark.parametrize(("sensor_lead", "tf_lead"), [(0, 0), (500, 500), (500, 0), (0, -500)])
def test_a_camera_on_a_moving_robot(tmp_path, sensor_lead, tf_lead):
    topics = robot(tf_lead) | {TOPIC: sightings(sensor_lead)}
    topics["/truth"] = [(at(1), message("PointStamped", at(1)))]  # On the recorder's clock.
    recording, items = load(tmp_path, topics, "/truth", axes="xyz", camera="sigma: 1")
    assert_allclose(values(items), [TARGET] * 3)
    assert [item.time_ns for item in items] == [at(t) for t in SECONDS]
    assert warned(recording, "'base'", "moved by") == bool(tf_lead)


@pytest.mark.parametrize("kind", ["sigma: 1", "type: range, sigma: 1", "type: bearing, sigma: 1"])
def test_a_tag_is_measured_when_it_is_seen(tmp_path, kind):
    topics = robot()
    topics["/tf"] += [(at(t), tf(link(at(t), "cam", "tag", in_camera(t)))) for t in SECONDS]
    recording, items = load(tmp_path, topics, axes="xyz", camera=f"{kind}, tf: tag")
    assert [item.time_ns for item in items] == [at(t) for t in SECONDS]
    sensor = recording.network.sensors["camera"]
    for seconds, item in zip(SECONDS, items, strict=True):
        seen = sensor.model.observation(sensor, item)
        assert_allclose(seen.origin, [seconds, 1, 1] if sensor.model.needs else 0)
        assert_allclose(
            sensor.model.misses(sensor, seen.values, TARGET - seen.origin)[0], 0, atol=1e-9
        )


def test_a_frame_fixed_to_a_moving_one_as_target_and_truth(tmp_path):
    recording, items = load(tmp_path, robot(), "base", axes="xyz", camera="sigma: 1, tf: cam")
    assert_allclose(values(items), [[k, 1, 1] for k in range(4)], atol=1e-12)
    assert_allclose([point for _, point in recording.truth], [[k, 1, 0] for k in range(4)])


def test_a_target_above_the_networks_frame(tmp_path):
    _, items = load(tmp_path, robot(), head="frame: base", camera="sigma: 1, tf: map")
    places = [Rotation.from_rotvec([0, 0, -k]).apply([-k, -1, 0])[:2] for k in range(4)]
    assert_allclose(values(items), places, atol=1e-12)


def test_named_tags_from_two_cameras(tmp_path):
    seen = [("left", "tag_1", 1), ("left", "tag_2", 2), ("right", "tag_1", 3), ("left", "cup", 4)]
    topics = {"/tf": [tf(*(link(START, cam, tag, (x, 0, 0)) for cam, tag, x in seen))]}
    keys = "sigma: 1, tf: {}, frame_id: {cam}, mount: {{frame: {cam}, translation: [0, 7]}}"
    sensors = {
        "a": keys.format("'tag_*'", cam="left"),
        "b": keys.format("[tag_1, cup]", cam="right"),
    }
    recording, _ = load(tmp_path, topics, head="targets: many", **sensors)
    assert [(name, m.target, *m.values) for _, (name, m) in recording.measurements] == [
        ("a", "tag_1", 1, 7),
        ("a", "tag_2", 2, 7),
        ("b", "tag_1", 3, 7),
    ]
    assert recording.warnings == []


@pytest.mark.parametrize("frame", ["tagg", "odom"])
def test_a_frame_that_nothing_moves(tmp_path, frame):
    with pytest.raises(RdkfError, match=f"nothing on /tf moves {frame}; the frames are .*'base'"):
        load(tmp_path, robot(), camera=f"sigma: 1, tf: {frame}")


def test_a_turn_takes_the_shorter_way(tmp_path):
    turns = Rotation.random(6, np.random.default_rng(0))
    quaternions = turns.as_quat() * [[1], [-1], [1], [1], [-1], [-1]]
    times = np.arange(5) + 0.3
    topics = {
        "/tf": [tf(link(at(k), "map", "cam", turn=q)) for k, q in enumerate(quaternions)],
        TOPIC: [message("PointStamped", at(t), TARGET, frame="cam") for t in times],
    }
    _, items = load(tmp_path, topics, axes="xyz", camera="sigma: 1")
    assert_allclose(values(items), Slerp(range(6), turns)(times).apply(TARGET))


def test_nothing_is_extrapolated_or_carried_across_a_long_gap(tmp_path):
    moves = [(at(t), tf(link(at(t), "map", "cam", (t, 0, 0)))) for t in (1, 5, 20)]
    moves += [(at(3), tf(link(at(3), "map", "cam", (math.nan, 0, 0))))]
    moves += [(at(4), tf(link(at(4), "map", "cam", turn=(0, 0, 0, 0))))]
    moves += [(at(2), tf(link(at(2), "a", "b"), link(at(2), "b", "a")))]
    frames = (0, "cam"), (2, "cam"), (2, "a"), (2, "elsewhere"), (10, "cam"), (21, "cam")
    seen = [(at(t), message("PointStamped", at(t), frame=frame)) for t, frame in frames]
    recording, items = load(tmp_path, {"/tf": moves, TOPIC: seen})
    assert (values(items).tolist(), recording.refused.counts) == ([[3, 2]], {"frame": 5})
    assert "the transforms of 'cam' begin 1.000 s from" in recording.refused.examples["frame"]
    assert warned(recording, "'cam' was interpolated across a gap of 4.0 s")


def test_a_static_transform_holds_until_it_is_published_anew(tmp_path):
    fixed = [(at(t), tf(link(0, "map", "cam", turn=yawed(a)))) for t, a in ((1, 0), (3, QUARTER))]
    seen = [message("PointStamped", at(t), frame="cam") for t in range(4)]
    _, items = load(tmp_path, {"/tf_static": fixed, TOPIC: seen})
    assert_allclose(values(items), 3 * [[1, 2]] + [[-2, 1]])


def test_the_tf_example_in_both_formats(data_dir, tmp_path):
    keys = {"head": "frame: odom", "robot": "sigma: 0.01, tf: base_link"}
    logs = data_dir / "raw_logs"
    (recording, new), (_, old) = (
        load(tmp_path, logs / name, **keys) for name in ("tf_example", "tf_example.bag")
    )
    assert (len(new), recording.warnings) == (517, [])
    assert [item.time_ns for item in new] == [item.time_ns for item in old]
    assert values(new).tolist() == values(old).tolist()
    with AnyReader([logs / "tf_example.bag"]) as reader:
        stored = reader.messages(reader.topics["/tf"].connections)
        moves = [reader.deserialize(data, c.msgtype).transforms[0] for c, _, data in stored]
    # base_link stands straight above the frame that moves.
    places = [(move.transform.translation.x, move.transform.translation.y) for move in moves]
    assert_allclose(values(new), places, atol=1e-9)


def test_two_turning_cameras_locate_a_target_by_its_directions(tmp_path, capsys):
    topics = {
        "/tf": [],
        "/tf_static": [],
        "/truth": [message("PointStamped", at(k), TARGET) for k in range(6)],
    }
    for name, place in ("a", (0, 0, 5)), ("b", (10, 0, 0)):
        topics["/tf"] += [
            (at(k), tf(link(at(k), "map", name, place, yawed(k / 4)))) for k in range(6)
        ]
        topics["/tf_static"] += [tf(link(0, name, f"{name}_lens", turn=OPTICAL))]
        topics[f"/{name}/measurement"] = seen = []
        for t in np.arange(50) / 10:
            lens = Rotation.from_quat(yawed(t / 4)) * Rotation.from_quat(OPTICAL)
            ray = lens.inv().apply(TARGET - place)
            seen.append((at(t), message("Vector3Stamped", at(t), ray, frame=f"{name}_lens")))
    network = network_file(
        tmp_path, axes="xyz", **dict.fromkeys("ab", "type: bearing, sigma: 0.005")
    )
    options = "--truth", "/truth", "--out", tmp_path / "out"
    assert rdkf(capsys, "replay", network, record(tmp_path, topics), *options)[0] == 0
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["rms_error_in_view"] < 0.05  # What σ allows at 7 to 8 m.
