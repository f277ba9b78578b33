"""Whose stated values hold where the readings cannot decide."""

import numpy as np
import pytest
from made_up_walks import changed_sensors, keys_of, made_up, rewritten
from scipy.spatial.distance import pdist

from rdkf_ros.offline.calibration.gauge import shares_of
from rdkf_ros.simulation.miscalibration import miscalibration


@pytest.mark.parametrize(
    ("seed", "kind"),
    [(10, "range"), (21, "bearing"), (12, "position"), (8, "range_bearing"), (9, "camera")],
)
def test_sensors_that_agree_as_stated_stay_beside_a_wrong_one(calibrate, seed, kind):
    problem = miscalibration(seed, kind=kind, walk="good", flaw="one")
    result = calibrate(problem)
    assert changed_sensors(result) == ["s1"]
    assert "s1: brought to the others" in result.report
    true = keys_of(problem.true)[1]
    assert result.sensors["s1"].lag == pytest.approx(true["lag"], abs=0.05)


def test_headings_that_agree_stay_although_all_places_are_rough(calibrate):
    problem = made_up(9, "position", error=0, count=5)
    shifts = dict(zip(problem.true["nodes"], [0.3, -0.2, 0.1, -0.4, 0.2], strict=True))

    def change(row):
        point = complex(row["x"], row["y"]) * np.exp(0.06j * (row["sensor"] == "s1"))
        return {"x": point.real + shifts[row["sensor"]], "y": point.imag - shifts[row["sensor"]]}

    sensors = calibrate(rewritten(problem, shifts, change), places=0.3).sensors
    assert [name for name, sensor in sensors.items() if sensor.turn is not None] == ["s1"]
    assert sensors["s1"].turn[1, 0] == pytest.approx(-0.06, abs=0.01)


def precise_and_poor(count, precise, poor):
    """Positions, of which all but s0 are (2, 1) off and 0.3 s late."""
    problem, random = made_up(9, "position", error=0, count=count), np.random.default_rng(0)
    for keys, sigma in zip(keys_of(problem.stated), [precise, *[poor] * (count - 1)], strict=True):
        keys["sigma"] = sigma

    def change(row):
        is_poor = row["sensor"] != "s0"
        point = problem.walks[0](np.array([row["time"] - 0.3 * is_poor]))[0, :2]
        x, y = (
            point
            + np.multiply(is_poor, [2, 1])
            + random.normal(0, min(poor, 0.1) if is_poor else precise, 2)
        )
        return {"x": x, "y": y}

    return rewritten(problem, problem.true["nodes"], change)


@pytest.mark.parametrize("count", [2, 4])
def test_poor_sensors_give_way_to_a_precise_one_even_if_they_agree(calibrate, count):
    result = calibrate(precise_and_poor(count, 0.005, 2.0), places=0.05)
    assert "s0" not in changed_sensors(result)
    assert result.sensors["s1"].offset == pytest.approx([2, 1], abs=0.1)
    assert result.sensors["s1"].lag == pytest.approx(0.3, abs=0.15)
    assert "nothing shows which is right" not in result.report
    assert result.sensors["s0"].covariance[0, 0] >= 0.005**2  # The path follows all of its noise.


def test_a_precise_sensor_is_outvoted_by_others_whose_noise_cannot_explain_it(calibrate):
    assert changed_sensors(calibrate(precise_and_poor(4, 0.02, 0.1), places=0.05)) == ["s0"]


@pytest.mark.parametrize(("seed", "kind"), [(18, "range_bearing"), (19, "camera")])
def test_a_precise_sensor_among_poor_ones_with_rough_places_keeps_its_pose(calibrate, seed, kind):
    result = calibrate(miscalibration(seed, kind=kind, walk="good", flaw="uneven"))
    assert "s0" not in changed_sensors(result)
    assert "s1" in changed_sensors(result)
    assert "misses of s0" not in result.report


def test_two_like_sensors_share_a_change_with_a_warning(calibrate):
    result = calibrate(precise_and_poor(2, 0.05, 0.05), places=0.05)
    assert "s0 and s1 disagree, and nothing shows which is right" in result.report
    assert result.sensors["s0"].lag == pytest.approx(-0.15, abs=0.04)


def test_a_precise_sensor_is_not_called_mirrored_for_a_poor_ones_offset(calibrate):
    result = calibrate(precise_and_poor(2, 0.01, 0.5), places=0.05)
    assert "mirror" not in result.report
    assert changed_sensors(result) == ["s1"]


def test_a_slight_share_of_a_change_is_no_tie(calibrate):
    problem = precise_and_poor(2, 0.0003, 0.5)
    keys_of(problem.stated)[0]["sigma"] = 0.01
    report = calibrate(problem, places=0.05).report
    assert "s1: brought to the others" in report
    assert "nothing shows which is right" not in report


def test_like_sensors_count_alike_and_a_far_poorer_one_by_its_noise():
    assert shares_of(np.array([0.1, 0.2, 1.0])) == pytest.approx([1, 1, 0.01])


def test_the_network_as_a_whole_stays_where_it_was_stated(calibrate):
    problem = made_up(9, "bearing", error=3)
    stated = np.array([keys["position"] for keys in keys_of(problem.stated)])
    sensors = calibrate(problem, places=3 * problem.places).sensors.values()
    found = np.array([sensor.position[:2] for sensor in sensors])
    assert np.abs(found - stated).max() > problem.places / 2
    assert np.abs(np.mean(found - stated, axis=0)).max() < problem.places / 5
    assert pdist(found).mean() == pytest.approx(pdist(stated).mean(), rel=0.01)


def test_one_blunder_drags_no_other_sensor_along(calibrate):
    problem = made_up(9, "position", error=0)
    result = calibrate(rewritten(problem, ["s1"], lambda row: {"x": row["x"] + 2}), places=0.05)
    offsets = {n: s.offset for n, s in result.sensors.items() if s.offset is not None}
    assert offsets.pop("s1") == pytest.approx([2, 0], abs=0.03)
    assert np.abs([0, *np.ravel(list(offsets.values()))]).max() < 0.02
