"""`replay --smooth`."""

import json

import numpy as np
import pytest
from support import rdkf, read_rows, rms, write

CV = "{type: constant_velocity, axes: xy, acceleration_noise: 0.5}"
ANCHORS = {"a": (-5, -5), "b": (5, -5), "c": (5, 5), "d": (-5, 5)}


def circle(time, radius=3):
    return radius * np.array([np.cos(time / 2), np.sin(time / 2)])


def smoothed(folder, capsys, head, sensors, rows, *options):
    nodes = "".join(f"  {n}: {{hears: all, sensor: {{{keys}}}}}\n" for n, keys in sensors.items())
    file = write(folder, f"period: 0.1\n{head}\nnodes:\n{nodes}")
    table = write(folder, "".join(",".join(map(str, row)) + "\n" for row in rows), "table.csv")
    status, text, report = rdkf(
        capsys, "replay", file, table, "--out", folder / "out", "--smooth", *options
    )
    assert status == 0, report
    return read_rows(folder / "out/smoothed.csv"), text


def errors(rows, radius=3):
    return [
        np.linalg.norm([float(row["x"]), float(row["y"])] - circle(float(row["time"]), radius))
        for row in rows
    ]


def test_it_beats_the_central_filter_with_wild_values_and_bridges_a_gap(tmp_path, capsys):
    random, rows = np.random.default_rng(0), [("time", "sensor", "range")]
    for time in np.r_[100:108:0.1, 109:116:0.1].round(1):
        for name, place in ANCHORS.items():
            distance = np.linalg.norm(circle(time) - place) + random.normal(0, 0.1)
            rows.append((time, name, distance if random.random() > 0.05 else 40))
    truth = "".join("{:.1f},{},{}\n".format(t, *circle(t)) for t in np.arange(1000, 1160) / 10)
    sensors = {name: f"type: range, position: {list(p)}, sigma: 0.1" for name, p in ANCHORS.items()}
    option = "--truth", write(tmp_path, f"time,x,y\n{truth}", "truth.csv")
    found, text = smoothed(tmp_path, capsys, f"model: {CV}", sensors, rows, *option)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert list(found[0]) == ["time", "x", "y", "vx", "vy"]
    assert [float(row["time"]) for row in found] == pytest.approx(np.arange(1000, 1160) / 10)
    assert summary["smoothed"]["rms_error"] == pytest.approx(rms(errors(found)))
    assert rms(errors(found)) < 0.5 * summary["central"]["rms_error"]
    assert max(errors(found[80:90])) < 0.12
    assert "in hindsight: " in text


def test_it_is_the_kalman_smoother_of_any_model(tmp_path, capsys):
    values = np.random.default_rng(1).normal(5, 0.02, 30)
    rows = [("time", "x"), *((k / 10, value) for k, value in enumerate(values) if k not in (9, 10))]
    head = "model: {states: [x], A: [[1]], Q: 0.01}\nfilter: {learn: false}"
    found, _ = smoothed(tmp_path, capsys, head, {"a": "sigma: 0.2"}, rows)
    seen, kicks = np.diag(~np.isin(range(30), (9, 10))) / 0.2**2, np.diff(np.eye(30), axis=0)
    wanted = np.linalg.solve(seen + kicks.T @ kicks / 0.01, seen @ values)
    assert [float(row["x"]) for row in found] == pytest.approx(wanted, abs=2e-4)


def test_it_makes_nothing_up_over_a_long_gap(tmp_path, capsys):
    rows = [("time", "x", "y"), *((t, *circle(t)) for t in np.r_[0:2:0.1, 62:64:0.1].round(1))]
    found, _ = smoothed(tmp_path, capsys, f"model: {CV}", {"a": "sigma: 0.05"}, rows)
    assert len(found) == 40


@pytest.mark.parametrize("names", [("", ""), ("=inner", "outer")])
def test_each_of_several_targets_gets_its_own_path(tmp_path, capsys, names):
    random, rows = np.random.default_rng(2), [("time", "sensor", "target", "x", "y")]
    for time in np.arange(80) / 10:
        for sensor in "ab":
            for name, radius in zip(names, (1, 3), strict=True):
                rows.append((time, sensor, name, *circle(time, radius) + random.normal(0, 0.1, 2)))
    sensors = dict.fromkeys("ab", "sigma: 0.1")
    found, _ = smoothed(tmp_path, capsys, f"model: {CV}\ntargets: many", sensors, rows)
    tracks = {row["track"] for row in found}
    assert tracks == {
        row["track"] for row in read_rows(tmp_path / "out/tracks.csv") if row["node"] == "a"
    }
    assert len(tracks) == 2
    for track in tracks:
        own = [row for row in found if row["track"] == track]
        assert len(own) > 65
        assert min(rms(errors(own, radius)) for radius in (1, 3)) < 0.055


def test_on_far_anchors_it_beats_the_yardstick_by_a_tenth(tmp_path, capsys, data_dir):
    file, table, truth = (
        data_dir / "uwb_far" / n for n in ("network.yaml", "measurements.csv", "truth.csv")
    )
    assert (
        rdkf(capsys, "replay", file, table, "--truth", truth, "--out", tmp_path, "--smooth")[0] == 0
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (
        summary["smoothed"]["rms_error_from_3_s"] < 0.9 * summary["central"]["rms_error_from_3_s"]
    )
