"""The compiled kernels where `linalg` is compiled, and else None."""

from importlib import import_module
from typing import Any

from rdkf_ros.filtering import linalg

compiled: Any = import_module(f"{__package__}.compiled") if linalg.COMPILED else None
