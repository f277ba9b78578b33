"""Primitives on stacks of small matrices: compiled where numba is installed, else NumPy.

Setting RDKF_NUMBA=0 selects NumPy.
"""

import os
import sys
from functools import cache
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from rdkf_ros.common.arrays import Groups
from rdkf_ros.filtering.linalg import plain

if TYPE_CHECKING or os.environ.get("RDKF_NUMBA") == "0" or not find_spec("numba"):
    backend = plain
else:
    try:
        from rdkf_ros.filtering.linalg import compiled as backend
    except Exception as error:  # noqa: BLE001  A clash of versions can raise anything.
        reason = f"{type(error).__name__}: {error}".splitlines()[0]
        print(f"rdkf: using NumPy alone, since numba does not load ({reason})", file=sys.stderr)
        os.environ["RDKF_NUMBA"] = "0"  # So that child processes neither try nor say it again.
        backend = plain

COMPILED = backend is not plain

inverse = backend.inverse
solve_if_definite = backend.solve_if_definite
inverse_and_traces = backend.inverse_and_traces
residual = backend.residual
squared_norm = backend.squared_norm
least_squares = backend.least_squares
propagate = backend.propagate
joint_gaps = backend.joint_gaps
is_near = backend.is_near
is_between = backend.is_between
solve_mixture = backend.solve_mixture


@cache
def warm_up(size: int) -> None:
    """Compile or load every primitive for `size` states, so that no step has to."""
    matrices, vectors, ones = np.eye(size)[None].copy(), np.ones((1, size)), np.ones(1)
    first = np.zeros(1, np.int64)
    for smaller in {1, 2, 3, size}:  # A measurement's covariance is inverted too.
        inverse(np.eye(smaller)[None].copy())
    solve_if_definite(matrices, vectors)
    inverse_and_traces(matrices)
    residual(vectors, matrices, vectors)
    squared_norm(matrices, vectors)
    least_squares(vectors, matrices, matrices, matrices, vectors)
    propagate(matrices[0], matrices[0], vectors, matrices, ones, ones)
    joint_gaps(vectors, matrices, first, first)
    is_near(vectors, matrices, first, first, ones, ones)
    is_between(matrices, matrices, 0.5, 2.0)
    solve_mixture(vectors, matrices, ones, ones, Groups(first, first, first))
