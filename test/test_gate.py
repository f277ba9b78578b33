"""The gate refuses wild values, and never a target that really moved."""

import numpy as np
import pytest
from support import camera, ring, rms, run, sense, spoil

TIMES = np.arange(100) / 10
LONG = np.arange(210) / 10
NETWORKS = {
    "one sensor": ring(camera(), None, None),
    "four sensors": ring(*[camera() for _ in range(4)]),
    "partial sensors": ring(camera("x"), None, camera("y"), camera("x"), None, camera("y")),
    "tame model": ring(camera(), None, camera(), None, noise=0.03),
    "not robust": ring(camera(), None, camera(), None, tolerance=0.0),
}
each_network = pytest.mark.parametrize("network", NETWORKS.values(), ids=NETWORKS)


def line(t):
    return 0.5 * t, 1.0


@each_network
@pytest.mark.parametrize("offset", [3.0, 1e9])
def test_three_wild_values_in_a_row_are_refused(network, offset):
    result = run(network, spoil(sense(network, line, TIMES), "n0", 5.0, 5.25, offset), line)
    assert result.refused["outlier"] >= 3
    assert result.errors[20:].max() < 0.5


@each_network
def test_wild_values_during_a_gap_are_refused(network):
    rows = sense(network, line, TIMES[:50])
    wild = np.full(len(network.sensors["n0"].axes), 40.0)
    rows += [(t, "n0", wild) for t in (12.0, 12.2, 12.4)] + sense(network, line, [13.0])[-1:]
    assert np.abs(run(network, rows).positions[10:]).max() < 10


@each_network
def test_a_target_that_jumps_is_followed_within_a_second(network):
    def path(t):
        return np.add(line(t), (t >= 5) * np.array([30.0, -20.0]))

    result = run(network, sense(network, path, TIMES), path)
    assert result.errors[result.times >= 6.2].max() < 0.6


@each_network
@pytest.mark.parametrize("speed", [2.0, 10.0])
def test_a_target_that_turns_about_is_followed(network, speed):
    def path(t):
        return speed * (5 - abs(t - 5)), 0.0

    result = run(network, sense(network, path, TIMES), path)
    assert result.errors[result.times >= 7].max() < 0.6


def test_a_sensor_that_is_stuck_cannot_take_the_track_from_three_good_ones():
    network = NETWORKS["four sensors"]
    result = run(network, spoil(sense(network, line, LONG), "n0", 3.0, 18.0, 5.0), line)
    assert result.refused["outlier"] >= 150
    assert result.errors[20:].max() < 0.5


@pytest.mark.parametrize(
    "others", [(camera(sigma=0.5), camera(sigma=0.5)), (None, camera(), None, camera(), None)]
)
def test_nor_from_sensors_that_are_coarser_or_further_away(others):
    network = ring(camera(), *others)
    result = run(network, spoil(sense(network, line, LONG[:160]), "n0", 3.0, 13.0, 20.0), line)
    assert result.refused["outlier"] >= 100
    assert result.errors[20:].max() < 1.0


def test_nor_from_sensors_that_are_slower():
    network = ring(camera(), camera(), camera())
    rows = sense(network, line, LONG[:160], only={"n0"})
    rows += sense(network, line, LONG[:160:5], seed=1, only={"n1", "n2"})
    assert run(network, spoil(rows, "n0", 3.05, 13.0, 50.0), line).errors[20:].max() < 0.5


@pytest.mark.parametrize("gap", [3.0, 10.0, 40.0])
def test_three_wild_values_after_a_lone_sighting_are_refused(gap):
    network = NETWORKS["tame model"]
    rows = sense(network, lambda t: (0.0, 0.0), [*TIMES[:50], 20.0], only={"n0"})
    rows += [(20 + gap + k / 10, "n0", [30.0, 0.0]) for k in range(3)]
    assert np.abs(run(network, rows).positions[10:]).max() < 1


@pytest.mark.parametrize("back", range(70, 76))
def test_a_sensor_that_resumes_and_then_strays_does_not_move_the_track(back):
    network = ring(camera(), camera())
    rows = sense(network, line, LONG[:110], back)
    rows = [(t, n, v) for t, n, v in rows if n == "n1" or not 5 <= t < TIMES[back]]
    for k in (1, 2):
        rows = spoil(rows, "n0", TIMES[back + k], TIMES[back + k + 1], 4.0 * k)
    assert run(network, rows, line).errors[20:].max() < 0.5


