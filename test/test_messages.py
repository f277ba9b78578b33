"""The reading of sensor messages, which live nodes share with bags."""

import math

import numpy as np
import pytest
from made_up_bags import (
    OPTICAL,
    QUARTER,
    SECOND,
    START,
    TOPIC,
    detection,
    fix,
    header,
    load,
    make,
    message,
    network_file,
    pose,
    read,
    values,
    warned,
)
from numpy.testing import assert_allclose

from rdkf_ros import NodeFilter, RdkfError, load_network
from rdkf_ros.sensors.geodetic import Origin
from rdkf_ros.sensors.messages import POINT_MESSAGES
from rdkf_ros.sensors.topic_clashes import topic_clashes

MANY = "targets: many"
ORIGIN = "origin: {latitude: 45, longitude: 7, altitude: 100}"
# Metres in a thousandth of a degree of longitude and of latitude, 100 m above WGS 84 at 45°.
EAST, NORTH = 78.848, 111.134


def observed(recording, measurement):
    sensor = recording.network.sensors["camera"]
    return sensor.model.observation(sensor, measurement)


def poses(stamp, *points):
    return make("geometry_msgs/PoseArray", header(stamp, "map"), [pose(p) for p in points])


def detections(*items):
    return make("vision_msgs/Detection3DArray", header(START, "map"), list(items))


@pytest.mark.parametrize("kind", POINT_MESSAGES)
def test_position_messages(tmp_path, kind):
    frames = enumerate(["map", "/map", ""])
    _, items = read(
        tmp_path, *(message(kind, START + k, (1, 2, np.nan), frame=f) for k, f in frames)
    )
    assert values(items).tolist() == 3 * [[1, 2]]


def test_a_messages_covariance_is_used_only_where_it_is_sound(tmp_path):
    variances = [(4, 9, 1e308), (4, 9, np.nan), (0, 0, 0), (-1, 1, 1), (1e308, 1, 1)]
    messages = [message("Odometry", START + k, variances=v) for k, v in enumerate(variances)]
    recording, items = read(tmp_path, *messages, sensor="axes: xy")
    assert [item.covariance.tolist() for item in items] == 2 * [[[4, 0], [0, 9]]]
    assert recording.refused.counts == {"bad_covariance": 3}


def test_a_mount_turns_the_position_and_its_covariance(tmp_path):
    mount = f"mount: {{frame: /cam, translation: [10, 20], rotation: [0, 0, {QUARTER}]}}"
    seen = message("Odometry", START, (1, 2, np.nan), (4, 9, 1e308), frame="cam")
    other = message("Odometry", START + 1, frame="odom")
    recording, (item,) = read(tmp_path, seen, other, sensor=mount)
    assert_allclose(item.values, [8, 21])
    assert_allclose(item.covariance, np.diag([9, 4]), atol=1e-12)
    assert "in frame 'odom' and the network in 'map'" in recording.refused.examples["frame"]


@pytest.mark.parametrize(
    "kind", ["sigma: 1", "type: range_bearing, sigma: [1, 1], position: [5, 1], yaw: 2"]
)
def test_a_mount_on_the_networks_own_frame_is_applied(tmp_path, kind):
    sensor = f"{kind}, mount: {{frame: map, rotation: [{QUARTER}, 0, 0]}}"
    recording, (item,) = read(tmp_path, message("PoseStamped", START, (1, 7, -3)), sensor=sensor)
    assert_allclose(observed(recording, item).values, [1, 3])


def test_zeros_are_known_for_what_they_were_before_the_mount(tmp_path):
    points = enumerate([(0, 0, 0), (-10, -20, 0)])
    messages = (message("PointStamped", START + k, point, frame="cam") for k, point in points)
    sensor = "sigma: 1, mount: {frame: cam, translation: [10, 20]}"
    _, items = read(tmp_path, *messages, sensor=sensor)
    assert [(m.values.tolist(), m.is_zero) for m in items] == [([10, 20], True), ([0, 0], False)]


@pytest.mark.parametrize(("limits", "kept"), [((0.5, 20), 1), ((0, 0), 2), ((0, np.inf), 2)])
def test_an_infinite_range_is_nothing_seen_whatever_the_limits(tmp_path, limits, kept):
    ranges = [np.inf, 5, 30, -np.inf]
    messages = [message("Range", START + k, (r, 0, 0), frame="uwb") for k, r in enumerate(ranges)]
    for item in messages:
        item.min_range, item.max_range = limits
    recording, items = read(tmp_path, *messages, sensor="type: range, position: [1, 1], sigma: 1")
    assert values(items).ravel().tolist() == [5, 30][:kept]
    assert recording.refused.counts == {"out_of_range": 4 - kept}
    assert "nothing was seen" in recording.refused.examples["out_of_range"]


