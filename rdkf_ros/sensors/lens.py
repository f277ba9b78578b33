"""A camera's lens: from pixels to rays and back, by the models of ROS and OpenCV."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from rdkf_ros.common.arrays import Floats

# The numbers of coefficients that each model takes.
MODELS = {"plumb_bob": (4, 5), "rational_polynomial": (8,), "equidistant": (4,)}
_NUDGE, _EXACT = 1e-6, 1e-10  # In focal lengths.


@dataclass(frozen=True, eq=False)
class Lens:
    """Points are in the optical frame: x right, y down and z ahead. Pixels count from top left.

    One camera of a stereo pair stands at `centre` in that frame, and its raw image is turned from
    it by `rectification`. Making one raises ValueError if the numbers are no lens.
    """

    width: float
    height: float
    fx: float
    fy: float
    cx: float
    cy: float
    model: str = "plumb_bob"
    distortion: tuple[float, ...] = ()
    rectification: Floats = field(default_factory=lambda: np.eye(3))
    centre: Floats = field(default_factory=lambda: np.zeros(3))

    def __post_init__(self) -> None:
        sizes = self.width, self.height, self.fx, self.fy
        if not any(sizes[2:]):
            raise ValueError(
                "its focal lengths are zero, as they are before a camera is calibrated"
            )
        if not (
            min(sizes) > 0 and math.isfinite(sum((*sizes, self.cx, self.cy, *self.distortion)))
        ):
            raise ValueError("its image size and focal lengths must be positive, and all finite")
        if not any(self.distortion):
            return
        if self.model not in MODELS:
            raise ValueError(f"its distortion model {self.model!r} is none of {', '.join(MODELS)}")
        counts = MODELS[self.model]
        if len(self.distortion) < counts[0] or any(self.distortion[counts[-1] :]):
            given = len(self.distortion)
            raise ValueError(f"{self.model} takes {counts[-1]} coefficients, and it has {given}")

    def __reduce__(self) -> tuple[Any, ...]:
        """A recording stores it with each measurement, so it goes without its tables."""
        return _restored, (self.numbers,)

    @cached_property
    def numbers(self) -> tuple[Any, ...]:
        sizes = self.width, self.height, self.fx, self.fy, self.cx, self.cy
        arrays = (tuple(array.ravel().tolist()) for array in (self.rectification, self.centre))
        return *sizes, self.model, self.distortion, *arrays

    def project(self, points: Floats) -> Floats:
        """The pixels of points (…, 3), which may lie off the image. NaN where no ray comes in."""
        x, y, z = np.moveaxis((points - self.centre) @ self.rectification, -1, 0)
        aside = np.hypot(x, y)
        angles = np.arctan2(aside, z)
        radii = np.where(angles <= self._table[0][-1], self._radius(angles), np.nan)
        scales = radii / np.maximum(aside, 1e-300)
        x, y = self._distort(x * scales, y * scales)
        return np.stack((self.fx * x + self.cx, self.fy * y + self.cy), axis=-1)

    def ray(self, u: float, v: float) -> tuple[Floats, Floats] | None:
        """A pixel's unit vector, and its change (3, 2) per pixel.

        None where the polynomial has folded back, as it may in the corners of a wide lens.
        """
        goal_x, goal_y = (u - self.cx) / self.fx, (v - self.cy) / self.fy
        radius, (angles, radii) = math.hypot(goal_x, goal_y), self._table
        if not radius < radii[-1]:
            return None
        scale = float(self._radius(np.interp(radius, radii, angles))) / (radius or 1.0)
        x, y = goal_x * scale, goal_y * scale
        for _ in range(12):  # Newton's method, since OpenCV's five steps fall short on wide lenses.
            at_x, at_y = self._distort(x, y)
            right, down = self._distort(x + _NUDGE, y), self._distort(x, y + _NUDGE)
            a, c, b, d = right[0] - at_x, right[1] - at_y, down[0] - at_x, down[1] - at_y
            if not (area := (a * d - b * c) / _NUDGE) > 0:
                return None
            miss_x, miss_y = goal_x - at_x, goal_y - at_y
            if math.hypot(miss_x, miss_y) < _EXACT:
                units = np.array(
                    [self._unit(x, y), self._unit(x + _NUDGE, y), self._unit(x, y + _NUDGE)]
                ).dot(self.rectification.T)
                per_pixel = np.array([[d / self.fx, -b / self.fy], [-c / self.fx, a / self.fy]])
                return units[0], (units[1:] - units[0]).T.dot(per_pixel) / (area * _NUDGE)
            x, y = x + (d * miss_x - b * miss_y) / area, y + (a * miss_y - c * miss_x) / area
        return None

    def contains(self, pixels: Floats) -> Any:
        u, v = pixels[..., 0], pixels[..., 1]
        return (u >= 0) & (u <= self.width) & (v >= 0) & (v <= self.height)

    def border(self, count: int) -> Floats:
        """Unit vectors around the image's edge from its top left, `count` to a side."""
        corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) * (self.width, self.height)
        places, middle = np.arange(4 * count) / count, np.array([self.cx, self.cy])
        rays = []
        for pixel in np.transpose([np.interp(places, range(5), axis) for axis in corners.T]):
            while (found := self.ray(*pixel)) is None:
                pixel = middle + 0.97 * (pixel - middle)
            rays.append(found[0])
        return np.array(rays)

    def reduced(self, region: Sequence[int], binning: Sequence[int]) -> "Lens":
        """That of a region (x, y, width, height) of the image, whose pixels are then binned."""
        x, y, width, height = region if all(region[2:]) else (0, 0, self.width, self.height)
        across, down = (max(count, 1) for count in binning)
        return replace(
            self,
            width=width // across,
            height=height // down,
            fx=self.fx / across,
            fy=self.fy / down,
            cx=(self.cx - x) / across,
            cy=(self.cy - y) / down,
        )

    @cached_property
    def _is_fisheye(self) -> bool:
        return self.model == "equidistant"

    @cached_property
    def _coefficients(self) -> tuple[float, ...]:
        return (*self.distortion, *[0.0] * 8)[:8]

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """Angles from the axis, and their distorted radii, as far as those grow."""
        angles = np.linspace(0, math.pi if self._is_fisheye else 0.495 * math.pi, 1000)
        plain = self._radius(angles)
        with np.errstate(all="ignore"):
            radii = plain * self._stretch(plain * plain)
        end = int(np.argmin(np.append(np.diff(radii) > 0, False))) + 1
        return angles[:end], radii[:end]

    def _radius(self, angles: Any) -> Any:
        return angles if self._is_fisheye else np.tan(angles)

    def _unit(self, x: float, y: float) -> tuple[float, float, float]:
        radius = math.hypot(x, y)
        angle = radius if self._is_fisheye else math.atan(radius)
        scale = math.sin(angle) / radius if radius else 1.0
        return x * scale, y * scale, math.cos(angle)

    def _stretch(self, square: Any) -> Any:
        k = self._coefficients
        if self._is_fisheye:
            return 1 + square * (k[0] + square * (k[1] + square * (k[2] + square * k[3])))
        above = 1 + square * (k[0] + square * (k[1] + square * k[4]))
        return above / (1 + square * (k[5] + square * (k[6] + square * k[7])))

    def _distort(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Of numbers or of arrays."""
        square = x * x + y * y
        stretch, (p1, p2) = self._stretch(square), self._coefficients[2:4]
        if self._is_fisheye:
            return x * stretch, y * stretch
        return (
            x * stretch + 2 * p1 * x * y + p2 * (square + 2 * x * x),
            y * stretch + 2 * p2 * x * y + p1 * (square + 2 * y * y),
        )


@lru_cache(maxsize=256)
def _restored(numbers: tuple[Any, ...]) -> Lens:
    fields: tuple[Any, ...] = *numbers[:-2], np.reshape(numbers[-2], (3, 3)), np.array(numbers[-1])
    return Lens(*fields)


def calibrated_lens(
    size: tuple[float, float],
    matrices: Sequence[Any],
    model: str,
    distortion: Sequence[float],
    *,
    is_rectified: bool,
) -> Lens:
    """From a calibration's K, R and P, which are read as `image_geometry` reads them."""
    k, r, p = (np.array(matrix, float).reshape(3, -1) for matrix in matrices)
    if is_rectified and k.any() and not p.any():
        raise ValueError("its projection matrix is zero, so it describes no rectified image")
    centre = -np.append(p[:2, 3] / p.diagonal()[:2], 0.0) if p.diagonal().all() else np.zeros(3)
    (fx, _, cx), (_, fy, cy) = (p if is_rectified else k)[:2, :3].tolist()
    if is_rectified:
        return Lens(*size, fx, fy, cx, cy, centre=centre)
    turn = r if r.any() else np.eye(3)
    if not np.allclose(turn @ turn.T, np.eye(3), atol=0.01):
        raise ValueError("its rectification matrix is no rotation")
    return Lens(*size, fx, fy, cx, cy, model, tuple(map(float, distortion)), turn, centre)


def lens_of(info: Any, *, is_rectified: bool) -> Lens:
    """That of a `CameraInfo`. ROS 1 spells its matrices in capitals."""
    *matrices, distortion = (getattr(info, n if hasattr(info, n) else n.upper()) for n in "krpd")
    size, roi = (info.width, info.height), info.roi
    lens = calibrated_lens(
        size, matrices, info.distortion_model, distortion, is_rectified=is_rectified
    )
    region = roi.x_offset, roi.y_offset, roi.width, roi.height
    return lens.reduced(region, (info.binning_x, info.binning_y))
