"""Bad pairs, lost pairs and restarts, over real DDS."""

from array import array

import numpy as np
import pytest
from geometry_msgs.msg import PointStamped
from rclpy.serialization import deserialize_message
from rdkf_ros.msg import InfoPair
from rig import point
from support import PAIR, write

from rdkf_ros import NodeFilter, load_network
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.node.info_pair import LONG_AGO
from rdkf_ros.ros.serialisation.pair_messages import write_info_pair


@pytest.fixture
def camera(rig):
    """Runs the mast. Gives the camera's bare pairs for steps 100 on, and a way to send them."""
    text = PAIR + "filter: {alpha: 0}"
    rig.host(text, "mast")
    publisher = rig.node.create_publisher(InfoPair, "/camera/info_pair", 100)
    rig.connect({"mast": (1, 0)})
    rig.until(publisher.get_subscription_count)
    node, messages = NodeFilter(load_network(write(rig.folder, text, "own.yaml")), "camera"), []
    for step in range(100, 130):
        node.add_measurement(step / 10, [1 + 1e-3 * np.sin(step), 2.0])
        data = write_info_pair(node.begin_step(step / 10), step * 10**8, "map")
        messages.append(deserialize_message(data, InfoPair))
        node.finish_step()

    def send(*batch):
        expected = rig.count("mast", "neighbour camera: received") + len(batch)
        for message in batch:
            publisher.publish(message)
        rig.until(lambda: rig.count("mast", "neighbour camera: received") == expected)

    return messages, send


def test_a_message_s_defaults_claim_no_restart_and_no_confirmation():
    assert InfoPair().restart_step == InfoPair.NEVER_RESTARTED == NEVER
    assert set(InfoPair().unconfirmed) == {InfoPair.NEVER_CONFIRMED} == {LONG_AGO}


def test_bad_pairs_are_refused_counted_and_named(rig, camera):
    messages, send = camera
    faults = [
        ("not_finite", "q", array("d", [np.nan] * 4)),
        ("wrong_size", "omega", array("d", [1.0] * 7)),
        ("wrong_size", "q", array("d")),
        ("not_positive_definite", "omega", array("d", [1.0] * 10)),
        ("clock", "step", 2**63 - 1),
        ("other_model", "model_id", 12345),
    ]
    for message, (_, field, value) in zip(messages[1:], faults, strict=False):
        message.step = 100
        setattr(message, field, value)
    send(*messages[len(faults) :: -1])
    rig.step(100)
    assert rig.estimate("mast", 100).pose.pose.position.y == pytest.approx(2)
    reasons = [reason for reason, _, _ in faults]
    assert all(rig.count("mast", f"refused: pair_{r}") == reasons.count(r) for r in reasons)
    assert rig.has_said("mast", "the pair of 'camera'")
    assert "the pair of 'camera' for step 100 is from another model" in rig.log()


def test_lost_late_and_repeated_pairs_and_a_clock_two_seconds_ahead(rig, camera):
    messages, send = camera
    for k, arrivals in enumerate([[0, 0], [], [2], [1], [], [], [5]]):
        send(*(messages[place] for place in arrivals))
        rig.step(100 + k)
    keys = (
        "neighbour camera: lost",
        "late pairs",
        "refused: pair_duplicate",
        "refused: pair_overtaken",
    )
    assert [rig.count("mast", key) for key in keys] == [2, 1, 1, 1]
    assert (rig.reports["mast"]["level"], rig.value("mast", "neighbour camera: age (s)")) == (
        0,
        "0.1",
    )
    send(messages[27])
    rig.step(107)
    assert rig.has_said("mast", "2.00 s ahead of this node's clock")
    assert float(rig.value("mast", "clock offset (s)")) == pytest.approx(2, abs=0.1)


def test_a_killed_neighbour_leaves_and_rejoins(rig):
    text = PAIR + "filter: {heartbeat: 0.3}"
    rig.host(text, "mast")
    rig.step(99)
    publisher = rig.node.create_publisher(PointStamped, "/camera/measurement", 10)

    def run_camera(steps, x):
        process = rig.host(text, "camera")
        # Repeated, since the killed process's subscription still counts as a match.
        rig.until(
            lambda: rig.count("camera", "measurements received"),
            lambda: publisher.publish(point(100 * steps[0], x, 2)),
        )
        rig.until(
            lambda: rig.count("camera", "listeners") and rig.count("mast", "estimate listeners")
        )
        for step in steps:
            publisher.publish(point(100 * step, x, 2))
            rig.step(step)
            if step > steps[0] + 2 and rig.value("mast", "message") == "tracking":
                position = rig.estimate("mast", step).pose.pose.position
                if abs(position.x - x) < 0.1:
                    return process, step
        raise AssertionError(rig.reports)

    process, step = run_camera(range(100, 400), 1.0)
    rig.kill(process)
    rig.step(step + 15)
    assert "neighbour camera is not heard" in rig.value("mast", "message")
    rig.step(step + 60)
    rig.step(step + 105)
    assert rig.value("mast", "track") == "lost"
    run_camera(range(step + 106, step + 400), 30.0)
    assert rig.count("mast", "neighbour camera: lost") == 0