# Each stands at (1, 1, 1), and sees the target at (0, 3, 3).
PLACED = f"position: [1, 1, 1], yaw: {QUARTER}"
MOUNTED = f"mount: {{frame: cam, translation: [1, 1, 1], rotation: [0, 0, {QUARTER}]}}"
VIEWS = [
    (PLACED, "cam", (2, 1, 2)),
    (PLACED, "cam_optical_frame", (-1, -2, 2)),
    (PLACED, "map", (0, 3, 3)),
    ("position: [1, 1, 1]", "map", (0, 3, 3)),
    (MOUNTED, "cam", (2, 1, 2)),
    (f"{MOUNTED}, position: [1, 1, 1], yaw: -1", "cam", (2, 1, 2)),
    (f"mount: {{frame: cam, translation: [1, 1, 1], rotation: {list(OPTICAL)}}}", "", (-2, -2, -1)),
]


@pytest.mark.parametrize(("place", "frame", "point"), VIEWS)
def test_range_and_bearing_from_a_point(tmp_path, place, frame, point):
    sensor = f"type: range_bearing, sigma: [0.1, 0.01], {place}"
    seen = message("PointStamped", START, point, frame=frame)
    recording, (item,) = read(tmp_path, seen, sensor=sensor)
    assert_allclose(observed(recording, item).values, [0, 3], atol=1e-12)


@pytest.mark.parametrize("kind", ["PoseArray", "Vector3Stamped"])
@pytest.mark.parametrize(("place", "frame", "point"), VIEWS)
def test_a_bearing_from_a_point_or_a_direction(tmp_path, kind, place, frame, point):
    if kind == "Vector3Stamped":
        point = np.subtract(point, frame == "map") / 3
    seen, sensor = message(kind, START, point, frame=frame), f"type: bearing, sigma: 0.01, {place}"
    recording, (item,) = read(tmp_path, seen, sensor=sensor, axes="xyz")
    observation = observed(recording, item)
    assert_allclose(observation.values, [math.atan2(2, -1), math.asin(2 / 3)])
    assert_allclose(observation.origin, [1, 1, 1])


def test_a_bearing_needs_a_direction_and_a_known_heading(tmp_path):
    points = [(10, 0, np.nan), (0, 0, 0), (0, 0, 1), (np.inf, 1, 0)]
    messages = [message("Odometry", START + k, p, (9, 1, 0)) for k, p in enumerate(points)]
    unturned = message("Odometry", START + 9, frame="cam")
    sensor = "type: bearing, position: [0, 0]"
    recording, (item,) = read(tmp_path, *messages, unturned, sensor=sensor)
    assert (item.values.tolist(), item.is_zero) == ([0], False)
    assert_allclose(item.covariance, [[0.01]])
    assert recording.refused.counts == {"out_of_range": 2, "not_finite": 1, "frame": 1}
    assert "or a `yaw`" in recording.refused.examples["frame"]


def test_the_api_screens_bearings(tmp_path):
    node = NodeFilter(load_network(network_file(tmp_path, axes="xyz", a="type: bearing")), "a")
    sound = {"covariance": 1e-4, "sensor_position": [0, 0, 1]}
    for reason, angles, keys in [
        ("wrong_size", [0.1], {}),
        ("wrong_size", [0.1, 0.2, 0.3], {}),
        ("not_finite", [0.1, np.nan], {}),
        ("bad_angle", [0.1, 30], {}),
        ("bad_covariance", [0.1, 0.2], {"covariance": 0}),
        ("no_pose", [0.1, 0.2], {"sensor_position": None}),
        ("no_pose", [0.1, 0.2], {"sensor_yaw": np.inf}),
        (None, [7.0, -1.5], {}),
    ]:
        node.add_measurement(0, angles, **sound | keys)
        assert [item.reason for item in node.take_refusals()] == ([reason] if reason else [])


@pytest.mark.parametrize(("head", "sizes"), [("", [2, 2]), (MANY, [2, 2, 0])])
def test_a_scan_gives_all_its_poses_and_an_empty_one_counts_with_many(tmp_path, head, sizes):
    scans = poses(START, (1, 2, 0), (3, 4, 0)), poses(START + SECOND)
    recording, items = read(tmp_path, *scans, head=head)
    assert [item.values.size for item in items] == sizes
    assert [item.time_ns for item in items[:2]] == [START, START]
    assert not recording.refused.counts


@pytest.mark.parametrize(("head", "names"), [("", [None] * 3), (MANY, ["=7", None, "b"])])
def test_detections(tmp_path, head, names):
    results = [(0.2, (9, 9, 9), (1, 1, 1)), (0.8, (3, 4, 0), (4, 9, 1))]
    scan = detections(
        detection((1, 2, 0), "=7", [(1.0, (0, 0, 0), (1, 1, 1))]),
        detection((3, 4.2, 0), "", results),
        detection((1, 3, 0), "b", [(1.0, (0, 0, 0), (1, 1, 1))]),
    )
    _, items = read(tmp_path, scan, sensor="axes: xy", head=head)
    assert values(items).tolist() == [[1, 2], [3, 4], [1, 3]]
    assert [item.target for item in items] == names
    assert items[1].covariance.tolist() == [[4, 0], [0, 9]]


