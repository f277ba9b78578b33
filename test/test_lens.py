"""Lens models against OpenCV, and where the intrinsics come from."""

from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from made_up_cameras import PINHOLE, camera_file
from scipy.spatial.transform import Rotation
from support import write

from rdkf_ros import RdkfError, load_network
from rdkf_ros.sensors.lens import Lens, lens_of

K = np.array([[700.0, 0, 630], [0, 710, 350], [0, 0, 1]])
P = np.array([[600.0, 0, 645, -72], [0, 600, 362, 0], [0, 0, 1, 0]])
R = Rotation.from_rotvec([0.01, -0.02, 0.005]).as_matrix()
DISTORTIONS = {
    "plumb_bob": [-0.26, 0.075, -0.001, 0.002, -0.009],
    "rational_polynomial": [0.5, -0.03, 0.001, -0.002, 0.01, 0.85, 0.07, 0.02],
    "equidistant": [-0.04, 0.01, -0.004, 0.0005],
}
POINTS = np.c_[np.random.default_rng(0).uniform(-1, 1, (200, 2)) * (1.1, 0.6), np.ones(200)]
CALIBRATION = f"""\
image_width: 1280
image_height: 720
camera_name: door
camera_matrix: {{rows: 3, cols: 3, data: {K.ravel().tolist()}}}
distortion_model: equidistant
distortion_coefficients: {{rows: 1, cols: 4, data: {DISTORTIONS["equidistant"]}}}
rectification_matrix: {{rows: 3, cols: 3, data: [1, 0, 0, 0, 1, 0, 0, 0, 1]}}
projection_matrix: {{rows: 3, cols: 4, data: {P.ravel().tolist()}}}
"""


def info(model="plumb_bob", binning=(0, 0), region=(0, 0, 0, 0), is_stereo=False):
    roi = SimpleNamespace(
        **dict(zip(("x_offset", "y_offset", "width", "height"), region, strict=True))
    )
    r, p = (R, P) if is_stereo else (np.eye(3), P * (1, 1, 1, 0))
    matrices = {"k": K.ravel(), "r": r.ravel(), "p": p.ravel(), "d": DISTORTIONS[model]}
    sizes = {"width": 1280, "height": 720, "binning_x": binning[0], "binning_y": binning[1]}
    return SimpleNamespace(distortion_model=model, roi=roi, **matrices, **sizes)


def opencv_pixels(model, points=POINTS):
    project = cv2.fisheye.projectPoints if model == "equidistant" else cv2.projectPoints
    zero = np.zeros(3)
    return project(points[None], zero, zero, K, np.array(DISTORTIONS[model]))[0].reshape(-1, 2)


@pytest.mark.parametrize("model", DISTORTIONS)
def test_pixels_and_rays_are_opencvs(model):
    lens, pixels = lens_of(info(model), is_rectified=False), opencv_pixels(model)
    assert lens.project(POINTS) == pytest.approx(pixels, abs=1e-8)
    for point, pixel in zip(POINTS, pixels, strict=True):
        ray, slopes = lens.ray(*pixel)
        assert ray == pytest.approx(point / np.linalg.norm(point), abs=1e-8)
        moved = opencv_pixels(model, ray + 0.01 * slopes.T) - pixel
        assert moved == pytest.approx(0.01 * np.eye(2), abs=1e-5)


def test_raw_and_rectified_pixels_of_a_stereo_camera_give_one_ray():
    raw, rectified = (lens_of(info(is_stereo=True), is_rectified=it) for it in (False, True))
    pixels, until = opencv_pixels("plumb_bob")[:20], (cv2.TERM_CRITERIA_COUNT, 200, 0)
    undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
    coefficients = np.array(DISTORTIONS["plumb_bob"])
    straight = undistort(pixels[:, None], K, coefficients, R=R, P=P, criteria=until)[:, 0]
    for pixel, other in zip(pixels, straight, strict=True):
        assert raw.ray(*pixel)[0] == pytest.approx(rectified.ray(*other)[0], abs=1e-6)
    projected = np.c_[POINTS, np.ones(len(POINTS))] @ P.T
    assert rectified.project(POINTS) == pytest.approx(projected[:, :2] / projected[:, 2:])


def test_a_region_is_cut_out_and_then_binned():
    lens = lens_of(info(binning=(2, 4), region=(100, 40, 800, 400)), is_rectified=False)
    assert (lens.width, lens.height) == (400, 100)
    assert lens.project(POINTS) == pytest.approx((opencv_pixels("plumb_bob") - (100, 40)) / (2, 4))


def test_what_the_polynomial_folds_back_into_the_image_is_not_seen():
    far_out, lens = np.array([[2.55, 0, 1.0]]), lens_of(info(), is_rectified=False)
    assert lens.contains(opencv_pixels("plumb_bob", far_out))
    assert not lens.contains(lens.project(np.r_[far_out, [[0, 0, -1]]])).any()
    assert lens.ray(1600, 350) is None


def test_a_fisheye_sees_behind_itself():
    lens, point = Lens(1000, 1000, 250, 250, 500, 500, "equidistant"), np.array([0.96, 0, -0.28])
    assert lens.ray(*lens.project(point))[0] == pytest.approx(point)


def test_the_file_of_camera_calibration(tmp_path):
    write(tmp_path, CALIBRATION, "ost.yaml")
    file = camera_file(tmp_path, ["intrinsics: ost.yaml", "intrinsics: ost.yaml, rectified: true"])
    raw, rectified = (sensor.camera.lens for sensor in load_network(file).sensors.values())
    assert raw.project(POINTS + raw.centre) == pytest.approx(opencv_pixels("equidistant"))
    assert (rectified.fx, rectified.distortion) == (600, ())


@pytest.mark.parametrize(
    ("keys", "calibration", "words"),
    [
        ("intrinsics: gone.yaml", "", "there is no file"),
        ("intrinsics: ost.yaml", "a: 1", "lacks `image_width`"),
        ("intrinsics: ost.yaml", CALIBRATION.replace("700.0, ", ""), "list of 9 numbers"),
        ("intrinsics: ost.yaml", CALIBRATION.replace("equidistant", "mei"), "'mei' is none of"),
        (f"intrinsics: {{{PINHOLE}, distortion: [0.1, 0, 0, 0]}}", "", "add `distortion_model`"),
        (f"intrinsics: {{{PINHOLE}, distortion: [0.1, 0]}}", "", "takes 5 coefficients"),
        (f"intrinsics: {{{PINHOLE.replace('650', '3.6')}}}", "", "not millimetres"),
        ("position: [0, 0, 3]", "", "its `mount` places it"),
    ],
)
def test_a_lens_that_cannot_be_used(tmp_path, keys, calibration, words):
    write(tmp_path, calibration, "ost.yaml")
    with pytest.raises(RdkfError, match=words):
        load_network(camera_file(tmp_path, [keys]))
