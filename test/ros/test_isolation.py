"""The demo's settings keep its nodes from another host. Both hosts are network namespaces."""

import os
import re
import shutil
import sys

import pytest
from support import ROOT

sys.path.append(str(ROOT / "benchmarks"))
from namespaces import BASE, SUBNET, Hosts

pytestmark = pytest.mark.skipif(
    not os.environ.get("CI") and not (os.geteuid() == 0 and shutil.which("ip")),
    reason="network namespaces need root and iproute2",
)
ROBOT, LAPTOP = f"{SUBNET}.1", f"{SUBNET}.2"
# It prints the nodes that it knows, whenever they change.
NODE = """
import sys, time, rclpy
from rdkf_ros.bootstrap.isolation import stay_on_this_machine
if sys.argv[1] == "demo":
    stay_on_this_machine()
rclpy.init(args=[])
node, known = rclpy.create_node(sys.argv[1]), None
while True:
    if known != (known := sorted(node.get_node_names())):
        print(sys.argv[1], "knows", *known, end=".\\n", flush=True)
    time.sleep(0.02)
"""


@pytest.mark.parametrize(
    ("laptop", "robot"),
    [([f"ROS_STATIC_PEERS={ROBOT}"], []), ([], [f"ROS_STATIC_PEERS={LAPTOP}"])],
    ids=["the laptop names the robot", "the robot names the laptop"],
)
def test_the_demo_is_not_seen_where_other_nodes_are(rig, laptop, robot):
    with Hosts(f"rdkf{os.getpid()}", ["laptop"]).created() as hosts:

        def start(host, name, settings):
            plain = "env", "-u", "FASTRTPS_DEFAULT_PROFILES_FILE", *settings
            process = rig.spawn(*hosts.command(host), *plain, sys.executable, "-c", NODE, name)
            rig.until(lambda: f"{name} knows" in rig.log())
            return process

        # The demo has a head start on the node that shows that the route is open.
        processes = [start("laptop", "demo", laptop), start(BASE, "robot", robot)]
        processes.append(start("laptop", "other", laptop))
        try:
            rig.until(lambda: re.search("robot knows .*other", rig.log()))
            rig.until(lambda: "other knows demo other robot." in rig.log())
        finally:
            for process in processes:
                rig.kill(process)
    lines = rig.log().splitlines()
    assert not [line for line in lines if line.startswith("robot knows") and "demo" in line]
    assert not [line for line in lines if line.startswith("demo knows") and "robot" in line]
