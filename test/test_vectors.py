"""Expected values from an independent implementation."""

import os
import subprocess
import sys

import numpy as np
import pytest
from ruamel.yaml import YAML
from support import CASES, VECTORS, rdkf, read_rows, run, vector_measurements

from rdkf_ros import InfoPair, NodeFilter, load_network
from rdkf_ros.simulation.linear_network import global_model, normals_per_step, sample_paths

STATES = ("vx", "vy", "vz", "x", "y", "z")


def columns(rows, names):
    return np.array([[float(row[name]) for name in names] for row in rows])


def assert_as_expected(case, estimates):
    expected, rows = read_rows(VECTORS / f"{case}.expected.csv"), read_rows(estimates)
    assert list(rows[0]) == ["time", "node", "sent", *STATES]
    assert [(r["node"], r["sent"]) for r in rows] == [(r["node"], r["sent"]) for r in expected]
    names = ("time", *STATES)
    np.testing.assert_allclose(columns(rows, names), columns(expected, names), rtol=0, atol=1e-7)


@pytest.mark.parametrize("case", CASES)
def test_replay(case, tmp_path, capsys):
    network, measurements = VECTORS / f"{case}.yaml", VECTORS / "measurements.csv"
    assert rdkf(capsys, "replay", network, measurements, "--out", tmp_path)[0] == 0
    assert_as_expected(case, tmp_path / "estimates.csv")


@pytest.mark.parametrize("case", CASES)
def test_replay_with_numpy_alone(case, tmp_path):
    command = ["replay", VECTORS / f"{case}.yaml", VECTORS / "measurements.csv", "--out", tmp_path]
    environment = os.environ | {"RDKF_NUMBA": "0"}
    subprocess.run([sys.executable, "-m", "rdkf_ros", *command], env=environment, check=True)
    assert_as_expected(case, tmp_path / "estimates.csv")


@pytest.mark.parametrize("case", CASES)
def test_theta(case):
    result = run(load_network(VECTORS / f"{case}.yaml"), vector_measurements())
    expected = columns(read_rows(VECTORS / f"{case}.expected.csv"), ["theta"])
    np.testing.assert_allclose(result.risk.ravel(), expected.ravel(), rtol=0, atol=1e-7)


@pytest.mark.parametrize("case", CASES)
def test_separate_nodes_that_exchange_bytes(case):
    network, measurements = load_network(VECTORS / f"{case}.yaml"), vector_measurements()
    nodes, rows = {name: NodeFilter(network, name) for name in network.names}, []
    for now in sorted({time for time, _, _ in measurements}):
        for time, name, values in measurements:
            if time == now:
                nodes[name].add_measurement(time, values)
        sent = {name: node.begin_step(now) for name, node in nodes.items()}
        for name, node in nodes.items():
            for pair in filter(None, map(sent.get, node.hears)):
                node.add_pair(InfoPair.from_bytes(pair.to_bytes()))
            rows.append([sent[name] is not None, *node.finish_step().mean])
    expected = columns(read_rows(VECTORS / f"{case}.expected.csv"), ("sent", *STATES))
    np.testing.assert_allclose(rows, expected, rtol=0, atol=1e-7)


def test_local_tolerances(capsys):
    status, out, _ = rdkf(capsys, "tolerances", VECTORS / "rdkf.yaml")
    assert status == 0
    yaml = YAML(typ="safe")
    assert yaml.load(out) == pytest.approx(yaml.load(VECTORS / "tolerances.yaml"), abs=1e-9)


@pytest.mark.parametrize(("tolerance", "expected"), [(0.05, 6.18), (0.0, 8.20)])
def test_centralised_prediction_error_on_least_favorable_paths(tolerance, expected):
    network, random, runs = load_network(VECTORS / "rdkf.yaml"), np.random.default_rng(0), 40_000
    world, assumed = global_model(network, 0.05), global_model(network, tolerance)
    normals = (random.standard_normal((runs, normals_per_step(world))) for _ in range(102))
    paths = sample_paths(world, network.prior, world.distortions(np.eye(6), 101), normals)
    matrix = np.vstack([c for c, _ in world.sensors.values()])
    gains = np.vstack([np.linalg.solve(r, c) for c, r in world.sensors.values()])
    means = np.zeros((runs, 6))
    for stage, (states, values) in zip(assumed.stages(np.eye(6)), paths, strict=False):
        errors = ((states - means) ** 2).sum(axis=1)
        means += (values - means @ matrix.T) @ gains @ stage.corrected
        means = means @ network.model.transition.T
    assert errors.mean() == pytest.approx(expected, rel=0.02)  # About four standard errors.
