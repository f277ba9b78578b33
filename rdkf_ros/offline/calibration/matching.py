"""Which anonymous detections are of one target: across the sensors, and from scan to scan."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.transform import Rotation

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering.model import AXES
from rdkf_ros.offline.calibration.locating import scan_interval
from rdkf_ros.offline.calibration.readings import LAG, OFFSET, SHIFT, TURN, Readings, is_ray

GATE = 3.0  # In tolerances.
LONGEST_PAUSE = 2  # Windows, after which a track is not continued.


class Matches(NamedTuple):
    rows: Ints
    tracks: Ints
    points: Floats


class _Loci(NamedTuple):
    """Each detection as a point, a line or a plane, and what projects a miss across that."""

    sensor: Ints
    anchors: Floats
    across: Floats
    rays: Floats  # Zero for what is no ray.

    def take(self, rows: Ints) -> "_Loci":
        return _Loci(self.sensor[rows], self.anchors[rows], self.across[rows], self.rays[rows])


def scans(readings: Readings, lags: Floats) -> list[Ints]:
    """The rows of each window of time: from each sensor, the scan that is nearest its middle."""
    phases = (readings.times - lags[readings.sensor]) / scan_interval(readings)
    windows = np.round(phases).astype(np.int64)
    keys = np.unique(windows * len(readings.sensors) + readings.sensor, return_inverse=True)[1]
    nearest = np.full(keys.max() + 1, np.inf)
    distances = np.abs(phases - windows - 1e-6)
    np.minimum.at(nearest, keys, distances)
    rows = np.flatnonzero(distances == nearest[keys])
    rows = rows[np.argsort(windows[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(windows[rows])) + 1)


def match(readings: Readings, axes: str, corrections: Floats, tolerances: Floats) -> Matches:
    """`tolerances` has each sensor's miss in metres."""
    loci, windows = _loci(readings, corrections, tolerances), scans(readings, corrections[:, LAG])
    columns, sizes = [AXES.index(axis) for axis in axes], readings.sizes
    groups = [
        [
            (rows[members], point)
            for members, point in _group(loci.take(rows), columns)
            if sizes[rows[members]].sum() > len(axes)
        ]
        for rows in windows
    ]
    flat = [group for window in groups for group in window]
    if not flat:
        return Matches(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, 3)))
    counts = [len(rows) for rows, _ in flat]
    tracks = _link([np.array([point for _, point in window]).reshape(-1, 3) for window in groups])
    points = np.repeat([point for _, point in flat], counts, axis=0)
    return Matches(np.concatenate([rows for rows, _ in flat]), tracks.repeat(counts), points)


def _loci(readings: Readings, corrections: Floats, tolerances: Floats) -> _Loci:
    own = corrections[readings.sensor]
    values = readings.values - np.einsum("ijk,ik->ij", readings.by_offset, own[:, OFFSET])
    sights = Rotation.from_rotvec(own[:, TURN]).apply(readings.but(values=values).sights())
    rays = sights * readings.where(map(is_ray, readings.sensors))[:, None]
    seen = np.array(
        [np.diag([s.camera is not None or a in s.axes for a in AXES]) for s in readings.sensors]
    )
    across = seen[readings.sensor] - rays[:, :, None] * rays[:, None]
    anchors = readings.origins + own[:, SHIFT] + sights - rays
    return _Loci(readings.sensor, anchors, across / tolerances[readings.sensor, None, None], rays)


def _group(loci: _Loci, columns: list[int]) -> list[tuple[Ints, Floats]]:
    """Try the meeting point of each two detections, and take the best supported ones first."""
    first, second = np.nonzero(loci.sensor[:, None] < loci.sensor)
    informations = loci.across @ loci.across
    pulls = np.einsum("ijk,ik->ij", informations, loci.anchors)[:, columns]
    informations = informations[:, columns][:, :, columns]
    sums = informations[first] + informations[second]
    sums += 1e-12 * np.eye(len(columns)) * np.einsum("ijj->i", sums)[:, None, None]
    points = np.zeros((len(first), 3))
    points[:, columns] = np.linalg.solve(sums, (pulls[first] + pulls[second])[..., None])[..., 0]
    own = np.stack((first, second))
    meet = (_closeness(points, loci.take(own)) > 0).all(axis=0)
    points, own = points[meet], own[:, meet]
    scores = _closeness(points[:, None], loci)
    members = [np.flatnonzero(loci.sensor == sensor) for sensor in np.unique(loci.sensor)]
    is_open: Flags = np.ones(len(points), bool)
    groups = []
    while is_open.any():
        best = (sum(scores[:, rows].max(axis=1) for rows in members) * is_open).argmax()
        taken = np.array([rows[scores[best, rows].argmax()] for rows in members])
        taken = taken[scores[best, taken] > 0]
        groups.append((taken, points[best]))
        scores[:, taken] = 0
        is_open &= (own[:, :, None] != taken).all(axis=(0, 2))
        is_open[best] = False
    return groups


def _closeness(points: Floats, loci: _Loci) -> Floats:
    """1 for a point on a locus, falling to 0 at the gate, and 0 behind a ray's sensor."""
    levers = points - loci.anchors
    misses = np.einsum("...jk,...k->...j", loci.across, levers)
    is_ahead = np.einsum("...j,...j->...", levers, loci.rays) >= 0
    return np.maximum(1 - np.einsum("...j,...j->...", misses, misses) / GATE**2, 0) * is_ahead


def _link(windows: list[Floats]) -> Ints:
    """A track for each point of each window, by assignment to those of the windows before."""
    steps = [
        np.linalg.norm(after[:, None] - before, axis=2).min(axis=1)
        for before, after in pairwise(windows)
        if len(before) and len(after)
    ]
    gate = GATE * np.quantile(np.concatenate(steps), 0.75) + 1e-9 if steps else 0.0
    ends: dict[int, tuple[int, Floats]] = {}
    found: list[int] = []
    for now, points in enumerate(windows):
        ends = {track: end for track, end in ends.items() if now - end[0] <= LONGEST_PAUSE}
        known, tracks = list(ends), len(found) + np.arange(len(points))
        before = np.array([point for _, point in ends.values()]).reshape(-1, 3)
        distances = np.linalg.norm(points[:, None] - before, axis=2)
        for row, column in zip(*linear_sum_assignment(distances.clip(max=gate)), strict=True):
            if distances[row, column] < gate:
                tracks[row] = known[column]
        ends |= {track: (now, point) for track, point in zip(tracks.tolist(), points, strict=True)}
        found += tracks.tolist()
    return np.array(found, np.int64)
