"""Notice boxes from an image of another size than the lens's: only rescaled do their rays meet."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.offline.inputs.recording import Recording
from rdkf_ros.sensors.bearing import ray_of
from rdkf_ros.sensors.field_of_view import FieldOfView
from rdkf_ros.sensors.sensor import Measurement

SAMPLES, STEPS, MOST_CAMERAS, MOST_RAYS, FEWEST_RAYS = 10_000, 40, 6, 8, 20
# Rays meet if they pass within this angle. The other size must bring them so many times nearer.
MEETING_ANGLE, CONTRAST = 0.01, 5.0
SEEN_BY_BOTH = 0.4  # The share of a camera's rays that are expected to meet another's.
FACTORS = (1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 4, 4 / 3, 3 / 2, 2, 3)
# The usual sizes of cameras' images and of detectors' inputs.
SIZES = (
    *((320, 240), (640, 360), (640, 480), (800, 600), (848, 480), (1024, 768), (1280, 720)),
    *((1280, 960), (1920, 1080), (300, 300), (416, 416), (512, 512), (640, 640)),
)

Size = tuple[int, int]


class _Box(NamedTuple):
    step: int
    view: FieldOfView
    pixel: Floats


def image_warnings(recording: Recording) -> list[str]:
    cameras = {name: _Camera(boxes) for name, boxes in _sample(recording).items()}
    # Against only one other, some size may make up for a camera's wrong pose.
    suspects = [list(cameras)] * (len(cameras) > 1) + [[n] for n in cameras if len(cameras) > 2]
    found = []
    for names in suspects:
        if not (stated := _miss(cameras, names, None)) > MEETING_ANGLE:
            continue
        first = cameras[names[0]]
        for size in first.other_sizes():
            # Where the target keeps to a small part of the image, a wrong pose does the same.
            telling = min(cameras[name].stretch(size) for name in names)
            miss = _miss(cameras, names, size)
            if miss < MEETING_ANGLE and CONTRAST * miss < min(stated, telling):
                found.append((-len(names), miss, names, size))
    if not found:
        return []
    *_, names, size = min(found)
    return [
        f"the boxes of {', '.join(names)} seem to be from an image of {size[0]} × {size[1]}, and "
        "not of the lens's {:g} × {:g}: only then do the cameras' rays meet. The intrinsics must "
        "be those of the image that the detector saw".format(*cameras[names[0]].size)
    ]


def _sample(recording: Recording) -> dict[str, list[_Box]]:
    """A scan of each camera, at steps in which several see something."""
    network = recording.network
    names = [name for name, sensor in network.sensors.items() if sensor.camera][:MOST_CAMERAS]
    steps: dict[int, dict[str, list[Measurement]]] = defaultdict(dict)
    for time, (name, item) in islice(recording.measurements, SAMPLES) if len(names) > 1 else ():
        if name in names and not item.is_empty:
            scan = steps[network.model.nearest_step(time)].setdefault(name, [])
            scan += [item] * (not scan or (scan[0].time_ns == time and len(scan) < MOST_RAYS))
    shared = [step for step, scans in steps.items() if len(scans) > 1]
    found: dict[str, list[_Box]] = defaultdict(list)
    for step in shared[:: len(shared) // STEPS + 1]:
        for name, scan in steps[step].items():
            for item in scan:
                if view := item.field_of_view or network.sensors[name].field_of_view:
                    pixel = view.pixels(view.origin + ray_of(*item.values))
                    found[name] += [_Box(step, view, pixel)] * bool(np.isfinite(pixel).all())
    return {name: found[name] for name in names if len(found[name]) >= FEWEST_RAYS}


class _Camera:
    def __init__(self, boxes: list[_Box]) -> None:
        self._boxes, lens = boxes, boxes[0].view.lens
        self.size = np.array([lens.width, lens.height])
        self.steps = np.array([box.step for box in boxes])
        self.origins = np.array([box.view.origin for box in boxes])
        self._spreads = np.std([box.pixel for box in boxes], axis=0) / [lens.fx, lens.fy]
        self._rays: dict[Size | None, Floats] = {}

    def other_sizes(self) -> list[Size]:
        scaled = [(round(self.size[0] * f), round(self.size[1] * f)) for f in FACTORS]
        return [size for size in dict.fromkeys([*scaled, *SIZES]) if size != tuple(self.size)]

    def stretch(self, size: Size) -> float:
        """The angle by which that size moves its rays against each other."""
        return float(np.linalg.norm(self._spreads * (self.size / size - 1)))

    def rays(self, size: Size | None) -> Floats:
        """If the boxes are from an image of that size. NaN where the lens has no such ray."""
        if size not in self._rays:
            scale, rays = self.size / size if size else 1.0, []
            for _, view, pixel in self._boxes:
                found = view.lens.ray(*(pixel * scale).tolist())
                rays.append(view.rotation @ found[0] if found else np.full(3, np.nan))
            self._rays[size] = np.array(rays)
        return self._rays[size]


def _miss(cameras: dict[str, _Camera], changed: Collection[str], size: Size | None) -> float:
    """The usual angle by which the changed cameras' rays miss the nearest of another camera."""
    misses = [
        miss
        for pair in combinations(cameras, 2)
        if any(name in changed for name in pair)
        for miss in _misses(*((cameras[n], size if n in changed else None) for n in pair))
    ]
    return float(np.quantile(misses, SEEN_BY_BOTH)) if len(misses) >= FEWEST_RAYS else np.nan


def _misses(*pair: tuple[_Camera, Size | None]) -> Iterator[float]:
    (one, size), (other, other_size) = pair
    rows, other_rows = np.nonzero(one.steps[:, None] == other.steps)
    rays, other_rays = one.rays(size)[rows], other.rays(other_size)[other_rows]
    bases, normals = other.origins[other_rows] - one.origins[rows], np.cross(rays, other_rays)
    squares = (normals**2).sum(axis=1) + 1e-12
    lengths = [(np.cross(bases, r) * normals).sum(axis=1) / squares for r in (rays, other_rays)]
    gaps, nearer = np.abs((bases * normals).sum(axis=1)) / np.sqrt(squares), np.minimum(*lengths)
    angles = np.where(nearer > 0, gaps / np.maximum(nearer, 1e-12), np.pi)
    if len(rows):
        yield from np.minimum.reduceat(angles, np.unique(rows, return_index=True)[1]).tolist()
