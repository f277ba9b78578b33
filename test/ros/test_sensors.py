"""Untidy sensors, over real DDS."""

import math
from importlib.util import find_spec

import numpy as np
import pytest
from geometry_msgs.msg import (
    PointStamped,
    Pose,
    PoseArray,
    PoseStamped,
    PoseWithCovarianceStamped,
    TransformStamped,
)
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rig import point, stamp
from sensor_msgs.msg import NavSatFix, Range
from std_msgs.msg import String
from support import write

from rdkf_ros import load_network
from rdkf_ros.ros.filter.sensor_input import message_class
from rdkf_ros.ros.filter.tf import HAS_TF2, FrameFinder
from rdkf_ros.ros.simulator.sensor_output import SensorOutput
from rdkf_ros.sensors.sensor_reader import SensorReader
from rdkf_ros.simulation.scenes import simulated_noise

HEAD = "period: 0.1\nmodel: {type: constant_velocity, axes: xy, acceleration_noise: 0.5}\nnodes:\n"
QUARTER = math.pi / 2
ORIGIN = "origin: {latitude: 45, longitude: 7}\n"
HAS_VISION = find_spec("vision_msgs") is not None
needs_tf2 = pytest.mark.skipif(not HAS_TF2, reason="tf2_ros is not installed")


def nodes(sensors):
    return "".join(f"  {name}: {{sensor: {{{keys}}}}}\n" for name, keys in sensors.items())


def start(rig, ros=(), head="", **sensors):
    """Nodes that hear nobody, each with a sensor, and a running clock."""
    rig.host(head + HEAD + nodes(sensors), *sensors, ros=ros)
    rig.connect(dict.fromkeys(sensors, (0, 0)))
    rig.step(99)


def place(odometry):
    return [odometry.pose.pose.position.x, odometry.pose.pose.position.y]


def spread(odometry):
    return odometry.pose.covariance.reshape(6, 6)[:2, :2]


def test_every_type_is_found_from_a_topic_that_appears_later(rig):
    kinds = {"a": PointStamped, "b": PoseStamped, "c": PoseWithCovarianceStamped, "d": Odometry}
    start(
        rig,
        **dict.fromkeys(kinds, "sigma: 0.1"),
        named="sigma: 0.1, message: Odometry, topic: /own",
    )
    for k, (name, kind) in enumerate(kinds.items()):
        publish = rig.sensor(name, kind, quality=qos_profile_sensor_data if k % 2 else 10)
        publish(point(10_000, k, 2, math.nan, frame="/map", kind=kind))
    rig.sensor("named", Odometry, "/own")(point(10_000, 4, 2, kind=Odometry))
    rig.step(100)
    for k, name in enumerate([*kinds, "named"]):
        odometry = rig.estimate(name, 100)
        assert place(odometry) == pytest.approx([k, 2])
        assert (odometry.header.frame_id, odometry.child_frame_id) == ("map", f"{name}/target")


def test_ranges_and_a_topic_of_the_wrong_type(rig):
    start(rig, uwb="type: range, position: [0, 0]", confused="sigma: 1")
    rig.node.create_publisher(String, "/confused/measurement", 1)
    publish = rig.sensor("uwb", Range)
    for k, distance in enumerate((5.0, math.inf)):
        message = Range(range=distance, min_range=0.1, max_range=20.0, variance=0.01)
        message.header.stamp, message.header.frame_id = stamp(10_000 + k), "uwb_link"
        publish(message)
    rig.step(100)
    # The first reaches the filter, where one range alone locates nothing.
    assert [rig.count("uwb", f"refused: {why}") for why in ("no_fix", "out_of_range")] == [1, 1]
    rig.until(lambda: "is a std_msgs/msg/String, and must be" in rig.value("confused", "message"))


