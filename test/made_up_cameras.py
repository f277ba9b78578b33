"""Cameras and their boxes, as network files, tables and messages."""

import numpy as np
from made_up_bags import header, make, uncertain
from scipy.spatial.transform import Rotation
from support import write

from rdkf_ros.simulation.random_cameras import camera_at

PINHOLE = "width: 1280, height: 720, fx: 650, fy: 650, cx: 640, cy: 360"
LENS = f"intrinsics: {{{PINHOLE}, distortion: [-0.2, 0.04, 0, 0, 0]}}"
PLACES = [(-6, -6, 3), (7, -5, 3.5), (0, 8, 3)]


def cameras(axes="xy", places=PLACES, sigma=2.0):
    aim = np.array([0, 0, 1.5 * ("z" in axes)])
    return [camera_at(place, aim, axes, sigma) for place in places]


def quaternion(sensor):
    return Rotation.from_matrix(sensor.mount.rotation).as_quat().tolist()


def mount(sensor, frame="optical"):
    place = sensor.position.tolist()
    return f"mount: {{frame: {frame}, translation: {place}, rotation: {quaternion(sensor)}}}"


def camera_file(folder, keys, axes="xy", head="targets: many"):
    """A node cam0, cam1, … for each text of further keys."""
    nodes = "".join(
        f"  cam{k}: {{hears: all, sensor: {{type: camera, sigma: 2, {text}}}}}\n"
        for k, text in enumerate(keys)
    )
    return write(folder, f"{head}\nperiod: 0.1\nmodel: {{axes: {axes}}}\nnodes:\n{nodes}")


def box_of(sensor, x, y):
    """Of a person who stands there."""
    foot, head = sensor.field_of_view.pixels(np.array([[x, y, 0], [x, y, 1.7]]))
    height = foot[1] - head[1]
    return [foot[0], foot[1] - height / 2, height / 3, height]


def camera_info(stamp, frame="optical", scale=1.0, focal=650.0):
    k = np.array([focal * scale, 0, 640 * scale, 0, focal * scale, 360 * scale, 0, 0, 1.0])
    p, roi = (
        np.c_[k.reshape(3, 3), np.zeros(3)].ravel(),
        make("sensor_msgs/RegionOfInterest", *[0] * 5),
    )
    size, distortion = (round(720 * scale), round(1280 * scale)), np.array([-0.2, 0.04, 0, 0, 0])
    fields = *size, "plumb_bob", distortion, k, np.eye(3).ravel(), p, 0, 0, roi
    return make("sensor_msgs/CameraInfo", header(stamp, frame), *fields)


def boxes(stamp, found, frame="optical"):
    """`found` are (box, class, score, id)."""
    detections = []
    for (u, v, width, height), label, score, name in found:
        centre = make("vision_msgs/Pose2D", make("vision_msgs/Point2D", u, v), 0.0)
        guess = make("vision_msgs/ObjectHypothesis", label, score)
        results = [make("vision_msgs/ObjectHypothesisWithPose", guess, uncertain((0, 0, 0)))]
        box = make("vision_msgs/BoundingBox2D", centre, width, height)
        detections.append(make("vision_msgs/Detection2D", header(0, ""), results, box, name))
    return make("vision_msgs/Detection2DArray", header(stamp, frame), detections)
