"""The default filter for a batch of nodes: one step on one table, for one target or for many."""

from collections import defaultdict

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.filtering.pairs import Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.association.of_pairs import PairAssociator
from rdkf_ros.tracking.association.of_scans import ScanAssociator
from rdkf_ros.tracking.corrector import Corrector
from rdkf_ros.tracking.fuser import Fuser
from rdkf_ros.tracking.management.manager import Manager
from rdkf_ros.tracking.messages import Fused, Messages, Refused, Scans, Sighting
from rdkf_ros.tracking.output import Output
from rdkf_ros.tracking.predictor import Predictor
from rdkf_ros.tracking.reliability.faults import Fault, Kind
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.sender import Sender
from rdkf_ros.tracking.table import Table


class Tracker:
    """The `Filters` of the default preset. `tolerances` has one per node of the network."""

    def __init__(
        self, network: Network, wiring: Wiring, tolerances: Floats, step: int, *, to_prior: bool
    ) -> None:
        self._network, self._wiring, self.step = network, wiring, step
        self._has_names, tolerances = network.has_many_targets, tolerances[wiring.subjects]
        self._table = table = Table(network, wiring, to_prior=to_prior)
        self._corrector = corrector = Corrector(network, wiring, table)
        self._manager = manager = Manager(network, wiring, table, corrector.learner)
        self._scans = ScanAssociator(network, wiring, table, corrector, manager)
        self._sender = Sender(network, wiring, tolerances, table, manager, self._scans.rays, step)
        self._predictor = Predictor(network, wiring, tolerances, table, manager.leases)
        self._pairs = PairAssociator(network, wiring, table, self._predictor, manager)
        self._fuser = Fuser(network, table)
        self._output = Output(network, wiring, table, manager.leases, to_prior=to_prior)
        self.monitors, self._has_heard = corrector.monitors, False

    @property
    def means(self) -> Floats:
        return self._table.own.means[: self._wiring.count]

    def correct(self, scans: Scans) -> Refused:
        refused = self._scans.correct(scans, self.step)
        for node, pace in self._scans.paces.items():
            self._output.witnesses.scanned(node, pace.step)
        return refused

    def correct_all(self, nodes: Ints, values: Floats, matrices: Floats, weights: Floats) -> None:
        self._scans.correct_all(nodes, values, matrices, weights, self.step)

    def trigger(self) -> Ints:
        return self._sender.senders(self.step)

    def messages(self, senders: Ints) -> Messages:
        messages = self._sender.messages(senders, self.step)
        messages.scans = self._output.witnesses.scans[senders] if self._has_names else None
        return messages

    def hear(self, messages: Messages) -> None:
        step, radio, owners = self.step, self._sender.radio, self._wiring.link_owners
        radio.hear(messages, step)
        if messages.scans is not None:
            self._output.witnesses.hear(owners[messages.ends], messages.scans)
        if stored := self._pairs.hear(messages, step):
            self._sender.trigger.heard(*stored, step)
            self._has_heard = True
        for place, note in messages.notes.items():
            node, covers = owners.item(messages.ends[place]), radio.covers[messages.ends[place]]
            rays: dict[str, list[Sighting]] = defaultdict(list)
            for sighting in note.sightings:
                if self._has_names and not sighting.target:
                    rays[sighting.sensor].append(sighting)
                else:
                    self._manager.searches.hear(node, sighting, step, pass_on=not covers)
            rays.pop(self._network.names[self._wiring.subjects[node]], None)
            for some in rays.values():
                self._scans.rays.hear(node, some, step, pass_on=not covers)

    def fuse(self) -> Fused:
        step, has_heard = self.step, self._has_heard
        self.step, self._has_heard = step + 1, False
        fused = self._fuser.fuse(step, has_heard=has_heard)
        found = self._predictor.predict(*self._manager.manage(*fused, step), step)
        return self._output.several(found, step) if self._has_names else self._output.one(found)

    def reset(self, node: int, *, to_prior: bool) -> None:
        self._sender.radio.reset(node)
        self._corrector.learner.reset(node)
        self._scans.paces.pop(node, None)
        self._scans.rays.reset(node)
        self._manager.reset(node, to_prior=to_prior)
        self._output.reset(node, to_prior=to_prior)

    def faults(self, node: int) -> list[Fault]:
        table, step, found = self._table, self.step, []
        name = self._network.names[self._wiring.subjects[node]]
        for row in (table.is_named & (table.nodes == node)).nonzero()[0].tolist():
            its = self._manager.faults(row, name, step) + self._predictor.faults(row, step)
            found += [fault._replace(target=table.keys[row][1]) for fault in its]
        if self._has_names:
            found += self._scans.paces[node].faults() if node in self._scans.paces else []
            found += self._manager.room.faults(node, name, step)
            found += self._output.witnesses.faults(node) + self._output.twins.faults(node, step)
        found += self._sender.queue.faults(node, step)
        # In a tie one side is refused, which does not show that it is the one at fault.
        is_tied = any(fault.kind == Kind.TIE for fault in found)
        return found if is_tied else self.monitors.faults(node) + found

    def reserve(self, sizes: dict[int, int]) -> None:
        """These nodes send at this step, and leave so many bytes of their messages free."""
        self._sender.queue.reserved = sizes

    def take_over(self, old: "Tracker") -> None:
        """Go on where the same nodes' tracker left off, in a network whose guests have changed."""
        before, after = rules_of(old._network).slots, rules_of(self._network).slots
        moves = [(before[name], after[name]) for name in before.keys() & after.keys()]
        lasts = tuple(rules_of(tracker._network).slot_count - 1 for tracker in (old, self))
        slots = np.array([*sorted(set(moves)), lasts]).T
        self._table.take_over(old._table, *slots)
        self._output.take_over(old._output, *slots[:, :-1])
        self._corrector.learner.take_over(old._corrector.learner)
        self.monitors.take_over(old.monitors)
        self._scans.paces = old._scans.paces
        self._scans.rays.take_over(old._scans.rays)
        self._sender.radio.budget = old._sender.radio.budget

    def strictness(self, node: int) -> float:
        budget = self._sender.radio.budget
        return budget.strictness.item(node) if budget else 1.0
