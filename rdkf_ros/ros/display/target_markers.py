"""What rviz shows of the targets: the truth, and estimates with their paths and ellipsoids."""

import colorsys
import zlib
from collections import deque
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering.model import AXES
from rdkf_ros.network.network import Network
from rdkf_ros.ros.display.markers import Colour, MarkerMaker, point
from rdkf_ros.sensors.messages import stamp_ns, vector_of

PATH_POINTS, TRAIL_POINTS = 200, 40
LONGEST_LABEL = 40
TRUTH, ESTIMATE, ELLIPSOID = (1.0, 1.0, 1.0, 1.0), (0.34, 0.71, 0.91, 0.9), (0.34, 0.71, 0.91, 0.1)
_GOLDEN = (5**0.5 - 1) / 2


class OneTargetMarkers:
    """The estimate of each watched node."""

    def __init__(self, network: Network, watched: list[str]) -> None:
        self._network, self._make = network, MarkerMaker(network.frame)
        self._paths: dict[str, deque[Point]] = {name: deque(maxlen=PATH_POINTS) for name in watched}
        self._truth: deque[Point] = deque(maxlen=PATH_POINTS)
        self._latest: dict[str, tuple[Floats, Floats]] = {}

    def add_truth(self, message: Any) -> None:
        self._truth.append(message.pose.pose.position)

    def add_estimate(self, name: str, message: Any) -> None:
        position, covariance = message.pose.pose.position, _spread(self._network, message.pose)
        if covariance.diagonal().max() < self._network.lost_sigma**2:
            self._paths[name].append(position)
            self._latest[name] = vector_of(position), covariance
        else:
            self._latest.pop(name, None)

    def clear(self) -> None:
        for path in (self._truth, *self._paths.values()):
            path.clear()
        self._latest.clear()

    def positions(self) -> list[Floats]:
        return [position for position, _ in self._latest.values()]

    def draw(self, unit: float) -> list[Marker]:
        make, strip, estimates = self._make, Marker.LINE_STRIP, map(point, self.positions())
        markers = [
            make.shapes("true path", strip, self._truth, 0.7 * unit, TRUTH),
            make.shapes("target", Marker.SPHERE_LIST, list(self._truth)[-1:], 3.5 * unit, TRUTH),
            make.shapes("estimates", Marker.SPHERE_LIST, estimates, 2 * unit, ESTIMATE),
        ]
        dimensions = len(self._network.model.axes)
        for number, (name, path) in enumerate(self._paths.items()):
            markers.append(
                make.shapes("estimated paths", strip, path, 0.3 * unit, ESTIMATE, number=number)
            )
            if name in self._latest:
                markers.append(make.ellipsoid(number, *self._latest[name], dimensions, ELLIPSOID))
            else:
                markers.append(make.deletion("covariance", number))
        return markers


class ManyTargetMarkers:
    """Each name that a watched node holds, once. Where nodes disagree, both names show."""

    def __init__(self, network: Network, watched: list[str]) -> None:
        self._network, self._make = network, MarkerMaker(network.frame)
        self._heard: dict[str, tuple[int, list[Any]]] = dict.fromkeys(watched, (0, []))
        self._trails: dict[str, deque[Point]] = {}
        self._truth: list[Point] = []
        self._newest_ns = self._drawn = 0

    def add_truth(self, message: Any) -> None:
        self._truth = [track.position for track in message.tracks]

    def add_estimate(self, name: str, message: Any) -> None:
        self._newest_ns = stamp_ns(message)
        self._heard[name] = self._newest_ns, message.tracks

    def clear(self) -> None:
        self._heard, self._trails, self._truth = dict.fromkeys(self._heard, (0, [])), {}, []

    def positions(self) -> list[Floats]:
        return [vector_of(track.position) for track in self._tracks().values()]

    def draw(self, unit: float) -> list[Marker]:
        make, tracks, dimensions = self._make, self._tracks(), len(self._network.model.axes)
        self._trails = {name: self._trails.get(name, deque(maxlen=TRAIL_POINTS)) for name in tracks}
        markers = [make.shapes("target", Marker.SPHERE_LIST, self._truth, 2 * unit, TRUTH)]
        for number, (name, track) in enumerate(tracks.items()):
            centre, trail, colour = vector_of(track.position), self._trails[name], colour_of(name)
            trail.append(track.position)
            above, faint = centre + np.array([0.0, 0.0, 7 * unit]), (*colour[:3], 0.25)
            markers += [
                make.shapes(space, kind, points, size * unit, colour, number=number)
                for space, kind, points, size in (
                    ("tracks", Marker.SPHERE_LIST, [track.position], 3),
                    ("trails", Marker.LINE_STRIP, list(trail), 0.6),
                )
            ]
            markers += [
                make.text("track names", number, name[:LONGEST_LABEL], above, 4 * unit, colour),
                make.ellipsoid(number, centre, _spread(self._network, track), dimensions, faint),
            ]
        for number in range(len(tracks), self._drawn):
            spaces = "tracks", "trails", "track names", "covariance"
            markers += [make.deletion(space, number) for space in spaces]
        self._drawn = len(tracks)
        return markers

    def _tracks(self) -> dict[str, Any]:
        """A node that has fallen silent shows none."""
        oldest = self._newest_ns - self._network.max_age_ns
        living = [tracks for time_ns, tracks in self._heard.values() if time_ns >= oldest]
        return {track.name: track for tracks in living for track in tracks}


def colour_of(name: str) -> Colour:
    """The same on every machine."""
    hue = zlib.crc32(name.encode()) * _GOLDEN % 1
    return (*colorsys.hsv_to_rgb(hue, 0.65, 1.0), 1.0)


def _spread(network: Network, holder: Any) -> Floats:
    """The position's part of a 6 × 6 covariance, with zeros along the axes not estimated."""
    estimated = [axis in network.model.axes for axis in AXES]
    return holder.covariance.reshape(6, 6)[:3, :3] * np.outer(estimated, estimated)
