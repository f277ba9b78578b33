"""Bags, and the reading of sensor messages that live nodes share with them."""

import numpy as np
import pytest
from rdkf_ros.tracking.linearisation import position_of
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from support import PAIR, write

from rdkf_ros import RdkfError, load_network
from rdkf_ros.offline.sources import load_recording
from rdkf_ros.sensors.messages import MESSAGE_TYPES

STORE = get_typestore(Stores.ROS2_JAZZY)
SECOND, START = 10**9, 1_700_000_000 * 10**9
TOPIC = "/camera/measurement"
SENSOR = "axes: xy, sigma: 0.1"


def make(name, *fields):
    return STORE.types[name.replace("/", "/msg/")](*fields)


def header(stamp, frame):
    return make("std_msgs/Header", make("builtin_interfaces/Time", *divmod(stamp, SECOND)), frame)


def message(kind, stamp, position=(1, 2, 3), variances=(0, 0, 0), frame="map"):
    point, head = make("geometry_msgs/Point", *position), header(stamp, frame)
    pose = make("geometry_msgs/Pose", point, make("geometry_msgs/Quaternion", 0, 0, 0, 1))
    covariance = np.diag([*variances, 0.0, 0.0, 0.0]).ravel()
    uncertain = make("geometry_msgs/PoseWithCovariance", pose, covariance)
    still = make("geometry_msgs/Twist", *[make("geometry_msgs/Vector3", 0, 0, 0)] * 2)
    twist = make("geometry_msgs/TwistWithCovariance", still, np.zeros(36))
    fields = {
        "PointStamped": [point],
        "PoseStamped": [pose],
        "PoseWithCovarianceStamped": [uncertain],
        "Odometry": ["base", uncertain, twist],
        "Range": [0, 0.0, 0.5, 20.0, position[0], variances[0]],
    }
    return STORE.types[MESSAGE_TYPES[kind]](head, *fields[kind])


def record(folder, topics, storage=StoragePlugin.SQLITE3):
    """The k-th message of each topic arrives k seconds after START."""
    with Writer(folder / "bag", version=9, storage_plugin=storage) as writer:
        for topic, messages in topics.items():
            kind = messages[0].__msgtype__
            connection = writer.add_connection(topic, kind, typestore=STORE)
            for k, item in enumerate(messages):
                writer.write(connection, START + k * SECOND, STORE.serialize_cdr(item, kind))
    return folder / "bag"


def read(folder, *messages, sensor=SENSOR):
    network = load_network(write(folder, PAIR.replace(SENSOR, sensor)))
    recording = load_recording(record(folder, {TOPIC: messages}), network)
    return recording, [measurement for _, (_, measurement) in recording.measurements]


@pytest.mark.parametrize("storage", StoragePlugin)
@pytest.mark.parametrize("form", ["folder", "file", "no metadata"])
def test_storage(tmp_path, storage, form):
    bag = record(tmp_path, {TOPIC: [message("PointStamped", START)]}, storage)
    if form != "folder":
        (bag / "metadata.yaml").unlink()
    path = next(bag.iterdir()) if form == "file" else bag
    ((time, (name, item)),) = load_recording(path, load_network(write(tmp_path, PAIR))).measurements
    assert (time, name, item.values.tolist()) == (START, "camera", [1, 2])


@pytest.mark.parametrize("kind", [kind for kind in MESSAGE_TYPES if kind != "Range"])
@pytest.mark.parametrize("frame", ["map", "/map", ""])
def test_position_messages(tmp_path, kind, frame):
    _, (item,) = read(tmp_path, message(kind, START, (1, 2, np.nan), frame=frame))
    assert item.values.tolist() == [1, 2]


def test_a_messages_covariance_is_used_only_where_it_is_sound(tmp_path):
    variances = [(4, 9, 1e308), (4, 9, np.nan), (0, 0, 0), (-1, 1, 1), (1e308, 1, 1)]
    messages = [message("Odometry", START + k, variances=v) for k, v in enumerate(variances)]
    recording, items = read(tmp_path, *messages, sensor="axes: xy")
    assert [item.covariance.tolist() for item in items] == 2 * [[[4, 0], [0, 9]]]
    assert recording.refused.counts == {"bad_covariance": 3}


