"""A process's loop, its log, and the parts of rclpy that it may not count on."""

import sys

from rcl_interfaces.msg import Log
from support import PAIR, write

# It prints by how many objects the heap grows in 3000 turns of the loop.
IDLE = """
import gc, sys
from rdkf_ros.nodes import loop, plan, process, tolerances
loop.PATIENCE = 2e-4
with process.ros_session([]) as executor:
    host = plan.Process(network=sys.argv[1])
    turning = loop.Loop(executor, host.load(), [tolerances.ToleranceService(host, host.load())])
    for _ in range(2):
        gc.collect()
        before, turns = sys.getallocatedblocks(), iter(range(3000, -1, -1))
        turning.run(lambda: not next(turns))
    gc.collect()
    print(sys.getallocatedblocks() - before)
"""


def test_the_loop_keeps_nothing_on_the_system_clock(rig):
    assert rig.spawn(sys.executable, "-c", IDLE, write(rig.folder, PAIR)).wait(60) == 0
    assert int(rig.log().split()[-1]) < 300


def test_a_warning_about_a_process_is_not_in_one_nodes_name(rig):
    host, lines = rig.host(PAIR, "mast", roles=("tolerance_service",)), rig.listen(Log, "/rosout")
    name = f"rdkf_host_{host.pid}"
    rig.until(lambda: name in rig.node.get_node_names())

    def jump_back():
        rig.step(100)
        rig.step(50)

    rig.until(lambda: any("jumped back" in line.msg for line in lines), jump_back)
    assert {line.name for line in lines if "jumped back" in line.msg} == {name}
