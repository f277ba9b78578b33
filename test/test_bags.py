"""The files of bags, whole and damaged, and their clocks."""

import shutil
import sqlite3
import struct
import sys
from contextlib import closing

import numpy as np
import pytest
import zstandard
from made_up_bags import (
    SECOND,
    SENSOR,
    START,
    STORE,
    TOPIC,
    fix,
    link,
    load,
    make,
    message,
    read,
    record,
    tf,
    values,
    warned,
)
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from rosbags import rosbag1
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin
from rosbags.typesys import Stores, get_typestore
from support import write

from rdkf_ros import RdkfError
from rdkf_ros.offline.inputs.bag_reader import open_bag
from rdkf_ros.offline.inputs.bag_survey import survey_bag

POINT = "geometry_msgs/msg/PointStamped"
TICK = SECOND // 10
# Random, so that compression does not shrink a whole file into one block.
PLACES = np.random.default_rng(0).uniform(1, 2, (300, 2))


def points(numbers=range(3)):
    return [message("PointStamped", START + k * TICK, (*PLACES[k], 1.5)) for k in numbers]


def count_whole(items):
    """How many of the points were read, from the first on and with none changed."""
    assert values(items).tolist() == PLACES[: len(items)].tolist()
    return len(items)


def write_mcap(path, messages, others=(), schema=None, **options):
    """`others` are (topic, type, its language, its definition, serialisation)."""
    definition = schema or ("ros2msg", STORE.generate_msgdef(POINT, ros_version=2)[0])
    with path.open("wb") as stream:
        writer = McapWriter(stream, **options)
        writer.start("ros2")
        for topic, kind, language, text, serialisation in [
            *others,
            (TOPIC, POINT, *definition, "cdr"),
        ]:
            number = writer.register_schema(kind, language, text.encode()) if kind else 0
            channel = writer.register_channel(topic, serialisation, number)
            if topic != TOPIC:
                writer.add_message(channel, START, b"\xffrubbish", START)
        for item in messages:
            arrival = item.header.stamp.sec * SECOND + item.header.stamp.nanosec
            writer.add_message(channel, arrival, bytes(STORE.serialize_cdr(item, POINT)), arrival)
        writer.finish()
    return path


def write_ros1(path, count, compression=None):
    store, writer = get_typestore(Stores.ROS1_NOETIC), rosbag1.Writer(path)
    writer.chunk_threshold = 2000
    if compression:
        writer.set_compression(compression)
    with writer:
        odd = writer.add_connection("/odd", "my/msg/Odd", msgdef="not a definition", md5sum="0")
        writer.write(odd, START, b"rubbish")
        connection = writer.add_connection(TOPIC[1:], POINT, typestore=store)
        for item in points(range(count)):
            item.header = store.types["std_msgs/msg/Header"](1, item.header.stamp, "/map")
            arrival = item.header.stamp.sec * SECOND + item.header.stamp.nanosec
            writer.write(connection, arrival, store.serialize_ros1(item, POINT))
    return path


def cut(path, share, filler=b""):
    data = path.read_bytes()
    path.write_bytes(data[: int(share * len(data))].ljust(len(data) * len(filler), filler or b" "))
    return path


@pytest.mark.parametrize("storage", StoragePlugin)
@pytest.mark.parametrize("form", ["folder", "file", "no metadata", "empty metadata"])
@pytest.mark.parametrize("mode", [None, CompressionMode.FILE, CompressionMode.MESSAGE])
def test_storage(tmp_path, storage, form, mode):
    compression = mode and (mode, CompressionFormat.ZSTD)
    bag = record(tmp_path, {TOPIC: points()}, storage, TICK, compression)
    if form != "folder":
        (bag / "metadata.yaml").unlink()
    if form == "empty metadata":
        (bag / "metadata.yaml").touch()
    recording, items = load(tmp_path, next(bag.iterdir()) if form == "file" else bag)
    assert (count_whole(items), items[0].time_ns, recording.warnings) == (3, START, [])


