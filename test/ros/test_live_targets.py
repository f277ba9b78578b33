"""`targets: many`, over real DDS."""

import sys
from importlib.util import find_spec

import numpy as np
import pytest
from geometry_msgs.msg import Point, Pose, PoseArray
from rdkf_ros.msg import Track, Tracks
from rig import stamp
from sensor_msgs.msg import NavSatFix
from support import write
from visualization_msgs.msg import Marker, MarkerArray

from rdkf_ros import load_network
from rdkf_ros.ros.display.target_markers import ManyTargetMarkers
from rdkf_ros.ros.filter.sensor_input import message_class
from rdkf_ros.sensors.messages import vector_of

CORRIDOR = """\
period: 0.1
targets: many
origin: {latitude: 45, longitude: 7}
model: {type: constant_velocity, axes: xy, acceleration_noise: 0.5}
nodes:
  west:
    sensor: {axes: xy, sigma: 0.05, view: [[0, 0], [3, 0], [3, 6], [0, 6]]}
    hears: [east]
  east:
    sensor: {axes: xy, sigma: 0.05, view: [[2.5, 0], [9, 0], [9, 6], [2.5, 6]]}
    hears: [west]
"""
NAMES = "west", "east"


def start(rig, *hosts, **options):
    """Gives a function that runs a step with targets at some places."""
    for name in NAMES:
        rig.estimates[name] = rig.listen(Tracks, f"/{name}/tracks")
    for names in hosts:
        rig.host(CORRIDOR, *names, **options)
    rig.connect(dict.fromkeys(NAMES, (1, 1)))
    network = load_network(rig.folder / "network.yaml")
    cameras = {name: rig.sensor(name, PoseArray) for name in NAMES}

    def step(number, *places):
        for name, publish in cameras.items():
            seen = [(x, y) for x, y in places if (x < 3 if name == "west" else x > 2.5)]
            scan = PoseArray(poses=[Pose(position=Point(x=x, y=y)) for x, y in seen])
            scan.header.stamp, scan.header.frame_id = stamp(100 * number), "map"
            publish(scan)
        rig.step(number, lambda: rig.has_delivered(network))
        return [{t.name: t for t in rig.estimate(name, number).tracks} for name in NAMES]

    return step


def test_a_name_is_handed_over_between_two_processes(rig):
    fixes = rig.listen(NavSatFix, "/west/fix")
    step, random = start(rig, ["west"], ["east"]), np.random.default_rng(0)
    for k in range(28):
        walker, stander = (0.5 + 0.2 * k, 1) + 0.05 * random.standard_normal(2), (8.0, 5.0)
        west, east = step(100 + k, walker.tolist(), stander)
        if k == 9:  # The east has not seen the walker yet.
            names = sorted(west, key=lambda name: west[name].position.y)
            assert len(names) == 2
        if k >= 9:
            assert set(west) == set(east) == set(names)
    for track in (west[names[0]], east[names[0]]):
        assert vector_of(track.position) == pytest.approx([5.9, 1, 0], abs=0.2)
        assert vector_of(track.velocity) == pytest.approx([2, 0, 0], abs=0.4)
        assert 0 < track.covariance[0] < 0.1**2
    assert rig.count("west", "tracks") == 2
    assert (
        not {"/west/estimate", "/west/info_pair"}
        & dict(rig.node.get_topic_names_and_types()).keys()
    )
    fix = next(f for f in reversed(fixes) if f.header.frame_id == f"west/target/{names[1]}")
    assert (fix.latitude, fix.longitude) == pytest.approx((45.000045, 7.0001015), abs=1e-6)


@pytest.mark.skipif(
    not (find_spec("vision_msgs") and find_spec("tf2_ros")), reason="needs vision_msgs and tf2_ros"
)
def test_tracks_as_detections_and_frames(rig):
    arrays = rig.listen(message_class("vision_msgs/msg/Detection3DArray"), "/east/tracks_3d")
    frames = rig.listen(message_class("tf2_msgs/msg/TFMessage"), "/tf")
    step = start(rig, NAMES, ros=("-p", "publish_tf:=true"))
    for number in range(100, 110):
        _, east = step(number, (1.0, 2.0))
    ((name, track),) = east.items()
    rig.until(lambda: arrays and arrays[-1].header == rig.estimates["east"][-1].header)
    (found,) = arrays[-1].detections
    assert (found.id, found.bbox.center.position) == (name, track.position)
    assert found.results[0].pose.pose.position == track.position
    assert found.results[0].pose.covariance[:2].tolist() == track.covariance[:2].tolist()
    places = {t.child_frame_id: t.transform.translation.y for m in frames for t in m.transforms}
    assert places == pytest.approx({f"{node}/target/{name}": 2 for node in NAMES}, abs=0.01)


def test_markers_keep_names_and_colours_and_go_with_their_tracks(tmp_path):
    markers = ManyTargetMarkers(load_network(write(tmp_path, CORRIDOR)), list(NAMES))

    def draw(node, milliseconds, *names):
        tracks = Tracks(tracks=[Track(name=name, covariance=np.eye(6).ravel()) for name in names])
        tracks.header.stamp = stamp(milliseconds)
        markers.add_estimate(node, tracks)
        labels = [marker for marker in markers.draw(0.1) if marker.ns == "track names"]
        gone = [marker.id for marker in labels if marker.action == Marker.DELETE]
        return {marker.text: marker.color for marker in labels if marker.text}, gone

    odd = "<b>{0}%s</b>"
    draw("east", 10_000, "cart", "dog")
    colours, _ = draw("west", 10_000, odd, "cart")
    assert set(colours) == {odd, "cart", "dog"}
    assert colours["cart"] != colours["dog"]
    assert draw("west", 12_000, "cart") == ({"cart": colours["cart"]}, [1, 2])  # East is silent.


def test_the_demo_with_several_targets(rig):
    arrays = rig.listen(MarkerArray, "/markers")
    process = rig.spawn(sys.executable, "-m", "rdkf_ros", "demo", "--targets", 4, "--duration", 600)
    rig.until(lambda: "4.0 tracks of 4 targets" in rig.log())
    rig.until(lambda: arrays and sum(m.ns == "track names" for m in arrays[-1].markers) == 4)
    assert "views" in {marker.ns for marker in arrays[-1].markers}
    process.terminate()
    assert process.wait(60) == 0
    assert (rig.folder / "rdkf_demo.png").read_bytes().startswith(b"\x89PNG")
