"""Drivers' own messages, cameras and namespaced tf, over real DDS."""

from importlib.util import find_spec

import pytest
from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from rig import point, stamp
from sensor_msgs.msg import CameraInfo, JointState
from std_msgs.msg import Float32MultiArray

HEAD = "period: 0.1\nmodel: {axes: xy, acceleration_noise: 0.5}\n"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def needs(package):
    return pytest.mark.skipif(not find_spec(package), reason=f"{package} is not installed")


def start(rig, **sensors):
    nodes = "".join(f"  {name}: {{sensor: {{{keys}}}}}\n" for name, keys in sensors.items())
    rig.host(f"{HEAD}nodes:\n{nodes}", *sensors)
    rig.connect(dict.fromkeys(sensors, (0, 0)))
    rig.step(99)


def place(odometry):
    return [odometry.pose.pose.position.x, odometry.pose.pose.position.y]


def mount(rig, topic, child, x, z=0.0):
    from tf2_msgs.msg import TFMessage

    link = TransformStamped(child_frame_id=child)
    link.header.frame_id, shift = "map", link.transform.translation
    shift.x, shift.z = x, z
    if z:  # It looks straight down.
        link.transform.rotation.x, link.transform.rotation.w = 1.0, 0.0
    rig.node.create_publisher(TFMessage, topic, LATCHED).publish(TFMessage(transforms=[link]))


def test_fields_read_a_type_that_no_sensor_knows(rig):
    fields = 'x: "position[] (mm)", y: "effort[]", sensor: "name[]"'
    start(
        rig,
        own=f"sigma: 0.1, topic: /all, frame_id: b, fields: {{{fields}}}",
        typo="sigma: 0.1, topic: /all, fields: {x: place, y: effort}",
    )
    message = JointState(name=["a", "b"], position=[9.0, 1500.0], effort=[9.0, 2.0])
    message.header.stamp = stamp(10_000)
    rig.sensor("own", JointState, "/all", readers=2)(message)
    rig.step(100)
    assert place(rig.estimate("own", 100)) == pytest.approx([1.5, 2])
    rig.until(lambda: "there is no field 'place'" in rig.log())


@needs("tf2_ros")
def test_tf_under_a_namespace_is_read_or_else_pointed_out(rig):
    mount(rig, "/robot1/tf_static", "cam", 10.0)
    start(rig, told="sigma: 0.1, tf_namespace: /robot1", untold="sigma: 0.1")
    publishers, steps = [rig.sensor("told"), rig.sensor("untold")], iter(range(100, 900))

    def measure():
        step = next(steps)
        for publish in publishers:
            publish(point(100 * step, 1, 2, frame="cam"))
        rig.step(step)

    rig.until(lambda: rig.estimates["told"] and "tf under /robot1" in rig.log(), measure)
    assert place(rig.estimates["told"][0]) == pytest.approx([11, 2])


@needs("vision_msgs")
@needs("tf2_ros")
def test_init_drafts_a_live_camera_and_tries_it(rig):
    from vision_msgs.msg import Detection2D, Detection2DArray

    mount(rig, "/tf_static", "cam_optical", 1.0, 5.0)
    info = CameraInfo(
        width=640, height=480, k=[400.0, 0.0, 320.0, 0.0, 400.0, 240.0, 0.0, 0.0, 1.0]
    )
    info.header.frame_id = "cam_optical"
    rig.node.create_publisher(CameraInfo, "/cam/camera_info", LATCHED).publish(info)
    publisher, box = rig.node.create_publisher(Detection2DArray, "/cam/boxes", 10), Detection2D()
    box.bbox.size_x, box.bbox.size_y, box.bbox.center.position.y = 20.0, 60.0, 200.0
    box.bbox.center.position.x = 50.0

    def publish():
        box.bbox.center.position.x = min(box.bbox.center.position.x + 0.5, 600.0)
        message = Detection2DArray(header=info.header, detections=[box])
        message.header.stamp = rig.node.get_clock().now().to_msg()
        publisher.publish(message)

    network, text = rig.live_draft(2.5, publish)
    (camera,) = network.sensors.values()
    assert (camera.field_of_view.origin.tolist(), camera.camera.lens.fx) == ([1, 0, 5], 400)
    assert ("In a trial" in text, "TO DO" in text) == (True, False)


def test_init_proposes_the_fields_of_a_live_topic(rig):
    publisher = rig.node.create_publisher(Float32MultiArray, "/uwb/ranges", 10)
    network, _ = rig.live_draft(
        2.5, lambda: publisher.publish(Float32MultiArray(data=[1.5, 2.5, 3.5]))
    )
    paths = [sensor.fields["range"].path for sensor in network.sensors.values()]
    assert paths == ["data[0]", "data[1]", "data[2]"]