@pytest.mark.parametrize("compression", [None, *rosbag1.Writer.CompressionFormat])
def test_ros1_bags_whole_and_cut(tmp_path, compression):
    path = write_ros1(tmp_path / "old.bag", 300, compression)
    recording, items = load(tmp_path, path)
    assert (count_whole(items), recording.warnings) == (300, [])
    recording, items = load(tmp_path, cut(path, 0.7).rename(tmp_path / "old.bag.active"))
    assert 150 < count_whole(items) < 300
    assert warned(recording, "ends early")


@pytest.mark.parametrize("filler", [b"", b"\0"])
@pytest.mark.parametrize(
    "options",
    [
        {"use_chunking": False},
        {"compression": CompressionType.NONE},  # All in one chunk.
        {"compression": CompressionType.ZSTD, "chunk_size": 2000},
        {"compression": CompressionType.LZ4, "chunk_size": 2000},
    ],
)
def test_a_cut_mcap_file_gives_what_is_whole(tmp_path, options, filler):
    path = write_mcap(tmp_path / "bag.mcap", points(range(300)), **options)
    recording, items = load(tmp_path, cut(path, 0.6, filler))
    assert 150 < count_whole(items) < 300
    assert warned(recording, "bag.mcap ends early")


def test_no_cut_within_a_message_changes_it(tmp_path):
    whole = write_mcap(tmp_path / "bag.mcap", points(), use_chunking=False).read_bytes()
    place = whole.index(struct.pack("<d", PLACES[2, 0]))
    for end in range(place - 50, place + 16, 7):
        for tail in b"", bytes(500):
            assert (
                count_whole(load(tmp_path, write(tmp_path, whole[:end] + tail, "a.mcap"))[1]) == 2
            )


def test_a_damaged_chunk_is_left_out_with_a_warning(tmp_path):
    options = {"compression": CompressionType.NONE, "chunk_size": 1000}
    path = write_mcap(tmp_path / "bag.mcap", points(range(100)), **options)
    path.write_bytes(path.read_bytes().replace(struct.pack("<d", PLACES[50, 0]), bytes(8)))
    recording, items = load(tmp_path, path)
    assert 80 < len(items) < 100
    assert values(items).min() >= 1
    assert warned(recording, "damaged in 1 of its chunks")


@pytest.mark.parametrize(("share", "least"), [(0.7, 150), (0.0, 100)])
@pytest.mark.parametrize("listed", [0, 1, 2])
def test_a_split_bag_whose_last_file_is_cut(tmp_path, share, least, listed):
    (bag := tmp_path / "bag").mkdir()
    names = ["run_9.mcap", "run_10.mcap"]
    write_mcap(bag / names[0], points(range(100)))
    cut(write_mcap(bag / names[1], points(range(100, 200)), use_chunking=False), share)
    if listed:
        listing = f"rosbag2_bagfile_information: {{relative_file_paths: {names[:listed]}}}"
        write(bag, listing, "metadata.yaml")
    recording, items = load(tmp_path, bag)
    assert least <= count_whole(items) < 200
    assert warned(recording, "run_10.mcap")


def test_copies_in_a_bags_folder_are_not_read_twice(tmp_path):
    bag = record(tmp_path, {TOPIC: points()}, gap=TICK)
    (file,) = bag.glob("*.mcap")
    write(bag, zstandard.compress(file.read_bytes()), f"{file.name}.zstd")
    shutil.copy(file, bag / "recovered.mcap")
    recording, items = load(tmp_path, bag)
    assert (count_whole(items), recording.refused.counts) == (3, {})
    assert recording.warnings == ["recovered.mcap is not in metadata.yaml, and was left out"]


@pytest.mark.parametrize("schema", [None, ("unknown", ""), ("ros2msg", "no such ] thing")])
def test_other_topics_and_useless_schemas_do_no_harm(tmp_path, schema):
    others = [
        ("/a", "my/msg/A", "unknown", "", "cdr"),
        ("/b/_service_event", "my/srv/B_Event", "ros2msg", "int8 a\n---\nint8 b", "cdr"),
        ("/c", "foxglove.Log", "jsonschema", "{}", "json"),
        ("/d", "", "", "", "cdr"),
        ("/e", "std_msgs/msg/Header", "ros2msg", "int8 clashing", "cdr"),
        ("/tf", "tf2_msgs/msg/TFMessage", "unknown", "", "cdr"),
    ]
    recording, items = load(tmp_path, write_mcap(tmp_path / "a.mcap", points(), others, schema))
    assert (count_whole(items), recording.warnings) == (3, [])


