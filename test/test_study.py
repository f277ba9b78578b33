"""`rdkf study` and `rdkf tune`."""

import io
import json
import queue
import re
import sys

import numpy as np
import pytest
from ruamel.yaml import YAML
from scipy import stats
from support import PAIR, VECTORS, camera, rdkf, ring, run, sense, write

from rdkf_ros import load_network
from rdkf_ros.cli import main
from rdkf_ros.common.errors import CollapseError, RdkfError
from rdkf_ros.offline.study.comparison import Moments, Study
from rdkf_ros.offline.study.study_report import summary, table
from rdkf_ros.offline.study.trials import run_distributed
from rdkf_ros.offline.tune import search as tuning
from rdkf_ros.offline.tune.judges import SimulatedJudge
from rdkf_ros.simulation.paper_network import random_network
from rdkf_ros.simulation.radio_network import Radio


def study(network, runs, steps, jobs=1, seed=0, loss=0.0):
    results = Study(network, steps=steps, seed=seed, radio=Radio(loss))
    results.run(runs, jobs)
    return summary(results)["filters"]


def test_files(tmp_path, capsys):
    options = "--runs", 3, "--steps", 20, "--out", tmp_path
    status, out, _ = rdkf(capsys, "study", VECTORS / "rdkf.yaml", *options)
    assert (status, out) == (0, (tmp_path / "table.md").read_text())
    filters = json.loads((tmp_path / "summary.json").read_text())["filters"]
    assert list(filters) == ["RDKF", "RDKFLOC", "DKF1", "DKF2", "default", "centralized"]
    assert all(
        0 < row["rate"] <= 1 and row["mse"] > 0 < row["mse_fused"] for row in filters.values()
    )
    assert len(list(tmp_path.glob("*.png"))) == len(list(tmp_path.glob("*.pdf"))) == 7


def test_the_numbers_depend_on_the_seed_and_not_on_the_jobs():
    network = random_network(2, 50, 10)
    alone = study(network, 25, 12, loss=0.1)
    assert alone == study(network, 25, 12, jobs=2, loss=0.1)
    assert alone != study(network, 25, 12, seed=1, loss=0.1)
    assert alone["DKF1"] != study(network, 25, 12)["DKF1"]


def test_rates_and_order_on_the_papers_network():
    filters = {name: row["settled"] for name, row in study(random_network(1), 5, 250).items()}
    assert filters["RDKF"]["rate"] == 1
    assert filters["DKF1"]["rate"] == pytest.approx(0.43, abs=0.03)
    assert filters["DKF2"]["rate"] == pytest.approx(0.84, abs=0.04)
    assert filters["default"]["rate"] <= 0.33
    errors = [filters[name]["mse_fused"] for name in ("centralized", "default", "DKF1")]
    assert errors == sorted(errors)


@pytest.mark.parametrize("name", ["RDKFLOC", "default"])
def test_a_batch_of_runs_equals_a_replay_of_each(name):
    results = Study(random_network(4, 8, 4), steps=60, seed=0, radio=Radio())
    network = results.filters[name]
    network = network.with_filter(gate=0.9) if name == "default" else network
    outcome = run_distributed(network, results.paths, range(3), Radio())
    states, values = map(np.array, zip(*results.paths.sample(range(2, 3)), strict=True))
    rows = [
        (step / 10, sensor, values[step, 0, 2 * k : 2 * k + 2])
        for step in range(60)
        for k, sensor in enumerate(network.sensors)
    ]
    replayed = run(network, rows)
    errors = ((replayed.means - states) ** 2).sum(axis=2).mean(axis=1)
    np.testing.assert_allclose(outcome.by_run[2, :, 1:], np.c_[errors, replayed.sent.mean(axis=1)])


def test_confidence_intervals():
    samples, moments = np.random.default_rng(0).normal(size=(9, 1)), Moments()
    moments.add(samples[:4])
    moments.add(samples[4:])
    low, high = stats.t.interval(0.95, 8, samples.mean(), stats.sem(samples))
    np.testing.assert_allclose(
        [moments.mean - moments.margin, moments.mean + moments.margin], [low, high]
    )


def test_a_network_with_no_linear_model_is_refused(tmp_path, capsys):
    path = write(tmp_path, PAIR.replace(", sigma: 0.1", ""))
    status, _, err = rdkf(capsys, "study", path, "--out", tmp_path / "out")
    assert (status, "camera has no `sigma`" in err, (tmp_path / "out").exists()) == (2, True, False)


def test_a_filter_that_collapses_is_named_and_the_others_are_studied(tmp_path, capsys):
    network = write(tmp_path, PAIR + "  deaf:")
    status, out, _ = rdkf(capsys, "study", network, "--runs", 51, "--jobs", 2, "--out", tmp_path)
    saved = json.loads((tmp_path / "summary.json").read_text())
    assert (status, "RDKF is left out: too little information reaches `deaf`" in out) == (0, True)
    assert saved["collapsed"] == {"RDKF": "deaf", "RDKFLOC": "deaf"}
    assert list(saved["filters"]) == ["DKF1", "DKF2", "default", "centralized"]


def test_a_collapsed_filter_is_run_no_more(tmp_path, monkeypatch):
    network, started = load_network(write(tmp_path, PAIR + "  deaf:")), []
    monkeypatch.setattr(
        "rdkf_ros.offline.study.comparison.batches", lambda *_: [range(1), range(1, 2)]
    )
    in_parallel = study(network, 2, 250, jobs=2)

    def counted(*arguments):
        started.append(arguments[2].start)
        return run_distributed(*arguments)

    monkeypatch.setattr("rdkf_ros.offline.study.comparison.run_distributed", counted)
    assert study(network, 2, 250) == in_parallel
    assert started == [0] * 5 + [1] * 3


