"""The community wheels of ROS 2 Jazzy: where they run, and the environment they need."""

import importlib.util
import os
import platform
import sys
from pathlib import Path

# Unless this is set, the wheels restart each Python process to set LD_LIBRARY_PATH.
_NO_RESTART = "_ROS_WHEELS_BOOTSTRAP_COMPLETE"


def obstacle() -> str | None:
    """Return why the wheels cannot run under this interpreter, or None if they can."""
    system, machine = platform.system(), platform.machine()
    if (system, machine) != ("Linux", "x86_64"):
        return f"the ROS 2 wheels need Linux on x86-64, and this is {system} on {machine}"
    library, release = platform.libc_ver()
    if library != "glibc" or [int(part) for part in release.split(".")[:2]] < [2, 28]:
        found = f"{library} {release}".strip() or "another C library"
        return f"the ROS 2 wheels need glibc 2.28 or later, and this system has {found}"
    major, minor = map(int, platform.python_version_tuple()[:2])
    if not (3, 10) <= (major, minor) <= (3, 13):
        return f"the ROS 2 wheels need Python 3.10 to 3.13, and this is Python {major}.{minor}"
    return None


def activate() -> None:
    """If rclpy comes from the wheels, set in `os.environ` what sourcing ROS 2 would set."""
    rclpy = importlib.util.find_spec("rclpy")
    if rclpy is None or rclpy.origin is None:
        return
    site_packages = Path(rclpy.origin).parents[1]
    if not (site_packages / "ros_wheels_bootstrapper.pth").is_file():
        return
    prefix = Path(sys.prefix)
    prepend("AMENT_PREFIX_PATH", prefix)
    prepend("CMAKE_PREFIX_PATH", prefix)
    prepend("LD_LIBRARY_PATH", prefix / "lib", *sorted(site_packages.glob("ros_*.libs")))
    os.environ[_NO_RESTART] = "1"


def prepend(variable: str, *folders: Path) -> None:
    """Put folders at the front of a search path in `os.environ`, each once."""
    entries = [*map(str, folders), *os.environ.get(variable, "").split(os.pathsep)]
    os.environ[variable] = os.pathsep.join(dict.fromkeys(filter(None, entries)))
