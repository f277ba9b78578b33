"""The command that adds a library to the Python that is running."""

import shlex
import shutil
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path

# numba 0.58.0 tells pip that it takes Ubuntu 22.04's NumPy, and then refuses to load on it.
_REQUIREMENTS = {"numba": "numba!=0.58.0"}


def install_command(*packages: str) -> str:
    """A line for a shell. It leaves NumPy as it is, since SciPy and ROS 2 were built for that."""
    requirements = [_REQUIREMENTS.get(package, package) for package in packages]
    python, wanted = shlex.quote(sys.executable), shlex.join(requirements + _numpy_as_it_is())
    command = f"{python} -m pip install {wanted}"
    is_virtual = sys.prefix != sys.base_prefix
    if not is_virtual and Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists():
        # PEP 668. Only there, since Ubuntu 22.04's pip does not know the second option.
        command += " --user --break-system-packages"
    if find_spec("pip"):
        return command
    if is_virtual and shutil.which("uv"):
        return f"uv pip install {wanted} --python {python}"
    if not is_virtual and sys.prefix == "/usr" and shutil.which("apt"):  # It has no ensurepip.
        return f"sudo apt install python3-pip && {command}"
    return f"{python} -m ensurepip && {command}"


def _numpy_as_it_is() -> list[str]:
    from importlib import metadata  # Slow to import, and seldom needed.

    try:
        return [f"numpy=={metadata.version('numpy')}"]
    except metadata.PackageNotFoundError:
        return []
