"""Points and matrices in a network file."""

from typing import Any

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.config.document import Document, Place
from rdkf_ros.sensors.sensor import is_covariance


def read_covariance(document: Document, place: Place, size: int, power: int = 1) -> Floats:
    """From a number, a diagonal or a matrix."""
    value = document.at(place)
    if isinstance(value, list) and any(isinstance(row, list) for row in value):
        matrix = read_square(document, place, value, size)
    elif isinstance(value, list) and len(value) != size:
        raise document.error(place, f"has {len(value)} values, and takes {size}")
    else:
        matrix = np.diag(np.minimum(np.broadcast_to(value, size), 1e100) ** power)
    if not np.allclose(matrix, matrix.T, rtol=1e-6, atol=0.0):
        raise document.error(place, "is not symmetric")
    matrix = 0.5 * (matrix + matrix.T)
    if not is_covariance(matrix):
        low, *_, high = np.linalg.eigvalsh(matrix).repeat(2)
        raise document.error(
            place,
            f"is not positive definite within 1e-18 to 1e18: its eigenvalues run from {low:.3g} to "
            f"{high:.3g}. Check it, or add a little to its diagonal",
        )
    return matrix


def read_square(document: Document, place: Place, rows: list[Any], size: int) -> Floats:
    shape = f"the matrix must be {size} × {size}"
    if len(rows) != size:
        raise document.error(place, f"has {len(rows)} rows; {shape}")
    for index, row in enumerate(rows):
        if not isinstance(row, list) or len(row) != size:
            raise document.error((*place, index), f"has {np.size(row)} values; {shape}")
    return np.array(rows, float)


def read_point(values: list[float] | None) -> Floats | None:
    return None if values is None else np.array([*values, 0.0][:3])
