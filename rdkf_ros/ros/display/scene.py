"""What rviz shows of a network: its nodes, links and views, the targets and the rate."""

import math

import numpy as np
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

from rdkf_ros.common.arrays import Floats
from rdkf_ros.network.network import Network, Node
from rdkf_ros.network.outlines import view_lines
from rdkf_ros.ros.display.markers import MarkerMaker, point
from rdkf_ros.ros.display.target_markers import ManyTargetMarkers, OneTargetMarkers

NAMED_NODES = 16
RING_RADIUS, RING_DEPTH = 10.0, 4.0

SENSOR, RELAY = (0.9, 0.6, 0.0, 1.0), (0.6, 0.6, 0.65, 1.0)
IDLE, LIT = (0.6, 0.6, 0.65, 0.12), (0.0, 0.8, 0.55, 0.6)
VIEW = (0.9, 0.6, 0.0, 0.3)


class Scene:
    """Nodes that have no place stand on a ring. If none has one, the ring follows the target."""

    def __init__(self, network: Network, watched: list[str]) -> None:
        self._network, self._make = network, MarkerMaker(network.frame)
        kind = ManyTargetMarkers if network.has_many_targets else OneTargetMarkers
        self.targets = kind(network, watched)
        self._views = list(map(point, view_lines(network).reshape(-1, 3)))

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

    def draw(self, senders: set[str], rate: float) -> MarkerArray:
        positions = self.targets.positions()
        if self._follows and positions:
            target = np.mean(positions, axis=0)
            # Smoothly, unless the target is out of the picture.
            is_far = np.linalg.norm(target - self.centre) > self._radius
            self.centre = self.centre + (1.0 if is_far else 0.2) * (target - self.centre)
        words = f"{rate:.0%} of steps sent" + ("" if positions else "; no track")
        above = self.centre + np.array([0.0, 0.0, 0.6 * self._radius])
        label = self._make.text("rate", 0, words, above, 0.07 * self._radius)
        targets = self.targets.draw(self._radius / 100)
        return MarkerArray(markers=[*self._graph(senders), *targets, label])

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
        if self._views:
            markers.append(
                self._make.shapes("views", Marker.LINE_LIST, self._views, thick / 2, VIEW)
            )
        for number, name in enumerate(network.names if len(network.nodes) <= NAMED_NODES else ()):
            above = self.centre + self._offsets[name] + np.array([0.0, 0.0, 8 * unit])
            markers.append(self._make.text("names", number, name, above, 5 * unit))
        return markers


def _place(node: Node) -> Floats | None:
    sensor = node.sensor
    if node.position is not None or sensor is None:
        return node.position
    if sensor.position is not None:
        return sensor.position
    if sensor.mount:
        return sensor.mount.translation
    return None if sensor.view is None else np.append(np.mean(sensor.view, axis=0), 0.0)
