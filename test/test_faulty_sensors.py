"""A faulty sensor does not move the track, and is named. A sound one is not."""

import re

import numpy as np
import pytest
from support import (
    PAIR,
    anchor,
    camera,
    chain,
    radar,
    rdkf,
    ring,
    rms,
    run,
    seconds,
    sense,
    spoil,
    tower,
    write,
)

TIMES = seconds(0, 10)
ANCHORS = [anchor(*place) for place in [(-6, -6), (6, -6), (6, 6), (-6, 6), (0, 8)]]
TOWERS = [tower(*place) for place in [(-20, -20), (20, -20), (25, 5), (-20, 20)]]


def arc(t):
    return 2 + 2 * np.cos(0.3 * t), 1 + 2 * np.sin(0.3 * t)


def metres(warning):
    return float(re.search(r"([\d.]+) m\b", warning)[1])


def as_clean(network, rows, is_faulty, fault):
    """Run with a fault, and require the error of the run that lacks the faulty rows."""
    clean = run(network, [row for row in rows if not is_faulty(*row[:2])], arc)
    result = run(network, [(t, n, fault(v) if is_faulty(t, n) else v) for t, n, v in rows], arc)
    for node in range(len(network.nodes)):
        assert rms(result.errors[30:, node]) <= 1.5 * rms(clean.errors[30:, node]) + 0.02
    return result


@pytest.mark.parametrize("decoy", ["n0", "n2"])
def test_a_camera_that_sees_a_decoy_from_the_start_is_outvoted(decoy):
    network = ring(camera(), camera(), camera())
    result = as_clean(network, sense(network, arc, TIMES), lambda _, n: n == decoy, lambda v: v + 3)
    (outvoted,) = [text for text in result.warnings if "outvoted" in text]
    assert metres(outvoted) == pytest.approx(3 * 2**0.5, abs=0.3)
    assert all(text.startswith(decoy) for text in result.warnings)
    assert list(result.sensors[decoy]["mean_miss"].values()) == pytest.approx([3, 3], abs=0.5)


def test_a_decoy_five_hops_from_the_good_cameras_loses_at_its_own_node_too():
    network = chain(camera(), camera(), None, None, None, None, camera())
    rows = sense(network, arc, seconds(0, 15))
    result = as_clean(network, rows, lambda t, n: n == "n6" and t >= 5, lambda v: v + 4)
    assert {text[:2] for text in result.warnings} == {"n6"}


@pytest.mark.parametrize(
    ("sensors", "fault", "words"),
    [
        (ANCHORS, lambda v: v + 2, "they miss the track"),
        (ANCHORS, lambda v: 0 * v, "exact zeros"),
        (TOWERS, lambda v: v + 0.3, "they miss the track"),
    ],
    ids=["blocked", "no reply", "turned"],
)
def test_a_range_or_bearing_that_is_wrong_from_the_start(sensors, fault, words):
    network = ring(*sensors)
    result = as_clean(network, sense(network, arc, TIMES), lambda t, n: n == "n1" and t < 7, fault)
    assert {text[:2] for text in result.warnings} == {"n1"}
    assert any("mostly refused" in text and words in text for text in result.warnings)
    assert result.sensors["n1"]["used"] >= 20  # It is trusted again once it is right.


@pytest.mark.parametrize("relays", [0, 3])
def test_two_that_disagree_give_one_steady_track_and_a_warning(relays):
    network = chain(camera(sigma=0.05), *[None] * relays, camera(sigma=0.05))
    last = network.names[-1]
    rows = spoil(sense(network, arc, seconds(0, 15)), last, 0, 15, np.array([1.0, 0.0]))
    result = run(network, rows, arc)
    sides = result.errors[30:].round()
    assert sides.min() == sides.max() <= 1
    assert rms(result.errors[30:] - sides) < 0.15
    (tie,) = [text for text in result.warnings if "disagree" in text]
    assert set(re.findall(r"n\d", tie)) == {"n0", last}
    assert metres(tie) == pytest.approx(1.0, abs=0.15)


def test_a_sensor_that_is_a_little_off_is_named():
    network = ring(*[camera()] * 4)
    result = run(network, spoil(sense(network, arc, TIMES), "n2", 0, 10, np.array([0.25, 0.0])))
    (warning,) = result.warnings
    assert warning.startswith("n2 is steadily off")
    assert 0.1 < metres(warning) < 0.25  # It draws the estimate towards itself.


