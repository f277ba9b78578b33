"""Where the package's files are, in a checkout, a wheel and a colcon installation."""

import os
import re
from pathlib import Path

from rdkf_ros.common.errors import RdkfError

PACKAGE = Path(__file__).absolute().parents[1]


def share_directory() -> Path:
    """Return the folder that holds config/, launch/, msg/, srv/ and package.xml."""
    wheel, checkout = PACKAGE / "share", PACKAGE.parent
    colcon = [prefix / "share" / "rdkf_ros" for prefix in PACKAGE.parents]
    for folder in (wheel, checkout, *colcon):
        if (folder / "package.xml").is_file() and (folder / "msg").is_dir():
            return folder
    raise RdkfError(f"the installation in {PACKAGE} has no config and launch files; reinstall it")


def paper_network_file() -> Path:
    return share_directory() / "config" / "paper_network.yaml"


def several_targets_file() -> Path:
    return share_directory() / "config" / "several_targets.yaml"


def cache_directory() -> Path:
    """Return the folder for generated files: RDKF_CACHE, or one in the user's cache."""
    if chosen := os.environ.get("RDKF_CACHE"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "rdkf_ros"


def version() -> str:
    """Return the version, which package.xml alone states."""
    manifest = (share_directory() / "package.xml").read_text(encoding="utf-8")
    return str(re.findall(r"<version>(.+)</version>", manifest)[0])
