"""Scalar code that updates rows of a table: compiled where `linalg` is, else run on lists.

Python is several times as quick on lists as on arrays, so one text serves both.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.filtering import linalg

Function = TypeVar("Function", bound=Callable[..., Any])


def row_kernel(function: Function) -> Function:
    """For `function(states, rows, …)`, which changes only `states[row]` for these rows."""
    if linalg.COMPILED:
        return helper(function)

    @wraps(function)
    def on_lists(states: Floats, rows: Ints, *arguments: Any) -> None:
        listed = rows.tolist()
        taken = {row: states[row].tolist() for row in listed}
        function(taken, listed, *[a.tolist() if type(a) is np.ndarray else a for a in arguments])
        for row, state in taken.items():
            states[row] = state

    return cast(Function, on_lists)


def helper(function: Function) -> Function:
    """For what a row kernel calls. It must be in the same file, or numba's cache goes stale."""
    if not linalg.COMPILED:
        return function
    from rdkf_ros.filtering.linalg.jit import kernel

    return kernel(function)
