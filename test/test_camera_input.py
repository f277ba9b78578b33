"""Boxes from tables, bags and the API, and cameras that are set up wrongly."""

import math
from dataclasses import replace

import numpy as np
import pytest
from made_up_bags import SECOND, START, link, record, tf
from made_up_cameras import (
    LENS,
    box_of,
    boxes,
    camera_file,
    camera_info,
    cameras,
    mount,
    quaternion,
)
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation
from support import write

from rdkf_ros import NodeFilter, RdkfError, load_network
from rdkf_ros.offline.bags.decoder import decode
from rdkf_ros.offline.bags.storage import Channel
from rdkf_ros.offline.inputs.sources import load_recording
from rdkf_ros.sensors.detections import DetectionReader
from rdkf_ros.sensors.sensor import OPTICAL

CAMERA = cameras()[0]
STANDING = f"{LENS}, {mount(CAMERA)}, point: bottom"
BOX = box_of(CAMERA, 1, 2)
STAMPS = [START + k * SECOND // 10 for k in range(60)]


def observed(recording):
    sensor = recording.network.sensors["cam0"]
    found = [seen for _, (_, seen) in recording.measurements if not seen.is_empty]
    return [sensor.model.observation(sensor, seen) for seen in found]


def from_table(folder, rows, keys=STANDING, header="u,v,width,height"):
    lines = "".join(f"{k / 10},{','.join(map(str, row))}\n" for k, row in enumerate(rows))
    table = write(folder, f"time,{header}\n{lines}", "boxes.csv")
    return load_recording(table, load_network(camera_file(folder, [keys])))


def from_bag(
    folder, keys="point: bottom", info=camera_info, found=((BOX, "person", 0.9, ""),), **more
):
    topics = {
        "/tf_static": [tf(link(START, "map", "optical", CAMERA.position, quaternion(CAMERA)))],
        "/cam0/measurement": [boxes(stamp, found) for stamp in STAMPS],
    } | ({"/cam0/camera_info": [(STAMPS[20], info(STAMPS[20]))]} if info else {})
    bag = record(folder, topics | more, gap=SECOND // 10)
    return load_recording(bag, load_network(camera_file(folder, [keys])))


def test_a_foot_is_put_on_the_ground_with_a_noise_that_grows_with_the_distance(tmp_path):
    near, far = observed(from_table(tmp_path, [box_of(CAMERA, -2, -2), box_of(CAMERA, 12, 12)]))
    assert np.r_[near.values, far.values] == pytest.approx([-2, -2, 12, 12])
    assert far.noise[0, 1] > 0.1 > 10 * near.noise[0, 1]


def test_the_noise_on_the_ground_is_that_of_the_pixels(tmp_path):
    foot = CAMERA.field_of_view.pixels(np.array([5.0, -3, 0]))
    pixels = np.random.default_rng(0).normal(foot, 2, (2000, 2))
    found = observed(from_table(tmp_path, pixels, f"{LENS}, {mount(CAMERA)}", "u (px),v (px)"))
    assert np.cov([seen.values for seen in found], rowvar=False) == pytest.approx(
        found[0].noise, rel=0.15
    )


def test_a_wide_box_says_less_of_where_its_target_stands(tmp_path):
    wide, narrow = observed(from_table(tmp_path, [BOX, [*BOX[:2], 1, BOX[3]]]))
    assert np.linalg.eigvalsh(wide.noise - narrow.noise) == pytest.approx(
        [0.56**2 / 12] * 2, rel=0.3
    )


@pytest.mark.parametrize(
    ("box", "reason"),
    [
        ([600, 620, 80, 200], "cut_box"),
        ([30, 400, 60, 200], "cut_box"),
        ([640, 60, 20, 60], "horizon"),
        ([0, 0, 0, 0], "placeholder"),
        ([600, "nan", 1, 1], "not_finite"),
        ([1200, 700, -40, -90], "not_finite"),
    ],
)
def test_boxes_that_are_not_believed(tmp_path, box, reason):
    recording = from_table(tmp_path, [BOX, box])
    assert (len(observed(recording)), recording.refused.counts) == (1, {reason: 1})
    assert len(recording.measurements) == 1 + (reason in ("cut_box", "horizon"))  # It did look.


def test_a_cut_head_does_not_move_the_feet(tmp_path):
    foot = BOX[1] + BOX[3] / 2
    (seen,) = observed(from_table(tmp_path, [[BOX[0], foot / 2, 50, foot]]))
    assert seen.values == pytest.approx([1, 2])


def test_scores_and_classes_in_a_table(tmp_path):
    rows = [[*BOX, 0.9, "007"], [*BOX, 0.4, "007"], [*BOX, 0.9, "dog"], [*BOX, 0.9, "7"]]
    keys = f"{STANDING}, min_score: 0.5, classes: [007, cat]"
    recording = from_table(tmp_path, rows, keys, "u,v,width,height,confidence,class")
    assert recording.refused.counts == {"other_class": 2, "low_score": 1}


def test_a_bag_brings_the_lens_and_the_pose(tmp_path):
    found = [(BOX, "person", 0.9, "7"), (BOX, "dog", 0.9, "8"), (BOX, "person", 0.2, "9")]
    recording = from_bag(tmp_path, "point: bottom, classes: person, min_score: 0.5", found=found)
    assert np.array([seen.values for seen in observed(recording)]) == pytest.approx(
        np.tile([1, 2], (60, 1))
    )
    assert {seen.target for _, (_, seen) in recording.measurements} == {"7"}
    assert recording.refused.counts == {"other_class": 60, "low_score": 60}


def test_ids_that_are_no_names(tmp_path):
    recording = from_bag(tmp_path, "point: bottom, ids: false", found=[(BOX, "person", 0.9, "7")])
    assert {seen.target for _, (_, seen) in recording.measurements} == {None}


def test_a_camera_rides_on_a_robot(tmp_path):
    on_robot = [tf(link(START, "base", "optical", CAMERA.position, quaternion(CAMERA)))]
    moving = [tf(link(stamp, "map", "base", (k / 10, 0, 0))) for k, stamp in enumerate(STAMPS)]
    recording = from_bag(tmp_path, **{"/tf_static": on_robot, "/tf": moving})
    assert [seen.values[0] for seen in observed(recording)] == pytest.approx(1 + np.arange(60) / 10)


OLD_LAYOUTS = {
    "galactic": ("ObjectHypothesis hypothesis", "string id"),
    "foxy": (
        "string id\nfloat64 score",
        "sensor_msgs/Image source_img\nbool is_tracking\nstring tracking_id",
    ),
    "noetic": ("int64 id\nfloat64 score", "sensor_msgs/Image source_img"),
}


@pytest.mark.parametrize("release", OLD_LAYOUTS)
def test_older_layouts(release):
    result, rest = OLD_LAYOUTS[release]
    store, new = get_typestore(Stores.ROS2_FOXY), boxes(START, [(BOX, "3", 0.9, "a")])
    for name, fields in {
        "ObjectHypothesis": "string class_id\nfloat64 score",
        "ObjectHypothesisWithPose": f"{result}\ngeometry_msgs/PoseWithCovariance pose",
        "BoundingBox2D": "geometry_msgs/Pose2D center\nfloat64 size_x\nfloat64 size_y",
        "Detection2D": f"std_msgs/Header header\nObjectHypothesisWithPose[] results\n"
        f"BoundingBox2D bbox\n{rest}",
        "Detection2DArray": "std_msgs/Header header\nDetection2D[] detections",
    }.items():
        store.register(get_types_from_msg(fields, f"vision_msgs/msg/{name}"))

    def old(name, *fields):
        return store.types[name.replace("/", "/msg/")](*fields)

    image, (first,) = (
        old("sensor_msgs/Image", new.header, 360, 640, "", 0, 0, np.zeros(0, "u1")),
        new.detections[0].results,
    )
    guess = {"galactic": [first.hypothesis], "foxy": ["3", 0.9], "noetic": [3, 0.9]}[release]
    results = [old("vision_msgs/ObjectHypothesisWithPose", *guess, first.pose)]
    box = old("vision_msgs/BoundingBox2D", old("geometry_msgs/Pose2D", *BOX[:2], 0.0), *BOX[2:])
    tail = {"galactic": ["a"], "foxy": [image, True, "a"], "noetic": [image]}[release]
    message = replace(
        new, detections=[old("vision_msgs/Detection2D", new.header, results, box, *tail)]
    )
    kind = message.__msgtype__
    # Bags of Foxy and Galactic hold no definitions.
    definition = ("ros2msg", store.generate_msgdef(kind, ros_version=2)[0]) * (release == "noetic")
    decoded = decode(
        Channel("/d", kind, "cdr", *definition), bytes(store.serialize_cdr(message, kind))
    )
    reader = DetectionReader(replace(CAMERA, classes=("3",), min_score=0.8))
    (reading,) = reader.read(decoded)["optical"]
    assert reading.values == pytest.approx(BOX)
    assert reading.target == (None if release == "noetic" else "a")
    assert reader.image_size == (None if release == "galactic" else (640, 360))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"info": None}, "no CameraInfo on /cam0/camera_info.*give the camera its `intrinsics`"),
        ({"keys": "camera_info: /cam0/info"}, "did you mean '/cam0/camera_info'"),
        ({"info": lambda stamp: camera_info(stamp, focal=0.0)}, "focal lengths are zero"),
        ({"info": lambda stamp: camera_info(stamp, scale=0.25)}, "outside the lens's image of 320"),
        ({"found": [([0.5, 0.4, 0.1, 0.3], "person", 0.9, "")]}, "scaled to 0–1"),
        ({"/tf_static": [tf(link(START, "map", "optical", (0, 0, 3)))]}, "x ahead and z up"),
    ],
)
def test_a_camera_that_is_set_up_wrongly(tmp_path, options, words):
    with pytest.raises(RdkfError, match=words):
        from_bag(tmp_path, **options)