def test_a_mount_turns_the_position_and_its_covariance(tmp_path):
    mount = "mount: {frame: /cam, translation: [10, 20], rotation: [0, 0, 1.5707963267948966]}"
    seen = message("Odometry", START, (1, 2, np.nan), (4, 9, 1e308), frame="cam")
    other = message("Odometry", START + 1, frame="odom")
    recording, (item,) = read(tmp_path, seen, other, sensor=mount)
    np.testing.assert_allclose(item.values, [8, 21])
    np.testing.assert_allclose(item.covariance, np.diag([9, 4]), atol=1e-12)
    assert "in frame 'odom' and the network in 'map'" in recording.refused.examples["frame"]


def test_ranges(tmp_path):
    messages = [
        message("Range", START + k, (r, 0, 0), frame="uwb") for k, r in enumerate([5, 30, np.inf])
    ]
    recording, (item,) = read(tmp_path, *messages, sensor="type: range, position: [1, 1], sigma: 1")
    assert (item.values.tolist(), recording.refused.counts) == ([5], {"out_of_range": 2})


@pytest.mark.parametrize(
    ("pose", "frame", "point"),
    [
        ("position: [1, 1], yaw: 1.5707963267948966", "cam", (2, 0, 0)),
        ("position: [1, 1], yaw: 1.5707963267948966", "map", (1, 3, 0)),
        (
            "mount: {frame: cam, translation: [1, 1], rotation: [0, 0, 1.5707963267948966]}",
            "cam",
            (2, 0, 0),
        ),
    ],
)
def test_range_and_bearing_from_a_point(tmp_path, pose, frame, point):
    sensor = f"type: range_bearing, sigma: [0.1, 0.01], {pose}"
    recording, (item,) = read(
        tmp_path, message("PointStamped", START, point, frame=frame), sensor=sensor
    )
    np.testing.assert_allclose(position_of(recording.network.sensors["camera"], item)[0], [1, 3])


def test_zero_repeated_and_stray_stamps(tmp_path):
    stamps = [5 * SECOND, 0, 7 * SECOND, 7 * SECOND, START, 10 * SECOND]
    recording, items = read(tmp_path, *(message("PointStamped", stamp) for stamp in stamps))
    assert [item.time_ns / SECOND for item in items] == [5, 6, 7, 10]
    assert recording.refused.counts == {"duplicate": 1, "stray_stamp": 1}
    assert any("zero stamp" in warning for warning in recording.warnings)


def test_topics_on_different_clocks_and_a_truth_topic(tmp_path):
    topics = {TOPIC: [message("PointStamped", 5 * SECOND)], "/truth": [message("Odometry", START)]}
    network = load_network(write(tmp_path, PAIR))
    recording = load_recording(record(tmp_path, topics), network, "/truth")
    assert list(recording.truth) == [(START, [1, 2])]
    assert recording.measurements.span() == (START, START)
    assert "another clock" in recording.warnings[0]


@pytest.mark.parametrize(
    ("topic", "kind", "words"),
    [
        ("/camera/measure", "PointStamped", "did you mean '/camera/measure'"),
        (TOPIC, "Range", "must be one of"),
    ],
)
def test_a_wrong_topic_or_type(tmp_path, topic, kind, words):
    bag = record(tmp_path, {topic: [message(kind, START)]})
    with pytest.raises(RdkfError, match=words):
        load_recording(bag, load_network(write(tmp_path, PAIR)))


@pytest.mark.parametrize("name", ["bag.db3", "bag.mcap"])
def test_a_damaged_bag(tmp_path, name):
    with pytest.raises(RdkfError, match="cannot be read as a ROS 2 bag"):
        load_recording(
            write(tmp_path, b"\0rubbish" * 99, name), load_network(write(tmp_path, PAIR))
        )
