"""What the paper proves, and what the default filter keeps of it."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from support import camera, ring, run, sense

from rdkf_ros.config.assumptions import structural_faults
from rdkf_ros.filtering import steps
from rdkf_ros.filtering.settings import PAPER
from rdkf_ros.network.network import Prior
from rdkf_ros.simulation.linear_network import global_model, local_tolerances
from rdkf_ros.simulation.paper_network import random_network


@given(st.integers(0, 2**32), st.floats(0.01, 20), st.floats(0.01, 3), st.floats(0.01, 3))
def test_silence_implies_the_divergence_bound(seed, alpha, beta, delta):
    random, count, size = np.random.default_rng(seed), 200, 4
    roots = random.standard_normal((count, size, size)) + 3 * np.eye(size)
    own = roots @ roots.transpose(0, 2, 1)
    # Ratios and distances on both sides of the trigger's limits.
    ratios = np.exp(random.uniform(-1.2 * np.log1p(beta), 1.2 * np.log1p(delta), (count, 1, size)))
    assumed = (roots * ratios) @ roots.transpose(0, 2, 1)
    white = random.standard_normal((count, size, 1)) * np.sqrt(alpha / size)
    offsets = np.linalg.solve(roots.transpose(0, 2, 1), white)[..., 0]
    settings = replace(PAPER, alpha=alpha, beta=beta, delta=delta)
    silent = steps.is_predictable(offsets, own, np.zeros((count, size)), assumed, settings)
    assume(0 < silent.sum() < count)
    bound = 0.5 * (alpha + beta * size + size * np.log1p(delta))
    for offset, omega, psi in zip(offsets[silent], own[silent], assumed[silent], strict=True):
        spread = steps.divergence(np.linalg.inv(psi), np.linalg.inv(omega))
        assert spread + 0.5 * offset @ omega @ offset <= bound
        assert np.linalg.eigvalsh(omega - psi / (1 + delta))[0] > -1e-9


@pytest.mark.parametrize("preset", ["paper", "default"])
def test_no_node_claims_more_than_a_central_filter_knows(preset):
    network = ring(camera("x"), None, camera("y"), camera(), None, preset=preset, tolerance=0.0)
    network = replace(network.with_filter(learn=False), prior=Prior(np.zeros(4), np.eye(4)))
    result = run(network, sense(network, lambda t: (np.sin(t), 0.1 * t), np.arange(200) / 10))
    central = global_model(network, 0.0).stages(np.eye(4))
    for stage, covariances in zip(central, result.covariances, strict=False):
        assert np.linalg.eigvalsh(covariances - stage.corrected).min() > -1e-12


def test_one_measurement_that_circles_a_loop_never_grows():
    network = ring(camera(), None, None, None, noise=1e-6, tolerance=0.0, heartbeat=0.1)
    result = run(network, [(0.0, "n0", [1.0, 2.0]), (10.0, "n0", [1.0, 2.0])])
    assert result.covariances[:-1, :, 0, 0].min() >= 0.1**2 * (1 - 1e-6)


def test_the_whole_least_favorable_density_diverges_by_b():
    system = global_model(random_network(3, 10, 5), 0.05)
    matrices, noises = zip(*system.sensors.values(), strict=True)
    assert system.divergence_for(np.vstack(matrices), block_diag(*noises)) == pytest.approx(0.05)


def test_local_tolerances_of_the_papers_network():
    network = random_network(1).with_preset("paper")
    tolerances = local_tolerances(network)
    assert all(0.023 < tolerances[name] < 0.031 for name in network.sensors)
    assert tolerances["relay1"] == 0.05


@given(st.integers(0, 2**32), st.integers(2, 60))
def test_random_networks_are_connected_and_observable(seed, count):
    network = random_network(seed, count, 2)
    assert structural_faults(network) == []
    assert sum(len(node.hears) for node in network.nodes) == min(4, count - 1) * count
