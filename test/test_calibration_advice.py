"""What `rdkf calibrate` says of faults that it cannot mend."""

from dataclasses import replace

import numpy as np
import pytest
from made_up_walks import changed_sensors, keys_of, made_up, rewritten


@pytest.mark.parametrize(
    ("axes", "walk", "advice"),
    [
        ("xy", "still", "hardly moved"),
        ("xy", "far", "go nearer to s0"),
        ("xyz", "line", "never moved across"),
    ],
)
def test_a_poor_walk_is_named_and_leaves_the_places_alone(calibrate, axes, walk, advice):
    problem = made_up(9, "range", axes, walk)
    result = calibrate(problem)
    assert advice in result.report
    for sensor, keys in zip(result.sensors.values(), keys_of(problem.stated), strict=True):
        assert sensor.position[:2].tolist() == keys["position"][:2]


def test_sensors_that_never_see_the_target_together_stay_as_stated(calibrate):
    problem = made_up(9, "position")
    rows = [row for row in problem.rows if row["sensor"] == f"s{row['time'] // 15:.0f}"]
    result = calibrate(replace(problem, rows=rows))
    assert result.text == result.stated.read_text()
    assert "too seldom saw a target together" in result.report


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        (lambda row: {"range": row["range"] + 1.5 * (row["time"] < 27)}, "disagree about s1,"),
        (lambda row: {"range": 9 + 3 * np.sin(row["time"])}, "makes s1 agree"),
    ],
)
def test_a_faulty_sensor_is_named_and_left_alone(calibrate, change, advice):
    problem = rewritten(made_up(9, "range", error=0.2), ["s1"], change)
    result = calibrate(problem)
    assert advice in result.report
    assert result.sensors["s1"].offset is None
    assert "s0: misses" in result.report
    assert "if the target moves in height" in result.report


@pytest.mark.parametrize(
    ("kind", "targets", "change", "advice"),
    [
        ("position", 1, lambda row: {"y": -row["y"]}, "the y of s1 is mirrored"),
        ("position", 3, lambda row: {"x": row["y"], "y": row["x"]}, "x and y exchanged"),
        ("bearing", 1, lambda row: {"bearing": -row["bearing"]}, "the bearing of s1 is mirrored"),
        ("camera", 1, lambda row: {"u": 1280 - row["u"]}, "s1 is mirrored left to right"),
        ("range", 1, lambda row: {"range": row["range"] / 0.3048}, "lengths of s1 are in feet"),
    ],
)
def test_a_mirrored_sensor_or_another_unit_is_named(calibrate, kind, targets, change, advice):
    result = calibrate(
        rewritten(made_up(9, kind, targets=targets, error=0.3), ["s1"], change), places=0.05
    )
    assert advice in result.report
    assert "s1 stayed as stated" in result.report


@pytest.mark.parametrize("kind", ["range", "range_bearing", "camera"])
def test_swapped_sensors_are_named(calibrate, kind):
    swap = {"s0": "s2", "s2": "s0"}
    problem = rewritten(
        made_up(9, kind, error=0.3), swap, lambda row: {"sensor": swap[row["sensor"]]}
    )
    assert "only if s0 and s2 are swapped." in calibrate(problem, places=0.05).report


def in_a_mirror(row):
    """About a plane through (0, 1, 0.5) that is 12 degrees from level."""
    normal = np.array([np.sin(0.21), 0, np.cos(0.21)])
    point = np.array([row["x"], row["y"], row["z"]])
    return dict(zip("xyz", point - 2 * normal * (normal @ (point - [0, 1, 0.5])), strict=True))


@pytest.mark.parametrize("targets", [1, 3])
def test_a_mirror_about_any_plane_is_named(calibrate, targets):
    problem = made_up(9, "position", "xyz", seconds=15, error=0, targets=targets, count=3)
    result = calibrate(rewritten(problem, ["s1"], in_a_mirror), places=0.05)
    assert "only if s1 is mirrored" in result.report
    assert not changed_sensors(result)


def test_on_a_level_walk_a_mirror_is_named_beside_the_turn_that_looks_the_same(calibrate):
    problem, random = made_up(9, "position", "xyz", error=0, count=3), np.random.default_rng(0)
    problem = rewritten(problem, problem.true["nodes"], lambda _: {"z": random.normal(0.5, 0.03)})
    report = calibrate(rewritten(problem, ["s1"], in_a_mirror), places=0.05).report
    assert "s1 has a mirrored axis, or is turned by 24 degrees" in report


def test_a_turn_far_beyond_the_prior_is_made_with_a_warning(calibrate):
    def turned(row):
        point = complex(row["x"], row["y"]) * np.exp(0.35j)
        return {"x": point.real, "y": point.imag}

    result = calibrate(rewritten(made_up(9, "position", error=0), ["s1"], turned), places=0.05)
    assert "warning: s1 turned by 20 degrees" in result.report
    assert "mirror" not in result.report


@pytest.mark.parametrize(("size", "advice"), [(0.75, "images 0.75 times"), (0.62, "")])
def test_boxes_of_a_smaller_image_are_not_called_mirrored(calibrate, size, advice):
    problem = made_up(9, "camera", "xyz", seconds=8, error=0, targets=3, count=3)
    problem = rewritten(
        problem, problem.true["nodes"], lambda row: {"u": size * row["u"], "v": size * row["v"]}
    )
    report = calibrate(problem, places=0.05).report
    assert advice in report
    assert "is mirrored" not in report
    assert "swapped" not in report


def without_places(problem, keep=0):
    for keys in keys_of(problem.stated)[keep:]:
        del keys["position"]
    return problem


def test_bearings_need_two_places_for_their_scale(calibrate):
    report = calibrate(without_places(made_up(9, "bearing", error=0), keep=1)).report
    assert "State the rough places of at least two sensors" in report
    assert "nearer" not in report
    problem = without_places(made_up(9, "bearing", error=0, count=4), keep=2)
    result, true = calibrate(problem, places=0.02), keys_of(problem.true)[3]["position"]
    assert result.sensors["s3"].position[:2] == pytest.approx(true, abs=0.03 * np.hypot(*true))


def test_the_check_of_units_does_not_judge_places_that_are_missing(calibrate):
    report = calibrate(without_places(made_up(9, "range", error=0, count=4))).report
    assert "warning" not in report
    problem = without_places(made_up(9, "bearing", seconds=10, error=0, count=4), keep=3)
    problem = rewritten(problem, ["s3"], lambda row: {"bearing": np.degrees(row["bearing"])})
    assert "bearings of s3 seem to be in degrees" in calibrate(problem).report


def test_a_target_that_moves_in_height_is_not_blamed_on_the_anchors(calibrate):
    problem = made_up(9, "range", "xyz", seconds=20, error=0, count=5)
    problem.stated["model"]["axes"] = "xy"
    result = calibrate(problem)
    assert "Write `axes: xyz`" in result.report
    assert "moved" not in result.report
    assert result.text == result.stated.read_text()


def test_anchors_with_no_place_get_their_best_height_and_a_word_if_it_is_vague(calibrate):
    problem = without_places(made_up(9, "range", error=0, count=4))
    problem = rewritten(
        problem, problem.true["nodes"], lambda row: {"range": np.hypot(row["range"], 2)}
    )
    result = calibrate(problem)
    heights = [sensor.position[2] for sensor in result.sensors.values()]
    assert heights == pytest.approx([2] * 4, abs=1)
    assert "height: not found for" in result.report
