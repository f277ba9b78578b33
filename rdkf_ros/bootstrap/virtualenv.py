"""The virtual environment of a checkout: the locked wheels, or what a sourced ROS 2 lacks."""

import hashlib
import importlib.util
import os
import sys
import sysconfig
from pathlib import Path

from rdkf_ros.bootstrap import messages, wheels
from rdkf_ros.bootstrap.steps import announce, exclusive, run_tool
from rdkf_ros.common.errors import RdkfError

# The interpreter beneath this process, even when it runs in the environment to be replaced.
_BASE_PYTHON = Path(sys.executable).resolve()


def ensure(venv: Path, requirements: Path, *, sourced: bool) -> bool:
    """Create or update `venv`. Return whether that was needed."""
    # Scripts in a virtual environment name its path, so a moved one has to be made again.
    identity = f"{venv}\n{_BASE_PYTHON}\n{sys.version}\n"
    lists = sorted(requirements.glob("*.txt")) if sourced else [requirements / "lock.txt"]
    wanted = identity + hashlib.sha256(b"".join(map(Path.read_bytes, lists))).hexdigest()
    stamp = venv / "complete"
    if read_stamp(stamp) == wanted:
        return False
    _check_machine(sourced=sourced)
    with exclusive(venv.with_suffix(".lock")):
        found = read_stamp(stamp)
        if found != wanted:
            announce(f"installing the dependencies in {venv} (once, a minute or two)")
            stamp.unlink(missing_ok=True)
            log = venv.with_suffix(".log")
            if not found.startswith(identity):
                shared = ["--system-site-packages"] if sourced else []
                run_tool([_BASE_PYTHON, "-I", "-m", "venv", "--clear", *shared, venv], log=log)
            _install(venv, requirements, log, sourced=sourced)
            stamp.write_text(wanted)
    return True


def read_stamp(stamp: Path) -> str:
    """Return what a finished step wrote, or nothing if it never finished."""
    try:
        return stamp.read_text()
    except FileNotFoundError:
        return ""


def _check_machine(*, sourced: bool) -> None:
    if not sourced and (obstacle := wheels.obstacle()):
        raise RdkfError(
            f"no ROS 2 is sourced, and {obstacle}. Source ROS 2 Jazzy, name another interpreter "
            "in RDKF_PYTHON, or use `pip install .` for the offline commands alone."
        )
    if importlib.util.find_spec("ensurepip") is None:
        raise RdkfError(
            f"{_BASE_PYTHON} cannot make a virtual environment. "
            f"On Debian or Ubuntu: sudo apt install python{sysconfig.get_python_version()}-venv"
        )
    messages.check_toolchain()


def _install(venv: Path, requirements: Path, log: Path, *, sourced: bool) -> None:
    pip: list[str | Path] = [venv / "bin" / "python", "-m", "pip", "install"]
    if sourced:
        constraints = venv / "constraints.txt"
        constraints.write_text(_system_numpy())
        run_tool([*pip, "-r", requirements / "dev.txt", "-c", constraints], log=log)
        # pip writes no script for a tool that the system has, and the system's own script would
        # run outside this environment.
        for tool in ("pytest", "mypy"):
            script = venv / "bin" / tool
            if not script.exists():
                script.write_text(f'#!/bin/sh\nexec "$(dirname "$0")/python" -m {tool} "$@"\n')
                script.chmod(0o755)
    else:
        # pip would count a package on PYTHONPATH as installed.
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        run_tool(
            [*pip, "--no-deps", "-r", requirements / "lock.txt"], log=log, environment=environment
        )


def _system_numpy() -> str:
    """Pin the NumPy that the sourced ROS 2 was compiled against: a newer one would break it."""
    from importlib import metadata  # Slow to import, and needed at set-up only.

    try:
        return f"numpy=={metadata.version('numpy')}\n"
    except metadata.PackageNotFoundError:
        return ""
