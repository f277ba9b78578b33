"""The core against other people's libraries."""

from dataclasses import replace

import numpy as np
from filterpy.kalman import KalmanFilter
from stonesoup.mixturereducer.gaussianmixture import CovarianceIntersection
from stonesoup.types.state import GaussianState
from support import camera, ring, run, sense

from rdkf_ros import NodeFilter
from rdkf_ros.network.network import Prior

PRIOR = Prior(np.array([1.0, -2.0, 0.5, 0.0]), np.diag([4.0, 3.0, 2.0, 1.0]))


def test_one_node_at_zero_tolerance_is_filterpy():
    network = replace(ring(camera(), preset="paper", tolerance=0.0), prior=PRIOR)
    rows = sense(network, lambda t: (np.sin(t), t), np.arange(100) / 10)
    result, kalman = run(network, rows), KalmanFilter(4, 2)
    kalman.x, kalman.P = PRIOR.mean.copy(), PRIOR.covariance.copy()
    kalman.F, kalman.Q = network.model.transition, network.model.noise
    kalman.H, kalman.R = np.eye(2, 4), 0.01 * np.eye(2)
    for step, (_, _, values) in enumerate(rows):
        kalman.update(values)
        np.testing.assert_allclose(result.means[step, 0], kalman.x, atol=1e-10)
        np.testing.assert_allclose(result.covariances[step, 0], kalman.P, atol=1e-10)
        kalman.predict()


def test_fusion_is_stone_soups_covariance_intersection():
    sensors = camera("x", 0.3), camera("y", 0.5), camera("xy", 1.0)
    network = replace(ring(*sensors, preset="paper", alpha=0.0), prior=PRIOR)
    nodes = [NodeFilter(network, name) for name in network.names]
    for step in range(5):
        for time, name, values in sense(network, lambda t: (t, -t), [step / 10], seed=step):
            nodes[network.indices[name]].add_measurement(time, values)
        pairs = [node.begin_step(step / 10) for node in nodes]
        states = [
            GaussianState(np.linalg.solve(p.omega, p.q), np.linalg.inv(p.omega)) for p in pairs
        ]
        expected = CovarianceIntersection.merge_components(*states)
        for node in nodes:
            for pair in pairs:
                if pair.sender != node.name:
                    node.add_pair(pair)
            estimate = node.finish_step()
            np.testing.assert_allclose(estimate.mean, np.ravel(expected.state_vector), atol=1e-10)
            np.testing.assert_allclose(estimate.covariance, expected.covar, atol=1e-10)