def test_covariances_and_nan(rig):
    start(rig, own="axes: xy", stated="sigma: 0.5")
    own, stated = (rig.sensor(name, Odometry) for name in ("own", "stated"))
    for k, variances in enumerate([(0, 0, 0), (-1, 1, 1), (0, 0, 0), (4, 9, 1e308)]):
        own(point(9_997 + k, 1, 2, kind=Odometry, variances=variances))
    stated(point(9_999, math.nan, 2, kind=Odometry))
    stated(point(10_000, 1, 2, kind=Odometry, variances=(0, -1, math.nan)))
    rig.step(100)
    np.testing.assert_allclose(spread(rig.estimate("own", 100)), np.diag([4, 9]), rtol=1e-4)
    np.testing.assert_allclose(
        spread(rig.estimate("stated", 100)), np.diag([0.25, 0.25]), rtol=1e-4
    )
    assert rig.count("own", "refused: bad_covariance") == 3
    assert rig.count("stated", "refused: not_finite") == 1
    assert rig.log().count("give the sensor a `sigma`") == 1


def test_a_fast_target_seen_late_does_not_lag(rig):
    start(rig, camera="sigma: 0.05")
    publish = rig.sensor("camera")
    for step in range(100, 112):
        for seen in (100 * step - 190, 100 * step - 150):  # Twice a step.
            publish(point(seen, 20 * seen / 1000, 0))
        rig.step(step)
    odometry = rig.estimate("camera", 111)
    assert odometry.pose.pose.position.x == pytest.approx(20 * 11.1, abs=0.05)
    # With no rotation between the frames, the twist is the same in the child frame.
    assert (odometry.twist.twist.linear.x, odometry.pose.pose.orientation.w) == pytest.approx(
        (20, 1), abs=0.1
    )


def test_a_calibration_corrects_each_measurement(rig):
    start(rig, camera=f"sigma: 0.05, offset: [1, 2], turn: {QUARTER}, lag: 0.3")
    publish = rig.sensor("camera")
    for step in range(100, 112):
        earlier = step / 10 - 0.3
        publish(point(100 * step, 3 + 1, -2 * earlier + 2))  # The target is at (2 t, 3).
        rig.step(step)
    assert place(rig.estimate("camera", 111)) == pytest.approx([2 * 11.1, 3], abs=0.05)


def test_zero_duplicate_future_and_old_stamps(rig):
    start(rig, camera="sigma: 0.1")
    publish = rig.sensor("camera")
    for milliseconds in (0, 10_000, 10_000, 10_200, 2_000, 1_700_000_000_000):
        publish(point(milliseconds, 1, 2))
    rig.step(100)
    keys = (
        "measurements used",
        "zero stamps",
        "refused: duplicate",
        "refused: too_old",
        "refused: future",
    )
    assert [rig.count("camera", key) for key in keys] == [2, 1, 1, 1, 1]
    assert rig.has_said("camera", "1,699,999,990.00 s ahead of this node's clock")
    assert "use_sim_time" in rig.log()
    rig.step(102)
    assert rig.count("camera", "measurements used") == 3


def test_range_and_bearing_take_the_message_s_covariance(rig):
    start(rig, radar="type: range_bearing, position: [1, 0], yaw: 0.5")
    rig.sensor("radar", Odometry)(point(10_000, 1, 50, kind=Odometry, variances=(0.04, 0.09, 0)))
    rig.step(100)
    odometry = rig.estimate("radar", 100)
    assert place(odometry) == pytest.approx([1, 50])
    np.testing.assert_allclose(spread(odometry), np.diag([0.04, 0.09]), atol=1e-4)


def test_a_mount_and_a_frame_with_no_transform(rig):
    start(rig, camera=f"mount: {{frame: cam, translation: [10, 20], rotation: [0, 0, {QUARTER}]}}")
    publish = rig.sensor("camera", Odometry)
    publish(point(10_000, 1, 2, frame="/cam", kind=Odometry, variances=(4, 9, math.nan)))
    publish(point(10_001, 1, 2, frame="nowhere", kind=Odometry, variances=(1, 1, 1)))
    rig.step(100)
    odometry = rig.estimate("camera", 100)
    assert place(odometry) == pytest.approx([8, 21])
    np.testing.assert_allclose(spread(odometry), np.diag([9, 4]), atol=1e-3)
    rig.step(106)  # tf2 gets half a second to find the frame.
    assert rig.has_said("camera", "in frame 'nowhere' and the network in 'map'")


