"""Bags, transforms and detections in the forms that upstream's tools and drivers give them."""

import struct

import pytest
import zstandard
from made_up_bags import (
    SECOND,
    SENSOR,
    START,
    STORE,
    TOPIC,
    detection,
    fix,
    header,
    link,
    load,
    make,
    message,
    read,
    tf,
    values,
    warned,
)
from mcap.writer import Writer

from rdkf_ros import RdkfError
from rdkf_ros.offline.bags.mcap_file import DECOMPRESSORS
from rdkf_ros.offline.bags.storage import salvage

POINTS = [message("PointStamped", START + k * SECOND, (1, 2, 0), frame="cam") for k in range(6)]
ROS1_POINT = f"""Header header
Point point
{"=" * 80}
MSG: std_msgs/Header
uint32 seq
time stamp
string frame_id
{"=" * 80}
MSG: geometry_msgs/Point
float64 x
float64 y
float64 z
"""
IDL = f"""{"=" * 80}
IDL: own_msgs/msg/Spot
// generated from rosidl_adapter/resource/msg.idl.em

#include "geometry_msgs/msg/Point.idl"

module own_msgs {{ module msg {{ struct Spot {{ geometry_msgs::msg::Point at; }}; }}; }};

{"=" * 80}
IDL: geometry_msgs/msg/Point
module geometry_msgs {{ module msg {{ struct Point {{ double x; double y; double z; }}; }}; }};
"""


def mcap(folder, kind, schema, definition, encoding, data):
    with (folder / "one.mcap").open("wb") as file:
        writer = Writer(file)
        writer.start()
        number = writer.register_schema(kind, schema, definition.encode())
        writer.add_message(writer.register_channel(TOPIC, encoding, number), START, data, START)
        writer.finish()
    return folder / "one.mcap"


def test_a_ros_1_bag_converted_to_mcap(tmp_path):
    data = struct.pack("<4I3s3d", 0, START // SECOND, 0, 3, b"map", 1, 2, 3)
    path = mcap(tmp_path, "geometry_msgs/PointStamped", "ros1msg", ROS1_POINT, "ros1", data)
    assert values(load(tmp_path, path)[1]).tolist() == [[1, 2]]


def test_an_idl_schema_with_an_include(tmp_path):
    data = bytes(STORE.serialize_cdr(POINTS[0].point, "geometry_msgs/msg/Point"))
    path = mcap(tmp_path, "own_msgs/msg/Spot", "ros2idl", IDL, "cdr", data)
    _, items = load(tmp_path, path, camera=f"{SENSOR}, fields: {{x: at.x, y: at.y}}")
    assert values(items).tolist() == [[1, 2]]


def test_a_chunk_of_several_zstd_frames_needs_no_new_zstandard():
    parts = bytes(range(256)) * 999, b"end"
    assert salvage(DECOMPRESSORS["zstd"], b"".join(map(zstandard.compress, parts))) == b"".join(
        parts
    )


def robots(*names):
    return {f"/{n}/tf_static": [tf(link(0, "map", "cam", (10 * len(n), 0, 0)))] for n in names}


@pytest.mark.parametrize(
    ("names", "keys", "x"),
    [(["r"], "", 11), (["r", "camera"], "", 61), (["r", "rr"], ", tf_namespace: rr", 21)],
    ids=["the only one", "its own", "the stated one"],
)
def test_tf_under_a_namespace(tmp_path, names, keys, x):
    recording, items = load(tmp_path, {TOPIC: POINTS} | robots(*names), camera=SENSOR + keys)
    assert values(items).tolist() == [[x, 2]] * 6
    assert warned(recording, "a live node needs `tf_namespace") == (not keys)


def test_of_several_robots_the_file_must_choose(tmp_path):
    with pytest.raises(RdkfError, match="there is tf under /r, /rr; the sensor's `tf_namespace`"):
        load(tmp_path, {TOPIC: POINTS} | robots("r", "rr"))


def test_a_target_s_frame_under_a_namespace(tmp_path):
    topics = robots("r") | {"/r/tf": [tf(link(START, "cam", "tag", (1, 2, 0)))]}
    assert values(load(tmp_path, topics, camera=f"{SENSOR}, tf: tag")[1]).tolist() == [[11, 2]]


def test_one_sensor_for_several_cameras_of_a_tag_is_warned_of(tmp_path):
    seen = [tf(link(START + k * SECOND, parent, "tag", (1, 2, 0))) for k, parent in enumerate("ab")]
    topics = {"/tf": seen, "/tf_static": [tf(link(0, "map", "a"), link(0, "map", "b"))]}
    assert warned(load(tmp_path, topics, camera=f"{SENSOR}, tf: tag")[0], "'a', 'b'", "`frame_id`")


def test_the_latest_kind_of_a_link_wins(tmp_path):
    def at(second, x):
        return START + second * SECOND, tf(link(START + second * SECOND, "map", "cam", (x, 0, 0)))

    topics = {TOPIC: POINTS, "/tf_static": [at(0, 10), at(4, 10)], "/tf": [at(2, 20), at(3, 30)]}
    assert values(load(tmp_path, topics)[1])[:, 0].tolist() == [11, 11, 21, 31, 11, 11]


def test_a_status_that_is_not_set_is_called_so(tmp_path):
    with pytest.raises(RdkfError, match="status is -2: not set"):
        read(
            tmp_path, fix(START, (45, 7, 0), status=-2), head="origin: {latitude: 45, longitude: 7}"
        )


def scan(second, *detections, frame="map"):
    return make(
        "vision_msgs/Detection3DArray", header(START + second * SECOND, frame), list(detections)
    )


def test_each_detection_takes_its_own_frame(tmp_path):
    first, second = detection((1, 2, 0)), detection((1, 2, 0))
    second.header.frame_id = "cam"
    topics = {TOPIC: [scan(0, first, second)], "/tf_static": robots("r")["/r/tf_static"]}
    _, items = load(tmp_path, topics, head="targets: many", camera=SENSOR)
    assert values(items).tolist() == [[1, 2], [11, 2]]


@pytest.mark.parametrize(("frame", "size"), [("map", (60, 150, 0.01)), ("cam_optical", (1, 1, 1))])
def test_a_box_in_pixels_is_never_read_as_metres(tmp_path, frame, size):
    def seen(place):
        found = detection((320, 240, 0), results=[(0.9, place, (1, 1, 1))])
        found.bbox.size = make("geometry_msgs/Vector3", *size)
        return found

    scans = [scan(k, seen(p), frame=frame) for k, p in enumerate([(0, 0, 0), (1, 2, 3), (0, 0, 0)])]
    recording, items = read(tmp_path, *scans, sensor=f"{SENSOR}, mount: {{frame: {frame}}}")
    assert (values(items).tolist(), recording.refused.counts) == ([[1, 2]], {"no_depth": 2})


@pytest.mark.parametrize(("repeats", "names"), [(3, {"person", "chair"}), (10, {None})])
def test_ids_are_classes_if_they_keep_repeating(tmp_path, repeats, names):
    things = [detection((k, 1, 0), name) for k, name in enumerate(["person", "chair", "person"])]
    scans = [scan(k, *things[: 2 + (k >= 60 - repeats)]) for k in range(60)]
    assert {item.target for item in read(tmp_path, *scans, head="targets: many")[1]} == names
