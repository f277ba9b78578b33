"""Over real DDS, in two processes, the nodes decide and estimate as the offline core does."""

from functools import partial

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from rdkf_ros.msg import InfoPair
from rig import point, stamp
from sensor_msgs.msg import Range
from support import VECTORS, run, sense, vector_measurements, write

from rdkf_ros import load_network

STEPS = 25
ANCHORS = """\
period: 0.1
model: {type: constant_velocity, axes: xy, acceleration_noise: 0.5}
nodes:
  a: {sensor: {type: range, position: [0, 0], sigma: 0.05}, hears: [b]}
  b: {sensor: {type: range, position: [4, 0], sigma: 0.05}, hears: [a, c]}
  c: {sensor: {type: range, position: [1, 4], sigma: 0.05}, hears: [b]}
"""


@pytest.mark.parametrize(("case", "preset"), [("rdkf_local", "paper"), ("dkf", "default")])
def test_same_decisions_and_estimates(rig, case, preset):
    path = VECTORS / f"{case}.yaml"
    network = load_network(path).with_preset(preset)
    rows = [(10 + t, name, values) for t, name, values in vector_measurements() if t < STEPS / 10]
    expected = run(network, rows, rounds=True)
    assert 0.1 < expected.sent.mean() < 0.9

    rig.host(path, *network.names[::2], preset=preset)
    rig.host(path, *network.names[1::2], preset=preset)
    service = rig.host(path, roles=("tolerance_service",), preset=preset)
    pairs = {name: rig.listen(InfoPair, f"/{name}/info_pair") for name in network.names}
    listeners = {name: 1 + sum(name in node.hears for node in network.nodes) for name in pairs}
    rig.connect({node.name: (len(node.hears), listeners[node.name]) for node in network.nodes})
    sensors = {name: rig.sensor(name, PoseWithCovarianceStamped) for name in network.sensors}
    rig.until(
        lambda: all(
            "/clock" in r["message"] and "tolerance" not in r["message"]
            for r in rig.reports.values()
        )
    )
    rig.kill(service)  # Once they have their tolerances, the nodes never need it again.

    for k in range(STEPS):
        step, make = 100 + k, partial(point, 100 * (100 + k), kind=PoseWithCovarianceStamped)
        for _, name, values in (row for row in rows if round(10 * row[0]) == step):
            measured = dict(zip(network.sensors[name].axes, values, strict=True))
            sensors[name](make(**dict.fromkeys("xyz", np.nan) | measured))
        rig.step(step, lambda: rig.has_delivered(network))
        for place, name in enumerate(network.names):
            odometry = rig.estimate(name, step)
            vectors = odometry.twist.twist.linear, odometry.pose.pose.position
            mean = [getattr(vector, axis) for vector in vectors for axis in "xyz"]
            np.testing.assert_allclose(mean, expected.means[k, place], rtol=0, atol=1e-9)
            for block, part in ((odometry.twist, slice(3)), (odometry.pose, slice(3, 6))):
                wanted = expected.covariances[k, place, part, part]
                np.testing.assert_allclose(
                    block.covariance.reshape(6, 6)[:3, :3], wanted, atol=1e-9
                )

    rig.until(lambda: sum(map(len, pairs.values())) >= expected.sent.sum())
    for received, sent in zip(pairs.values(), expected.sent.T, strict=True):
        assert [pair.step - 100 for pair in received] == np.flatnonzero(sent).tolist()
        assert [pair.sequence for pair in received] == list(range(sent.sum()))
    assert all(len(estimates) == STEPS for estimates in rig.estimates.values())


def test_ranges_find_their_first_fix_as_in_a_replay(rig):
    network = load_network(write(rig.folder, ANCHORS))
    rows = sense(network, lambda t: (t + 2, 9), np.arange(100, 115) / 10)
    rows = [(t, name, np.float32(values).astype(float)) for t, name, values in rows]
    expected = run(network, rows, rounds=True)
    rig.host(ANCHORS, "a", "c")
    rig.host(ANCHORS, "b")
    rig.connect({node.name: (len(node.hears),) * 2 for node in network.nodes})
    sensors = {name: rig.sensor(name, Range) for name in network.names}
    for seconds, name, values in rows:
        message, step = Range(range=values.item(), max_range=100.0), round(10 * seconds)
        message.header.stamp = stamp(100 * step)
        sensors[name](message)
        if name == network.names[-1]:
            rig.step(step, lambda: rig.has_delivered(network))
    for place, name in enumerate(network.names):
        position = rig.estimate(name, 114).pose.pose.position
        assert [position.x, position.y] == pytest.approx(expected.means[-1, place, :2], abs=1e-6)
        assert [position.x, position.y] == pytest.approx([13.4, 9], abs=0.6)