@needs_tf2
def test_tf2_transforms_measurements_and_carries_the_estimate(rig):
    import tf2_ros
    from tf2_msgs.msg import TFMessage

    mount = TransformStamped(child_frame_id="cam")
    mount.header.frame_id, mount.transform.translation.x = "map", 10.0
    mount.transform.rotation.z = mount.transform.rotation.w = math.sqrt(0.5)
    tf2_ros.StaticTransformBroadcaster(rig.node).sendTransform(mount)
    broadcast = rig.listen(TFMessage, "/tf")
    start(rig, ros=("-p", "publish_tf:=true"), camera="axes: xy")
    publish, steps = rig.sensor("camera", Odometry), iter(range(100, 600))

    def measure():  # The node finds /tf_static only after it has met the frame.
        step = next(steps)
        publish(point(100 * step, 1, 2, frame="cam", kind=Odometry, variances=(4, 9, 1)))
        rig.step(step)

    rig.until(lambda: broadcast and rig.estimates["camera"], measure)
    odometry, (transform,) = rig.estimates["camera"][0], broadcast[0].transforms
    assert place(odometry) == pytest.approx([8, 1])
    assert spread(odometry)[0, 0] > spread(odometry)[1, 1]
    assert (transform.header.frame_id, transform.child_frame_id) == ("map", "camera/target")
    assert transform.transform.translation.x == pytest.approx(8)


def test_fixes_scans_and_a_shared_topic(rig):
    anchor = "type: range, sigma: 0.1, position: [0, 0], topic: /uwb"
    sensors = {"gps": "axes: xy", "scan": "sigma: 0.1", "all": anchor}
    start(rig, head=ORIGIN, one=f"{anchor}, frame_id: a1", **sensors)
    publish = rig.sensor("gps", NavSatFix)
    for k, status in enumerate((-1, 0)):
        fix = NavSatFix(latitude=45.001, longitude=7.0, position_covariance_type=2)
        fix.header.stamp, fix.status.status = stamp(9_999 + k), status
        fix.position_covariance[::4] = 4, 9, 1
        publish(fix)
    scan = PoseArray(header=point(10_000, 0, 0).header)
    scan.poses = [Pose(position=point(0, 3, 4).point)]
    rig.sensor("scan", PoseArray)(scan)
    publish = rig.sensor("all", Range, "/uwb", readers=2)
    rig.until(lambda: rig.count("one", "sensor publishers"))
    for k, frame in enumerate(("a0", "a0", "a1")):
        publish(Range(header=point(9_998 + k, 0, 0, frame=frame).header, range=5.0))
    rig.until(lambda: rig.count("one", "measurements received"))
    rig.step(100)
    assert place(rig.estimate("gps", 100)) == pytest.approx([0, 111.13], abs=0.01)
    np.testing.assert_allclose(spread(rig.estimate("gps", 100)), np.diag([4, 9]), rtol=1e-3)
    assert rig.count("gps", "refused: no_gps_fix") == 1
    assert place(rig.estimate("scan", 100)) == pytest.approx([3, 4])
    assert rig.count("one", "measurements received") == 1
    assert "messages in the frames 'a0', 'a1' are all taken as this one" in rig.log()


