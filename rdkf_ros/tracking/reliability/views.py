"""Where the sensors of a network can see."""

from functools import lru_cache

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering.model import AXES
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.field_of_view import FieldOfView
from rdkf_ros.tracking.rules import rules_of


class Views:
    """A sensor sees within its `view`, and a camera within its field of view too.

    One with neither may see anywhere. Each method takes states, a row each.
    """

    def __init__(self, network: Network) -> None:
        sensors = network.sensors.items()
        stated = {name: sensor.view for name, sensor in sensors if sensor.view is not None}
        self._areas = {}
        if stated:
            from matplotlib.path import Path  # Slow to import, and only views need it.

            self._areas = {name: Path(corners) for name, corners in stated.items()}
        self._fields = {name: s.field_of_view for name, s in sensors if s.field_of_view}
        self._known = {*self._areas, *self._fields}
        self._are_all_known = len(self._known) == len(sensors)
        self._slots = rules_of(network).slots
        self._to_point = np.array(
            [[float(state == axis) for axis in AXES] for state in network.model.states]
        )

    def in_plane(self, means: Floats) -> Floats:
        return means @ self._to_point[:, :2]

    def sees(self, name: str, means: Floats, field: FieldOfView | None = None) -> Flags:
        """`field` is a camera's present one, which only its own node knows if it comes from tf."""
        seen = np.ones(len(means), bool)
        if name in self._areas:
            seen &= self._areas[name].contains_points(self.in_plane(means))
        if field := field or self._fields.get(name):
            seen &= field.contains(means @ self._to_point)
        return seen

    def is_watched(self, means: Floats) -> Flags:
        """Whether each lies in some known view, where no detection means a miss."""
        watched = np.zeros(len(means), bool)
        for name in self._known:
            watched |= self.sees(name, means)
            if watched.all():
                break
        return watched

    def is_hidden(self, means: Floats) -> Flags:
        """Whether no sensor can see there."""
        return ~self.is_watched(means) if self._are_all_known else np.zeros(len(means), bool)

    def count_seeing(self, means: Floats, is_scanning: Flags) -> Ints:
        """How many sensors may see each, of those in the slots that are marked."""
        names = [name for name, slot in self._slots.items() if is_scanning[slot]]
        return np.sum([np.zeros(len(means), bool), *(self.sees(n, means) for n in names)], axis=0)


@lru_cache(maxsize=16)
def views_of(network: Network) -> Views:
    return Views(network)
