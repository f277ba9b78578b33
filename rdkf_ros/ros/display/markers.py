"""Build rviz markers from arrays."""

from collections.abc import Iterable, Sequence

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Vector3
from scipy.special import chdtri
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from rdkf_ros.common.arrays import Floats

Colour = tuple[float, float, float, float]
LABEL = (0.95, 0.95, 0.95, 1.0)
SPACE = 0.6  # The width of a space, in heights of the text.
FLAT = 0.02  # The thickness of an ellipsoid along an axis that the model lacks.


def point(position: Sequence[float] | Floats) -> Point:
    x, y, z = map(float, position)
    return Point(x=x, y=y, z=z)


class MarkerMaker:
    """Markers have a zero stamp, so that rviz draws them whatever its clock says."""

    def __init__(self, frame: str) -> None:
        self._frame = frame

    def shapes(
        self,
        name: str,
        kind: int,
        points: Iterable[Point],
        size: float,
        colour: Colour,
        *,
        number: int = 0,
        origin: Floats | None = None,
    ) -> Marker:
        """A list of spheres, cubes or lines. rviz complains of an empty one, so that is deleted."""
        marker = self._marker(name, number, kind, colour)
        marker.points = list(points)
        is_line = kind in (Marker.LINE_LIST, Marker.LINE_STRIP)
        marker.scale = Vector3(x=size) if is_line else Vector3(x=size, y=size, z=size)
        if origin is not None:
            marker.pose.position = point(origin)
        if len(marker.points) < 1 + is_line:
            marker.action = Marker.DELETE
        return marker

    def text(
        self,
        name: str,
        number: int,
        words: str,
        position: Floats,
        size: float,
        colour: Colour = LABEL,
    ) -> Marker:
        marker = self._marker(name, number, Marker.TEXT_VIEW_FACING, colour)
        marker.text, marker.pose.position, marker.scale.z = words, point(position), size
        marker.scale.x = SPACE * size  # Left at 0, rviz2 makes a space as wide as for 1 m letters.
        return marker

    def ellipsoid(
        self, number: int, centre: Floats, covariance: Floats, dimensions: int, colour: Colour
    ) -> Marker:
        """The 95% region of a 3 × 3 covariance that is zero along the axes not estimated."""
        from scipy.spatial.transform import Rotation  # Slow to import, and only drawing needs it.

        variances, axes = np.linalg.eigh(covariance)
        axes[:, 0] *= np.sign(np.linalg.det(axes))
        widths = np.maximum(
            2 * np.sqrt(chdtri(dimensions, 0.05) * np.abs(variances)), FLAT
        ).tolist()
        marker = self._marker("covariance", number, Marker.SPHERE, colour)
        marker.pose.position = point(centre)
        x, y, z, w = Rotation.from_matrix(axes).as_quat().tolist()
        marker.pose.orientation = Quaternion(x=x, y=y, z=z, w=w)
        marker.scale = Vector3(x=widths[0], y=widths[1], z=widths[2])
        return marker

    def deletion(self, name: str, number: int) -> Marker:
        marker = self._marker(name, number, Marker.SPHERE, (0.0, 0.0, 0.0, 1.0))
        marker.action = Marker.DELETE
        return marker

    def _marker(self, name: str, number: int, kind: int, colour: Colour) -> Marker:
        red, green, blue, alpha = colour
        marker = Marker(
            ns=name, id=number, type=kind, color=ColorRGBA(r=red, g=green, b=blue, a=alpha)
        )
        marker.header.frame_id = self._frame
        return marker