def test_boxes_from_a_smaller_image(tmp_path):
    walk = [np.divide(box_of(CAMERA, x, 0), 2) for x in np.linspace(-5, 5, 60)]
    assert "top left" in from_table(tmp_path, walk).warnings[0]
    cut = [[300, 360 - height / 2, 40, height] for height in range(40, 200, 10)]
    with pytest.raises(RdkfError, match=r"from an image of about \d+ × 360"):
        from_table(tmp_path, [*walk, *cut])


@pytest.mark.parametrize("axes", ["xy", "xyz"])
@pytest.mark.parametrize("pitch", [0.0, 0.3, math.pi / 2])
def test_a_mount_with_x_ahead(tmp_path, axes, pitch):
    keys = f"{LENS}, mount: {{frame: link, translation: [0, 0, 3], rotation: [0, {pitch}, 1]}}"
    with pytest.raises(RdkfError, match=r"x ahead and z up.*`optical: false`"):
        load_network(camera_file(tmp_path, [keys], axes))
    (sensor,) = load_network(
        camera_file(tmp_path, [f"{keys}, optical: false"], axes)
    ).sensors.values()
    body = Rotation.from_euler("xyz", [0, pitch, 1]).as_matrix()
    assert sensor.field_of_view.rotation == pytest.approx(body @ OPTICAL)


