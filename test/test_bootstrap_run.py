"""./run and its set-up steps, without installing anything."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from rdkf_ros.bootstrap import virtualenv
from rdkf_ros.bootstrap.steps import run_tool
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.process_control import unwind

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="./run is for Linux")

ROOT = Path(__file__).resolve().parents[1]
BECOME = "from rdkf_ros.bootstrap.checkout import _become; _become(sys.argv[1:])"
LOCKED = "from rdkf_ros.bootstrap.steps import exclusive\nwith exclusive(Path(sys.argv[1])): "


@contextlib.contextmanager
def python(code, *arguments):
    command = [sys.executable, "-u", "-c", f"import sys; from pathlib import Path\n{code}"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*command, *arguments], text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def test_run_without_a_command_shows_its_usage():
    result = subprocess.run([ROOT / "run"], capture_output=True, text=True)
    assert result.returncode == 2
    assert result.stderr.startswith("usage:")


def test_run_refuses_an_unsuitable_interpreter(monkeypatch):
    monkeypatch.setenv("RDKF_PYTHON", "false")
    result = subprocess.run([ROOT / "run", "true"], capture_output=True, text=True)
    assert result.returncode == 2
    assert "RDKF_PYTHON=false is not Python 3.10" in result.stderr


@pytest.mark.parametrize(
    ("command", "status"),
    [
        (["sh", "-c", "exit 7"], 7),
        (["sh", "-c", "kill -TERM $$"], -signal.SIGTERM),
        (["sh", "-c", "kill -PIPE $$"], -signal.SIGPIPE),
        (["no-such-command"], 127),
        (["/"], 126),
    ],
)
def test_the_command_s_status_and_signals_pass(command, status):
    with python(BECOME, *command) as process:
        assert process.wait(timeout=60) == status
        assert "Traceback" not in process.stderr.read()


def test_a_failed_tool_is_quoted(tmp_path):
    with pytest.raises(RdkfError, match=r"failed:\n42\n.*tool\.log"):
        run_tool(["sh", "-c", "echo $((6 * 7)) >&2; exit 1"], log=tmp_path / "tool.log")


def test_a_second_set_up_waits_until_the_first_is_gone(tmp_path):
    with python(LOCKED + "print('first'); input()", tmp_path / "lock") as first:
        assert first.stdout.readline() == "first\n"
        with python(LOCKED + "print('second')", tmp_path / "lock") as second:
            assert "waiting" in second.stderr.readline()
            first.kill()
            assert second.communicate(timeout=60)[0] == "second\n"


def test_an_interrupted_set_up_ends_its_tool(tmp_path):
    fifo = tmp_path / "fifo"
    os.mkfifo(fifo)
    code = (
        "import signal; from rdkf_ros.bootstrap import steps\n"
        "from rdkf_ros.process_control import unwind\n"
        "signal.signal(signal.SIGTERM, unwind)\n"
        "steps.run_tool(['sh', '-c', 'echo $$; exec sleep 60'], log=Path(sys.argv[1]))"
    )
    with python(code, fifo) as set_up, fifo.open() as log:
        tool = int(log.readline())
        set_up.terminate()
        assert set_up.wait(timeout=30) == 128 + signal.SIGTERM
    assert not Path("/proc", str(tool)).exists()


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_in_the_instant_a_tool_starts_ends_it_too(monkeypatch, tmp_path, name):
    number, tools, start = getattr(signal, name), [], subprocess.Popen

    def start_and_interrupt(*arguments, **options):
        tools.append(start(*arguments, **options))
        signal.raise_signal(number)
        return tools[0]

    monkeypatch.setattr(subprocess, "Popen", start_and_interrupt)
    earlier = signal.signal(number, unwind)
    try:
        with pytest.raises(SystemExit, match=str(128 + number)):
            run_tool(["sleep", "60"], log=tmp_path / "tool.log")
        assert tools[0].poll() == -signal.SIGTERM
    finally:
        signal.signal(number, earlier)
        tools[0].kill()


def test_the_environment_is_updated_in_place_but_made_anew_after_a_failure(monkeypatch, tmp_path):
    venv, lock = tmp_path / "venv", tmp_path / "lock.txt"
    calls = []

    def record(command, **_):
        venv.mkdir(exist_ok=True)
        calls.append("create" if "--clear" in command else "install")
        if lock.read_text() == "broken":
            raise RdkfError("pip failed")

    def ensure(requirement):
        calls.clear()
        lock.write_text(requirement)
        virtualenv.ensure(venv, tmp_path, sourced=False)
        return calls

    monkeypatch.setattr(virtualenv, "run_tool", record)
    monkeypatch.setattr(virtualenv, "_check_machine", lambda sourced: None)
    assert ensure("a==1") == ["create", "install"]
    assert ensure("a==1") == []
    assert ensure("a==2") == ["install"]
    with pytest.raises(RdkfError):
        ensure("broken")
    assert ensure("a==2") == ["create", "install"]