def test_a_sensor_with_many_wild_values_is_named():
    network, random = ring(*[camera()] * 3), np.random.default_rng(0)
    rows = [
        (t, n, random.uniform(-30, 30, 2) if n == "n1" and round(10 * t) % 3 == 1 else v)
        for t, n, v in sense(network, arc, TIMES)
    ]
    result = run(network, rows, arc)
    (warning,) = result.warnings
    assert warning.startswith("n1 is often refused")
    assert (result.sensors["n1"]["refused"], result.errors[10:].max() < 0.4) == (33, True)


@pytest.mark.parametrize(
    "sensors",
    [
        (camera(), None, camera(sigma=0.5), camera("x")),
        ANCHORS,
        TOWERS[:2],
        (anchor(-6, 0), tower(0, -20), radar(9, 9, yaw=2.0), camera()),
    ],
    ids=["cameras", "anchors", "towers", "mixed"],
)
def test_sound_sensors_get_no_warning(sensors):
    network = ring(*sensors)
    result = run(network, sense(network, arc, seconds(0, 15)), arc)
    assert result.warnings == []
    assert rms(result.errors[20:]) < 0.2


def test_zeros_while_the_target_is_hidden_are_not_measurements():
    network = ring(camera(sigma=0.01), None)
    result = as_clean(network, sense(network, arc, TIMES), lambda t, _: 4 <= t < 6, lambda v: 0 * v)
    assert result.refused == {"placeholder": 20}


def test_zeros_that_outlast_the_track_do_not_start_one():
    network = ring(camera(), None)
    rows = [(t, n, v * (t < 3)) for t, n, v in sense(network, arc, seconds(0, 30))]
    result = run(network, rows)
    assert result.lost[-1].all()
    assert result.refused == {"placeholder": 270}


def test_zeros_from_the_start_are_warned_of_and_give_way_at_once():
    network = ring(camera(), None)
    result = run(network, [(t, n, v * (t >= 5)) for t, n, v in sense(network, arc, TIMES)], arc)
    assert result.warnings[0].startswith("n0 gives only exact zeros")
    assert result.errors[53:].max() < 0.4


def test_zeros_from_the_start_lose_to_one_camera_that_sees():
    network = ring(camera(), camera(), camera())
    as_clean(network, sense(network, arc, TIMES), lambda _, n: n != "n2", lambda v: 0 * v)


@pytest.mark.parametrize(
    "path",
    [lambda t: (0.0, 0.0), lambda t: (t - 5, 0.0), lambda t: (max(2 - t / 2, 0.0), 0.0)],
    ids=["stands", "passes", "stops"],
)
def test_a_target_at_the_origin_is_tracked(path):
    result = run(ring(camera(), None), [(t, "n0", path(t)) for t in TIMES], path)
    assert not result.refused
    assert not result.lost.any()
    assert result.errors[10:].max() < 0.2


def test_more_sensors_than_a_message_has_sources():
    network = ring(*[camera()] * 35)
    result = run(network, spoil(sense(network, arc, seconds(0, 6)), "n9", 2, 6, 5.0), arc)
    assert result.errors[10:].max() < 0.5
    assert result.warnings
    assert all("n9" in text for text in result.warnings)


def test_replay_names_the_culprit(tmp_path, capsys):
    nodes = "".join(f"  n{k}: {{sensor: {{sigma: 0.1}}, hears: all}}\n" for k in range(3))
    rows = spoil(sense(ring(*[camera()] * 3), arc, seconds(0, 4)), "n1", 0, 4, 3.0)
    table = "time,sensor,x,y\n" + "".join(f"{t},{n},{x},{y}\n" for t, n, (x, y) in rows)
    files = write(tmp_path, PAIR.split("  camera")[0] + nodes), write(tmp_path, table, "seen.csv")
    status, out, err = rdkf(capsys, "replay", *files, "--out", tmp_path / "out")
    assert status == 0
    assert "n1 is outvoted by n0, n2" in out + err
    assert "n0: 40 of 40 used" in out + err


def test_an_offset_that_a_wide_track_absorbs_is_warned_of():
    network = ring(*ANCHORS)
    result = run(network, spoil(sense(network, arc, seconds(0, 8), seed=1), "n1", 0, 8, 1.0))
    assert any("steadily off" in text for text in result.warnings)
