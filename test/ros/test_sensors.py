"""Untidy sensors, over real DDS."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import PointStamped, PoseStamped, PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rig import point, stamp
from sensor_msgs.msg import Range
from std_msgs.msg import String

from rdkf_ros.nodes.tf import HAS_TF2

HEAD = "period: 0.1\nmodel: {type: constant_velocity, axes: xy, acceleration_noise: 0.5}\nnodes:\n"
QUARTER = math.pi / 2


def start(rig, ros=(), **sensors):
    """Nodes that hear nobody, each with a sensor, and a running clock."""
    text = HEAD + "".join(f"  {name}: {{sensor: {{{keys}}}}}\n" for name, keys in sensors.items())
    rig.host(text, *sensors, ros=ros)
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
    assert (rig.count("uwb", "measurements used"), rig.count("uwb", "refused: out_of_range")) == (
        1,
        1,
    )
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


@pytest.mark.skipif(not HAS_TF2, reason="tf2_ros is not installed")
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