def test_a_refused_value_gives_no_speed_to_a_later_track():
    network, path = ring(camera(), None, noise=0.03), lambda t: (0.0, 0.0)
    rows = spoil(sense(network, path, [*TIMES[:51], 10.0, 20.0]), "n0", 5.0, 5.05, 7.0)
    assert run(network, rows, path).errors[10:].max() < 1


def test_a_slow_sensor_that_was_believed_stays_believed():
    network, path = ring(camera(), None), lambda t: (2.0 * t, 0.0)
    late = np.array([15, 25, 35, 36, 46, 56, 57, 67])
    errors = run(network, sense(network, path, [*TIMES[:50], *late]), path).errors
    assert errors[10 * late[1:], 0].max() < 0.5


@pytest.mark.parametrize("speed", [3.0, 15.0])
def test_a_target_that_passes_from_sensor_to_sensor_is_found_by_each(speed):
    network, path = ring(*[camera() for _ in range(6)]), lambda t: (speed * t, 0.0)
    rows = [r for k in range(6) for r in sense(network, path, 4 * k + TIMES[:3], k, {f"n{k}"})]
    errors = run(network, rows, path).errors
    assert max(errors[40 * k + 2, k] for k in range(6)) < 0.5


def test_slow_sensors_have_a_fast_target_back_at_their_second_report():
    network, path = ring(camera(), camera(), None), lambda t: (20.0 * t, 0.0)
    rows = sense(network, path, [*range(10), *range(40, 45)])
    assert run(network, rows, path).errors[410:].max() < 1


def test_a_jump_along_one_axis_is_followed_though_the_other_is_confirmed():
    network, path = ring(camera(), None, camera("y")), lambda t: (20.0 * (t >= 5), 1.0)
    assert run(network, sense(network, path, TIMES), path).errors[60:].max() < 0.6


def test_a_wild_first_measurement_is_put_right():
    network = NETWORKS["one sensor"]
    result = run(network, spoil(sense(network, line, TIMES), "n0", 0.0, 0.05, 100.0), line)
    assert result.errors[10:].max() < 0.5


@pytest.mark.parametrize(
    ("speed", "sigma", "noise"), [(30, 0.1, 0.5), (300, 0.1, 0.5), (30, 0.002, 0.01)]
)
def test_a_fast_target_is_acquired(speed, sigma, noise):
    network, path = ring(camera(sigma=sigma), None, None, noise=noise), lambda t: (speed * t, 0.0)
    assert run(network, sense(network, path, TIMES[:50]), path).errors[10:].max() < 0.5


@pytest.mark.parametrize("interval", [1.0, 3.0, 5.0, 20.0])
def test_a_slow_sensor_is_not_locked_out(interval):
    network, path = NETWORKS["tame model"], lambda t: (2.0 * t, 0.0)
    result = run(network, sense(network, path, interval * np.arange(20), only={"n0"}), path)
    assert result.refused["outlier"] <= 2
    assert result.errors[:: round(10 * interval), 0][4:].max() < 0.5


def test_a_fast_sensor_follows_a_jump():
    network, path = NETWORKS["one sensor"], lambda t: (0.0, 20.0 * (t >= 2))
    result = run(network, sense(network, path, np.arange(800) / 200), path)
    assert result.errors[30:].max() < 0.3


def test_the_gate_is_the_stated_probability():
    network = ring(camera(), noise=1e-4, gate=0.9, tolerance=0.0)
    result = run(network, sense(network, lambda t: (0.0, 0.0), np.arange(3000) / 10))
    assert result.refused["outlier"] / 3000 == pytest.approx(0.1, abs=0.025)


def test_without_the_gate_a_wild_value_is_believed():
    network = ring(camera(), None, gate=0.0)
    result = run(network, spoil(sense(network, line, TIMES), "n0", 5.0, 5.05, 50.0), line)
    assert not result.refused
    assert rms(result.errors) > 1
