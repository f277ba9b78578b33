"""A process's loop, its log, and the parts of rclpy that it may not count on."""

import os
import sys

from rcl_interfaces.msg import Log
from rig import ROUNDING, point
from support import PAIR, write

from rdkf_ros.ros.starting.plan import Process

# It prints by how many objects the heap grows in 600 turns of the loop, with a message in each.
TURNS = """
import gc, sys
from rdkf_ros.ros.hosting import loop
from rdkf_ros.ros.starting import plan
from rdkf_ros.ros.hosting import process
from rdkf_ros.ros.filter import tolerances
from std_msgs.msg import Empty
loop.PATIENCE = 1e-3
def objects():
    sys._clear_type_cache()  # It holds up to 4096 names.
    gc.collect()
    return sys.getallocatedblocks()
with process.ros_session([]) as executor:
    host = plan.Process(network=sys.argv[1])
    node = tolerances.ToleranceService(host, host.load())
    node.create_subscription(Empty, "nudge", lambda _: None, 1)
    nudge = node.create_publisher(Empty, "nudge", 1).publish
    turning = loop.Loop(executor, host.load(), [node])
    for _ in range(2):
        before, turns = objects(), iter(range(600, -1, -1))
        turning.run(lambda: nudge(Empty()) or not next(turns))
    print(objects() - before)
"""
WITHOUT_WHAT_HUMBLE_LACKS = """
import sys, rclpy.subscription
from rdkf_ros.ros.hosting.host import main
del rclpy.subscription.Subscription.get_publisher_count
sys.modules["rclpy.experimental"] = None
sys.exit(main("host"))
"""


def test_the_loop_keeps_nothing_on_the_system_clock(rig):
    assert rig.spawn(sys.executable, "-c", TURNS, write(rig.folder, PAIR)).wait(60) == 0
    assert int(rig.log().split()[-1]) < 100


def test_a_warning_about_a_process_is_not_in_one_nodes_name(rig):
    host, lines = rig.host(PAIR, "mast", roles=("tolerance_service",)), rig.listen(Log, "/rosout")
    name = f"rdkf_host_{host.pid}"
    rig.until(lambda: name in rig.node.get_node_names())

    def jump_back():
        rig.step(100)
        rig.step(50)

    rig.until(lambda: any("jumped back" in line.msg for line in lines), jump_back)
    assert {line.name for line in lines if "jumped back" in line.msg} == {name}


def test_nodes_track_without_what_humble_lacks(rig):
    plan = Process(network=write(rig.folder, PAIR), nodes=("camera", "mast"), parent=os.getpid())
    ros = "--ros-args", "-p", "use_sim_time:=true", "-p", "diagnostics_period:=0.02"
    host = rig.spawn(sys.executable, "-c", WITHOUT_WHAT_HUMBLE_LACKS, *plan.arguments(), *ros)
    rig.watch(host, *plan.nodes)
    rig.connect({"camera": (1, 1), "mast": (1, 1)})
    rig.sensor("camera")(point(10_000, 1, 2))
    rig.step(100, lambda: rig.count("mast", "neighbour camera: received"))
    assert abs(rig.estimate("mast", 100).pose.pose.position.y - 2) < ROUNDING
