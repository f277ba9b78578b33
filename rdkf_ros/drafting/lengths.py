"""Positions that may not be in metres. With one source, no run would show it."""

import numpy as np

from rdkf_ros.drafting.draft import Source

# Whole numbers that spread so far are more often mm, cm or pixels than metres, up to a map's grid.
WIDE, GRID = 100.0, 1e5
FASTEST = 100.0  # Metres per second. Only aircraft are faster, and any walk in millimetres.
# In degrees, a path of kilometres and a jitter of metres stay below these.
SHORT, STEADY = 0.05, 1e-4


def unit_question(source: Source) -> str | None:
    if source.columns[:2] != ("x", "y") or source.is_geodetic or source.has_unit:
        return None
    times, values = source.paths[0][0], source.paths[0][1][:, :2]
    if (jitter := source.sigmas[0]) is None or not np.isfinite(values).all():
        return None
    extent = np.ptp(values, axis=0).max()
    lag = int(np.clip(times.searchsorted(times[0] + 1), 1, len(times) // 2))  # About a second.
    moves = np.linalg.norm(values[lag:] - values[:-lag], axis=1)
    speed = np.median(moves / (times[lag:] - times[:-lag]))
    is_whole = not (values % 1).any() and extent > WIDE and np.abs(values).max() < GRID
    if is_whole or (speed > FASTEST and np.median(moves) > 3 * jitter):
        sign = "are large whole numbers" if is_whole else f"move at {speed:.0f} m/s"
        return (
            f"its positions {sign}. If they are in mm or cm, say so in its `columns` or `fields`, "
            'as in `x: "x (mm)"`, and convert its `sigma`. Pixels need `type: camera`'
        )
    if 20 * jitter < extent < SHORT and jitter < STEADY and 1 < np.abs(values).max() <= 180:
        return (
            f"its positions move by only {extent:.2g}. If they are degrees, name them `longitude` "
            "and `latitude` in its `columns` or `fields`, add an `origin`, and correct `sigma`"
        )
    return None