@pytest.mark.parametrize(
    ("keys", "header", "words"),
    [
        (mount(CAMERA), "u,v", "give the camera its `intrinsics`"),
        (LENS, "u,v", "give it a `mount`"),
        (STANDING, "u,v", "no column 'height', which the `point: bottom`"),
        (f"{LENS}, {mount(CAMERA)}, classes: [person]", "u,v", "no column 'class'"),
        (f"{LENS}, {mount(CAMERA).replace('3.0]', '0]')}", "u,v", "must be above it"),
    ],
)
def test_a_table_that_lacks_what_its_camera_needs(tmp_path, keys, header, words):
    with pytest.raises(RdkfError, match=words):
        from_table(tmp_path, [BOX[:2]], keys, header)


def test_tall_boxes_whose_centres_would_be_put_on_the_ground(tmp_path):
    (warning,) = from_table(tmp_path, [BOX] * 60, f"{LENS}, {mount(CAMERA)}").warnings
    assert "`point: bottom`" in warning


def test_one_camera_tracks_alone_through_the_api(tmp_path):
    node = NodeFilter(load_network(camera_file(tmp_path, [STANDING], head="")), "cam0")
    for step in range(30):
        node.add_measurement(step / 10, box_of(CAMERA, step / 10, 1))
        node.begin_step(step / 10)
        estimate = node.finish_step()
    assert estimate.mean == pytest.approx([2.9, 1, 1, 0], abs=0.05)
    node.add_measurement(3, [1, 2, 3])
    assert [refusal.reason for refusal in node.take_refusals()] == ["wrong_size"]


def towards_the_camera(scale=1.0):
    """A walk that ends with the feet on the image's lower edge."""
    feet = np.linspace([500, 300], [640, 715], 100)
    return scale * np.array([[u, v - v / 6, v / 9, v / 3] for u, v in feet])


