"""`rdkf init` on cameras' boxes."""

from dataclasses import make_dataclass

import numpy as np
import pytest
from drafts import TIMES, WALKS, drafted, noisy, scored, table
from made_up_bags import SECOND, START, header, link, make, record, tf, uncertain
from scipy.spatial.transform import Rotation
from support import rdkf, write

from rdkf_ros import RdkfError, load_network
from rdkf_ros.drafting.draft import Draft
from rdkf_ros.drafting.tables import add_table
from rdkf_ros.drafting.topics import draft_from
from rdkf_ros.offline.inputs.sources import load_recording
from rdkf_ros.sensors.sensor import OPTICAL
from rdkf_ros.sensors.survey import Survey

POSES = {"a": ([-6, -5, 5], 0.75), "b": ([19, -4, 5], 2.45), "c": ([6, 22, 5], -1.57)}
K = np.array([[600.0, 0, 640], [0, 600, 360], [0, 0, 1]])
UP = np.array([0, 0, 1])
STAMPS = [START + k * SECOND // 10 for k in range(60)]
GROUND = np.dstack([WALKS, np.zeros((len(TIMES), 3))])[:60]


def body(name):
    return Rotation.from_euler("yz", [0.3, POSES[name][1]])


def turn(name):
    return body(name) * Rotation.from_matrix(OPTICAL)


X_AHEAD = [link(0, "map", f"{n}_optical", POSES[n][0], body(n).as_quat()) for n in POSES]


def pixel(name, point):
    seen = K @ turn(name).inv().apply(point - POSES[name][0])
    return seen[:2] / seen[2]


def info(name, matrix=K):
    matrices = np.zeros(5), matrix.ravel(), np.eye(3).ravel(), np.c_[matrix, [0, 0, 0]].ravel()
    roi = make("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
    fields = header(START, f"{name}_optical"), 720, 1280, "plumb_bob", *matrices, 0, 0, roi
    return make("sensor_msgs/CameraInfo", *fields)


def boxes(name, stamp, feet, tall, wide, frame):
    found = []
    for k, foot in enumerate(feet):
        (u, v), top = noisy(pixel(name, foot), 1, stamp + k), pixel(name, foot + tall * UP)[1]
        centre = make("vision_msgs/Pose2D", make("vision_msgs/Point2D", u, (v + top) / 2), 0)
        box = make("vision_msgs/BoundingBox2D", centre, abs(v - top) * wide, abs(v - top))
        best = make("vision_msgs/ObjectHypothesis", "thing", 0.9)
        results = [make("vision_msgs/ObjectHypothesisWithPose", best, uncertain((0, 0, 0)))]
        own_id = str((k + ord(name)) % 3)
        found.append(make("vision_msgs/Detection2D", header(0, ""), results, box, own_id))
    return make("vision_msgs/Detection2DArray", header(stamp, frame.format(name)), found)


def bag(folder, names="abc", feet=GROUND, size=(1.7, 0.3), frame="{}_optical", **changes):
    links = [link(0, "map", f"{n}_optical", POSES[n][0], turn(n).as_quat()) for n in names]
    links += [link(0, "map", f"{n}_link", POSES[n][0], body(n).as_quat()) for n in names]
    topics = {"/tf_static": [tf(*links)]}
    for name in names:
        topics[f"/{name}/color/camera_info"] = [info(name)]
        scans = zip(STAMPS, feet, strict=True)
        topics[f"/{name}/yolo/boxes"] = [boxes(name, *scan, *size, frame) for scan in scans]
    topics |= {f"/{key.replace('__', '/')}": value for key, value in changes.items()}
    return record(folder, topics, gap=SECOND // 10)


@pytest.mark.parametrize("size", [(1.7, 0.3), (0.4, 2.0)], ids=["people", "flat robots"])
def test_targets_on_the_ground_are_tracked_with_no_edit(tmp_path, capsys, size):
    network, text, replay = drafted(capsys, tmp_path, bag(tmp_path, size=size))
    assert (network.model.axes, "TO DO" in text) == ("xy", False)
    for sensor, (place, _) in zip(network.sensors.values(), POSES.values(), strict=True):
        assert (sensor.camera.at_foot, sensor.has_ids, sensor.camera.lens.fx) == (True, False, 600)
        assert sensor.field_of_view.origin.tolist() == place
    assert scored(replay, WALKS[:60])["mota"] > 0.85


def test_targets_in_the_air_get_a_model_with_z(tmp_path, capsys):
    feet = GROUND + 2 * UP
    network, _, replay = drafted(capsys, tmp_path, bag(tmp_path, feet=feet, size=(0.3, 0.5)))
    assert network.model.axes == "xyz"
    assert not any(sensor.camera.at_foot for sensor in network.sensors.values())
    assert scored(replay, feet + 0.15 * UP)["mota"] > 0.7


def test_rays_tell_that_a_frame_has_x_ahead_whatever_its_name(tmp_path, capsys):
    network, text, replay = drafted(capsys, tmp_path, bag(tmp_path, tf_static=[tf(*X_AHEAD)]))
    assert [sensor.camera.is_optical for sensor in network.sensors.values()] == [False] * 3
    assert (scored(replay, WALKS[:60])["mota"] > 0.85, "TO DO" in text) == (True, False)


def test_a_frames_name_alone_does_not_silence_the_error(tmp_path, capsys):
    text = rdkf(capsys, "init", bag(tmp_path, "a", tf_static=[tf(X_AHEAD[0])]))[1]
    assert "TO DO: add `optical: false` if its frame has x ahead" in text
    with pytest.raises(RdkfError, match="seems to have x ahead"):
        load_network(write(tmp_path, text))


def test_rays_tell_that_cameras_lie_on_their_sides(tmp_path, capsys, monkeypatch):
    def on_its_side(name):
        level = Rotation.from_euler("z", POSES[name][1]) * Rotation.from_matrix(OPTICAL)
        return level * Rotation.from_euler("z", np.pi / 2)

    monkeypatch.setitem(globals(), "turn", on_its_side)
    path = bag(tmp_path, feet=GROUND + 4 * UP, size=(0, 0))
    network = drafted(capsys, tmp_path, path)[0]
    assert [sensor.camera.is_optical for sensor in network.sensors.values()] == [True] * 3


def test_a_camera_that_moves_keeps_its_pose_on_tf(tmp_path, capsys):
    pose = POSES["a"][0], turn("a").as_quat()
    moving = [tf(link(stamp, "map", "a_optical", *pose)) for stamp in STAMPS]
    network, text, replay = drafted(capsys, tmp_path, bag(tmp_path, "a", tf=moving, tf_static=[]))
    assert ([s.mount for s in network.sensors.values()], "TO DO" in text) == ([None], False)
    assert scored(replay, WALKS[:60])["mota"] > 0.85


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"a__color__camera_info": []}, "no CameraInfo was found for it; add `intrinsics"),
        ({"a__color__camera_info": [info("a", 0 * K)]}, "its focal lengths are zero"),
        ({"tf_static": []}, "add `mount: {frame: a_optical"),
        ({"frame": "{}_link"}, "check `optical`: its frame is taken to have x ahead"),
        ({"size": (0.4, 2.0)}, "check `axes`"),
    ],
)
def test_what_a_bag_does_not_tell_is_asked(tmp_path, capsys, changes, words):
    text = drafted(capsys, tmp_path, bag(tmp_path, "a", **changes))[1]
    assert any(words in line for line in text.splitlines() if "TO DO:" in line)


