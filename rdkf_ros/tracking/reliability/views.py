"""Where the sensors of a network can see."""

from functools import lru_cache

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats
from rdkf_ros.network.network import Network


class Views:
    """A sensor without a `view` may see anywhere. Each method takes states, a row each."""

    def __init__(self, network: Network) -> None:
        stated = {name: s.view for name, s in network.sensors.items() if s.view is not None}
        self._areas = {}
        if stated:
            from matplotlib.path import Path  # Slow to import, and only views need it.

            self._areas = {name: Path(corners) for name, corners in stated.items()}
        self._are_all_stated = len(stated) == len(network.sensors)
        model = network.model
        self._to_plane = np.array(
            [[float(state == axis) for axis in "xy"] for state in model.states]
        )

    def in_plane(self, means: Floats) -> Floats:
        return means @ self._to_plane

    def sees(self, name: str, means: Floats) -> Flags:
        if name not in self._areas:
            return np.ones(len(means), bool)
        return np.asarray(self._areas[name].contains_points(means @ self._to_plane))

    def is_watched(self, means: Floats) -> Flags:
        """Whether each lies in some stated view, where no detection means a miss."""
        points, watched = means @ self._to_plane, np.zeros(len(means), bool)
        for area in self._areas.values():
            watched |= area.contains_points(points)
        return watched

    def is_hidden(self, means: Floats) -> Flags:
        """Whether no sensor can see there."""
        return ~self.is_watched(means) if self._are_all_stated else np.zeros(len(means), bool)


@lru_cache(maxsize=16)
def views_of(network: Network) -> Views:
    return Views(network)