def test_a_type_that_is_not_what_its_name_says(tmp_path):
    text = STORE.generate_msgdef(POINT, ros_version=2)[0].replace("float64 y", "float64 north")
    with pytest.raises(RdkfError, match="geometry_msgs/msg/Point without the usual field 'y'"):
        load(tmp_path, write_mcap(tmp_path / "a.mcap", points(), schema=("ros2msg", text)))


@pytest.mark.parametrize("change", ["DROP TABLE {}", "UPDATE {} SET encoding = 'unknown'"])
def test_sqlite_without_definitions_and_with_a_damaged_message(tmp_path, change):
    kinds = {"a": "Detection3DArray", "b": "Range"}
    topics = {f"/{name}": [message(k, START + n) for n in range(3)] for name, k in kinds.items()}
    (path,) = record(tmp_path, topics, StoragePlugin.SQLITE3).glob("*.db3")
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(change.format("message_definitions"))
        # The first detections are damaged, and the last range is Humble's, with no variance.
        database.execute("UPDATE messages SET data = substr(data, 1, 30) WHERE id = 1")
        database.execute(
            "UPDATE messages SET data = substr(data, 1, length(data) - 4) WHERE id = 6"
        )
    sensors = {
        "a": "sigma: 1, topic: /a",
        "b": "type: range, sigma: 1, position: [0, 0], topic: /b",
    }
    recording, items = load(tmp_path, path, **sensors)
    assert sorted(item.values.tolist() for item in items) == 3 * [[1]] + 2 * [[1, 2]]
    assert recording.refused.counts == {"unreadable": 1}


def test_a_killed_recorders_write_ahead_log_is_read_and_left_alone(tmp_path):
    (path,) = record(tmp_path, {TOPIC: points([0])}, StoragePlugin.SQLITE3).glob("*.db3")
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        row = START + TICK, bytes(STORE.serialize_cdr(points([1])[0], POINT))
        database.execute("INSERT INTO messages (topic_id, timestamp, data) VALUES (1, ?, ?)", row)
        left = shutil.copytree(path.parent, tmp_path / "left #1?")
    before = {file: file.read_bytes() for file in left.iterdir()}
    assert count_whole(load(tmp_path, left)[1]) == 2
    assert {file: file.read_bytes() for file in left.iterdir()} == before


@pytest.mark.parametrize("name", ["bag.db3", "bag.mcap", "old.bag", "bag.db3.zstd"])
@pytest.mark.parametrize(
    ("data", "words"), [(b"\0rubbish" * 99, "cannot be read as a ROS 2 bag"), (b"", "is empty")]
)
def test_a_file_that_is_no_bag(tmp_path, name, data, words):
    with pytest.raises(RdkfError, match=words):
        load(tmp_path, write(tmp_path, data, name))


def test_a_missing_library_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rdkf_ros.offline.bags.bag", None)
    with pytest.raises(RdkfError, match="pip install rosbags mcap"):
        read(tmp_path, *points())


@pytest.mark.parametrize(
    ("topic", "kind", "words"),
    [
        ("/camera/measure", "PointStamped", "did you mean '/camera/measure'"),
        (TOPIC, "Range", "must be one of"),
    ],
)
def test_a_wrong_topic_or_type(tmp_path, topic, kind, words):
    with pytest.raises(RdkfError, match=words):
        load(tmp_path, {topic: [message(kind, START)]})


def test_zero_repeated_and_stray_stamps(tmp_path):
    stamps = [5 * SECOND, 0, 7 * SECOND, 7 * SECOND, START, 10 * SECOND]
    recording, items = read(tmp_path, *(message("PointStamped", stamp) for stamp in stamps))
    assert [item.time_ns / SECOND for item in items] == [5, 6, 7, 10]
    assert recording.refused.counts == {"duplicate": 1, "stray_stamp": 1}
    assert warned(recording, "zero stamp")


