"""`rdkf calibrate` on made-up networks whose true values are known."""

import csv
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from made_up_bags import START, message, record
from scipy.spatial.distance import pdist
from support import rdkf, rms, write

from rdkf_ros import load_network
from rdkf_ros.cli import calibrate as command
from rdkf_ros.config.writer import to_yaml
from rdkf_ros.offline.calibration import calibration
from rdkf_ros.offline.calibration.gauge import shares_of
from rdkf_ros.offline.calibration.keys import changed_keys
from rdkf_ros.offline.inputs.sources import load_recording
from rdkf_ros.sensors.camera import measure_box
from rdkf_ros.sensors.sensor import Sensor
from rdkf_ros.simulation.miscalibration import miscalibration


def made_up(seed, kind, axes="xy", walk="good", seconds=30, **options):
    return miscalibration(seed, kind=kind, axes=axes, walk=walk, seconds=seconds, **options)


def table_of(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def keys_of(data):
    return [node["sensor"] for node in data["nodes"].values()]


def rewritten(problem, sensors, change):
    """With `change(row)` laid over the rows of these sensors."""
    rows = [row | change(row) if row["sensor"] in sensors else row for row in problem.rows]
    return replace(problem, rows=rows)


@pytest.fixture
def calibrate(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(command, "draw_calibration", lambda *_: None)  # It takes most of the time.
    monkeypatch.chdir(tmp_path)

    def run(problem, *options, places=None, inputs=None):
        stated = write(tmp_path, to_yaml(problem.stated, inline_leaves=True), "stated.yaml")
        table = inputs or table_of(tmp_path / "table.csv", problem.rows)
        words = "calibrate", stated, table, "--places", places or problem.places, *options
        status, text, report = rdkf(capsys, *words)
        assert status == 0, report
        found = SimpleNamespace(stated=stated, table=table, text=text, report=report)
        found.file = write(tmp_path, text, "new.yaml")
        found.sensors = load_network(found.file).sensors
        return found

    return run


def misses(problem, file, table):
    """The median miss of the true path in true σ, after the best affine change of that path."""
    network, true = (
        load_network(file),
        dict(zip(problem.true["nodes"], keys_of(problem.true), strict=True)),
    )
    recording, rows, values = load_recording(table, network), [], []
    for _, (name, item) in recording.measurements:
        sensor, seen = (
            network.sensors[name],
            network.sensors[name].model.observation(network.sensors[name], item),
        )
        points = [walk(np.array([item.time_ns / 1e9]))[0] for walk in problem.walks]
        found = [sensor.model.misses(sensor, seen.values, point - seen.origin) for point in points]
        own = min(range(len(points)), key=lambda k: np.abs(found[k][0]).sum())
        stated = sensor.camera.covariance if sensor.camera else sensor.covariance
        scale = np.sqrt(
            stated.trace() / np.sum(np.square(true[name]["sigma"]) * np.ones(len(stated)))
        )
        white = scale * np.linalg.inv(np.linalg.cholesky(seen.noise))
        values += list(white @ found[own][0])
        rows += list(np.kron(white @ found[own][1], [*points[own], 1]))
    values, rows, weights = np.array(values), np.array(rows), np.ones(len(values))
    for _ in range(10):
        left = (
            values
            - rows @ np.linalg.lstsq(rows * weights[:, None], values * weights, rcond=None)[0]
        )
        weights = 1 / np.hypot(1, left)
    return np.median(np.abs(left)) / 0.6745


def truth_of(folder, problem):
    times = np.arange(0, 41, 0.1).round(1)
    rows = [
        {"time": time, "target": f"t{k}", "x": x, "y": y, "z": z}
        for k, walk in enumerate(problem.walks)
        for time, (x, y, z) in zip(times, walk(times), strict=True)
    ]
    return table_of(folder / "truth.csv", rows)


@pytest.mark.parametrize(
    ("kind", "axes", "targets"),
    [
        *(
            (kind, axes, 1)
            for kind in ("range", "bearing", "position", "camera")
            for axes in ("xy", "xyz")
        ),
        ("range_bearing", "xy", 1),
        ("position", "xy", 3),
        ("camera", "xyz", 3),
    ],
)
def test_every_kind_of_sensor_then_misses_by_its_noise_alone(calibrate, kind, axes, targets):
    problem = made_up(9, kind, axes, targets=targets, seconds=30 / targets**0.7)
    result = calibrate(problem)
    assert misses(problem, result.stated, result.table) > 1.7
    assert misses(problem, result.file, result.table) < 1.25


def test_a_camera_whose_pose_comes_with_its_boxes_is_corrected_in_pixels(tmp_path):
    problem = made_up(9, "camera", "xyz", error=0)
    fixed = load_network(write(tmp_path, to_yaml(problem.stated)))
    del keys_of(problem.stated)[1]["mount"]
    network, rows = load_network(write(tmp_path, to_yaml(problem.stated))), []
    for row in problem.rows:
        name, stamp = row["sensor"], round(row["time"] * 1e9)
        pixel = np.array([row["u"], row["v"]]) + np.multiply([20, -12], name == "s1")
        item = measure_box(network.sensors[name], fixed.sensors[name].field_of_view, pixel, stamp)
        rows.append((stamp, (name, item)))
    stated = dict(zip(network.names, keys_of(problem.stated), strict=True))
    keys = changed_keys(calibration.calibrate(network, rows), stated, is_bag=True)["s1"]
    assert keys["offset"] == pytest.approx([20, -12], abs=7)  # The others turn a little too.
    assert "mount" not in keys


def test_wild_values_do_not_matter(calibrate):
    problem, random = made_up(9, "range"), np.random.default_rng(0)
    for row in problem.rows[::10]:
        row["range"] = random.uniform(1, 60)
    result = calibrate(problem)
    assert misses(problem, result.file, result.table) < 1.4  # They move the median too.
    assert max(sensor.covariance.item() for sensor in result.sensors.values()) < 0.06**2


def test_named_targets_are_kept_apart(calibrate):
    problem = made_up(9, "range", targets=2)
    seen = {}
    for row in problem.rows:  # The rows of one stamp are in the order of the targets.
        row["target"] = seen[row["time"], row["sensor"]] = (
            seen.get((row["time"], row["sensor"]), "t") + "a"
        )
    result = calibrate(problem)
    assert misses(problem, result.file, result.table) < 1.25


@pytest.mark.parametrize(
    ("kind", "axes"), [("position", "xyz"), ("bearing", "xyz"), ("range", "xy")]
)
def test_changes_add_to_those_that_the_file_has(calibrate, kind, axes):
    problem, other = made_up(9, kind, axes), made_up(9, kind, axes, error=-1)
    result = calibrate(replace(problem, stated=other.true), places=2 * problem.places)
    assert misses(problem, result.file, result.table) < 1.25


def test_the_network_as_a_whole_stays_where_it_was_stated(calibrate):
    problem = made_up(9, "bearing", error=3)
    stated = np.array([keys["position"] for keys in keys_of(problem.stated)])
    sensors = calibrate(problem, places=3 * problem.places).sensors.values()
    found = np.array([sensor.position[:2] for sensor in sensors])
    assert np.abs(found - stated).max() > problem.places / 2
    assert np.abs(np.mean(found - stated, axis=0)).max() < problem.places / 5
    assert pdist(found).mean() == pytest.approx(pdist(stated).mean(), rel=0.01)


def test_a_truth_places_the_whole_network(calibrate, tmp_path):
    problem = made_up(9, "range_bearing")
    for keys in keys_of(problem.stated):
        keys["position"][0] += 1.0
    problem = rewritten(problem, problem.true["nodes"], lambda row: {"time": row["time"] + 0.1})
    result = calibrate(problem, "--truth", truth_of(tmp_path, problem), places=1)
    for sensor, true in zip(result.sensors.values(), keys_of(problem.true), strict=True):
        assert np.linalg.norm(sensor.position[:2] - true["position"]) < 0.05
    assert np.mean([sensor.lag for sensor in result.sensors.values()]) == pytest.approx(
        0.1, abs=0.03
    )


def test_one_blunder_drags_no_other_sensor_along(calibrate):
    problem = made_up(9, "position", error=0)
    result = calibrate(rewritten(problem, ["s1"], lambda row: {"x": row["x"] + 2}), places=0.05)
    offsets = {n: s.offset for n, s in result.sensors.items() if s.offset is not None}
    assert offsets.pop("s1") == pytest.approx([2, 0], abs=0.03)
    assert np.abs([0, *np.ravel(list(offsets.values()))]).max() < 0.02


@pytest.mark.parametrize("kind", ["range", "camera"])
def test_a_file_that_is_right_keeps_its_poses(calibrate, kind):
    result = calibrate(made_up(9, kind, error=0))
    assert " changed by " not in result.report
    assert "warning: the" not in result.report


@pytest.mark.parametrize("factor", [0.2, 5])
def test_sigma_comes_from_the_misses(calibrate, factor):
    problem = made_up(9, "range")
    for keys in keys_of(problem.stated):
        keys["sigma"] *= factor
    for sensor, true in zip(
        calibrate(problem).sensors.values(), keys_of(problem.true), strict=True
    ):
        assert 0.75 < np.sqrt(sensor.covariance.item()) / true["sigma"] < 2.5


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


@pytest.mark.parametrize(("kind", "axes"), [("range", "xy"), ("range", "xyz"), ("bearing", "xy")])
def test_a_sensor_with_no_place_is_found_from_the_others(calibrate, kind, axes):
    problem = made_up(9, kind, axes, error=0)
    place = keys_of(problem.stated)[1].pop("position")
    result = calibrate(problem, places=0.02)
    assert np.linalg.norm(
        result.sensors["s1"].position[: len(axes)] - place
    ) < 0.03 * np.linalg.norm(place)


@pytest.mark.parametrize("axes", ["xy", "xyz"])
def test_with_no_places_the_layout_is_in_a_frame_that_is_explained(calibrate, axes):
    problem = made_up(9, "range", axes, error=0)
    true = np.array([keys.pop("position") for keys in keys_of(problem.stated)])
    result = calibrate(problem)
    found = np.array([sensor.position[: len(axes)] for sensor in result.sensors.values()])
    assert rms(pdist(found) - pdist(true)) < 0.03 * pdist(true).mean()
    assert "s0 is at the origin, s1 on the x axis" in result.text
    assert not found[0].any()
    assert not found[1, 1:].any()


def test_a_place_that_fits_on_both_sides_of_a_straight_walk_is_not_made_up(calibrate):
    problem = made_up(9, "range", walk="line", error=0)
    del keys_of(problem.stated)[1]["position"]
    result = calibrate(problem)
    assert result.sensors["s1"].position is None
    assert "no one place fits s1" in result.report


def test_init_calibrate_and_replay_need_no_tape_measure(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = table_of(tmp_path / "walk.csv", made_up(9, "range", seconds=25).rows)
    draft = rdkf(capsys, "init", table)[1]
    status, text, report = rdkf(capsys, "calibrate", write(tmp_path, draft), table)
    assert (status, "TO DO" in draft, "TO DO" in text, "NOT READY" in text) == (
        0,
        True,
        False,
        False,
    )
    assert "place found at" in report
    assert (tmp_path / "rdkf_calibrate.png").read_bytes().startswith(b"\x89PNG")
    status, summary, warnings = rdkf(capsys, "replay", write(tmp_path, text), table, "--out", "out")
    assert status == 0
    assert "steadily off" not in warnings
    assert "measurements:" in summary


def test_a_bag_gives_what_its_table_gives(calibrate, tmp_path):
    problem = made_up(9, "range", seconds=25)
    del keys_of(problem.stated)[1]["position"]
    problem = replace(problem, rows=[row for row in problem.rows if 0.5 < row["range"] < 20])
    topics = {}
    for row in problem.rows:
        stamp = START + round(row["time"] * 1e9)
        item = message("Range", stamp, [row["range"], 0, 0], frame=row["sensor"])
        topics.setdefault(f"/{row['sensor']}/measurement", []).append((stamp, item))
    of_table, of_bag = calibrate(problem), calibrate(problem, inputs=record(tmp_path, topics))
    for name, sensor in of_table.sensors.items():
        assert of_bag.sensors[name].position == pytest.approx(sensor.position, abs=0.01)


def test_the_picture_overwrites_no_input(tmp_path, capsys):
    problem = made_up(9, "position", seconds=10)
    file, table = (
        write(tmp_path, to_yaml(problem.stated)),
        table_of(tmp_path / "a.png", problem.rows),
    )
    before = table.read_bytes()
    status, text, report = rdkf(capsys, "calibrate", file, table, "--picture", table)
    assert (status, text, table.read_bytes()) == (2, "", before)
    assert "is an input" in report


def test_a_change_that_the_misses_hardly_feel_is_not_made(calibrate):
    problem = made_up(9, "position", error=0, seconds=90)
    shift = 0.6 * keys_of(problem.true)[1]["sigma"]
    result = calibrate(rewritten(problem, ["s1"], lambda row: {"x": row["x"] + shift}))
    assert " changed by " not in result.report


def test_close_anchors_and_a_far_tag_do_not_fit_multipath(tmp_path, capsys, data_dir):
    file, table = data_dir / "uwb_walled/network.yaml", data_dir / "uwb_walled/measurements.csv"
    status, _, report = rdkf(capsys, "calibrate", file, table, "--picture", tmp_path / "a.png")
    assert status == 0
    assert "place changed" not in report
    assert "offset changed" not in report


def test_changes_that_could_misjudge_a_far_targets_distance_are_not_made(calibrate):
    result = calibrate(miscalibration(42))
    assert "could move the path the wrong way" in result.report
    assert result.text == result.stated.read_text()


def changed_sensors(result):
    stated = load_network(result.stated).sensors

    def pose(sensor):
        mount = sensor.mount and (sensor.mount.rotation, sensor.mount.translation)
        return repr((sensor.position, sensor.yaw, sensor.offset, sensor.turn, sensor.lag, mount))

    return [name for name, sensor in result.sensors.items() if pose(sensor) != pose(stated[name])]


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


def test_like_anchors_count_alike_and_a_far_poorer_one_by_its_noise():
    kinds = ("range", "range", "range", "position")
    readings = SimpleNamespace(sensors=[Sensor(kind) for kind in kinds])
    shares = shares_of(readings, np.array([0.1, 0.2, 1.0, 0.2]))
    assert shares == pytest.approx([1, 1, 0.01, 0.25])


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
