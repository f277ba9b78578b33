"""What `rosdep install` and `colcon test` need of the package."""

import os
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from support import ROOT, write

KEYS = {
    item.text: item.tag
    for item in ElementTree.parse(ROOT / "package.xml").getroot()
    if item.tag.endswith("depend")
}


def test_the_manifest_has_every_requirement_and_no_key_from_pip():
    text = (ROOT / "requirements" / "base.txt").read_text(encoding="utf-8")
    required = {f"python3-{name}" for name in re.findall(r"^[\w.]+", text, re.MULTILINE)}
    at_run_time = {key for key, tag in KEYS.items() if tag == "exec_depend"}
    assert {key for key in at_run_time if key.startswith("python3-")} == required
    assert not [key for key in KEYS if key.endswith("-pip")]


@pytest.mark.parametrize(("without_pip", "outcome"), [("1", "1 skipped"), ("", "1 error")])
def test_a_library_from_pip_may_be_missing_under_colcon_only(tmp_path, without_pip, outcome):
    write(tmp_path, (ROOT / "test" / "conftest.py").read_text(encoding="utf-8"), "conftest.py")
    hide = "import sys; path, sys.path = sys.path, []"
    write(tmp_path, f"{hide}\ntry:\n import filterpy\nfinally:\n sys.path = path", "test_it.py")
    command = sys.executable, "-m", "pytest", "-q"
    environment = os.environ | {"RDKF_TEST_WITHOUT_PIP": without_pip}
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert outcome in result.stdout.splitlines()[-1]
