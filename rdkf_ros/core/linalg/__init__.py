"""Primitives on stacks of small matrices: compiled where numba is installed, else NumPy.

Setting RDKF_NUMBA=0 selects NumPy.
"""

import os
from typing import TYPE_CHECKING

import numpy as np

from rdkf_ros.core.linalg import plain

if TYPE_CHECKING or os.environ.get("RDKF_NUMBA") == "0":
    backend = plain
else:
    try:
        from rdkf_ros.core.linalg import compiled as backend
    except ImportError:
        backend = plain

COMPILED = backend is not plain

inverse = backend.inverse
traces = backend.traces
apply = backend.apply
squared_norm = backend.squared_norm
propagate = backend.propagate
is_between = backend.is_between
risk_parameter = backend.risk_parameter
weighted_sums = backend.weighted_sums


def warm_up(size: int) -> None:
    """Compile or load every primitive for `size` states, so that no step has to."""
    matrices, vectors, ones = np.eye(size)[None].copy(), np.ones((1, size)), np.ones(1)
    first = np.zeros(1, np.int64)
    for smaller in {1, 2, 3, size}:  # A measurement's covariance is inverted too.
        inverse(np.eye(smaller)[None].copy())
    traces(matrices)
    apply(matrices, vectors)
    squared_norm(matrices, vectors)
    propagate(matrices[0], matrices, matrices[0])
    is_between(matrices, matrices, 0.5, 2.0)
    risk_parameter(matrices, ones)
    weighted_sums(matrices, vectors, ones, first, first)
