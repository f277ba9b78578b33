"""A sensor's noise and its target's agility, from the sensor's own series."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rdkf_ros.common.arrays import Floats

FEWEST_SAMPLES = 12
_ORDERS = (2, 3, 4, 6)


def estimate_sigma(times: Floats, values: Floats) -> float | None:
    """The σ of white noise on a smooth series, at any spacing. None for too few samples.

    A divided difference of order k cancels every polynomial below that degree, and so the motion.
    """
    finite = np.isfinite(values)
    times, first = np.unique(times[finite], return_index=True)
    if len(times) < FEWEST_SAMPLES:
        return None
    spreads = []
    for order in _ORDERS:
        windows = sliding_window_view(times, order + 1)
        gaps = windows[:, :, None] - windows[:, None, :] + np.eye(order + 1)
        weights = 1 / gaps.prod(axis=2)
        weights /= np.abs(weights).max(axis=1, keepdims=True)
        sums = (weights * sliding_window_view(values[finite][first], order + 1)).sum(axis=1)
        spreads.append(_tame_spread(sums / np.linalg.norm(weights, axis=1)))
    return min(spreads)


def estimate_acceleration(times: Floats, values: Floats, sigma: float) -> float | None:
    """The model's `acceleration_noise`, from second differences about a second apart.

    They are taken further apart while the noise hides the motion.
    """
    finite = np.isfinite(values)
    times, first = np.unique(times[finite], return_index=True)
    values, apart, found = values[finite][first], 0.95, None
    while True:
        later = times.searchsorted(times + apart)  # By time, since stamps may come unevenly.
        start = np.flatnonzero(np.append(later, len(times))[later] < len(times))
        if len(start) < FEWEST_SAMPLES:
            return found
        rows = np.array([start, later[start], later[later[start]]])
        spans = np.diff(times[rows], axis=0)
        changes = np.diff(np.diff(values[rows], axis=0) / spans, axis=0)[0]
        span = float(np.median(spans))
        noise = 6 * (sigma / span) ** 2
        motion = spread(changes) ** 2 - noise
        found = math.sqrt(max(motion, 0.0) * 1.5 / span)
        if motion >= noise:
            return found
        apart = 1.9 * span


def _tame_spread(errors: Floats) -> float:
    """Each wild value spoils several differences, so that a fifth of them spoil half."""
    sizes, usual = np.abs(errors), spread(errors)
    tame = sizes[sizes <= 8 * np.quantile(sizes, 0.2)]
    found = math.sqrt(np.mean(tame**2))
    # Next to nothing is left where values are rounded, or repeated.
    return found if len(tame) > 0.4 * len(sizes) and 1e-4 * usual < found < usual / 3 else usual


def spread(errors: Floats) -> float:
    """The root mean square without wild values. A median would be 0 for coarsely rounded ones."""
    sizes = np.abs(errors)
    return math.sqrt(np.mean(sizes[sizes <= 3 * np.quantile(sizes, 0.7)] ** 2))
