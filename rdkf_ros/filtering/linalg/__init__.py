"""Primitives on stacks of small matrices: compiled where numba is installed, else NumPy.

Setting RDKF_NUMBA=0 selects NumPy.
"""

import os
import sys
from functools import cache
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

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
solve = backend.solve
inverse_and_traces = backend.inverse_and_traces
residual = backend.residual
squared_norm = backend.squared_norm
least_squares = backend.least_squares
propagate = backend.propagate
is_definite = backend.is_definite
is_between = backend.is_between
robust_inverse = backend.robust_inverse
solve_mixture = backend.solve_mixture


@cache
def warm_up(size: int) -> None:
    """Compile or load every primitive for `size` states, so that no step has to."""
    matrices, vectors, ones = np.eye(size)[None].copy(), np.ones((1, size)), np.ones(1)
    first = np.zeros(1, np.int64)
    for smaller in {1, 2, 3, size}:  # A measurement's covariance is inverted too.
        inverse(np.eye(smaller)[None].copy())
    solve(matrices, vectors)
    inverse_and_traces(matrices)
    residual(vectors, matrices, vectors)
    squared_norm(matrices, vectors)
    least_squares(matrices, matrices, matrices, vectors)
    propagate(matrices[0], matrices, matrices[0])
    is_definite(matrices)
    is_between(matrices, matrices, 0.5, 2.0)
    robust_inverse(matrices, ones)
    solve_mixture(matrices, ones, vectors, ones, first, first)
