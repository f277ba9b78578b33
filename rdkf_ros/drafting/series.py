"""One source's samples as the paths of its targets."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from rdkf_ros.common.arrays import Floats
from rdkf_ros.config.noise import FEWEST_SAMPLES
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.offline.inputs.hopping import as_points
from rdkf_ros.sensors.sensor import LARGEST_VALUE

Sample = tuple[int, Sequence[float], str | None]  # A stamp, the values, and the target's name.
Path = tuple[Floats, Floats]  # Seconds, and a row of values for each.

MOST_PATHS = 12
MISSES = 3  # A path outlasts so many. From short ones, the jitter would come out too low.


def paths_of(columns: Sequence[str], samples: Sequence[Sample]) -> list[Path]:
    """The longest paths: by name, and within a name from each detection to its nearest."""
    times = np.array([time - samples[0][0] for time, *_ in samples]) / NANOSECONDS
    values = np.array([row for _, row, _ in samples], float).clip(-LARGEST_VALUE, LARGEST_VALUE)
    points = np.nan_to_num(as_points(columns, values))
    scans: dict[str | None, dict[float, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row in np.argsort(times, kind="stable").tolist():
        scans[samples[row][2]][times[row]].append(row)
    chains = [chain for own in scans.values() for chain in _chains(list(own.values()), points)]
    chains.sort(key=len, reverse=True)
    # Short chains are mostly false alarms.
    shortest = min(max(FEWEST_SAMPLES, len(chains[0]) // 10), len(chains[0]))
    paths = [(times[rows], values[rows]) for rows in chains[:MOST_PATHS] if len(rows) >= shortest]
    for _, found in paths if "bearing" in columns else ():
        found[:, columns.index("bearing")] = np.unwrap(found[:, columns.index("bearing")])
    return paths


def _chains(scans: list[list[int]], points: Floats) -> list[list[int]]:
    """A row continues a chain where each is the other's nearest."""
    chains = [[row] for row in scans[0]]
    growing = [(0, chain) for chain in chains]  # With the scan that each had last.
    for number, scan in enumerate(scans[1:], 1):
        ends, fresh = points[[chain[-1] for _, chain in growing]], points[scan]
        gaps = cdist(fresh, ends)
        back, forth = gaps.argmin(axis=1).tolist(), gaps.argmin(axis=0).tolist()
        for k, (row, end) in enumerate(zip(scan, back, strict=True)):
            if forth[end] == k:
                growing[end] = number, growing[end][1]
                growing[end][1].append(row)
            else:
                chains.append([row])
                growing.append((number, chains[-1]))
        growing = [item for item in growing if item[0] >= number - MISSES * (len(item[1]) > 2)]
    return chains