def test_what_the_simulator_publishes_reads_back(rig, tmp_path):
    tilted = "rotation: [0.3, -1, 2], translation: [1, 2, 3]"
    placed = "position: [1, 2, 3]"
    keys = [
        "axes: xz",
        "message: NavSatFix",
        "message: TransformStamped, sigma: 1",
        f"message: PoseArray, sigma: 1, mount: {{frame: map, {tilted}}}",
        f"message: Odometry, frame_id: cam, mount: {{frame: cam, {tilted}}}",
        f"type: range, {placed}, frame_id: a7",
        f"type: range_bearing, {placed}, yaw: 2",
        f"type: bearing, {placed}",
        f"type: bearing, {placed}, sigma: 0.01",
        f"type: bearing, {placed}, yaw: 2, axes: xy",
        f"type: bearing, {placed}, yaw: 2, sigma: 0.01, frame_id: cam_optical",
        f"type: bearing, {placed}, sigma: 0.01, message: PointStamped",
        *HAS_VISION * ["message: Detection3DArray"],
        *HAS_TF2 * [f"type: range, {placed}, sigma: 1, tf: tag"],
        *HAS_TF2 * ["sigma: 1, tf: tag, tf_namespace: /robot1"],
    ]
    text = ORIGIN + HEAD.replace("xy", "xyz") + nodes({f"n{k}": s for k, s in enumerate(keys)})
    network = load_network(write(tmp_path, text))
    for name, sensor in network.sensors.items():
        output = SensorOutput(rig.node, network, name)
        topic = f"{sensor.tf_namespace or ''}/tf" if sensor.tf else f"/{name}/measurement"
        rig.until(lambda topic=topic: rig.node.count_publishers(topic))
        (offer,) = rig.node.get_publishers_info_by_topic(topic)
        heard = rig.listen(message_class(offer.topic_type), topic)
        sent = [(None, sensor.model.exact(sensor, np.array([-4.0, 5.0, 2.0])))]
        rig.until(heard.__len__, lambda output=output, sent=sent: output.publish(7, sent))
        reader = SensorReader(sensor, "map", lambda *_: "no tf", network.origin)
        (item,) = reader.measure(*reader.scans(heard[0]), 7)
        np.testing.assert_allclose(item.values, sent[0][1], atol=1e-5, err_msg=name)
        if sensor.covariance is None:
            np.testing.assert_allclose(item.covariance, simulated_noise(sensor), atol=1e-7)


def transform(milliseconds, parent, child, x):
    message = TransformStamped(header=point(milliseconds, 0, 0, frame=parent).header)
    message.child_frame_id, message.transform.translation.x = child, float(x)
    message.transform.rotation.w = 1.0
    return message


@needs_tf2
def test_a_tag_seen_from_a_moving_robot(rig):
    import tf2_ros

    tf2_ros.StaticTransformBroadcaster(rig.node).sendTransform(transform(0, "base", "cam", 0.5))
    broadcaster = tf2_ros.TransformBroadcaster(rig.node)
    start(rig, camera="sigma: 0.1, tf: tag")
    steps = iter(range(100, 600))

    def drive():  # At 10 m/s, and the robot's next pose comes only after the tag's.
        now = 100 * next(steps)
        broadcaster.sendTransform(transform(now - 50, "cam", "tag", 200 - (now - 50) / 100))
        broadcaster.sendTransform(transform(now, "map", "base", now / 100))
        rig.step(now // 100)

    rig.until(lambda: len(rig.estimates["camera"]) > 3, drive)
    assert place(rig.estimates["camera"][-1]) == pytest.approx([200.5, 0])


@needs_tf2
def test_static_transforms_outlive_a_jump_back(rig):
    import tf2_ros

    tf2_ros.StaticTransformBroadcaster(rig.node).sendTransform(transform(0, "base", "cam", 1))
    broadcaster, frames = tf2_ros.TransformBroadcaster(rig.node), FrameFinder(rig.node, "map")
    for seconds in (100, 1):
        moved = transform(1000 * seconds, "map", "base", seconds)
        rig.until(
            lambda time=seconds * 10**9: not isinstance(frames.find("cam", time), str),
            lambda moved=moved: broadcaster.sendTransform(moved),
        )
        assert frames.find("cam", seconds * 10**9).translation[0] == seconds + 1
        for _ in range(100):  # What is still queued is from before the jump.
            rig.executor.spin_once(timeout_sec=0)
        frames.forget()
        assert isinstance(frames.find("cam", seconds * 10**9), str)
