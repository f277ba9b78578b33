"""Generates `rdkf_ros.msg` and `rdkf_ros.srv` into a cache, with ROS 2's own generators."""

import hashlib
import importlib.util
import os
import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path

from rdkf_ros import _MESSAGES_VARIABLE, _find_messages
from rdkf_ros.bootstrap.layout import share_directory
from rdkf_ros.bootstrap.steps import announce, exclusive, run_tool
from rdkf_ros.bootstrap.wheels import prepend
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.common.installing import install_command
from rdkf_ros.process_control import all_cores


def generate(cache: Path) -> Path:
    """Return a prefix in `cache` with the current messages, which are built if need be."""
    share = share_directory()
    prefix = cache / f"messages-{fingerprint(share)}"
    if prefix.is_dir():
        return prefix
    check_toolchain()
    try:
        with exclusive(cache / "messages.lock"):
            if not prefix.is_dir():
                announce(f"generating the ROS 2 messages in {cache} (once, about 20 s)")
                _build(share, prefix)
    except OSError as error:
        raise RdkfError(
            f"cannot generate the messages in {cache}: {error}. "
            "Set RDKF_CACHE to a folder that you can write to."
        ) from error
    return prefix


def activate(prefix: Path) -> None:
    """Make the messages in `prefix` the ones that this process and its children find."""
    prepend("AMENT_PREFIX_PATH", prefix)
    prepend("LD_LIBRARY_PATH", prefix / "lib")
    os.environ[_MESSAGES_VARIABLE] = str(prefix / "python" / "rdkf_ros")
    _find_messages()


def fingerprint(share: Path) -> str:
    """Digest the sources, and the Python, NumPy and ROS 2 that they are compiled against."""
    digest = hashlib.sha256(sys.version.encode())
    for source in _sources(share):
        digest.update(source.name.encode() + source.read_bytes())
    for name in ("numpy", "rclpy"):
        spec = importlib.util.find_spec(name)
        if spec is not None and spec.origin is not None:
            # An upgrade in place changes the time of the file.
            digest.update(f"{Path(spec.origin).resolve()}{os.stat(spec.origin).st_mtime}".encode())
    return digest.hexdigest()[:16]


def check_toolchain() -> None:
    """Raise an error that names whatever is missing of the compilers and Python's headers."""
    missing = {}
    if not _find_tool(os.environ.get("CC"), "cc", "gcc", "clang"):
        missing["a C compiler"] = "gcc"
    if not _find_tool(os.environ.get("CXX"), "c++", "g++", "clang++"):
        missing["a C++ compiler"] = "g++"
    if not Path(sysconfig.get_path("include"), "Python.h").is_file():
        missing["Python's headers"] = f"python{sysconfig.get_python_version()}-dev"
    if missing:
        raise RdkfError(
            f"generating the ROS 2 messages needs {' and '.join(missing)}. "
            f"On Debian or Ubuntu: sudo apt install {' '.join(missing.values())}"
        )


def _sources(share: Path) -> list[Path]:
    interfaces = sorted([*share.glob("msg/*.msg"), *share.glob("srv/*.srv")])
    return [share / "CMakeLists.txt", share / "package.xml", *interfaces]


def _find_tool(chosen: str | None, *usual: str) -> str | None:
    """Find the program that the user chose, or else the first of the usual ones."""
    # pip puts cmake and ninja beside the interpreter, which need not be on PATH.
    path = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])
    names = (chosen or "").split()[:1] or usual
    return next(filter(None, (shutil.which(name, path=path) for name in names)), None)


def _build(share: Path, prefix: Path) -> None:
    cmake, ninja = _find_tool(None, "cmake"), _find_tool(None, "ninja")
    if not cmake or not (ninja or _find_tool(None, "make")):
        cure = install_command("cmake", "ninja")
        raise RdkfError(f"generating the ROS 2 messages needs CMake, and Ninja or Make: {cure}")
    # Built under another name and then renamed, so that a prefix that exists is complete.
    staging = prefix.with_name("messages-unfinished")
    shutil.rmtree(staging, ignore_errors=True)
    log = prefix.with_name("messages.log")
    with tempfile.TemporaryDirectory(prefix="rdkf-messages-") as scratch:
        source, build = Path(scratch, "source"), Path(scratch, "build")
        for file in _sources(share):
            copy = source / file.relative_to(share)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
        options = {
            "RDKF_MESSAGES_ONLY": "ON",
            "BUILD_TESTING": "OFF",
            "CMAKE_BUILD_TYPE": "Release",
            "CMAKE_INSTALL_PREFIX": staging,
            "CMAKE_INSTALL_RPATH": "$ORIGIN",
            # As colcon does: a sourced ROS 2 need not set CMake's own variable.
            "CMAKE_PREFIX_PATH": os.environ.get("AMENT_PREFIX_PATH", "").replace(os.pathsep, ";"),
            "PYTHON_INSTALL_DIR": "python",
            "Python3_EXECUTABLE": sys.executable,
        }
        generator = ["-GNinja", f"-DCMAKE_MAKE_PROGRAM={ninja}"] if ninja else []
        defines = [f"-D{name}={value}" for name, value in options.items()]
        run_tool([cmake, "-S", source, "-B", build, *generator, *defines], log=log)
        jobs = str(all_cores())
        run_tool([cmake, "--build", build, "--target", "install", "--parallel", jobs], log=log)
    staging.rename(prefix)
