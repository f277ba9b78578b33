"""`rdkf init` on the live topics."""

import itertools

import pytest
from geometry_msgs.msg import PointStamped
from rig import RDKF, point
from support import PAIR, write


def test_a_running_network_s_sensor_is_found_and_its_estimates_are_not(rig):
    rig.spawn(*RDKF, "run", write(rig.folder, PAIR), "--simulate")
    rig.until(lambda: "2 of 2 tracking" in rig.log())
    network, _ = rig.live_draft(4)
    assert [sensor.topic for sensor in network.sensors.values()] == ["/camera/measurement"]
    assert network.period == 0.1


@pytest.mark.parametrize(("seconds", "first_tick"), [(1, 20), (4, 48)])
def test_a_topic_that_is_discovered_late_is_heard_for_the_whole_duration(rig, seconds, first_tick):
    ticks, publishers = itertools.count(), []

    def publish():  # The topic appears after 2 s, as DDS may show one that was always there.
        if "listening" not in rig.log():
            return
        if (tick := next(ticks)) == 20:
            publishers.append(rig.node.create_publisher(PointStamped, "/late", 10))
        if tick >= first_tick:
            publishers[0].publish(point(100 * tick, 0.1 * tick, 1))

    network, _ = rig.live_draft(seconds, publish, every=0.1)
    assert [sensor.topic for sensor in network.sensors.values()] == ["/late"]
    assert network.period == 0.1
