"""A warning names the real cause, or says that it cannot tell."""

from dataclasses import replace

import numpy as np
import pytest
from support import (
    all_hear_all,
    anchor,
    camera,
    many,
    ring,
    rms,
    run,
    run_apart,
    seconds,
    sense,
    spoil,
    tower,
    write,
)

from rdkf_ros import NodeFilter, load_network
from rdkf_ros.offline.inputs.recording import Recording
from rdkf_ros.offline.inputs.unit_check import unit_warnings
from rdkf_ros.sensors.sensor import Measurement

SQUARE = all_hear_all(ring(anchor(0, 0), anchor(10, 0), anchor(10, 10), anchor(0, 10)))


def walk(time):
    return np.array([5 + 3 * np.cos(time / 3), 4 + 3 * np.sin(time / 3), 0.0])


def advice(network, rows):
    recording = Recording(None, network)
    for time, name, values in rows:
        recording.add(name, round(time * 1e9), Measurement(round(time * 1e9), values))
    return unit_warnings(recording)


def towers(random):
    angles = np.arange(count := random.integers(3, 5)) * 2 * np.pi / count + random.uniform(
        0, 1, count
    )
    places = np.c_[5 + 14 * np.cos(angles), 4 + 14 * np.sin(angles)]
    return ring(
        *(tower(*p, sigma=0.01, yaw=a - np.pi) for p, a in zip(places, angles, strict=True))
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [(lambda v: -v, "of n0 seem to run clockwise"), (lambda v: v + 0.4, "cannot tell")],
    ids=["clockwise", "turned"],
)
def test_advice_on_bearings_is_never_false(change, words):
    found = []
    for seed in range(4):
        network = towers(np.random.default_rng(seed))
        rows = sense(network, walk, seconds(0, 18, 5), seed)
        rows = [(t, n, (v + np.pi) % (2 * np.pi) - np.pi) for t, n, v in rows]
        found += advice(network, [(t, n, change(v) if n == "n0" else v) for t, n, v in rows])
    assert all(words in text or "cannot tell" in text for text in found)
    assert "tell" in words or sum(words in text for text in found) >= 3


def test_bearings_of_compasses_are_named():
    places = [(-3, -3), (15, -2), (14, 11), (-3, 10)]
    network = ring(*(tower(*place, sigma=0.005, yaw=0.0) for place in places))
    rows = sense(network, walk, seconds(0, 18, 5))
    assert advice(network, rows) == []
    (text,) = advice(network, [(t, n, (np.pi / 2 - v) % (2 * np.pi)) for t, n, v in rows])
    assert "n0, n1, n2, n3 seem to run clockwise from y" in text


def test_a_sigma_that_is_far_too_low_is_not_taken_for_centimetres():
    rows = sense(
        ring(*(anchor(*s.position, sigma=3) for s in SQUARE.sensors.values())), walk, seconds(0, 9)
    )
    assert not any("seem to" in text for text in advice(SQUARE, rows))


def test_a_few_wild_values_do_not_make_the_mean_miss():
    rows = sense(SQUARE, walk, seconds(0, 10))
    rows = [(t, n, v + 2e5 * (n == "n0" and round(10 * t) % 14 == 13)) for t, n, v in rows]
    sensor = run(SQUARE, rows).sensors["n0"]
    assert (sensor["refused"] >= 7, abs(sensor["mean_miss"]["range"]) < 0.05) == (True, True)


@pytest.mark.parametrize("fault", ["late", "long"])
def test_a_square_of_anchors_has_no_mirror_image(fault):
    for seed in range(2):
        rows = sense(SQUARE, walk, seconds(0, 10), seed)
        if fault == "late":
            rows = [row for row in rows if row[1] in ("n0", "n1") or row[0] > 2]
        else:
            rows = spoil(spoil(rows, "n0", 0, 10, 1 + seed), "n1", 0, 10, 1 + seed)
        warnings = run(SQUARE, rows).warnings
        assert (bool(warnings), "mirror" in str(warnings)) == (fault == "long", False)


def test_a_mirror_image_is_warned_of_if_the_other_anchors_stay_silent():
    rows = sense(SQUARE, walk, seconds(0, 10), only=("n0", "n1"))
    assert "mirror image" in run(SQUARE, rows).warnings[0]


def test_of_two_that_differ_in_height_the_better_is_used_though_it_starts_later():
    network = ring(camera("xyz", 2.0), camera("xyz", 0.03), axes="xyz")
    rows = spoil(sense(network, walk, seconds(0, 15)), "n0", 0, 15, np.array([0, 0, -47]))
    result = run(network, [row for row in rows if row[1] == "n0" or row[0] > 4], walk)
    assert rms(result.errors[70:]) < 0.1
    (warning,) = result.warnings
    assert warning.startswith("n1 and n0 differ only in height, by 4")


def test_a_slow_track_does_not_leap_to_a_newcomer():
    network = many(ring(camera(sigma=0.3), noise=0.05, period=5.0))
    paths = [(range(40), 0, -50), (range(20), 0, 0), (range(20, 40), 1000, 0)]
    random = np.random.default_rng(0)
    rows = [(5 * k, "n0", random.normal([x + 5 * k, y], 0.3)) for ks, x, y in paths for k in ks]
    assert len({name for (tracks,) in run(network, rows).tracks for name in tracks}) == 3


@pytest.mark.parametrize(("lag", "ahead"), [(1.5, 0), (1.5, 1.5), (-1.5, -1.5)])
def test_a_stated_lag_does_not_make_a_stamp_untimely(tmp_path, lag, ahead):
    """The sensor is slow by its lag, or its clock is `ahead` by that much."""
    nodes = f"nodes: {{n0: {{sensor: {{sigma: 0.01, lag: {lag}}}}}}}"
    text = f"period: 0.1\nmodel: {{axes: xy}}\n{nodes}"
    node = NodeFilter(load_network(write(tmp_path, text)), "n0")
    for time in 100 + np.arange(30) / 10:
        node.add_measurement(time + ahead, [time + ahead - lag, 1])
        node.begin_step(time)
        estimate = node.finish_step()
    assert estimate.mean == pytest.approx([102.9, 1, 1, 0], abs=0.05)
    assert not {"too_old", "future"} & {refusal.reason for refusal in node.take_refusals()}
    node.add_measurement(100, [0, 1])
    node.begin_step(103)
    assert f"less the sensor's `lag` of {lag} s" in node.take_refusals()[0].detail


def warnings_of_a_late_sensor(lag, offset):
    """It is n1. Its neighbour is prompt, and the target keeps turning."""
    network = ring(camera(sigma=0.05), replace(camera(sigma=0.05), lag=lag))
    times = seconds(10, 50)
    rows = sense(network, walk, times, only=["n0"])
    rows += sense(network, lambda time: walk(time - lag) + offset, times, only=["n1"])
    heard = run_apart(network, rows).warned
    return {text for text in heard["n1"] if text.startswith("n1 is")}


def test_the_motion_since_a_late_stamp_is_not_blamed_on_the_sensor():
    warnings = warnings_of_a_late_sensor(lag=10, offset=0)
    assert warnings
    for text in warnings:
        assert "10.0 s old" in text
        assert "calibrate" not in text


def test_a_sensor_that_is_a_little_late_is_still_sent_to_calibration():
    warnings = warnings_of_a_late_sensor(lag=0.2, offset=0.15)
    assert any("rdkf calibrate" in text for text in warnings)
    assert not any("s old" in text for text in warnings)
