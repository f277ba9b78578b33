"""Where each sensor should see a target, as one node judges it, and how well the sensors agree."""

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.reliability.views import views_of
from rdkf_ros.tracking.rules import MOST_SOURCES, rules_of

# The past fades over this many looks at the tracks, and so does a sensor's area.
MEMORY = 40
# A camera shares a room with a sensor if it feeds this share of that one's tracks in its view.
SHARED = 1 / 3
_ANGLES = np.arange(8) * np.pi / 4
_SIDES = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])


class Coverage:
    """A sensor covers its `view`, or without one the octagon around the tracks that it has fed.

    A camera's field of view may reach through a wall. So it counts beyond that octagon only for
    the tracks of sensors with which the camera shares some.
    """

    def __init__(self, network: Network) -> None:
        self._views, rules = views_of(network), rules_of(network)
        self._names = rules.sensors[:MOST_SOURCES]
        self.has_view: Flags = np.array([network.sensors[n].view is not None for n in self._names])
        self._cameras = [k for k, n in enumerate(self._names) if network.sensors[n].field_of_view]
        count = len(self._names)
        # How far each sensor's tracks have reached towards each side: lately, and before that.
        self._reaches: Floats = np.full((2, count, len(_ANGLES)), -np.inf)
        self._looks = 0
        # [a, b] counts b's tracks that a should have seen, and those that both fed.
        self.expected: Floats = np.zeros((count, count))
        self.agreed: Floats = np.zeros((count, count))

    def covers(self, means: Floats, margins: Floats, is_fed: Flags) -> Flags:
        """For each track and sensor. `margins` allow for the tracks' own errors."""
        reaches = self._views.in_plane(means) @ _SIDES - margins[:, None]
        found = (reaches[:, None] <= self._reaches.max(axis=0)).all(axis=2)
        for slot in self._cameras:
            found[:, slot] |= is_fed @ (self.agreed[slot] > SHARED * self.expected[slot])
            found[:, slot] &= self._views.sees(self._names[slot], means)
        for slot in self.has_view.nonzero()[0].tolist():
            found[:, slot] = self._views.sees(self._names[slot], means)
        return found

    def take_over(self, old: "Coverage", before: Ints, after: Ints) -> None:
        self._reaches[:, after], self._looks = old._reaches[:, before], old._looks
        for own, its in ((self.expected, old.expected), (self.agreed, old.agreed)):
            own[np.ix_(after, after)] = its[np.ix_(before, before)]

    def look(self, means: Floats, is_fed: Flags, is_expected: Flags) -> None:
        """Learn from the tracks, given which sensors feed each, and which should."""
        self._looks += 1
        if self._looks % MEMORY == 0:
            self._reaches[1], self._reaches[0] = self._reaches[0], -np.inf
        reaches = np.where(
            is_fed[:, :, None], (self._views.in_plane(means) @ _SIDES)[:, None], -np.inf
        )
        np.maximum(self._reaches[0], reaches.max(axis=0), out=self._reaches[0])
        fed, kept = is_fed.astype(float), 1 - 1 / MEMORY
        self.expected = kept * self.expected + (is_expected | is_fed).T @ fed
        self.agreed = kept * self.agreed + fed.T @ fed
