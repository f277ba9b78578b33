"""How far the sensors that give positions differ from each other, in a recording."""

from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.distance import pdist

from rdkf_ros.common.arrays import Floats
from rdkf_ros.config.noise import FEWEST_SAMPLES, spread
from rdkf_ros.filtering.model import AXES
from rdkf_ros.offline.inputs.recording import Recording

MOST_SENSORS, MOST_SCANS, COMPARED = 12, 5000, 600
# Noise alone gives a variance up to this many times the expected one.
CHANCE = 1.5
# Nameless detections are of the same target if they are so many times nearer than two of a scan.
NEARER = 2.0

Point = tuple[Floats, str | None]  # With NaN on an axis that is not measured, and its name.


@dataclass(eq=False)
class Seen:
    """A sensor's points in the network's frame, by stamp."""

    name: str
    scans: dict[int, list[Point]] = field(default_factory=lambda: defaultdict(list))
    variances: list[Floats] = field(default_factory=list)

    @cached_property
    def times(self) -> list[int]:
        return list(self.scans)

    @cached_property
    def interval(self) -> float:
        return float(np.median(np.diff(self.times)))

    @cached_property
    def variance(self) -> Floats:
        """The usual one that the network file gives it, on each axis."""
        return np.median(self.variances, axis=0)

    @cached_property
    def travel(self) -> float:
        points = np.nan_to_num([point for scan in self.scans.values() for point, _ in scan])
        return float(np.linalg.norm(np.ptp(np.quantile(points, [0.02, 0.98], axis=0), axis=0)[:2]))

    @cached_property
    def spacing(self) -> float:
        """The usual distance between the two nearest points of a scan."""
        scans = [scan for scan in self.scans.values() if len(scan) > 1][:COMPARED]
        gaps = [pdist(np.nan_to_num([point for point, _ in scan])).min() for scan in scans]
        return float(np.median(gaps)) if gaps else self.travel

    @cached_property
    def by_name(self) -> dict[str | None, "Seen"]:
        found: dict[str | None, Seen] = defaultdict(lambda: Seen(self.name))
        for time, scan in self.scans.items():
            for item in scan:
                found[item[1]].scans[time].append(item)
        return found

    def near(self, time: int, point: Floats) -> Point | None:
        """Where it had the nearest point at that time."""
        place = bisect_left(self.times, time)
        is_exact = self.times[place : place + 1] == [time]
        stamps = [time] * 2 if is_exact else self.times[max(place - 1, 0) : place + 1]
        if len(stamps) < 2 or not (is_exact or stamps[1] - stamps[0] <= 2.5 * self.interval):
            return None
        (start, name), (end, _) = (
            min(self.scans[stamp], key=lambda item: np.nansum((item[0] - point) ** 2))
            for stamp in stamps
        )
        return start + (time - stamps[0]) / (stamps[1] - stamps[0] or 1) * (end - start), name


class Difference(NamedTuple):
    first: Seen
    second: Seen
    offsets: Floats  # A row for each comparison.
    other_names: float  # The share of them whose names differ.

    @property
    def level(self) -> float:
        """The usual distance in x and y."""
        return float(np.median(np.linalg.norm(np.nan_to_num(self.offsets[:, :2]), axis=1)))

    @property
    def noise(self) -> float:
        return float(np.sqrt(np.nanmax([*(self.first.variance + self.second.variance)[:2], 0.0])))

    @property
    def excess(self) -> Floats:
        """On each axis, the variance that their stated noise does not explain."""
        stated = self.first.variance + self.second.variance
        found = np.array([spread(np.nan_to_num(axis)) ** 2 for axis in self.offsets.T])
        return np.where(
            np.isnan(stated), np.nan, np.where(found > CHANCE * stated, found - stated, 0)
        )


def positions_seen(recording: Recording) -> list[Seen]:
    sensors = recording.network.sensors
    names = [name for name, sensor in sensors.items() if sensor.model.is_linear][:MOST_SENSORS]
    found = {name: Seen(name) for name in names}
    for time, (name, item) in recording.measurements if len(names) > 1 else ():
        if (
            name in found
            and len(found[name].scans) < MOST_SCANS
            and not (item.is_empty or item.is_zero)
        ):
            sensor, (point, variance) = sensors[name], np.full((2, 3), np.nan)
            seen, axes = sensor.model.observation(sensor, item), list(map(AXES.index, sensor.axes))
            point[axes], variance[axes] = seen.values, seen.noise.diagonal()
            found[name].scans[time].append((point, item.target))
            found[name].variances.append(variance)
    return [seen for seen in found.values() if len(seen.scans) >= FEWEST_SAMPLES]


def differences(sensors: list[Seen], *, has_many: bool, by_name: bool) -> list[Difference]:
    """Of each two sensors that see the same at the same time."""
    pairs = combinations(sensors, 2)
    return [one for pair in pairs if (one := _difference(pair, has_many, by_name))]


def _difference(pair: tuple[Seen, Seen], has_many: bool, by_name: bool) -> Difference | None:
    slow, fast = sorted(pair, key=lambda seen: -seen.interval)
    points = [(time, *item) for time, scan in slow.scans.items() for item in scan]
    by_name &= None not in slow.by_name and None not in fast.by_name
    found = []
    for time, point, name in points[:: len(points) // COMPARED + 1]:
        if match := (fast.by_name[name] if by_name else fast).near(time, point):
            found.append([*point - match[0], bool(name and match[1] and name != match[1])])
    rows = np.reshape(found, (-1, 4))
    if has_many and not by_name:
        # Each may see things that the other does not. True matches crowd near zero, and those by
        # chance spread evenly, so that half of them lie beyond 0.7 of any radius.
        distances = np.linalg.norm(np.nan_to_num(rows[:, :2]), axis=1)
        radius = max(slow.spacing, fast.spacing) / NEARER
        rows, distances = rows[distances < radius], distances[distances < radius]
        if np.sum(distances < radius / 2) < len(distances) / 2:
            return None
    if len(rows) < FEWEST_SAMPLES or np.isnan(rows[0, :3]).all():
        return None
    return Difference(*pair, rows[:, :3], float(rows[:, 3].mean()))


def own_errors(sensors: list[Seen], found: list[Difference]) -> dict[str, Floats]:
    """Each sensor's share of the excess variances. Of only two sensors, each takes half."""
    shares = np.zeros((len(sensors), 3))
    members = np.array([[seen in one[:2] for seen in sensors] for one in found], float)
    excesses = np.array([one.excess for one in found])
    for axis in range(3 if found else 0):
        rows = np.isfinite(excesses[:, axis])
        matrix = np.vstack((members[rows], 1e-3 * np.eye(len(sensors))))
        shares[:, axis] = nnls(matrix, np.append(excesses[rows, axis], np.zeros(len(sensors))))[0]
    return {seen.name: own for seen, own in zip(sensors, shares, strict=True)}
