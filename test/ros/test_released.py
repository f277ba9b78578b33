"""What was written against an earlier release, and nodes that still run it."""

import sys

import pytest
from rdkf_ros.msg import InfoPair, Packet, TrackPairs
from rig import point
from support import PAIR, ROOT


@pytest.mark.parametrize("release", sorted(p.name for p in (ROOT / "test" / "released").iterdir()))
def test_a_released_program_runs_and_its_stored_pairs_open(rig, release):
    program = ROOT / "test" / "released" / release / "program.py"
    assert rig.spawn(sys.executable, program).wait(120) == 0, rig.log()
    assert "the released program runs, and its stored" in rig.log()


def test_bare_pairs_are_heard_only_while_there_is_nothing_better(rig):
    """The rig bridges only `info_pair`, so the camera is to the mast what a released node is."""
    text = PAIR + "filter: {alpha: 0}"
    rig.host(text, "camera", namespace="far")
    rig.host(text, "mast")
    bridges = {}
    for source, sink in (("/far/camera", "/camera"), ("/mast", "/far/mast")):
        bridges[sink] = bridge = rig.node.create_publisher(InfoPair, f"{sink}/info_pair", 16)
        rig.node.create_subscription(InfoPair, f"{source}/info_pair", bridge.publish, 16)
    rig.connect({"far/camera": (1, 1), "mast": (1, 1)})
    rig.until(lambda: all(bridge.get_subscription_count() for bridge in bridges.values()))
    publish = rig.sensor("far/camera")
    for step in range(100, 112):
        publish(point(100 * step, step / 10, 2))
        rig.step(step, lambda k=step: rig.count("mast", "neighbour camera: received") > k - 100)
    odometry = rig.estimate("mast", 111)
    assert odometry.pose.pose.position.x == pytest.approx(11.1, abs=0.05)
    assert odometry.twist.twist.linear.x == pytest.approx(1, abs=0.1)
    assert rig.count("far/camera", "neighbour mast: received") > 0
    assert not [key for report in rig.reports.values() for key in report if "refused" in key]

    upgraded = rig.node.create_publisher(TrackPairs, "/camera/track_pairs", 16)
    rig.until(lambda: not bridges["/camera"].get_subscription_count())
    rig.until(upgraded.get_subscription_count)
    assert rig.count("mast", "neighbours connected") == 1
    rig.until(
        lambda: rig.count("mast", "refused: pair_unreadable"),
        lambda: upgraded.publish(TrackPairs()),
    )
    rig.node.create_publisher(Packet, "/camera/packets", 16)
    rig.until(lambda: not upgraded.get_subscription_count())


def test_each_topic_costs_the_radio_only_while_it_is_heard(rig):
    rig.host(PAIR, "camera", "mast")
    rig.connect({"camera": (1, 1), "mast": (1, 1)})
    rig.until(lambda: rig.node.count_subscribers("/camera/packets"))
    assert not rig.node.count_subscribers("/camera/track_pairs")
    assert (rig.count("camera", "listeners"), rig.node.count_subscribers("/camera/info_pair")) == (
        1,
        0,
    )
    bare, whole = (
        rig.listen(InfoPair, "/camera/info_pair"),
        rig.listen(TrackPairs, "/camera/track_pairs"),
    )
    rig.connect({"camera": (1, 3)})
    rig.sensor("camera")(point(10_000, 1, 2))
    rig.step(100)
    rig.until(lambda: bare and whole)
    assert whole[0].pairs[0] == bare[0]
    assert (bare[0].sender, bare[0].header.frame_id, bare[0].header.stamp.sec) == (
        "camera",
        "map",
        10,
    )
