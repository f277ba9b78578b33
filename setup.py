"""The wheel: what pyproject.toml cannot say. colcon builds with CMakeLists.txt instead."""

import shutil
from pathlib import Path
from xml.etree import ElementTree

from setuptools import setup
from setuptools.command.build_py import build_py

ROOT = Path(__file__).parent
# The last four are what rdkf_ros.bootstrap generates the messages from.
SHARED = ["config/**/*", "launch/*.py", "msg/*.msg", "srv/*.srv", "CMakeLists.txt", "package.xml"]
# That release does not load on the NumPy 1.21 that it claims to take.
NUMBA = "numba!=0.58.0"
# Elsewhere the extra installs nothing, and the live commands say why.
HAS_ROS_WHEELS = (
    'platform_system == "Linux" and platform_machine == "x86_64" and python_version < "3.14"'
)


class BuildWithShare(build_py):
    """Adds rdkf_ros/share, the counterpart of a colcon installation's share/rdkf_ros."""

    def run(self) -> None:
        super().run()
        share = Path(self.build_lib, "rdkf_ros", "share")
        shutil.rmtree(share, ignore_errors=True)
        for pattern in SHARED:
            for file in filter(Path.is_file, ROOT.glob(pattern)):
                copy = share / file.relative_to(ROOT)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)


def requirements(name: str) -> list[str]:
    lines = (ROOT / "requirements" / f"{name}.txt").read_text(encoding="utf-8").splitlines()
    return [line for line in lines if line and not line.startswith("#")]


manifest = ElementTree.parse(ROOT / "package.xml")
maintainer = manifest.findall("maintainer")[0]

setup(
    version=manifest.findtext("version"),
    maintainer=maintainer.text,
    maintainer_email=maintainer.get("email"),
    install_requires=requirements("base"),
    extras_require={
        # With numba, since the demo's hundred nodes fall behind without it.
        "ros": [f"{line}; {HAS_ROS_WHEELS}" for line in (*requirements("ros"), NUMBA)],
        "bags": ["mcap", "rosbags"],
        "fast": [NUMBA],
        "test": requirements("test"),
    },
    cmdclass={"build_py": BuildWithShare},
)
