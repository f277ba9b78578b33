"""An optional library that is installed and does not load must not end a command."""

import os
import subprocess
import sys
from importlib.util import find_spec

import pytest
from support import ROOT

INVERT = (
    "from rdkf_ros.filtering import linalg as l; print(l.COMPILED, l.inverse(l.np.eye(1)[None]))"
)
WITH_CHILD = f"{INVERT}; import subprocess, sys; subprocess.run([sys.executable, '-c', {INVERT!r}])"


def run(program, *path):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (*path, ROOT)))}
    environment.pop("RDKF_NUMBA", None)
    return subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True, check=True
    )


@pytest.mark.parametrize("error", ["AttributeError", "ImportError"])
def test_a_broken_numba_falls_back_with_one_line(tmp_path, error):
    (tmp_path / "numba.py").write_text(f"raise {error}('versions clash\\nat length')")
    result = run(WITH_CHILD, tmp_path)
    assert result.stdout.splitlines() == ["False [[[1.]]]"] * 2
    assert result.stderr.splitlines() == [
        f"rdkf: using NumPy alone, since numba does not load ({error}: versions clash)"
    ]


def test_a_missing_numba_is_not_worth_a_line():
    result = run(f"import sys; sys.modules['numba'] = None; {INVERT}")
    assert (result.stdout, result.stderr) == ("False [[[1.]]]\n", "")


@pytest.mark.skipif(not find_spec("numba"), reason="numba is not installed")
@pytest.mark.parametrize("before", ["pass", "import coverage"])
def test_numba_loads_beside_an_old_coverage(tmp_path, before):
    (tmp_path / "coverage.py").write_text("print('once')")
    result = run(f"{before}; {INVERT}; import coverage", tmp_path)
    assert (sorted(result.stdout.splitlines()), result.stderr) == (["True [[[1.]]]", "once"], "")
