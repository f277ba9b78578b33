"""Messages of drivers' own types, read by `fields`, and columns named by `columns`."""

import math
import re
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from drafts import WALKS, drafted, noisy, scored
from made_up_bags import SECOND, START, TOPIC, header, load, network_file, record, values
from rosbags.rosbag2 import StoragePlugin
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support import write

from rdkf_ros import RdkfError, load_network
from rdkf_ros.offline.bags.decoder import _own_types
from rdkf_ros.offline.inputs.sources import load_recording

HEADER = "std_msgs/Header header\n"
TYPES = {
    "Node": "uint8 role\nuint16 id\nint32 dis\nfloat32 rx_rssi",
    "Frame": f"{HEADER}uint8 id\nfloat32 voltage\nNode[] nodes",
    "Lists": f"{HEADER}string tag_id\nstring[] anchor_ids\nfloat32[] ranges",
    "Array": "builtin_interfaces/Time at\nfloat32[5] dis_arr\nfloat32[3] vel_3d",
    "Anchor": f"{HEADER}string id\nfloat64 x\nfloat64 y\nfloat64 z\nfloat64 distance_from_tag",
    "Blip": f"{HEADER}uint32 number\nfloat64[3] pos_3d\nfloat64 azimuth",
}
STORE = get_typestore(Stores.ROS2_JAZZY)
for kind, text in TYPES.items():
    STORE.register(get_types_from_msg(text, f"uwb_msgs/msg/{kind}"))
ANCHORS = np.array([[0, 0], [14, 0], [14, 12], [0, 12]])
RANGES = noisy(np.linalg.norm(WALKS[:, :2, None] - ANCHORS, axis=3), 0.05)
TICK = SECOND // 10
RANGE = "type: range, sigma: 0.1, position: [0, 0]"


def own(kind, stamp, *fields):
    head = header(stamp, "tag")
    return STORE.types[f"uwb_msgs/msg/{kind}"](head.stamp if kind == "Array" else head, *fields)


def frame(stamp, tag, ranges):
    node = STORE.types["uwb_msgs/msg/Node"]
    nodes = [node(1, 10 + k, round(1000 * value), -80.0 - k) for k, value in enumerate(ranges)]
    return own("Frame", stamp, tag, 4.9, nodes)


def lists(stamp, tag, ranges):
    return own("Lists", stamp, str(tag), [*"pqrs"], np.array(ranges, np.float32))


def read(folder, fields, *messages, sensor=RANGE, head="", storage=StoragePlugin.MCAP):
    bag = record(folder, {TOPIC: messages}, storage, store=STORE)
    return load(folder, bag, head=head, camera=f"{sensor}, fields: {{{fields}}}")


def test_a_sensor_takes_its_own_item_of_a_list_with_the_target_s_name(tmp_path):
    fields = 'range: "nodes[].dis (mm)", sensor: "nodes[].id", target: id'
    messages = (
        frame(START, 7, [1, 2.5, 3]),
        frame(START + SECOND, 8, [4]),
        frame(START + 2 * SECOND, 8, [5, 6]),
    )
    _, items = read(
        tmp_path, fields, *messages, sensor=f"{RANGE}, frame_id: 11", head="targets: many"
    )
    assert [(item.target, item.values.item()) for item in items] == [("7", 2.5), ("8", 6)]


def test_a_frame_that_is_read_as_a_name_is_no_frame(tmp_path):
    fields = 'x: "pos_3d[0]", y: "pos_3d[1]", target: header.frame_id'
    blip = own("Blip", START, 0, np.array([1.0, 2, 3]), 0.0)
    _, (item,) = read(tmp_path, fields, blip, sensor="sigma: 1", head="targets: many")
    assert (item.target, item.values.tolist()) == ("tag", [1, 2])


@pytest.mark.parametrize(("clockwise", "angle"), [("false", 0.5), ("true", -0.5)])
def test_a_bearing_counts_from_the_sensor_s_yaw(tmp_path, clockwise, angle):
    sensor = f"type: bearing, sigma: 0.1, position: [3, 4], yaw: 1, clockwise: {clockwise}"
    blip = own("Blip", START, 0, np.zeros(3), math.degrees(0.5))
    _, items = read(tmp_path, "bearing: azimuth (deg)", blip, sensor=sensor)
    assert values(items).item() == pytest.approx(angle)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ("range: distance", "there is no field 'distance' among header, tag_id, anchor_ids"),
        ("range: ranges", r"ranges is no number; write \[\]"),
        ('range: "ranges[7]"', "is asked of a list of 3"),
        ('range: "ranges[]", sensor: "anchor_ids[]"', "differ in length"),
        ("range: ranges.x", "is asked of a list"),
        ("x: ranges", "a range sensor has no such value"),
        ("target: tag_id", "lacks range"),
        ("range: __class__", "is no path to a field"),
        ("range: ranges (ft)", "its unit is none of"),
    ],
)
def test_fields_that_do_not_fit_are_named(tmp_path, fields, words):
    with pytest.raises(RdkfError, match=words):
        read(tmp_path, fields, lists(START, 1, [1, 2, 3]))