def test_a_table_of_pixels_asks_for_the_lens_and_the_mount(tmp_path, capsys):
    u, v = noisy(np.array([pixel("a", foot) for foot in GROUND[:, 0]]), 5).T
    content = table("time,u,v,width,height", TIMES[:60], u, v, 0 * u + 30, 0 * u + 90)
    network, text, _ = drafted(capsys, tmp_path, write(tmp_path, content, "door.csv"))
    camera = network.sensors["door"].camera
    assert (camera.at_foot, camera.covariance[0, 0] ** 0.5) == (True, pytest.approx(5, rel=0.3))
    assert "TO DO: add `intrinsics" in text
    assert "TO DO: add `mount" in text


def table_of(header, *columns):
    return table(f"time,{header}", TIMES[:60], *(np.broadcast_to(c, 60) for c in columns))


U, V = np.array([pixel("a", foot) for foot in GROUND[:, 0]]).T


@pytest.mark.parametrize(
    ("header", "columns", "asks"),
    [
        ("x,y,w,h,conf", (U, V - 45, 30, 90, 0.9), True),
        ("x_center,y_center,boxWidth,boxHeight", (U, V - 45, 30, 90), False),
        ("x1,y1,x2,y2", (U - 15, V - 90, U + 15, V), False),
        ("tl_x,tl_y,br_x,br_y", (U - 15, V - 90, U + 15, V), False),
        ("bb_left,bb_top,bb_width,bb_height,x,y,z", (U - 15, V - 90, 30, 90, -1, -1, -1), False),
        ("pixel_x,pixel_y", (U, V), False),
    ],
)
def test_boxes_in_pixels_are_a_cameras_under_any_header(tmp_path, capsys, header, columns, asks):
    path = write(tmp_path, table_of(header, *columns), "door.csv")
    text = drafted(capsys, tmp_path, path)[1]
    assert ("top left corner" in text, "TO DO: add `intrinsics" in text) == (asks, True)
    lens = "intrinsics: {width: 1280, height: 720, fx: 600, fy: 600, cx: 640, cy: 360}"
    pose = f"translation: {POSES['a'][0]}, rotation: {turn('a').as_quat().tolist()}"
    keys = f"type: camera\n      {lens}\n      mount: {{frame: a, {pose}}}"
    network = load_network(write(tmp_path, text.replace("type: camera", keys)))
    door, recording = network.sensors["door"], load_recording(path, network)
    found = [door.model.observation(door, seen).values for _, (_, seen) in recording.measurements]
    assert np.array(found) == pytest.approx(WALKS[:60, 0])