def test_topics_on_different_clocks_and_a_truth_topic(tmp_path):
    topics = {TOPIC: [message("PointStamped", 5 * SECOND)], "/truth": [message("Odometry", START)]}
    recording, _ = load(tmp_path, topics, "/truth")
    assert list(recording.truth) == [(START, [1, 2])]
    assert recording.measurements.span() == (START, START)
    assert warned(recording, TOPIC, "another clock")


@pytest.mark.parametrize(
    ("leads", "kept", "late"),
    [
        ((0, 3600), (0, 0), ""),
        ((-3600, 0), (0, 0), ""),
        ((3600, 3600, 0), (0, 0, 0), ""),
        ((0, 2), (0, 0), ""),
        ((0, -1.2), (0, -1.2), "b"),
        ((-3, -3), (-3, -3), "ab"),
        ((0.9, 1.1), (0.9, 1.1), ""),
        ((-9000, -9000.5, 500), (-9000, -9000.5, -9000), ""),
        ((-9000, -9002), (-9000, -9002), "b"),
    ],
)
def test_which_stamps_are_moved_and_which_are_late(tmp_path, leads, kept, late):
    names = "abc"[: len(leads)]
    topics = {
        f"/{name}/measurement": [
            message("PointStamped", START + round((k + lead) * SECOND)) for k in range(5)
        ]
        for name, lead in zip(names, leads, strict=True)
    }
    recording, _ = load(tmp_path, topics, **dict.fromkeys(names, SENSOR))
    for name, before, after in zip(names, leads, kept, strict=True):
        first = min(time for time, (sensor, _) in recording.measurements if sensor == name)
        assert first == START + round(after * SECOND)
        assert warned(recording, f"/{name}/", "moved") == (before != after)
        assert warned(recording, f"/{name}/", "late", "max_age") == (name in late)


def test_slow_simulated_time_is_one_clock(tmp_path):
    def at_half_speed(seconds):
        return [(START + k * SECOND, message("PointStamped", k * SECOND // 2)) for k in seconds]

    topics = {"/a/measurement": range(1, 600), "/b/measurement": range(500, 600, 10)}
    bag = {topic: at_half_speed(seconds) for topic, seconds in topics.items()}
    recording, _ = load(tmp_path, bag, a=SENSOR, b=SENSOR)
    assert next(t for t, (name, _) in recording.measurements if name == "b") == 250 * SECOND
    assert recording.warnings == []


def test_a_clock_that_is_set_on_the_way_moves_no_other(tmp_path):
    stamps = [START + (k + 500 * (k >= 60)) * SECOND for k in range(100)]
    steady = [(time, message("PointStamped", time)) for time in range(START, stamps[99], SECOND)]
    topics = {"/a/measurement": [message("PointStamped", stamp) for stamp in stamps]}
    recording, _ = load(tmp_path, topics | {"/b/measurement": steady[70:90]}, a=SENSOR, b=SENSOR)
    assert next(t for t, (name, _) in recording.measurements if name == "b") == steady[70][0]
    assert warned(recording, "40 stamps of /a/measurement are out of step")


def test_a_survey(tmp_path):
    topics = {
        "/uwb": [message("Range", 0, frame=f"a{k % 2}") for k in range(3)],
        "/gps": [fix(START, (45, 7, 0))],
        "/chatter": [make("std_msgs/String", "hello")],
        "/tf": [tf(link(START + k, "/map", "tag", (k, 0, 0))) for k in range(2)],
        "/tf_static": [tf(link(0, "tag", "tip"))],
    }
    survey = survey_bag(open_bag(record(tmp_path, topics)))
    assert [(s.topic, s.message_type, s.frame_id, s.count) for s in survey.streams] == [
        ("/gps", "NavSatFix", "antenna", 1),
        ("/uwb", "Range", "a0", 2),
        ("/uwb", "Range", "a1", 1),
    ]
    assert [time for time, _ in survey.streams[1].samples] == [START, START + 2 * SECOND]
    assert [(t.parent, t.child, t.is_static, t.samples[-1][1][0]) for t in survey.tf_links] == [
        ("map", "tag", False, 1),
        ("tag", "tip", True, 0),
    ]
    assert survey.other_topics == {"/chatter": "std_msgs/msg/String"}
