"""`rdkf replay`: its files, its figures, and what it leaves when it fails."""

import json
import tracemalloc

import numpy as np
import pytest
from support import PAIR, rdkf, read_rows, write

from rdkf_ros import load_network
from rdkf_ros.offline.inputs.sources import load_recording
from rdkf_ros.offline.replay.playback import play
from rdkf_ros.simulation.history import SAMPLES, History

CHAIN = PAIR.replace("[camera]", "[camera, far]") + "  far: {hears: [mast]}\n"


def table(times):
    return "time,sensor,x,y\n" + "".join(f"{time:.3f},camera,1,2\n" for time in times)


@pytest.fixture
def replay(tmp_path, capsys):
    def replay(measurements, *options, network=CHAIN):
        files = write(tmp_path, network), write(tmp_path, measurements, "measurements.csv")
        return rdkf(capsys, "replay", *files, "--out", tmp_path / "out", *options)

    return replay


def test_files_and_figures(replay, tmp_path):
    truth = write(tmp_path, "time,x,y\n7,1.3,2.4\n11,1.3,2.4\n", "truth.csv")
    status, out, _ = replay(table(8.04 + np.arange(21) / 10) + "9,camera,500,2\n", "--truth", truth)
    assert status == 0
    assert "position error: 0.5000 m RMS" in out
    assert "1 outlier (first: camera at 9.0 s" in out
    rows = read_rows(tmp_path / "out" / "estimates.csv")
    assert [(r["time"], r["node"], r["x"]) for r in rows[1:3]] == [
        ("8.0", "mast", "1.0"),
        ("8.0", "far", ""),
    ]
    assert (len(rows), rows[-1]["time"]) == (63, "10.0")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["rate"] == pytest.approx(np.mean([int(row["sent"]) for row in rows]))
    assert (summary["measurements_used"], summary["refused"]) == (21, {"outlier": 1})
    path = np.loadtxt(tmp_path / "out" / "paths" / "far.tum")
    np.testing.assert_allclose(
        path[[0, -1]], [[8.1, 1, 2, 0, 0, 0, 0, 1], [10, 1, 2, 0, 0, 0, 0, 1]]
    )
    assert (tmp_path / "out" / "replay.png").read_bytes().startswith(b"\x89PNG")


def test_a_failed_run_leaves_earlier_output_whole(replay, tmp_path):
    def contents():
        return {
            path: path.is_file() and path.read_bytes() for path in (tmp_path / "out").rglob("*")
        }

    assert replay(table([0, 0.1]))[0] == 0
    write(tmp_path / "out", "mine", "notes.txt")
    before = contents()
    status, _, err = replay(table([0, 0.1, 200]), "--preset", "paper")
    assert (status, "collapsed" in err) == (2, True)
    assert contents() == before


def test_an_input_is_never_overwritten(tmp_path, capsys):
    files = write(tmp_path, PAIR), write(tmp_path, table([0]), "estimates.csv")
    status, _, err = rdkf(capsys, "replay", *files, "--out", tmp_path)
    assert (status, "is an input" in err) == (2, True)
    assert files[1].read_text() == table([0])


def test_a_truth_from_another_clock_is_an_error(replay, tmp_path):
    truth = write(tmp_path, "time,x,y\n1700000000,1,2\n", "truth.csv")
    assert "Give both the same clock" in replay(table([0, 1]), "--truth", truth)[2]


def test_loss_and_delay(replay, tmp_path):
    def first_estimate_far_away(*options):
        assert replay(table(np.arange(20) / 10), *options)[0] == 0
        rows = read_rows(tmp_path / "out" / "estimates.csv")
        return next((row["time"] for row in rows if row["node"] == "far" and row["x"]), None)

    assert first_estimate_far_away("--delay", 0.05) == "0.1"
    assert first_estimate_far_away("--delay", 0.2) == "0.5"
    assert first_estimate_far_away("--loss", 1) is None
    assert "timing.max_age" in replay(table([0]), "--delay", 5)[2]


def test_in_view_and_idle_steps(tmp_path):
    network = load_network(write(tmp_path, PAIR))
    path = write(tmp_path, table([0.02, 0.9, 1.53, 2.6, 13.0]), "measurements.csv")
    frames = list(play(network, load_recording(path, network).measurements))
    assert [step for step, frame in enumerate(frames) if frame.in_view] == [11, 12, 13, 14, 15]
    assert [step for step, frame in enumerate(frames) if frame.idle] == [127, 128, 129]


def test_a_recording_is_not_held_in_memory(tmp_path):
    def peak(count):
        network = load_network(write(tmp_path, PAIR))
        path = write(tmp_path, table(np.arange(count)[::-1] / 100), "measurements.csv")
        tracemalloc.start()
        assert sum(1 for _ in load_recording(path, network).measurements) == count
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(1000) * 2 > peak(10_000)


def test_history_is_thinned_and_keeps_the_share_sent():
    history = History(("a",), "x")
    for step in range(8 * SAMPLES):
        history.add(step, np.zeros((1, 1)), None, np.array([step % 4 == 0], float))
    assert len(history.samples) == SAMPLES // 2
    assert {sample.sent.item() for sample in history.samples} == {0.25}


def test_a_truth_too_sparse_to_score_is_reported(tmp_path, capsys):
    rows = write(tmp_path, "time,sensor,x,y\n0,camera,1,2\n1,camera,1,2\n", "rows.csv")
    truth = write(tmp_path, "time,x,y\n-1,1,2\n6,1,2\n", "truth.csv")
    network, out = write(tmp_path, PAIR), tmp_path / "out"
    status, _, err = rdkf(capsys, "replay", network, rows, "--truth", truth, "--out", out)
    assert (status, "truths at most 5 s apart" in err) == (0, True)
