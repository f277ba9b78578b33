"""Cameras over real DDS. Boxes need `vision_msgs`, which only a full installation has."""

import sys
from importlib.util import find_spec

import numpy as np
import pytest
from made_up_cameras import LENS, box_of, camera_file, cameras, mount
from rdkf_ros.msg import Tracks
from rig import stamp
from sensor_msgs.msg import CameraInfo

from rdkf_ros import load_network
from rdkf_ros.ros.display.scene import Scene
from rdkf_ros.ros.filter.sensor_input import message_class
from rdkf_ros.ros.hosting.base import latched
from rdkf_ros.sensors.messages import vector_of

needs_boxes = pytest.mark.skipif(not find_spec("vision_msgs"), reason="needs vision_msgs")


@needs_boxes
def test_late_boxes_with_a_lens_that_is_sent_once(rig):
    sensor, kind = cameras()[0], message_class("vision_msgs/msg/Detection2DArray")
    rig.estimates["cam0"] = rig.listen(Tracks, "/cam0/tracks")
    rig.host(camera_file(rig.folder, [f"{mount(sensor)}, point: bottom"]), "cam0")
    rig.connect({"cam0": (0, 0)})
    publish = rig.sensor("cam0", kind)

    def step(number):
        message, found = kind(), message_class("vision_msgs/msg/Detection2D")()
        box, centre = found.bbox, found.bbox.center.position
        centre.x, centre.y, box.size_x, box.size_y = map(float, box_of(sensor, number / 10 - 11, 1))
        message.header.stamp, message.detections = stamp(100 * number), [found]
        publish(message)
        rig.step(number + 5)

    step(95)
    rig.until(lambda: rig.has_said("cam0", "no CameraInfo has come on /cam0/camera_info"))
    info = CameraInfo(
        width=1280, height=720, distortion_model="plumb_bob", d=[-0.2, 0.04, 0.0, 0.0]
    )
    info.k = [650.0, 0.0, 640.0, 0.0, 650.0, 360.0, 0.0, 0.0, 1.0]
    publisher = rig.node.create_publisher(CameraInfo, "/cam0/camera_info", latched(1))
    publisher.publish(info)
    rig.until(lambda: publisher.get_subscription_count() == 2)
    for number in range(96, 130):
        step(number)
    (track,) = rig.estimate("cam0", 134).tracks
    assert vector_of(track.position) == pytest.approx([2.4, 1, 0], abs=0.1)


@needs_boxes
@pytest.mark.parametrize("axes", ["xy", "xyz"])
def test_the_simulator_plays_cameras(rig, axes):
    keys = [f"{LENS}, {mount(sensor)}, classes: ball, offset: [30, 0]" for sensor in cameras(axes)]
    words = "run", camera_file(rig.folder, keys, axes), "--simulate", "--targets", 2
    process = rig.spawn(sys.executable, "-m", "rdkf_ros", *words, "--duration", 600)
    rig.until(lambda: "2.0 tracks of 2 targets" in rig.log())
    process.terminate()
    assert process.wait(60) == 0
    assert "steadily off" not in rig.log()


@pytest.mark.parametrize("axes", ["xy", "xyz"])
def test_rviz_outlines_what_a_camera_sees(tmp_path, axes):
    (sensor,) = cameras(axes, [(0, -2, 9)])
    network = load_network(camera_file(tmp_path, [f"{LENS}, {mount(sensor)}"], axes))
    (views,) = (m for m in Scene(network, []).draw(set(), 0.0).markers if m.ns == "views")
    points = np.array([vector_of(point) for point in views.points])
    assert points[:, 2].any() == (axes == "xyz")
    u, v = sensor.field_of_view.pixels(points[points[:, 2] != 9]).T
    assert np.minimum.reduce([u, v, 1280 - u, 720 - v]) == pytest.approx(0, abs=1e-3)
