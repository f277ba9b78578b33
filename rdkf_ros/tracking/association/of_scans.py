"""Hands a step's measurements to the tracks: by name where there is one, and else by assignment."""

from collections import defaultdict

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.pairs import Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.sensor import Sensor
from rdkf_ros.tracking.association.by_assignment import AnonymousAssociator
from rdkf_ros.tracking.association.by_name import NamedAssociator
from rdkf_ros.tracking.corrector import Corrector
from rdkf_ros.tracking.initiation.from_rays import RayInitiator
from rdkf_ros.tracking.initiation.tentative import Pace, TentativeTracks
from rdkf_ros.tracking.management.manager import Manager
from rdkf_ros.tracking.management.room import NO_ROOM
from rdkf_ros.tracking.messages import Refused, Scans
from rdkf_ros.tracking.observations import Item, Observations, in_rounds, stacked, variances_of
from rdkf_ros.tracking.rules import MOST_TRACKS
from rdkf_ros.tracking.table import Table

LONGEST_NAME = 255
LONG_NAME = Refusal("long_name", f"a target's name has over {LONGEST_NAME} characters")
ONE_AXIS = Refusal(
    "anonymous",
    "with `targets: many`, a sensor of one axis, or of bearings without elevation in space, must "
    "name its target: alone it cannot tell targets apart",
)
_POSITION = Sensor()


class ScanAssociator:
    def __init__(
        self, network: Network, wiring: Wiring, table: Table, corrector: Corrector, manager: Manager
    ) -> None:
        self._network, self._table, self._room = network, table, manager.room
        self._nodes = [network.nodes[k] for k in wiring.subjects[: wiring.count].tolist()]
        self._sensors = [node.sensor or _POSITION for node in self._nodes]
        self._named = NamedAssociator(
            network, table, corrector, manager.searches, manager.standings
        )
        self._tentative = TentativeTracks(network, table, corrector, manager.room)
        self.rays = RayInitiator(network, table, corrector, self._tentative)
        self._anonymous = AnonymousAssociator(
            network, table, corrector, manager.leases, self._tentative, self.rays
        )
        self.paces: dict[int, Pace] = {}  # By node, of the sensors that give anonymous scans.

    def correct(self, scans: Scans, step: int) -> Refused:
        refused: Refused = []
        items = [(node, self._sensors[node], seen) for node, scan in scans for seen in scan]
        if has_names := self._network.has_many_targets:
            refused += self._correct_anonymous(scans, step)
            items = self._with_rows([item for item in items if item[2].target], refused, step)
        for turn, some in in_rounds(items) if items else ():
            seen = stacked(self._network.model, some, step)
            rows = seen.nodes
            if has_names:
                rows = np.array([self._table.rows[node, m.target or "", 0] for node, _, m in some])
            # One value a step is enough to learn from, and a fast sensor's are seldom independent.
            for place, refusal in self._named.correct(seen, rows, step, learns=not turn):
                refused.append((some[place][0], some[place][2], refusal))
        return refused

    def correct_all(
        self, nodes: Ints, values: Floats, matrices: Floats, weights: Floats, step: int
    ) -> None:
        noises = linalg.inverse(weights)
        variances = variances_of(noises)
        seen = Observations(_POSITION, nodes, 0.0 * nodes, values, noises, variances, matrices, [])
        self._named.correct(seen, nodes, step, learns=True)

    def _with_rows(self, items: list[Item], refused: Refused, step: int) -> list[Item]:
        """Give each new name a row. Returns the measurements whose target has one."""
        table, kept, rows = self._table, [], []
        keys = [(node, measurement.target or "", 0) for node, _, measurement in items]
        new = [k for k in dict.fromkeys(keys) if k not in table.rows and len(k[1]) <= LONGEST_NAME]
        if admitted := self._room.admit(new, step):
            table.add(table.blank(len(admitted)), admitted, step)
        for item, key in zip(items, keys, strict=True):
            if (row := table.rows.get(key)) is not None:
                kept.append(item)
                rows.append(row)
            else:
                refused.append(
                    (item[0], item[2], LONG_NAME if len(key[1]) > LONGEST_NAME else NO_ROOM)
                )
        table.wanted_at[rows] = step
        return kept

    def _correct_anonymous(self, scans: Scans, step: int) -> Refused:
        """Each node's first scan, then each one's second, so that new tracks are added together."""
        model, refused, scanned = self._network.model, [], {}
        turns: dict[int, Scans] = defaultdict(list)
        counts: dict[int, int] = defaultdict(int)
        for node, scan in scans:
            if unnamed := [measurement for measurement in scan if not measurement.target]:
                turns[counts[node]].append((node, unnamed))
                counts[node] += 1
        for some in turns.values():
            for node, whole in some:
                sensor, scan = self._sensors[node], [m for m in whole if not m.is_empty]
                gives_rays = sensor.model.is_angular
                if len(sensor.axes) < (len(model.axes) if gives_rays else min(2, len(model.axes))):
                    refused += [(node, measurement, ONE_AXIS) for measurement in scan]
                    continue
                pace = scanned[node] = self.paces.setdefault(node, Pace(self._nodes[node].name))
                pace.gives_rays, pace.field_of_view = gives_rays, whole[0].field_of_view
                pace.note(step, is_empty=not scan)
                refused += [(node, measurement, NO_ROOM) for measurement in scan[2 * MOST_TRACKS :]]
                if scan:
                    pace.detections = len(scan)
                    seen = stacked(
                        model, [(node, sensor, m) for m in scan[: 2 * MOST_TRACKS]], step
                    )
                    found = self._anonymous.correct(seen, pace, step)
                    refused += [(node, scan[place], refusal) for place, refusal in found]
                elif gives_rays:
                    self.rays.begin(node, None, pace, step)
            self._tentative.births.commit(self._table, step)
        if scanned:
            self._tentative.score(scanned, step)
        return refused