def test_with_many_targets_a_bearing_may_have_a_name(tmp_path):
    scan = detections(detection((1, 1, 0), "a"), detection((1, 1, 0), "b"), detection((1, 2, 0)))
    sensor = "type: bearing, position: [0, 0], sigma: 0.1"
    _, items = read(tmp_path, scan, sensor=sensor, head=MANY)
    assert [item.target for item in items] == ["a", "b", None]


def test_fixes_with_their_status_and_covariance_type(tmp_path):
    place = 45.001, 7.001, 103
    fixes = [
        fix(START, place),
        fix(START + 1, (*place[:2], np.nan), status=2),
        fix(START + 2, place, status=-1),
        fix(START + 3, (0, 0, 0)),
        fix(START + 4, place, covariance_type=0),
        fix(START + 5, (4500.06, 7, 0)),
    ]
    recording, items = read(tmp_path, *fixes, sensor="axes: xy", head=ORIGIN)
    assert_allclose(values(items), 2 * [[EAST, NORTH]], atol=0.005)
    assert items[0].covariance.tolist() == [[1, 0], [0, 4]]
    assert recording.refused.counts == {"no_gps_fix": 2, "no_covariance": 1, "not_finite": 1}


def test_fixes_as_the_truth(tmp_path):
    fixes = [fix(START, (45, 7.001, 103), covariance_type=0), fix(START + 1, (1, 1, 1), status=-1)]
    topics = {TOPIC: [message("PointStamped", START)], "/rtk": fixes}
    recording, _ = load(tmp_path, topics, "/rtk", head=ORIGIN, axes="xyz", camera="sigma: 1")
    ((_, point),) = recording.truth
    assert_allclose(point, [EAST, 0, 3], atol=0.005)


def test_without_an_origin_the_error_has_a_line_that_mends_it(tmp_path):
    fixes = fix(START, (1, 1, 1), status=-1), fix(START + 1, (-33.5, -70.25, 520))
    with pytest.raises(RdkfError, match="need an origin") as error:
        read(tmp_path, *fixes)
    line = str(error.value).splitlines()[-1]
    _, items = load(tmp_path, tmp_path / "bag", head=line, axes="xyz", camera="sigma: 1")
    assert_allclose(values(items), [[0, 0, 0]], atol=1e-6)


def test_an_origin_leads_back_across_the_date_line():
    origin, place = Origin(-16.8, 179.9995, 10), [-16.801, -179.9995, 25]
    point = origin.to_local(*place)
    assert_allclose(point, [106.6, -110.7, 15], atol=0.1)
    assert_allclose(origin.to_geodetic(point), place, atol=1e-6)


def anchors(**frames):
    keys = "type: range, sigma: 0.1, position: [0, 0], topic: /uwb"
    return {
        name: keys + (f", frame_id: {frame}" if frame else "") for name, frame in frames.items()
    }


UWB = {"/uwb": [message("Range", START + k, (k + 1, 0, 0), frame=f"/a{k % 2}") for k in range(4)]}


def test_sensors_share_a_topic_by_frame_id(tmp_path):
    recording, _ = load(tmp_path, UWB, **anchors(a="a0", b="a1", c="a_2"))
    heard = [(name, item.values.item()) for _, (name, item) in recording.measurements]
    assert heard == [("a", 1), ("b", 2), ("a", 3), ("b", 4)]
    assert warned(recording, "c: no message has the `frame_id` 'a_2'; they have 'a0', 'a1'")
    assert not warned(recording, "give each")


def test_a_shared_topic_without_frame_ids_is_warned_of(tmp_path):
    recording, _ = load(tmp_path, UWB, **anchors(a="", b=""))
    assert warned(recording, "a, b all read the topic /uwb", "`frame_id`")
    assert warned(recording, "b: messages in the frames 'a0', 'a1'")


@pytest.mark.parametrize(
    ("sensors", "named"),
    [
        (anchors(a="x", b="y"), []),
        (anchors(a="x", b="y", c="x"), ["a, c"]),
        (anchors(a="x", b=""), ["a, b"]),
        ({"a": "axes: x, topic: /p", "b": "axes: y, topic: /p"}, []),
        ({"a": "topic: /b/measurement", "b": "sigma: 1"}, ["a, b"]),
        ({"a": "tf: tag", "b": "tf: tag", "c": "tf: other"}, ["a, b"]),
    ],
)
def test_clashes(tmp_path, sensors, named):
    clashes = topic_clashes(load_network(network_file(tmp_path, **sensors)).sensors)
    assert [clash.split(" all read")[0] for clash in clashes] == named
