"""Tracks learn their target's agility and sensors their noise, and the ellipsoids are honest."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2
from support import (
    PAIR,
    anchor,
    camera,
    chain,
    many,
    rdkf,
    ring,
    rms,
    run,
    seconds,
    sense,
    spoil,
    write,
)

from rdkf_ros import NodeFilter, RdkfError, load_network
from rdkf_ros.filtering.model import Model
from rdkf_ros.simulation.random_problems import TICK, wander

CAMERAS = camera(), camera(), None
ANCHORS = anchor(-12, -12), anchor(12, -12), anchor(12, 12), anchor(-12, 12)
TIMES = seconds(0, 30)


def wandering(acceleration, seed=0):
    points = wander(np.random.default_rng(seed), acceleration, 4.0)[:, :2]
    return lambda t: points[round(t / TICK)]


def learnt(result, stated=0.5):
    """`acceleration_noise` for each step and node."""
    return stated * np.sqrt([frame.agilities for frame in result.frames])


def inside(result, path, share):
    misses = (result.positions - np.array([path(t) for t in result.times])[:, None])[30:]
    weighted = np.linalg.solve(result.covariances[30:, :, :2, :2], misses[..., None])[..., 0]
    return np.mean((misses * weighted).sum(axis=2) < chi2.ppf(share, 2))


@pytest.mark.parametrize("sensors", [CAMERAS, ANCHORS], ids=["positions", "ranges"])
@pytest.mark.parametrize("acceleration", [0.3, 2.0])
def test_any_start_ends_near_the_true_agility_and_error(sensors, acceleration):
    path, told = wandering(acceleration), ring(*sensors, noise=acceleration, learn=False)
    rows = sense(told, path, TIMES)
    best = rms(run(told, rows, path).errors[50:])
    for stated in (None, acceleration / 10, acceleration * 10):
        result = run(ring(*sensors, noise=stated), rows, path)
        assert rms(result.errors[50:]) < 1.15 * best
        assert 0.7 < np.median(learnt(result, stated or 1.0)[100:]) / acceleration < 1.8
        assert not result.warnings


def test_all_nodes_agree_on_the_agility_though_most_have_no_sensor():
    network = chain(camera(), None, None, None, noise=0.05)
    found = learnt(run(network, sense(network, wandering(1.0), TIMES)), 0.05)[100:]
    assert np.median(found[:, 3]) > 0.7
    assert np.median(np.abs(np.log(found[:, 3] / found[:, 0]))) < 0.1


def test_a_target_that_rests_and_then_sprints():
    def path(t):
        return 2 * (1 - np.cos(1.5 * max(t - 20, 0))), 0.0

    network = ring(*CAMERAS)
    result = run(network, sense(network, path, TIMES), path)
    assert learnt(result)[150:200].max() < 0.2 < 1.0 < learnt(result)[250:].min()
    assert rms(result.errors[100:200]) < 0.06
    assert result.errors[200:].max() < 0.7
    assert rms(result.errors[230:]) < 0.25


@pytest.mark.parametrize(("sigma", "acceleration", "bound"), [(0.1, 4.5, 0.7), (0.02, 2.0, 0.3)])
def test_a_take_off_is_followed_before_a_rival_could_be_confirmed(sigma, acceleration, bound):
    def path(t):
        return acceleration * (1 - np.cos(max(t - 10, 0))), 1.0

    network = ring(*[camera(sigma=sigma)] * 3)
    for seed in range(6):
        result = run(network, sense(network, path, seconds(0, 12), seed), path)
        assert result.errors[100:].max() < bound


@pytest.mark.parametrize("share", [0.05, 0.4])
def test_wild_values_buy_no_agility(share):
    network, path, random = ring(*CAMERAS), wandering(0.3), np.random.default_rng(1)
    rows = sense(network, path, TIMES)
    wild = [
        (t, n, v + random.uniform(-8, 8, 2) * (n == "n0" and t > 3 and random.random() < share))
        for t, n, v in rows
    ]
    clean, result = run(network, rows, path), run(network, wild, path)
    assert np.median(learnt(result)[100:]) < 1.5 * np.median(learnt(clean)[100:])
    assert rms(result.errors[50:]) < 1.3 * rms(clean.errors[50:])
    assert result.sensors["n0"]["factor_on_sigma"] < 1.5


def test_one_sensor_that_shakes_does_not_set_the_agility():
    network, path = ring(camera(), camera(), camera()), wandering(0.1)
    rows = sense(network, path, TIMES)
    shaken = [(t, n, v + 0.3 * np.sin(5 * t) * (n == "n0")) for t, n, v in rows]
    found = [np.median(learnt(run(network, some))[100:]) for some in (rows, shaken)]
    assert found[1] < 2 * found[0]


def test_a_stated_q_is_scaled():
    network, path = ring(*CAMERAS, noise=1.0), wandering(1.0)
    model, rows = network.model, sense(network, path, TIMES)
    tame = Model(model.states, model.transition, model.noise / 100, model.period)
    result = run(replace(network, model=tame), rows, path)
    assert 50 < np.median([frame.agilities for frame in result.frames[100:]]) < 300
    assert rms(result.errors[50:]) < 1.1 * rms(run(network, rows, path).errors[50:])


def test_without_learning_the_stated_model_stays():
    path, tame = wandering(2.0), ring(*CAMERAS, noise=0.2)
    rows = sense(tame, path, TIMES)
    kept = run(tame.with_filter(learn=False), rows, path)
    assert all(frame.agilities is None for frame in kept.frames)
    assert rms(kept.errors[50:]) > 2 * rms(run(tame, rows, path).errors[50:])


@pytest.mark.parametrize("setting", ["learn: false", "preset: paper"])
def test_a_filter_that_does_not_learn_needs_the_acceleration_noise(tmp_path, setting):
    text = PAIR.replace(", acceleration_noise: 0.5", "")
    assert NodeFilter(load_network(write(tmp_path, text)), "camera").begin_step(0)
    with pytest.raises(RdkfError, match="acceleration_noise"):
        load_network(write(tmp_path, f"{text}filter: {{{setting}}}\n"))


def test_a_noisy_sensor_is_weighed_as_it_is_and_named():
    true, stated = (ring(camera(), camera(), camera(sigma=sigma)) for sigma in (0.5, 0.1))
    rows = sense(true, path := wandering(0.5), TIMES)
    result = run(stated, rows, path)
    assert rms(result.errors[50:]) < 1.1 * rms(run(true, rows, path).errors[50:])
    assert 4 < result.sensors["n2"]["factor_on_sigma"] < 6.5
    assert any(text.startswith("n2 is noisier than stated") for text in result.warnings)
    assert not any(name in text for text in result.warnings for name in ("n0", "n1"))


@pytest.mark.parametrize("factor", [0.2, 5])
def test_every_sigma_may_be_five_times_wrong(factor):
    true, path = ring(*ANCHORS), wandering(0.5)
    stated = ring(*(anchor(*sensor.position, sigma=0.1 * factor) for sensor in ANCHORS))
    rows = sense(true, path, TIMES)
    ratio = rms(run(stated, rows, path).errors[50:]) / rms(run(true, rows, path).errors[50:])
    assert ratio < (1.3 if factor < 1 else 2.0)


@pytest.mark.parametrize("sensors", [CAMERAS[:2], ANCHORS], ids=["positions", "ranges"])
def test_the_ellipsoid_allows_for_offsets_that_do_not_average_out(sensors):
    network, path, shares = ring(*sensors), wandering(0.05), []
    for seed in range(12):
        random, rows = np.random.default_rng(seed), sense(network, path, seconds(0, 10, 50), seed)
        for name in network.sensors:
            rows = spoil(rows, name, 0, 99, random.normal(0, 0.07, len(rows[0][2])))
        result = run(network, rows, path)
        shares.append((inside(result, path, 0.95), inside(result, path, 0.5)))
    wide, narrow = np.mean(shares, axis=0)
    assert wide > 0.8
    assert narrow < 0.9


def test_cameras_that_are_out_of_line_share_a_track_without_wider_gates():
    network = many(ring(camera(), camera(), camera()))
    rows = spoil(sense(network, lambda t: (t / 3, 1.0), TIMES), "n0", 0, 99, np.array([0, 0.35]))
    result = run(network, rows)
    assert len({name for step in result.tracks[100:] for name in step[0]}) == 1
    assert result.sensors["n0"]["factor_on_sigma"] < 1.5


def test_replay_shows_what_was_learnt_and_the_yardstick_uses_it(tmp_path, capsys):
    file, path = write(tmp_path, PAIR.replace(", acceleration_noise: 0.5", "")), wandering(0.05)
    rows = "".join(f"{t},{n},{x},{y}\n" for t, n, (x, y) in sense(load_network(file), path, TIMES))
    table = write(tmp_path, "time,sensor,x,y\n" + rows, "rows.csv")
    points = "".join(f"{t},{path(t)[0]},{path(t)[1]}\n" for t in TIMES)
    truth, summaries = write(tmp_path, "time,x,y\n" + points, "truth.csv"), []
    for text in (file.read_text(), PAIR.replace("noise: 0.5", "noise: 1")):
        words = write(tmp_path, text), table, "--truth", truth, "--out", tmp_path / "out"
        assert "learnt acceleration_noise: 0." in rdkf(capsys, "replay", *words)[1]
        summaries.append(json.loads((tmp_path / "out" / "summary.json").read_text()))
    assert summaries[0]["learnt"]["acceleration_noise"]["median"] < 0.15
    unstated, stated = (summary["central"]["rms_error_from_3_s"] for summary in summaries)
    assert unstated < 0.8 * stated
