"""Sensors that cannot locate the target alone, and late measurements."""

from dataclasses import replace

import numpy as np
import pytest
from support import anchor, camera, ring, rms, run, sense

from rdkf_ros import NodeFilter
from rdkf_ros.sensors.sensor import Sensor

TIMES = np.arange(200) / 10
BRIEF = TIMES[:80]
SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]], float)


def circle(centre, radius):
    return lambda t: np.add(centre, radius * np.array([np.cos(0.3 * t), np.sin(0.3 * t)]))


@pytest.mark.parametrize("size", [4.0, 60.0])
@pytest.mark.parametrize("centre", [(0, 0), (0.6, -0.6), (1.6, 0.3)], ids=["in", "corner", "out"])
@pytest.mark.parametrize("preset", ["default", "paper"])
def test_anchors_locate_the_target_together(size, centre, preset):
    network = ring(*(anchor(*corner) for corner in size * SQUARE), preset=preset)
    path = circle(size * np.array(centre), 1.0)
    assert rms(run(network, sense(network, path, BRIEF), path).errors[30:]) < 0.25


@pytest.mark.parametrize("size", [4.0, 40.0])
def test_anchors_whose_places_come_with_each_measurement(size):
    placed, path = ring(*(anchor(*corner) for corner in size * SQUARE)), circle((size / 3, 0), 1.0)
    network = ring(*(replace(sensor, position=None) for sensor in placed.sensors.values()))
    places = {name: sensor.position for name, sensor in placed.sensors.items()}
    assert rms(run(network, sense(placed, path, BRIEF), path, places).errors[30:]) < 0.25


def test_anchors_in_three_dimensions():
    places = [(-5, -5, 0), (5, -5, 4), (5, 5, 0), (-5, 5, 4), (0, 0, 6)]
    network = ring(*(anchor(*place) for place in places), axes="xyz")
    path = lambda t: (*circle((1, 0), 2.0)(t), 1.5)  # noqa: E731
    assert rms(run(network, sense(network, path, TIMES), path).errors[30:]) < 0.3


def test_anchors_that_say_little_of_the_height():
    places = [(10, 10, 3), (-10, 10, 0.3), (-10, -10, 3), (10, -10, 0.3), (0, 10, 3), (0, -10, 0.3)]
    network, around = ring(*(anchor(*place) for place in places), axes="xyz"), circle((0, 0), 3.0)
    path = lambda t: (*around(t), 1.2)  # noqa: E731
    assert rms(run(network, sense(network, path, TIMES), path).errors[50:]) < 0.3


def test_an_anchor_out_of_sight_is_refused_and_does_not_restart_the_track():
    network, path = ring(*(anchor(*corner) for corner in 10 * SQUARE)), circle((0, 0), 3.0)
    rows = [(t, n, v + 3 * (n == "n0" and 10 <= t < 15)) for t, n, v in sense(network, path, TIMES)]
    result = run(network, rows, path)
    assert result.refused["outlier"] >= 50
    assert result.errors[30:].max() < 0.5


@pytest.mark.parametrize("fault", [lambda v: v + 5, lambda v: 0 * v], ids=["blocked", "zero"])
def test_one_faulty_anchor_does_not_move_the_track_in_half_a_minute(fault):
    network, path = ring(*(anchor(*corner) for corner in 5 * SQUARE)), circle((0, 0), 3.0)
    rows = sense(network, path, np.arange(400) / 10)
    rows = [(t, n, fault(v) if n == "n0" and 5 <= t < 35 else v) for t, n, v in rows]
    assert run(network, rows, path).errors[30:].max() < 0.5


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("share", "seconds"), [(0.1, 3), (0.3, 10)])
def test_wild_ranges_from_the_very_start_are_refused(seed, share, seconds):
    network, path = ring(*(anchor(*corner) for corner in 5 * SQUARE)), circle((0, 0), 3.0)
    random = np.random.default_rng(seed)
    rows = [
        (t, n, random.uniform(20, 60, 1) if random.random() < share else v)
        for t, n, v in sense(network, path, TIMES[: 10 * seconds + 50], seed)
    ]
    assert rms(run(network, rows, path).errors[10 * seconds :]) < 0.2


def test_ranges_of_a_target_that_turns_harder_than_its_model_are_used():
    network = ring(*(anchor(*corner) for corner in 30 * SQUARE))
    path = lambda t: circle((0, 0), 20.0)(2.5 * t)  # noqa: E731
    assert rms(run(network, sense(network, path, np.arange(120) / 2), path).errors[50:]) < 3


