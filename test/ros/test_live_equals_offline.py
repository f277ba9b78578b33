"""Over real DDS, in two processes, the nodes decide and estimate as the offline core does."""

from functools import partial

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from rdkf_ros.msg import InfoPair
from rig import point
from support import VECTORS, run, vector_measurements

from rdkf_ros import load_network

STEPS = 25


@pytest.mark.parametrize(("case", "preset"), [("rdkf_local", "paper"), ("dkf", "default")])
def test_same_decisions_and_estimates(rig, case, preset):
    path = VECTORS / f"{case}.yaml"
    network = load_network(path).with_preset(preset)
    rows = [(10 + t, name, values) for t, name, values in vector_measurements() if t < STEPS / 10]
    expected = run(network, rows)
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

    def all_pairs_arrived():
        return all(
            rig.count(node.name, f"neighbour {sender}: received") == rig.count(sender, "pairs sent")
            for node in network.nodes
            for sender in node.hears
        )

    for k in range(STEPS):
        step, make = 100 + k, partial(point, 100 * (100 + k), kind=PoseWithCovarianceStamped)
        for _, name, values in (row for row in rows if round(10 * row[0]) == step):
            measured = dict(zip(network.sensors[name].axes, values, strict=True))
            sensors[name](make(**dict.fromkeys("xyz", np.nan) | measured))
        rig.step(step, all_pairs_arrived)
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