@pytest.mark.parametrize(
    ("header", "rest", "scale", "words"),
    [
        ("x,y,z,w,h,l", (TIMES[:60], 5, 6, 12), 10, None),
        ("cx,cy,cz,w,h,l", (TIMES[:60], 0.6, 1.7, 0.5), 1, None),
        ("x,y,w,h", (4.5, 1.8), 20, None),
        ("x (m),y (m),w,h", (5, 6), 10, None),
        ("cx,cy", (), -10, None),
        ("x,y,w,h", (3, 2), 100, "'x' and 'y' are taken as metres"),
    ],
)
def test_boxes_in_metres_stay_positions(tmp_path, header, rest, scale, words):
    places, draft = scale * WALKS[:60, 0], Draft()
    add_table(draft, write(tmp_path, table_of(header, *places.T, *rest), "lidar.csv"))
    (source,) = draft.sources
    assert (source.kind, source.samples[0][1][:2]) == ("position", places[0].tolist())
    assert [words in text for text in draft.questions] == [True] * bool(words)


def test_shares_of_the_image_and_trackers_ids_are_asked_about(tmp_path, capsys):
    columns = ["a", "b"] * 30, "7", U / 1280, V / 720, 0.02, 0.1
    path = write(tmp_path, table_of("sensor,target,x,y,w,h", *columns), "yolo.csv")
    text = drafted(capsys, tmp_path, path)[1]
    assert "TO DO: the pixels seem scaled to 0–1;" in text
    assert "give the cameras `ids: false`" in text


def test_boxes_in_a_custom_message_are_a_cameras():
    survey, box = Survey(), make_dataclass("Box", "xywh")
    for stamp, u, v in zip(STAMPS, U, V, strict=True):
        survey.add("/boxes", "my_msgs/msg/Box", box(u, v, 30.0, 90.0), stamp)
    (source,) = draft_from(survey).sources
    assert source.keys["fields"] == {"u": "x", "v": "y", "width": "w", "height": "h"}