def test_a_bag_without_definitions_takes_them_from_the_workspace(tmp_path, monkeypatch):
    bag = record(tmp_path, {TOPIC: [frame(START, 7, [2])]}, StoragePlugin.SQLITE3, store=STORE)
    with closing(sqlite3.connect(next(bag.glob("*.db3")))) as database:
        database.execute("DROP TABLE message_definitions")
    sensor = f'{RANGE}, fields: {{range: "nodes[0].dis (mm)"}}'
    with pytest.raises(RdkfError, match="no usable definition of uwb_msgs/msg/Frame; source its"):
        load(tmp_path, bag, camera=sensor)
    (folder := tmp_path / "share" / "uwb_msgs" / "msg").mkdir(parents=True)
    for kind in ("Frame", "Node"):
        write(folder, TYPES[kind], f"{kind}.msg")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    _own_types.cache_clear()
    assert values(load(tmp_path, bag, camera=sensor)[1]).tolist() == [[2]]


def anchors(stamp, tag, ranges):
    places = zip(ANCHORS.tolist(), ranges, strict=True)
    return [
        own("Anchor", stamp + k, f"d{k}", *at, 0.0, value) for k, (at, value) in enumerate(places)
    ]


DRIVERS = {
    "a list of nodes": (2, lambda *row: [frame(*row)], "nodes[].dis", "id"),
    "two lists": (2, lambda *row: [lists(*row)], "ranges[]", "tag_id"),
    "an array": (
        1,
        lambda stamp, _, r: [own("Array", stamp, np.float32([*r, 0]), np.float32([1, 2, 3]))],
        "dis_arr[0]",
        None,
    ),
    "one for each anchor": (1, anchors, "distance_from_tag", None),
}


@pytest.mark.parametrize("driver", DRIVERS)
def test_init_proposes_the_fields(tmp_path, capsys, driver):
    tags, write_row, first_range, target = DRIVERS[driver]
    rows = ((START + k * TICK + tag, tag, RANGES[k, tag]) for k in range(80) for tag in range(tags))
    messages = [(row[0], message) for row in rows for message in write_row(*row)]
    network, text, replay = drafted(
        capsys, tmp_path, record(tmp_path, {"/uwb": messages}, store=STORE)
    )
    paths = {
        role: field.path for role, field in next(iter(network.sensors.values())).fields.items()
    }
    assert (len(network.nodes), paths["range"], paths.get("target")) == (4, first_range, target)
    assert ("large whole numbers" in text) == (first_range == "nodes[].dis")
    text = text.replace('].dis"', '].dis (mm)"')
    for place in ANCHORS.tolist():
        text = text.replace("# TO DO: add `position", f"position: {place} #", 1)
    write(tmp_path, re.sub(r"sigma: \d\d", "sigma: 0.05", text))
    summary = scored(replay, WALKS[:80, :tags])
    assert (summary["rms_error"] < 0.1, len(summary["names"])) == (True, tags)


def test_init_proposes_a_position_and_its_name(tmp_path, capsys):
    seen = noisy(np.dstack([WALKS, np.zeros((150, 3))]), 0.05)
    stamps = ((START + k * TICK + n * TICK // 3, k, n) for k in range(150) for n in range(3))
    blips = [(stamp, own("Blip", stamp, 40 + n, seen[k, n], 0.0)) for stamp, k, n in stamps]
    _, text, replay = drafted(capsys, tmp_path, record(tmp_path, {"/blips": blips}, store=STORE))
    assert 'target: "number", x: "pos_3d[0]"' in text
    assert scored(replay, np.dstack([WALKS, np.zeros((150, 3))]))["mota"] > 0.95


def read_table(folder, content, head="", **sensors):
    network = load_network(network_file(folder, head, **sensors))
    recording = load_recording(write(folder, content, "log.csv"), network)
    return [(time, name, *item.values.tolist()) for time, (name, item) in recording.measurements]


def test_the_file_names_columns_whatever_their_headers_suggest(tmp_path):
    head = 'columns: {time: 007 (ms), sensor: target, x: y, y: "X [cm]"}'
    content = "time,007,target,x,y,X [cm]\n9,500,b,9,1,200\n"
    assert read_table(tmp_path, content, head, a="sigma: 1", b="sigma: 1") == [
        (SECOND // 2, "b", 1, 2)
    ]


def test_a_sensor_names_its_own_columns(tmp_path):
    sensors = {
        "a": f"{RANGE}, columns: {{range: Left (cm)}}",
        "b": "sigma: 1, columns: {x: e, y: n}",
    }
    found = read_table(tmp_path, "time,left,e,n\n0,250,,\n1,,3,4\n", **sensors)
    assert found == [(0, "a", 2.5), (SECOND, "b", 3, 4)]


def test_one_sensor_of_a_table_has_another_unit_and_sense(tmp_path):
    tower = "type: bearing, position: [0, 0], sigma: 0.1"
    sensors = {"a": tower, "b": f"{tower}, clockwise: true, columns: {{bearing: bearing (deg)}}"}
    found = read_table(tmp_path, "time,sensor,bearing\n0,a,0.5\n1,b,90\n", **sensors)
    assert [row[2] for row in found] == pytest.approx([0.5, -math.pi / 2])


@pytest.mark.parametrize(
    ("head", "words"),
    [
        ("columns: {target: tagid}", "did you mean 'tag_id'"),
        ("columns: {tag: tag_id}", "is no role"),
    ],
)
def test_a_misspelt_column_is_an_error(tmp_path, head, words):
    with pytest.raises(RdkfError, match=words):
        read_table(tmp_path, "time,tag_id,x,y\n0,a,1,2\n", head, a="sigma: 1")