@pytest.mark.parametrize("words", [("study", "--out"), ("tune", "--rate", 0.3, "--picture")])
def test_several_targets_are_refused(tmp_path, capsys, words):
    network = write(tmp_path, PAIR + "targets: many")
    status, out, err = rdkf(capsys, words[0], network, *words[1:], tmp_path / "o.png")
    assert (status, out, (tmp_path / "o.png").exists()) == (2, "", False)
    assert f"{words[0]} needs `targets: one`" in err


def test_slow_compiling_is_announced(tmp_path, capsys, monkeypatch):
    said = queue.Queue()
    monkeypatch.setattr("rdkf_ros.bootstrap.steps._SLOW_SECONDS", 0)
    monkeypatch.setattr("rdkf_ros.bootstrap.steps.announce", said.put)

    def compile_until_announced(_):
        raise RdkfError(said.get(timeout=30))

    monkeypatch.setattr("rdkf_ros.filtering.linalg.warm_up", compile_until_announced)
    assert "numba" in rdkf(capsys, "study", write(tmp_path, PAIR), "--out", tmp_path)[2]


def test_a_study_outlives_its_baseline():
    study = Study(ring(camera(), None), steps=10, seed=0, radio=Radio())
    study._add(study._run_batch((range(2), ())))
    study._add(study._run_batch((range(2, 4), ())) | {"DKF1": CollapseError("n1", 0.5)})
    study.runs = 4
    assert summary(study)["filters"]["RDKF"]["settled_minus_DKF1"] is None
    assert "DKF1 is left out" in table(study)


def test_the_table_prints_in_any_code_page(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    monkeypatch.setattr("rdkf_ros.cli.offline.draw_all", lambda *_: None)
    assert (
        main(["study", str(write(tmp_path, PAIR)), "--runs=2", "--steps=3", f"--out={tmp_path}"])
        == 0
    )
    assert b"| RDKF " in sys.stdout.buffer.getvalue()


@pytest.fixture
def tune(tmp_path, capsys):
    options = "--jobs", 1, "--picture", tmp_path / "tune.png"
    return lambda *more, text=PAIR: rdkf(capsys, "tune", write(tmp_path, text), *options, *more)


def test_tuned_settings_keep_the_budget_on_fresh_paths(tune, tmp_path, monkeypatch):
    monkeypatch.setattr("rdkf_ros.offline.tune.judges.TUNING_ROWS", 40)  # Fewer runs, for speed.
    status, out, _ = tune("--rate", 0.2)
    assert status == 0
    assert (tmp_path / "tune.png").exists()
    network = load_network(write(tmp_path, PAIR + out))
    _, rate = SimulatedJudge(network, Radio(), seed=7)(network, held_back=True)
    assert 0.15 < rate <= 0.205
    assert "delta" not in out
    ours, central = (
        float(re.search(rf"{label}: mean squared error ([\d.]+)", out)[1])
        for label in ("held back", "one central filter there")
    )
    assert 0.1 * ours < central < ours
    assert "from 1 raw measurements a step" in out


class RateOfAlpha:
    """A judge for which the least α is best, and only `max_rate` holds a low one back."""

    error_name, may_be_idle = "error", True

    def __call__(self, network, *, held_back):
        settings = network.settings
        return settings.alpha, min(0.2 / settings.alpha**0.5, settings.max_rate)


@pytest.mark.parametrize(("budget", "keys"), [(0.2, {}), (0.2, {"max_rate": 0.2}), (0.04, {})])
def test_alpha_itself_meets_the_budget(budget, keys):
    tuned = tuning.tune(ring(camera(), None).with_filter(**keys), RateOfAlpha(), budget, jobs=1)
    assert tuned.best.keys["alpha"] == pytest.approx((0.2 / budget) ** 2, rel=0.16)


def test_delta_is_searched_where_pairs_are_held():
    tuned = tuning.tune(ring(*[camera()] * 6), RateOfAlpha(), 0.2, jobs=1)
    assert len({trial.keys["delta"] for trial in tuned.trials}) > 1


def test_tuning_on_a_recording_finds_that_the_model_is_too_tame(tune, tmp_path):
    def path(t):
        return np.sin(2 * t), np.cos(2 * t)

    text, times = PAIR.replace("noise: 0.5", "noise: 0.1"), np.arange(200) / 10
    text += "filter: {learn: false}"
    rows = sense(load_network(write(tmp_path, text)), path, times)
    table = "time,sensor,x,y\n" + "".join(f"{t},{name},{x},{y}\n" for t, name, (x, y) in rows)
    truth = "time,x,y\n" + "".join(f"{t},{path(t)[0]},{path(t)[1]}\n" for t in times)
    files = (
        "--recording",
        write(tmp_path, table, "m.csv"),
        "--truth",
        write(tmp_path, truth, "t.csv"),
    )
    status, out, _ = tune("--rate", 0.7, *files, text=text)
    assert status == 0
    assert YAML(typ="safe").load(out)["filter"]["tolerance"] >= 0.05


def test_a_budget_below_the_heartbeat_cannot_be_met(tune):
    status, out, err = tune("--rate", 0.02)
    assert (status, out) == (2, "")
    assert "cannot be met" in err
    assert "filter.heartbeat" in err
