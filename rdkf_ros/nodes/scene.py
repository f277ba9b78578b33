"""What rviz shows of a network: its nodes and links, the paths, the ellipsoids and the rate."""

import math
from collections import deque
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering.model import AXES
from rdkf_ros.network.network import Network, Node
from rdkf_ros.nodes.markers import MarkerMaker, point
from rdkf_ros.sensors.messages import point_of

PATH_POINTS = 200
NAMED_NODES = 16
RING_RADIUS, RING_DEPTH = 10.0, 4.0

SENSOR, RELAY = (0.9, 0.6, 0.0, 1.0), (0.6, 0.6, 0.65, 1.0)
IDLE, LIT = (0.6, 0.6, 0.65, 0.12), (0.0, 0.8, 0.55, 0.6)
TRUTH, ESTIMATE, ELLIPSOID = (1.0, 1.0, 1.0, 1.0), (0.34, 0.71, 0.91, 0.9), (0.34, 0.71, 0.91, 0.1)


class Scene:
    """Nodes that have no place stand on a ring. If none has one, the ring follows the target."""

    def __init__(self, network: Network, watched: list[str]) -> None:
        self._network, self._make = network, MarkerMaker(network.frame)
        self._paths: dict[str, deque[Point]] = {name: deque(maxlen=PATH_POINTS) for name in watched}
        self._truth: deque[Point] = deque(maxlen=PATH_POINTS)
        self._latest: dict[str, tuple[Floats, Floats]] = {}
        estimated = np.array([axis in network.model.axes for axis in AXES])
        self._estimated = np.outer(estimated, estimated)

        known = {node.name: place for node in network.nodes if (place := _place(node)) is not None}
        self._follows = not known
        self.centre = np.mean(list(known.values()), axis=0) if known else np.zeros(3)
        self._offsets = {name: place - self.centre for name, place in known.items()}
        spread = max(
            (float(np.linalg.norm(offset)) for offset in self._offsets.values()), default=0.0
        )
        self._radius = 1.2 * spread or RING_RADIUS
        others = [name for name in network.names if name not in known]
        depth = RING_DEPTH if self._follows and "z" in network.model.axes else 0.0
        for k, name in enumerate(others):
            angle = 2 * math.pi * k / len(others)
            self._offsets[name] = np.array(
                [*(self._radius * f(angle) for f in (math.cos, math.sin)), -depth]
            )
        self._points = {name: point(offset) for name, offset in self._offsets.items()}
        self._links: dict[str, list[Point]] = {name: [] for name in network.names}
        for node in network.nodes:
            for sender in node.hears:
                self._links[sender] += [self._points[sender], self._points[node.name]]

    def add_truth(self, message: Any) -> None:
        self._truth.append(message.pose.pose.position)

    def add_estimate(self, name: str, message: Any) -> None:
        position, covariance = point_of(message)
        assert covariance is not None
        covariance = covariance * self._estimated
        if covariance.diagonal().max() < self._network.lost_sigma**2:
            self._paths[name].append(message.pose.pose.position)
            self._latest[name] = position, covariance
        else:
            self._latest.pop(name, None)

    def clear(self) -> None:
        for path in (self._truth, *self._paths.values()):
            path.clear()
        self._latest.clear()

    def draw(self, senders: set[str], rate: float) -> MarkerArray:
        if self._follows and self._latest:
            target = np.mean([position for position, _ in self._latest.values()], axis=0)
            # Smoothly, unless the target is out of the picture.
            is_far = np.linalg.norm(target - self.centre) > self._radius
            self.centre = self.centre + (1.0 if is_far else 0.2) * (target - self.centre)
        words = f"{rate:.0%} of steps sent" + ("" if self._latest else "; no track")
        above = self.centre + np.array([0.0, 0.0, 0.6 * self._radius])
        label = self._make.text("rate", 0, words, above, 0.07 * self._radius)
        return MarkerArray(markers=[*self._graph(senders), *self._tracks(), label])

    def _graph(self, senders: set[str]) -> list[Marker]:
        network, unit = self._network, self._radius / 100
        sensors = [self._points[name] for name in network.sensors]
        relays = [self._points[name] for name in network.names if name not in network.sensors]
        links = [end for ends in self._links.values() for end in ends]
        lit = [end for sender in senders for end in self._links[sender]]
        thick = unit * (0.8 if len(network.nodes) <= NAMED_NODES else 0.25)
        markers = [
            self._make.shapes(name, kind, points, size, colour, origin=self.centre)
            for name, kind, points, size, colour in (
                ("sensors", Marker.CUBE_LIST, sensors, 4.5 * unit, SENSOR),
                ("relays", Marker.SPHERE_LIST, relays, 4 * unit, RELAY),
                ("links", Marker.LINE_LIST, links, thick, IDLE),
                ("links in use", Marker.LINE_LIST, lit, 1.5 * thick, LIT),
            )
        ]
        for number, name in enumerate(network.names if len(network.nodes) <= NAMED_NODES else ()):
            above = self.centre + self._offsets[name] + np.array([0.0, 0.0, 8 * unit])
            markers.append(self._make.text("names", number, name, above, 5 * unit))
        return markers

    def _tracks(self) -> list[Marker]:
        make, unit, strip = self._make, self._radius / 100, Marker.LINE_STRIP
        estimates = [point(position) for position, _ in self._latest.values()]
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


def _place(node: Node) -> Floats | None:
    sensor = node.sensor
    if node.position is not None or sensor is None:
        return node.position
    return sensor.mount.translation if sensor.position is None and sensor.mount else sensor.position