def test_a_wild_range_from_a_slow_anchor_is_refused():
    network, path = ring(*(anchor(*corner) for corner in 5 * SQUARE)), circle((0, 0), 3.0)
    rows = sense(network, path, np.arange(40.0))
    result = run(network, [(t, n, v + 50 * (n == "n0" and t == 30)) for t, n, v in rows], path)
    assert result.refused["outlier"] == 1
    assert result.errors[100:].max() < 3


def test_anchors_that_return_free_the_track_from_a_mirror_image():
    network = ring(*(anchor(*corner) for corner in 5 * SQUARE))
    path = lambda t: (0.0, abs(6 - t / 2) - 5)  # noqa: E731  It turns back between n0 and n1.
    rows = sense(network, path, np.arange(450) / 10, seed=1)
    result = run(network, [r for r in rows if r[1] in ("n0", "n1") or not 8 < r[0] < 22], path)
    assert result.errors[210].min() > 3
    assert result.errors[400:].max() < 0.5


@pytest.mark.parametrize("seed", range(3))
def test_the_gate_does_not_hold_three_anchors_to_a_mirror_image(seed):
    network = ring(anchor(10, 10), anchor(-10, 10), anchor(-10, -10), None, None, None)
    path = circle((-30, 30), 3.0)
    assert rms(run(network, sense(network, path, TIMES, seed), path).errors[100:]) < 0.5


def test_a_bearing_from_afar_is_no_outlier():
    sensor = Sensor(
        "range_bearing", "xy", np.diag([0.05, 0.02]) ** 2, np.array([-300.0, 0, 0]), 0.0
    )
    values = np.random.default_rng(0).normal([300.0, 0.0], [0.05, 0.02], (len(TIMES), 2))
    result = run(ring(sensor, None), [(t, "n0", v) for t, v in zip(TIMES, values, strict=True)])
    assert result.refused["outlier"] <= 3
    assert not result.lost.any()


def test_one_anchor_alone_does_not_claim_to_know():
    network = ring(*(anchor(*corner) for corner in 4 * SQUARE))
    result = run(network, sense(network, circle((0, 0), 2.0), TIMES, only={"n0"}))
    assert np.linalg.eigvalsh(result.covariances[:, :, :2, :2])[..., 1].min() > 1.0


@pytest.mark.parametrize("gap", [0, 60])
def test_anchors_find_a_target_that_reappears_elsewhere(gap):
    def path(t):
        return (-2.0, -2.0) if t < 10 else (3.0, 2.0)

    network = ring(*(anchor(*corner) for corner in 4 * SQUARE))
    result = run(network, sense(network, path, TIMES + gap * (TIMES >= 10)), path)
    assert result.errors[result.times >= 11 + gap + 0.5 * (not gap)].max() < 0.5


@pytest.mark.parametrize("is_fixed", [True, False])
def test_range_and_bearing(is_fixed):
    sensor = Sensor("range_bearing", "xy", np.diag([0.1, 0.01]) ** 2)
    fixed = replace(sensor, position=np.array([1.0, 2.0, 0.0]), yaw=np.pi / 2)
    node = NodeFilter(ring(fixed if is_fixed else sensor), "n0")
    pose = ((9, 9), 1.0) if is_fixed else ((1, 2), np.pi / 2)  # The file's pose wins.
    node.add_measurement(0.0, [30.0, np.pi / 2], sensor_position=pose[0], sensor_yaw=pose[1])
    node.begin_step(0.0)
    estimate = node.finish_step()
    np.testing.assert_allclose(estimate.mean[:2], [-29.0, 2.0], atol=1e-9)
    along = 0.1**2 + 2 * (30 * 0.01**2) ** 2  # With the bend of the bearing's arc.
    np.testing.assert_allclose(estimate.covariance[:2, :2], np.diag([along, 0.3**2]), atol=1e-5)


@pytest.mark.parametrize("age", [0.15, 0.04, -0.04, 0.8])
def test_a_measurement_is_used_at_its_stamp(age):
    node, speed = NodeFilter(ring(camera(sigma=0.05)), "n0"), 20.0
    for now in TIMES[10:60]:
        node.add_measurement(now - age, [speed * (now - age), 0.0])
        node.begin_step(now)
        estimate = node.finish_step()
    assert estimate.mean[0] == pytest.approx(speed * now, abs=0.02)
