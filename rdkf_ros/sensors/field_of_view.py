"""What a camera can see, from its lens and its pose."""

from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats
from rdkf_ros.sensors.lens import Lens

# A footprint is drawn out to this many times the camera's height.
DRAWN_HEIGHTS = 8.0


class FieldOfView(NamedTuple):
    """`rotation` and `translation` are the pose of the optical frame in the network's."""

    lens: Lens
    rotation: Floats
    translation: Floats

    @property
    def origin(self) -> Floats:
        """Where the rays begin."""
        return self.translation + self.rotation.dot(self.lens.centre)

    def pixels(self, points: Floats) -> Floats:
        return self.lens.project((points - self.translation) @ self.rotation)

    def contains(self, points: Floats) -> Flags:
        return self.lens.contains(self.pixels(points))

    def footprint(self) -> Floats:
        """The corners (x, y) of the ground that it sees."""
        rays, origin = self.lens.border(8) @ self.rotation.T, self.origin
        level = np.hypot(rays[:, 0], rays[:, 1])
        falls = np.maximum(-rays[:, 2], level / DRAWN_HEIGHTS)
        return origin[:2] + rays[:, :2] * (origin[2] / falls)[:, None]

    def pyramid(self, depth: float) -> Floats:
        """The lines (line, end, 3) from the camera to the image's corners, and between those."""
        corners = self.origin + depth * self.lens.border(1) @ self.rotation.T
        starts = np.r_[np.tile(self.origin, (4, 1)), np.roll(corners, 1, axis=0)]
        return np.stack((starts, np.r_[corners, corners]), axis=1)
