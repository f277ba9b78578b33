"""Finding the package's files, and what the set-up says when something is missing."""

import os
import platform
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import rdkf_ros
from rdkf_ros.bootstrap import layout, messages, require_ros, share_directory, wheels
from rdkf_ros.common.errors import RdkfError

ROOT = Path(__file__).resolve().parents[1]
SOURCES = Path(rdkf_ros.__file__).parents[1]


def bare_python(code, **environment):
    """Run code that can import rdkf_ros and the standard library, and nothing else."""
    return subprocess.run(
        [sys.executable, "-S", "-B", "-c", code],
        cwd=SOURCES,
        env=environment | {"LD_LIBRARY_PATH": os.environ.get("LD_LIBRARY_PATH", "")},
        capture_output=True,
        text=True,
    )


def make_share(folder):
    for name in ("msg", "srv"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("package.xml", "CMakeLists.txt"):
        shutil.copy(ROOT / name, folder)
    return folder


def pretend(monkeypatch, system="Linux", machine="x86_64", libc=("glibc", "2.28"), python="3.13.0"):
    monkeypatch.setattr(platform, "system", lambda: system)
    monkeypatch.setattr(platform, "machine", lambda: machine)
    monkeypatch.setattr(platform, "libc_ver", lambda: libc)
    monkeypatch.setattr(platform, "python_version_tuple", lambda: tuple(python.split(".")))


def test_set_up_imports_before_anything_is_installed_and_without_posix_modules():
    result = bare_python("import sys; sys.modules['fcntl'] = None; import rdkf_ros.bootstrap")
    assert result.returncode == 0, result.stderr
    result = bare_python("import rdkf_ros.bootstrap.checkout")
    assert result.returncode == 0, result.stderr


def test_version_is_the_manifest_s():
    assert f"<version>{rdkf_ros.__version__}</version>" in (ROOT / "package.xml").read_text()


def test_unknown_attribute_is_refused():
    with pytest.raises(AttributeError, match="NodeFiltre"):
        _ = rdkf_ros.NodeFiltre


def test_generated_messages_join_the_package(tmp_path):
    (tmp_path / "msg").mkdir()
    (tmp_path / "msg" / "__init__.py").touch()
    result = bare_python("import rdkf_ros; print(rdkf_ros.__path__)", RDKF_MESSAGES=str(tmp_path))
    assert str(tmp_path) in result.stdout


@pytest.mark.parametrize(
    ("package", "share"),
    [
        pytest.param("clone/rdkf_ros", "clone", id="checkout"),
        pytest.param("lib/site-packages/rdkf_ros", "lib/site-packages/rdkf_ros/share", id="wheel"),
        pytest.param("lib/python3.12/site-packages/rdkf_ros", "share/rdkf_ros", id="colcon"),
    ],
)
def test_share_directory_is_found(monkeypatch, tmp_path, package, share):
    monkeypatch.setattr(layout, "PACKAGE", tmp_path / package)
    with pytest.raises(RdkfError, match="reinstall"):
        share_directory()
    expected = make_share(tmp_path / share)
    assert share_directory() == expected


def test_without_ros_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    pretend(monkeypatch)
    with pytest.raises(RdkfError, match=r"rdkf_ros\[ros\]"):
        require_ros()


@pytest.mark.parametrize(
    ("machine", "named"),
    [
        ({"system": "Darwin", "machine": "arm64"}, "Darwin on arm64"),
        ({"machine": "aarch64"}, "Linux on aarch64"),
        ({"libc": ("glibc", "2.27")}, "glibc 2.27"),
        ({"libc": ("", "")}, "another C library"),
        ({"python": "3.14.0"}, "Python 3.14"),
    ],
)
def test_the_wheels_are_not_advised_where_they_cannot_run(monkeypatch, machine, named):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    pretend(monkeypatch, **machine)
    with pytest.raises(RdkfError, match=named) as refusal:
        require_ros()
    assert "pip install" not in str(refusal.value)


def test_missing_compiler_and_headers_are_named(monkeypatch, tmp_path):
    monkeypatch.setattr(messages, "share_directory", lambda: ROOT)
    monkeypatch.setenv("CXX", "no-such-compiler")
    monkeypatch.setattr(sysconfig, "get_path", lambda name: str(tmp_path))
    with pytest.raises(RdkfError, match=r"C\+\+ compiler and Python's headers.*g\+\+ python3.*dev"):
        messages.generate(tmp_path)


def test_cache_that_cannot_be_written_names_the_cure(monkeypatch, tmp_path):
    monkeypatch.setattr(messages, "share_directory", lambda: ROOT)
    monkeypatch.setattr(messages, "check_toolchain", lambda: None)
    (tmp_path / "file").touch()
    with pytest.raises(RdkfError, match="RDKF_CACHE"):
        messages.generate(tmp_path / "file" / "cache")


@pytest.mark.parametrize("source", ["msg/InfoPair.msg", "srv/New.srv", "CMakeLists.txt"])
def test_messages_are_generated_again_when_a_source_changes(tmp_path, source):
    before = messages.fingerprint(make_share(tmp_path))
    assert before == messages.fingerprint(ROOT)
    with (tmp_path / source).open("a") as file:
        file.write("# changed\n")
    assert messages.fingerprint(tmp_path) != before


def test_search_paths_do_not_grow_or_gain_the_current_folder(monkeypatch):
    monkeypatch.setenv("SEARCH", "")
    for folder in "aba":
        wheels.prepend("SEARCH", Path(folder))
    assert os.environ["SEARCH"].split(os.pathsep) == ["a", "b"]


def test_the_ros_extra_pins_every_ros_wheel_as_the_lock_does():
    def ros_wheels(name):
        lines = (ROOT / "requirements" / name).read_text().replace("[fastrtps]", "").splitlines()
        return {line for line in lines if line.startswith("ros-")}

    assert "ros-rclpy==7.1.6" in ros_wheels("lock.txt")
    assert ros_wheels("ros.txt") == ros_wheels("lock.txt")
