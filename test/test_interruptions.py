"""An offline command that is ended early leaves no process, no traceback and no mixed output."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
from support import PAIR, living_in_group, write

from rdkf_ros.offline.output import staged

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")


def until(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


def handles_ctrl_c(process_id):
    """Before this, a Ctrl-C ends Python without a word, whatever the program does."""
    masks = re.findall(r"Sig(?:Cgt|Ign):\s(\w+)", Path(f"/proc/{process_id}/status").read_text())
    return any(int(mask, 16) & 1 << (signal.SIGINT - 1) for mask in masks)


@pytest.fixture
def study(tmp_path):
    """A long study whose two workers are just starting, and their ids."""
    command = [sys.executable, "-m", "rdkf_ros", "study", write(tmp_path, PAIR), "--jobs", "2"]
    command += ["--runs", "100000", "--steps", "2000", "--out", tmp_path / "out"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:

        def workers():
            assert process.poll() is None, process.stderr.read()
            found = [k for k, line in living_in_group(process.pid).items() if "spawn_main" in line]
            return found if len(found) == 2 and all(map(handles_ctrl_c, found)) else None

        try:
            yield process, until(workers)
            until(lambda: not living_in_group(process.pid))
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def test_ctrl_c_while_the_workers_start_is_quiet(study, tmp_path):
    process, _ = study
    os.killpg(process.pid, signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=120)[1]
    assert process.returncode == 128 + signal.SIGINT
    assert not (tmp_path / "out").exists()


def test_the_workers_end_with_a_killed_study(study):
    process, _ = study
    process.kill()
    until(lambda: process.poll() and not living_in_group(process.pid))
    assert process.returncode == -signal.SIGKILL


def test_a_killed_worker_is_a_clear_error(study):
    process, workers = study
    until(lambda: all("numpy" in Path(f"/proc/{k}/maps").read_text() for k in workers))
    os.kill(workers[0], signal.SIGKILL)
    errors = process.communicate(timeout=120)[1]
    assert "a worker process was killed" in errors
    assert (process.returncode, "Traceback" in errors) == (2, False)


def test_ctrl_c_between_two_files_does_not_mix_two_runs(monkeypatch, tmp_path):
    def run(text):
        with staged(tmp_path) as scratch:
            for name in ("a.csv", "b.csv"):
                (scratch / name).write_text(text)

    run("old")
    move = Path.replace
    monkeypatch.setattr(
        Path, "replace", lambda *paths: (move(*paths), signal.raise_signal(signal.SIGTERM))
    )
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run("new")
    finally:
        signal.signal(signal.SIGTERM, earlier)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new", "new"]
