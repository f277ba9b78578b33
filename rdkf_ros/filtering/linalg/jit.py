"""How the kernels are compiled."""

import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar


def _import_numba() -> ModuleType:
    """Out of sight of `coverage`: numba dies on the old one that apt installs with ROS's tools."""
    modules: dict[str, Any] = sys.modules
    coverage = modules.get("coverage")
    modules["coverage"] = None
    try:
        return import_module("numba")
    finally:
        del modules["coverage"]
        if coverage:
            modules["coverage"] = coverage


numba = _import_numba()

Function = TypeVar("Function", bound=Callable[..., Any])

# One item per state. A tuple's length is part of its type, so the compiler unrolls the loops.
Size = tuple[int, ...]

# No "nnan" or "ninf": a collapse must show as NaN.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


def inlined(function: Function) -> Function:
    return numba.njit(inline="always", **_OPTIONS)(function)


def kernel(function: Function) -> Function:
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder for the cache is writable.
        return numba.njit(**_OPTIONS)(function)
