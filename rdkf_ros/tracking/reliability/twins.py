"""Two tracks that keep moving as one are likely one target, in two places or under two names."""

from collections import deque

import numpy as np
from scipy.spatial import KDTree

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.reliability.faults import Fault, Kind
from rdkf_ros.tracking.reliability.views import views_of
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.table import Key, Table

# Tracks are compared at this many looks, a second or two steps apart.
LOOKS = 8
# Twins keep their offset to within the first number of σ, while they travel more than the second.
STEADY_SIGMAS, TRAVEL_SIGMAS = 2.0, 15.0


class Twins:
    def __init__(self, network: Network, table: Table) -> None:
        self._network, self._table, self._rules = network, table, rules_of(network)
        # At each look, the tracks' places in an array, and their positions with their σ last.
        self._looks: deque[tuple[dict[Key, int], Floats]] = deque(maxlen=LOOKS)

    def look(self, rows: Ints, means: Floats, covariances: Floats, step: int) -> None:
        """`means` and `covariances` are those of the tracks in `rows`, which are shown."""
        if step % max(self._rules.second, 2) == 0:
            positions, keys = self._network.model.positions, self._table.keys
            sigmas = np.sqrt(covariances[:, positions, positions].sum(axis=1))
            places = {keys[row]: place for place, row in enumerate(rows.tolist())}
            self._looks.append((places, np.c_[means[:, positions], sigmas]))

    def faults(self, node: int, step: int) -> list[Fault]:
        table, found = self._table, dict[tuple[str, ...], Fault]()
        if len(self._looks) < LOOKS:
            return []
        keys = [key for key in self._looks[0][0] if key[0] == node and key in table.rows]
        keys = [key for key in keys if all(key in places for places, _ in self._looks)]
        if len(keys) < 2:
            return []
        looks = np.array([seen[[places[key] for key in keys]] for places, seen in self._looks])
        paths, sigmas = looks[:, :, :-1].transpose(1, 0, 2), np.median(looks[:, :, -1], axis=0)
        centres = paths.mean(axis=1)
        shapes = (paths - centres[:, None]).reshape(len(keys), -1) / np.sqrt(LOOKS)
        distances, nearest = KDTree(shapes).query(shapes, 2)
        has_moved = np.linalg.norm(np.ptp(paths, axis=1), axis=1) > TRAVEL_SIGMAS * sigmas
        for first in (has_moved & (distances[:, 1] < STEADY_SIGMAS * sigmas)).nonzero()[0].tolist():
            second = nearest.item(first, int(nearest[first, 0] == first))
            distance = float(np.linalg.norm(centres[first] - centres[second]))
            is_one_place = distance < STEADY_SIGMAS * sigmas[first]
            for fault in self._fault(
                sorted((keys[first], keys[second])), distance, is_one_place, step
            ):
                found.setdefault(fault.sensors, fault)
        return list(found.values())

    def _fault(
        self, keys: list[Key], distance: float, is_one_place: bool, step: int
    ) -> list[Fault]:
        table, rules = self._table, self._rules
        rows = [table.rows[key] for key in keys]
        is_fed = table.sources[rows] > step - rules.vote_steps
        # A sensor that sees both, or could not, shows only that they travel together.
        if not is_one_place and (
            (is_fed[0] & is_fed[1]).any() or not self._are_in_view(rows, is_fed)
        ):
            return []
        sides = [", ".join(rules.names_of(side)) for side in is_fed]
        cure = "check the names that they report" if is_one_place else "check these sensors' poses"
        text = (
            f"the tracks {keys[0][1]!r} of {sides[0]} and {keys[1][1]!r} of {sides[1]} keep moving "
            f"as one, {distance:.2g} m apart. If they are one target, {cure}"
        )
        return [Fault(Kind.TWINS, rules.names_of(is_fed[0] | is_fed[1]), text)]

    def _are_in_view(self, rows: list[int], is_fed: np.ndarray) -> bool:
        """Whether some sensor of one track could see the other."""
        views, means, names = (
            views_of(self._network),
            self._table.own.means[rows],
            self._rules.sensors,
        )
        return any(
            views.sees(names[slot], means)[1 - side]
            for side, slot in np.argwhere(is_fed[:, :-1]).tolist()
        )
