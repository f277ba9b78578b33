"""What ./run does: set up whatever a checkout lacks, then become the command."""

import os
import signal
import sys
from pathlib import Path
from typing import NoReturn

from rdkf_ros.bootstrap import messages, virtualenv, wheels
from rdkf_ros.bootstrap.layout import PACKAGE
from rdkf_ros.bootstrap.steps import announce, run_tool
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.process_control import ENDING_OR_HANGUP, unwind

ROOT = PACKAGE.parent


def main(venv: Path, command: list[str], *, sourced: bool) -> NoReturn:
    """Run `command` in `venv`, with ROS 2, the messages and the checkout's sources."""
    for number in ENDING_OR_HANGUP:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, unwind)
    try:
        changed = virtualenv.ensure(venv, ROOT / "requirements", sourced=sourced)
        if changed or Path(sys.prefix) != venv:
            python = str(venv / "bin" / "python")
            os.execv(python, [python, *sys.orig_argv[1:]])
        _activate(venv)
        _fill_numba_cache(venv)
    except (RdkfError, OSError) as error:
        announce(str(error))
        sys.exit(2)
    _become(command)


def _activate(venv: Path) -> None:
    launcher = venv / "bin" / "rdkf"
    if not launcher.is_symlink():
        # Renamed into place, because another ./run may be here at the same moment.
        link = launcher.with_name(f"rdkf.{os.getpid()}")
        link.symlink_to(ROOT / "scripts" / "rdkf")
        link.replace(launcher)
    os.environ["VIRTUAL_ENV"] = str(venv)
    wheels.prepend("PATH", venv / "bin")
    wheels.prepend("PYTHONPATH", ROOT)
    wheels.activate()
    messages.activate(messages.generate(venv.parent))


def _fill_numba_cache(venv: Path) -> None:
    """Compile the kernels now, so that no command has to."""
    sources = sorted(PACKAGE.rglob("compiled.py"))
    # Numba drops its cache when the time of a source changes, or its own version does.
    files = [*sources, venv / "complete"]
    wanted = "".join(f"{file.parent.name} {file.stat().st_mtime_ns}\n" for file in files)
    stamp = venv / "compiled"
    if not sources or virtualenv.read_stamp(stamp) == wanted:
        return
    # Written first: this is only a cache, so a second ./run need neither wait nor repeat it.
    stamp.write_text(wanted)
    announce("compiling numba's kernels")
    try:
        run_tool([sys.executable, "-m", "rdkf_ros.tracking"], log=venv.parent / "numba.log")
    except RdkfError as error:
        announce(f"warning: {error}")
    except SystemExit:
        stamp.unlink(missing_ok=True)
        raise


def _become(command: list[str]) -> NoReturn:
    # Python ignores these two, and an ignored signal stays ignored across exec.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    try:
        os.execvp(command[0], command)
    except FileNotFoundError:
        announce(f"{command[0]}: command not found")
        sys.exit(127)
    except OSError as error:
        announce(f"{command[0]}: {error.strerror}")
        sys.exit(126)
