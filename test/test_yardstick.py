"""The central filter that networks are measured against, and the random problems."""

import numpy as np
import pytest
from scipy.optimize import least_squares
from support import anchor, camera, ring

from rdkf_ros.offline.replay.playback import Frame
from rdkf_ros.offline.scoring.yardstick import beside_central
from rdkf_ros.sensors.sensor import Measurement
from rdkf_ros.simulation.random_problems import random_problem


def central_frames(network, rows, steps):
    blank = [Frame(step * 10**8, *[None] * 6, False, False) for step in range(steps)]
    return [central for _, central in beside_central(network, rows, blank)]


@pytest.mark.parametrize("seed", range(12))
def test_its_errors_are_those_that_it_claims(seed):
    problem = random_problem(seed)
    truth, size = dict(problem.truth), len(problem.network.model.axes)
    distances = []
    for frame in central_frames(problem.network, problem.clean_rows, 300)[30:]:
        error = frame.means[0, :size] - truth[frame.time_ns]
        distances.append(error @ np.linalg.solve(frame.covariances[0, :size, :size], error))
    assert 0.2 < np.median(distances) / size < 2
    assert (len(problem.clean_rows) < len(problem.rows)) == bool(seed % 2)


def test_it_refuses_wild_values_and_finds_a_target_that_jumped():
    network = ring(camera(), camera())
    places = [50.0 if step in (20, 21, 22) or step >= 40 else 1.0 for step in range(70)]
    rows = [
        (step * 10**8, (network.names[0], Measurement(step * 10**8, np.array([x, 2.0]))))
        for step, x in enumerate(places)
    ]
    found = [frame.means[0, 0] for frame in central_frames(network, rows, 70)]
    assert found[:40] == pytest.approx([1] * 40)
    assert found[-1] == pytest.approx(50, abs=0.1)


def test_a_hard_turn_does_not_lock_it_out():
    network, steps = ring(camera(), camera()), np.arange(70)
    places = 4 * np.maximum(steps - 40, 0) / 10
    rows = [
        (step * 10**8, (network.names[0], Measurement(step * 10**8, np.array([x, 2.0]))))
        for step, x in enumerate(places)
    ]
    found = [frame.means[0, 0] for frame in central_frames(network, rows, 70)]
    assert np.abs(found - places).max() < 1.5  # A gate that stays shut falls 2.7 m behind.


def test_sensors_that_never_agree_cause_few_fits(monkeypatch):
    network, fits = ring(*[anchor(k, k * k) for k in range(4)]), []

    def counted(*arguments, **options):
        fits.append(options["loss"])
        return least_squares(*arguments, **options)

    monkeypatch.setattr("rdkf_ros.offline.scoring.central_filter.least_squares", counted)
    rows = [
        (step * 10**8, (name, Measurement(step * 10**8, np.array([distance]))))
        for step in range(30)
        for name in network.names
        for distance in (20.0, 60.0, 100.0)
    ]
    assert np.isnan(central_frames(network, rows, 30)[-1].means).all()
    assert 2 < fits.count("cauchy") < 12  # Not one in each step.
