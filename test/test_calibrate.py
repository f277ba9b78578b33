"""`rdkf calibrate` on made-up networks whose true values are known."""

from dataclasses import replace

import numpy as np
import pytest
from made_up_bags import START, message, record
from made_up_walks import keys_of, made_up, rewritten, table_of
from scipy.spatial.distance import pdist
from support import rdkf, rms, write

from rdkf_ros import load_network
from rdkf_ros.config.writer import to_yaml
from rdkf_ros.offline.calibration import calibration
from rdkf_ros.offline.calibration.keys import changed_keys
from rdkf_ros.offline.inputs.sources import load_recording
from rdkf_ros.sensors.camera import measure_box
from rdkf_ros.simulation.miscalibration import miscalibration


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
