"""Starting without a prior, losing the target, and finding it again."""

from dataclasses import replace

import numpy as np
import pytest
from support import anchor, camera, ring, rms, run, seconds, sense

from rdkf_ros.common.errors import CollapseError
from rdkf_ros.filtering.model import Model
from rdkf_ros.filtering.settings import fading_of
from rdkf_ros.network.network import Prior

UTM = np.array([512_345.678, 5_412_345.678, 321.0])
PARTIAL = camera("xy"), None, camera("xz"), None, camera("yz"), None


def helix(t):
    return np.array([3 * np.cos(t / 2), 3 * np.sin(t / 2), 1 + 0.1 * t])


def test_a_node_has_no_estimate_until_information_reaches_it():
    network = ring(camera(), *[None] * 5)
    result = run(network, [(0.0, "n0", [700.0, -900.0]), (0.3, "n0", [700.0, -900.0])])
    has_estimate = np.isfinite(result.means[..., 0])
    assert has_estimate[:3].tolist() == [[1, 1, 0, 0, 0, 1], [1, 1, 1, 0, 1, 1], [1] * 6]
    np.testing.assert_allclose(result.positions[2], [[700.0, -900.0]] * 6, atol=1e-9)


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_utm_coordinates_give_the_same_track(preset):
    network = ring(*PARTIAL, axes="xyz", preset=preset)
    times = seconds(0, 10) if preset == "paper" else np.r_[seconds(0, 10), seconds(40, 45)]
    small = run(network, sense(network, helix, times))
    large = run(network, sense(network, lambda t: helix(t) + UTM, times))
    assert np.isfinite(small.positions[3:]).all()
    np.testing.assert_allclose(large.positions - UTM, small.positions, rtol=0, atol=1e-3)


def test_utm_coordinates_with_anchors():
    corners, results = np.array([[-5, -5], [5, -5], [5, 5], [-5, 5]]), []
    for shift in (np.zeros(2), UTM[:2]):
        network = ring(*(anchor(*corner) for corner in corners + shift))
        rows = sense(network, lambda t, shift=shift: helix(t)[:2] + shift, seconds(0, 10))
        results.append(run(network, rows).positions - shift)
    np.testing.assert_allclose(*results, rtol=0, atol=1e-3)


@pytest.mark.parametrize("tolerance", [None, 0.0, 0.05])
@pytest.mark.parametrize("elsewhere", [0.0, 5000.0])
def test_a_long_gap(tolerance, elsewhere):
    def path(t):
        return (2 * t, 1.0) if t < 50 else (t - 70 + elsewhere, 1.0)

    settings = {} if tolerance is None else {"tolerance": tolerance}
    network = ring(camera(), None, camera(), None, None, **settings)
    result = run(network, sense(network, path, np.r_[seconds(0, 5), seconds(80, 85)]), path)
    gap = (result.times > 20) & (result.times < 80)
    assert result.lost[gap].all()
    assert np.isfinite(result.covariances).all()
    assert np.ptp(result.positions[gap], axis=0).max() < 1e-9
    assert np.abs(result.positions[gap] - (10, 1)).max() < 30
    assert not result.means[gap][..., 2:].any()
    assert result.sent[gap].mean() == pytest.approx(1 / 60, abs=0.002)  # The idle heartbeat alone.
    assert not result.lost[result.times >= 81].any()
    assert result.errors[result.times >= 81].max() < 0.4


@pytest.mark.parametrize(("period", "relays"), [(0.1, 60), (2.0, 10)])
def test_the_farthest_relay_has_a_track(period, relays):
    network = ring(camera(), *[None] * relays, period=period, noise=0.03)
    result = run(network, sense(network, lambda t: (t, 0.0), period * np.arange(100)))
    assert not result.lost[60:].any()


@pytest.mark.parametrize(
    ("interval", "settings"), [(1.8, {}), (2.0, {}), (3.0, {"lost_sigma": 100.0})]
)
def test_slow_sensors_learn_the_speed(interval, settings):
    network, path = ring(camera(), camera(), None, **settings), lambda t: (t, 0.0)
    result = run(network, sense(network, path, interval * np.arange(20)), path)
    assert not result.lost[100:].any()
    assert rms(result.errors[100:]) < 0.3


def test_one_axis_is_lost_while_the_others_are_tracked():
    network = ring(camera("xy"), None, camera("z"), axes="xyz")
    rows = sense(network, helix, seconds(0, 60), only={"n0"})
    rows += sense(network, helix, np.r_[seconds(0, 5), seconds(55, 60)], seed=1, only={"n2"})
    result = run(network, rows, helix)
    truth = np.array([helix(t) for t in result.times])
    assert result.lost[300:550].all()
    assert rms(result.positions[300:550, :, :2] - truth[300:550, None, :2]) < 0.25
    assert result.errors[560:].max() < 0.6


def test_an_unstable_model_stays_finite():
    model = Model(("x", "drift"), np.array([[1.05, 0.1], [0.0, 1.2]]), 0.01 * np.eye(2), 0.1)
    network = replace(ring(camera("x"), None), model=model)
    result = run(network, sense(network, lambda t: (1.0,), [0.0, 0.1, 0.2, 200.0]))
    assert np.abs(result.means).max() < 1e3


@pytest.mark.parametrize("prior", [None, Prior(np.zeros(4), np.eye(4))])
def test_the_papers_filter_reports_its_collapse(prior):
    network = replace(ring(camera(), None, preset="paper"), prior=prior)
    rows = sense(network, lambda t: (1.0, 1.0), np.r_[seconds(0, 2), seconds(200, 201)])
    with pytest.raises(CollapseError, match=r"collapsed at node n\d.*leave out `preset: paper`"):
        run(network, rows)


@pytest.mark.parametrize("period", [0.01, 0.05, 0.5])
def test_the_default_tolerance_forgets_as_much_after_a_measurement_at_any_period(period):
    def growth(period):
        still = Model(("x",), np.eye(1), 1e-15 * np.eye(1), period)
        network = replace(ring(camera("x"), period=period), model=still)
        variances = run(network, [(0.0, "n0", [0.0]), (1.5, "n0", [0.0])]).covariances.ravel()
        return variances[round(1 / period)] / variances[0]

    assert growth(period) == pytest.approx(growth(0.1), rel=1e-6)
    assert growth(0.1) == pytest.approx(np.exp(fading_of(0.005)), rel=1e-6)
