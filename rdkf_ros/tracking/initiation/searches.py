"""The searches of a batch of nodes, one for each target that ranges or bearings must find."""

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering.pairs import NEVER, Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.tracking import fuser
from rdkf_ros.tracking.bookkeeping.plain import AGILITIES
from rdkf_ros.tracking.initiation.search import Search
from rdkf_ros.tracking.learning.learner import Learner
from rdkf_ros.tracking.messages import Sighting
from rdkf_ros.tracking.observations import Observations
from rdkf_ros.tracking.reliability.faults import Fault, Kind
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.table import Births, Key, Table

# A fix takes milliseconds, so a node makes at most so many in a step. The others wait.
FIXES_A_STEP = 4


class Searches:
    def __init__(self, network: Network, wiring: Wiring, table: Table, learner: Learner) -> None:
        self._network, self._table, self._learner = network, table, learner
        self._subjects, self._rules = wiring.subjects, rules_of(network)
        self._searches: dict[Key, Search] = {}
        self._active: dict[Key, Search] = {}  # Those that may have something to send or to try.

    def remember(self, seen: Observations, rows: Ints) -> None:
        """Keep each node's own measurements, for when somebody asks."""
        if seen.items:
            keys, factors = self._table.keys, self._learner.factors[seen.nodes].tolist()
            for row, (_, observation), factor in zip(
                rows.tolist(), seen.items, factors, strict=True
            ):
                self._search(keys[row]).remember(observation, factor)

    def measured(
        self, row: int, levels: Floats | None, step: int, *, wants_fix: bool, is_vague: bool
    ) -> bool:
        """Say how a measurement has fitted its track. Returns whether a search is under way."""
        if not self._rules.has_curved_sensors:
            return False
        key = self._table.keys[row]
        search = self._active[key] = self._search(key)
        if levels is not None:
            search.agility = AGILITIES.item(int(levels.item()))
        search.measured(step, wants_fix=wants_fix, is_vague=is_vague)
        return search.is_under_way

    def withdraw(self, key: Key) -> None:
        if key in self._searches:
            self._searches[key].withdraw()

    def hear(self, node: int, sighting: Sighting, step: int, *, pass_on: bool) -> None:
        key = node, sighting.target, 0
        if (row := self._table.rows.get(key)) is not None:
            search = self._active[key] = self._search(key)
            search.hear(sighting, step, pass_on=pass_on)
            if search.is_under_way:
                self._table.usual_until[row] = NEVER

    def add_wishes(self, wanted: Flags) -> None:
        """Mark the targets that have sightings to send."""
        for key, search in self._active.items():
            if search.outbox:
                wanted[self._table.rows[key]] = True

    def take_outboxes(self, senders: Ints) -> dict[int, tuple[Sighting, ...]]:
        """By place in `senders`, their sightings."""
        found: dict[int, tuple[Sighting, ...]] = {}
        places = (
            {node: place for place, node in enumerate(senders.tolist())} if self._active else {}
        )
        for (node, _, _), search in self._active.items():
            if search.outbox and node in places:
                found[places[node]] = found.get(places[node], ()) + search.take_outbox()
        return found

    def ready(self) -> list[Key]:
        """The targets to make a fix of now. Nodes begin at different ones, and share the rest."""
        if not self._active:
            return []
        self._active = {k: s for k, s in self._active.items() if s.outbox or s.is_ready}
        by_node: dict[int, list[Key]] = {}
        for key in sorted(key for key, search in self._active.items() if search.is_ready):
            by_node.setdefault(key[0], []).append(key)
        found = []
        for node, keys in by_node.items():
            first = self._subjects.item(node) * FIXES_A_STEP % len(keys)
            keys = sorted(keys[first:] + keys[:first], key=lambda key: self._searches[key].fixed_at)
            found += keys[:FIXES_A_STEP]
        return found

    def make_fixes(self, keys: list[Key], step: int) -> None:
        """A fix joins the estimate if it fits that, and is otherwise its rival."""
        table, births = self._table, Births()
        for key in keys:
            row = table.rows[key]
            present = table.track(row)
            if not (track := self._searches[key].fix(present, table.agilities.item(row), step)):
                continue
            for other in (row, *table.living_rivals(row)):
                gap = fuser.separations(self._network, table.track(other), track)[0]
                if gap <= self._rules.pair_gate:
                    table.own.put([other], fuser.fuse_two(self._network, table.track(other), track))
                    break
            else:
                births.add(track, [key])
        births.commit(table, step)

    def forget(self, key: Key) -> None:
        self._searches.pop(key, None)
        self._active.pop(key, None)

    def faults(self, key: Key) -> list[Fault]:
        if not (key in self._searches and (distance := self._searches[key].lasting_mirror)):
            return []
        text = (
            f"the geometry cannot decide: the measurements also fit a mirror image "
            f"{distance:.3g} m from the estimate. {self._searches[key].mirror_cure}"
        )
        return [Fault(Kind.MIRROR, (), text)]

    def _search(self, key: Key) -> Search:
        if key not in self._searches:
            name = self._network.names[self._subjects[key[0]]]
            self._searches[key] = Search(self._network, name, key[1])
        return self._searches[key]
