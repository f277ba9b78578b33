"""A printed install command works for the Python that prints it."""

import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from support import ROOT

from rdkf_ros.common import installing

WANTED = f"'numba!=0.58.0' numpy=={np.__version__}"
PIP = f"/usr/bin/python3 -m pip install {WANTED}"
MANAGED = f"{PIP} --user --break-system-packages"


@pytest.mark.parametrize(
    ("prefix", "present", "command"),
    [
        ("/usr", "apt pip", PIP),
        ("/usr", "apt pip EXTERNALLY-MANAGED", MANAGED),
        ("/usr", "apt uv EXTERNALLY-MANAGED", f"sudo apt install python3-pip && {MANAGED}"),
        ("/venv", "apt uv pip EXTERNALLY-MANAGED", PIP),
        ("/venv", "apt", f"/usr/bin/python3 -m ensurepip && {PIP}"),
        ("/venv", "uv", f"uv pip install {WANTED} --python /usr/bin/python3"),
    ],
)
def test_each_kind_of_python_has_its_command(monkeypatch, tmp_path, prefix, present, command):
    for name in present.split():
        (tmp_path / name).touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(installing.sysconfig, "get_path", lambda _: tmp_path)
    monkeypatch.setattr(installing, "find_spec", present.split().__contains__)
    monkeypatch.setattr(sys, "executable", "/usr/bin/python3")
    monkeypatch.setattr(sys, "base_prefix", "/usr")
    monkeypatch.setattr(sys, "prefix", prefix)
    assert installing.install_command("numba") == command


def make_wheel(folder, name, version, needs="numpy"):
    info = f"{name}-{version}.dist-info"
    needs = f"Requires-Dist: {needs}\n" if name != "numpy" else ""
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
        wheel.writestr(f"{name}.py", f"print({version})")
        metadata = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{needs}"
        wheel.writestr(f"{info}/METADATA", metadata)
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{info}/RECORD", "")


def test_the_command_takes_an_older_library_rather_than_a_newer_numpy(tmp_path):
    for version in (1, 2):
        make_wheel(tmp_path, "numpy", version)
        make_wheel(tmp_path, "numba", version, f"numpy>={version}")
    environment = {
        "PATH": os.defpath,
        "PYTHONPATH": str(ROOT),
        "PIP_CONFIG_FILE": os.devnull,
        "PIP_NO_INDEX": "1",
        "PIP_FIND_LINKS": str(tmp_path),
    }

    def run(*command):
        return subprocess.check_output(command, env=environment, text=True)

    venv = tmp_path / "it's here"
    if subprocess.run([sys.executable, "-m", "venv", venv]).returncode:
        assert os.environ.get("RDKF_TEST_WITHOUT_PIP")
        pytest.skip("needs python3-venv")
    python = venv / "bin" / "python"
    run(python, "-m", "pip", "install", "numpy==1")
    advise = "from rdkf_ros.common.installing import *; print(install_command('numba'))"
    run("sh", "-c", run(python, "-c", advise))
    assert run(python, "-c", "import numba, numpy").split() == ["1", "1"]
