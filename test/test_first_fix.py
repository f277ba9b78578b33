"""Ranges and bearings find the target at any geometry, or say that they cannot."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support import anchor, camera, chain, ring, rms, run, run_apart, seconds, sense, tower

from rdkf_ros import NodeFilter
from rdkf_ros.network.network import Prior
from rdkf_ros.offline.replay.playback import play
from rdkf_ros.offline.replay.sensor_reports import SensorReports
from rdkf_ros.simulation.random_problems import random_problem

TIMES = seconds(0, 5)
FLAT = [(-5, -5), (5, -5), (5, 5), (-5, 5)]
RAISED = [(-5, -5, 0), (5, -5, 5), (5, 5, 0), (-5, 5, 5), (0, 0, 8)]


def walk(*start):
    return lambda t: np.add(start, t * np.array([0.5, 0.3, 0.1][: len(start)]))


@pytest.mark.parametrize(
    ("sensors", "start", "limit"),
    [
        ([anchor(*p) for p in FLAT], (4.8, 4.9), 0.2),
        ([anchor(*p) for p in FLAT], (-150, 120), 2.0),
        ([anchor(*p) for p in RAISED], (1, 2, 3), 0.25),
        ([anchor(*p) for p in RAISED], (60, -40, 30), 1.5),
        ([tower(*p) for p in FLAT[:2]], (1, 2), 0.1),
        ([tower(*p, yaw=k) for k, p in enumerate(FLAT)], (-60, -1), 2.0),
        ([tower(*p) for p in RAISED[:2]], (1, 2, 3), 0.1),
        ([tower(*p) for p in RAISED], (40, -30, 25), 2.0),
        ([anchor(0, 0), tower(0, 0)], (20, 10), 0.25),
        ([anchor(-5, 0), anchor(5, 0), camera("y")], (1, -6), 0.25),
        ([tower(0, -20), None, camera("y")], (3, 4), 0.25),
    ],
    ids=[
        *(
            f"{k} {d} {r}"
            for k in ("range", "bearing")
            for d in ("2D", "3D")
            for r in ("near", "far")
        ),
        *("range and bearing apart", "ranges and one axis", "bearing and one axis"),
    ],
)
def test_a_fix_within_two_seconds(sensors, start, limit):
    network, path = ring(*sensors, axes="xyz"[: len(start)]), walk(*start)
    result = run(network, sense(network, path, TIMES), path)
    assert not result.lost[20:].any()
    assert rms(result.errors[20:]) < limit
    assert result.warnings == []


def test_a_fix_from_sensors_that_are_several_hops_apart():
    network, path = chain(tower(-9, 0), None, None, None, tower(9, 0)), walk(1, 8)
    assert rms(run(network, sense(network, path, TIMES), path).errors[20:]) < 0.2


@pytest.mark.parametrize("seed", range(2))
def test_a_fix_among_wild_bearings(seed):
    network, path = ring(*(tower(*p) for p in FLAT)), walk(0, 1)
    random = np.random.default_rng(seed)
    rows = [
        (t, n, random.uniform(-3, 3, 1) if random.random() < 0.2 else v)
        for t, n, v in sense(network, path, TIMES, seed)
    ]
    assert rms(run(network, rows, path).errors[25:]) < 0.15


def test_anchors_that_move():
    network, random = ring(*[replace(anchor(0, 0), position=None)] * 3), np.random.default_rng(0)
    nodes, path = [NodeFilter(network, name) for name in network.names], walk(1, 2)
    errors = []
    for time in TIMES:
        for k, node in enumerate(nodes):
            place = 8 * np.array([np.cos(2 * k + time / 2), np.sin(2 * k + time / 2)])
            distance = np.linalg.norm(path(time) - place) + random.normal(0, 0.1)
            node.add_measurement(time, distance, sensor_position=place)
        for pair in list(filter(None, [node.begin_step(time) for node in nodes])):
            for node in nodes:
                if pair.sender in node.hears:
                    node.add_pair(pair)
        errors.append([e.mean[:2] - path(time) for node in nodes if (e := node.finish_step())])
    assert rms(np.linalg.norm(errors[10:], axis=2)) < 0.25


@pytest.mark.parametrize(
    ("places", "start"),
    [([(-5, 0), (0, 0), (5, 0)], (1, 6)), ([(*p, 0) for p in FLAT], (1, 0, 6))],
    ids=["line", "plane"],
)
def test_a_mirror_image_is_warned_of(places, start):
    network, path = ring(*(anchor(*p) for p in places), axes="xyz"[: len(start)]), walk(*start)
    result = run(network, sense(network, path, TIMES))
    (warning,) = result.warnings
    assert "the geometry cannot decide" in warning
    assert 11 < float(re.search(r"([\d.]+) m from", warning)[1]) < 15
    assert np.ptp(result.positions[-1], axis=0).max() < 0.5  # All nodes take the same side.
    np.testing.assert_allclose(np.abs(result.positions[-1, 0]), path(TIMES[-1]), atol=0.4)


@pytest.mark.parametrize("side", [1, -1])
def test_a_prior_settles_a_mirror_image(side):
    prior = Prior(np.array([0.0, 5.0 * side, 0, 0]), np.eye(4))
    network, path = replace(ring(anchor(-5, 0), anchor(5, 0)), prior=prior), walk(1, 6 * side)
    result = run(network, sense(network, path, TIMES), path)
    assert rms(result.errors[10:]) < 0.25
    assert result.warnings == []


def test_an_anchor_off_the_line_ends_the_doubt():
    network, path = ring(anchor(-5, 0), anchor(5, 0), anchor(0, 9)), walk(1, -8)
    rows = [row for row in sense(network, path, seconds(0, 10)) if row[1] != "n2" or row[0] >= 3]
    result = run_apart(network, rows, path)
    assert result.errors[60:].max() < 0.5
    assert [node.warnings() for node in result.nodes.values()] == [[]] * 3


def test_one_bearing_alone_says_that_it_cannot_locate():
    network = ring(tower(0, 0), tower(9, 0))
    result = run(network, sense(network, walk(3, 5), TIMES, only={"n0"}))
    assert np.isnan(result.means).all()
    (warning,) = result.warnings
    assert "alone they do not locate the target" in warning


def test_a_target_too_far_for_its_cameras_is_tracked_with_a_warning():
    problem, reports = random_problem(86), SensorReports()
    assert (problem.kind, problem.fault, round(problem.distance)) == ("bearing", None, 12)
    frames = list(play(problem.network, problem.rows[:300], reports=reports))
    assert not any(frame.lost.any() for frame in frames[10:])
    assert any("the geometry hardly decides" in warning for warning in reports.warnings())
