"""Settings and fixtures that all tests share."""

import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from rdkf_ros.bootstrap import require_ros
from rdkf_ros.bootstrap.isolation import stay_on_this_machine

ROS_TESTS = Path(__file__).parent / "ros"

# These are read when NumPy and rclpy load, here and in every process that a test starts.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
stay_on_this_machine()
# Never the default domain, and seldom that of another run. Above 101 the ports are ephemeral ones.
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 101)

# A shell's background job ignores Ctrl-C, and so would every command that a test interrupts.
signal.signal(signal.SIGINT, signal.default_int_handler)

# The same examples on every run, and no failure because the machine is busy.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


class SkipWithoutPip:
    """The last resort of an import: it skips whatever needs a library that apt may not have."""

    LIBRARIES = ("cv2", "filterpy", "mcap", "motmetrics", "rosbags", "stonesoup")

    def find_spec(self, name, *_):
        if name in self.LIBRARIES:
            pytest.skip(f"needs the module {name}", allow_module_level=True)


# Only `colcon test` sets it. Anywhere else a missing library is an error.
if os.environ.get("RDKF_TEST_WITHOUT_PIP"):
    sys.meta_path.append(SkipWithoutPip())


def require_ros_for(file_path: Path) -> None:
    """Make a missing ROS 2 an error in test/ros, where a skip would pass unnoticed."""
    if ROS_TESTS in file_path.parents:
        require_ros()


# pytest passes a hook's arguments by name, and 6 has another name for this one.
if pytest.__version__.startswith("6."):

    def pytest_collect_file(path: os.PathLike) -> None:
        require_ros_for(Path(path))

else:
    pytest_collect_file = require_ros_for


@pytest.fixture(scope="session")
def data_dir() -> Path:
    """The folder of recordings, which are not part of the repository."""
    folder = os.environ.get("RDKF_DATA")
    if not folder:
        pytest.skip("RDKF_DATA is not set to the folder of recordings")
    if not Path(folder).is_dir():
        pytest.fail(f"RDKF_DATA names {folder}, which is not a folder")
    return Path(folder).resolve()


@pytest.fixture
def calibrate(tmp_path, capsys, monkeypatch):
    from made_up_walks import calibrator  # Not above: NumPy must load after its settings.

    return calibrator(tmp_path, capsys, monkeypatch)
