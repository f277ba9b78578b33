"""`rdkf init` on the live topics."""

import itertools
import sys

import pytest
from geometry_msgs.msg import PointStamped
from rig import point
from support import PAIR, write

from rdkf_ros import load_network

RDKF = sys.executable, "-m", "rdkf_ros"


def test_a_running_network_s_sensor_is_found_and_its_estimates_are_not(rig):
    rig.spawn(*RDKF, "run", write(rig.folder, PAIR), "--simulate")
    rig.until(lambda: "2 of 2 tracking" in rig.log())
    process, drafted = rig.start_init(4)
    assert process.wait(120) == 0
    network = load_network(drafted)
    assert [sensor.topic for sensor in network.sensors.values()] == ["/camera/measurement"]
    assert network.period == 0.1


@pytest.mark.parametrize(("seconds", "first_tick"), [(1, 20), (4, 48)])
def test_a_topic_that_is_discovered_late_is_heard_for_the_whole_duration(rig, seconds, first_tick):
    process, drafted = rig.start_init(seconds)
    rig.until(lambda: "listening" in rig.log())
    ticks, publishers = itertools.count(), []

    def publish():  # The topic appears after 2 s, as DDS may show one that was always there.
        if (tick := next(ticks)) == 20:
            publishers.append(rig.node.create_publisher(PointStamped, "/late", 10))
        if tick >= first_tick:
            publishers[0].publish(point(100 * tick, 0.1 * tick, 1))

    rig.node.create_timer(0.1, publish)
    rig.until(lambda: process.poll() is not None)
    assert process.returncode == 0, rig.log()
    network = load_network(drafted)
    assert [sensor.topic for sensor in network.sensors.values()] == ["/late"]
    assert network.period == 0.1