def test_boxes_from_a_larger_image(tmp_path):
    walk = [*towards_the_camera(1.5)[:75], *towards_the_camera(1.5)[:40]]
    with pytest.raises(RdkfError, match=r"\d+ of 115 boxes reach far beyond .* 1280 × 720"):
        from_table(tmp_path, walk)
    # A detector that also reaches over the left edge guesses hidden parts, so nothing is proved.
    (warning,) = from_table(tmp_path, [*walk, *([k, 400, 60, 200] for k in range(9))]).warnings
    assert "If the detector saw a larger image" in warning


def test_boxes_may_overhang_a_little(tmp_path):
    recording = from_table(tmp_path, [*towards_the_camera(1.09), [640, 800, 90, 300]])
    assert (recording.warnings, recording.refused.counts["cut_box"] > 10) == ([], True)


def seen_by_several(folder, scales, shift=0.0):
    random, rows = np.random.default_rng(0), ["time,sensor,u,v,width,height"]
    for time in np.arange(40) / 2:
        for k, camera in enumerate(cameras()[: len(scales)]):
            for sign in (1, -1):
                box = box_of(camera, 3 * sign * math.cos(time / 3), 2.5 * math.sin(time / 2) + sign)
                box = (random.normal(box, 1) + np.array([shift, -shift, 0, 0])) * np.tile(
                    scales[k], 2
                )
                rows.append(f"{time},cam{k},{','.join(map(str, box))}")
    keys = [f"{LENS}, {mount(camera)}, point: bottom" for camera in cameras()]
    network = load_network(camera_file(folder, keys))
    return load_recording(write(folder, "\n".join(rows), "boxes.csv"), network).warnings


@pytest.mark.parametrize(
    ("scales", "words"),
    [
        ([(0.75, 0.75)] * 3, "cam0, cam1, cam2 seem to be from an image of 960 × 540"),
        ([(1, 1), (0.5, 8 / 9), (1, 1)], "of cam1 seem to be from an image of 640 × 640"),
    ],
)
def test_rays_that_meet_only_for_another_image_size(tmp_path, scales, words):
    assert words in seen_by_several(tmp_path, scales)[-1]


@pytest.mark.parametrize("shift", [0, 30, -60])
def test_a_wrong_pose_is_not_blamed_on_the_image_size(tmp_path, shift):
    assert seen_by_several(tmp_path, [(1, 1)] * 3, shift) == []


def test_two_cameras_cannot_tell_the_size_of_one(tmp_path):
    assert "seem to be" not in str(seen_by_several(tmp_path, [(1, 1), (0.5, 8 / 9)]))


def test_boxes_that_a_small_image_lifts_above_the_horizon(tmp_path):
    with pytest.raises(RdkfError, match=r"(?s)horizon.*If the detector saw a smaller image"):
        from_table(tmp_path, [[50 + 4 * k, 40, 10, 30] for k in range(60)])


@pytest.mark.parametrize(
    "header",
    [
        "bb_left,bb_top,bb_width,bb_height",
        "xmin,ymin,w,h",
        "x1,y1,x2,y2",
        "x0,y0,x1,y1",
        "Left (px),Top (px),Right (px),Bottom (px)",
        "xmin,ymin,xmax,ymax,width,height",
    ],
)
def test_a_box_may_be_given_by_its_edges(tmp_path, header):
    corner, size = np.subtract(BOX[:2], np.divide(BOX[2:], 2)), BOX[2:]
    has_size = header.endswith(("bb_height", ",h"))
    row = [*corner, *(size if has_size else corner + size), 1280, 720][: header.count(",") + 1]
    (seen,) = observed(from_table(tmp_path, [row], header=header))
    assert seen.values == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("header", "columns", "has_size"),
    [
        ("x,y,w,h", "left: x, top: y", True),
        ("u,v,bw,bh", "left: u, top: v, width: bw, height: bh", True),
        ("a,b,c,d", "left: a, top: b, right: c, bottom: d", False),
    ],
)
def test_the_file_may_name_the_edges(tmp_path, header, columns, has_size):
    corner, size = np.subtract(BOX[:2], np.divide(BOX[2:], 2)), BOX[2:]
    row, keys = [*corner, *(size if has_size else corner + size)], f"columns: {{{columns}}}"
    (seen,) = observed(from_table(tmp_path, [row], f"{STANDING}, {keys}", header))
    assert seen.values == pytest.approx([1, 2])
