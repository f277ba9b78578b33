"""Which nodes send at a step, and what: one message each, with the tracks that triggered."""

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering.pairs import Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.compact.send_queue import SendQueue
from rdkf_ros.tracking.initiation.from_rays import RayInitiator
from rdkf_ros.tracking.management.manager import Manager
from rdkf_ros.tracking.messages import Messages, Note
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.table import Table
from rdkf_ros.tracking.tracks import CONFIRMED, SCORE
from rdkf_ros.tracking.transmitter import Transmitter
from rdkf_ros.tracking.trigger import Trigger


class Sender:
    def __init__(
        self,
        network: Network,
        wiring: Wiring,
        tolerances: Floats,
        table: Table,
        manager: Manager,
        rays: RayInitiator,
        step: int,
    ) -> None:
        self._network, self._table, self._rules = network, table, rules_of(network)
        self._count, self._tolerances = wiring.count, tolerances
        self._has_names = network.has_many_targets
        self._leases, self._searches, self._rays = manager.leases, manager.searches, rays
        self.radio = Transmitter(network, wiring, step)
        self.queue = SendQueue(network, wiring, table, manager.leases)
        self.trigger = Trigger(network, table, self.radio)
        self._wanted: Flags = np.zeros(0, bool)
        self._nodes = [network.nodes[k] for k in wiring.subjects[: wiring.count].tolist()]

    def senders(self, step: int) -> Ints:
        table, radio = self._table, self.radio
        self._wanted = wanted = self._wanted_tracks(step) if table.count else np.zeros(0, bool)
        if self._has_names or table.rivals:
            wanted = np.bincount(table.nodes[wanted], minlength=self._count) > 0
        if waiting := [*self._rays.waiting(), *self.queue.packer.waiting, *self.queue.reserved]:
            wanted = wanted.copy()
            wanted[waiting] = True
        if (due := radio.due(step, self._is_busy)) is not None:
            wanted = wanted | due
        return (radio.budget.grant(wanted) if radio.budget else wanted).nonzero()[0]

    def messages(self, senders: Ints, step: int) -> Messages:
        table, rows, counts, sizes = self._table, senders, None, None
        notes = self._notes(senders, step)
        if self._has_names or table.rivals:
            rows = self._rows_to_send(senders)
            counts = np.bincount(table.nodes[rows], minlength=self._count)[senders]
        if self.queue.may_overflow(counts, notes):
            rows, sizes = self.queue.packed(senders, rows, notes, step)
            counts = np.bincount(table.nodes[rows], minlength=self._count)[senders]
        tracks, holds = self.trigger.send(rows, step)
        table.waits[rows] = 0
        if self._has_names:
            tracks.names = [table.keys[row][1] for row in rows.tolist()]
        promises = self.radio.promise(senders, self._is_busy(step), step)
        head = senders, np.full(len(senders), step), self._tolerances[senders], promises
        return Messages(*head, counts, tracks, holds, notes, None, sizes)

    def _notes(self, senders: Ints, step: int) -> dict[int, Note]:
        sightings, unheard = (
            self._searches.take_outboxes(senders),
            self.radio.unheard(senders, step),
        )
        for node in self._rays.waiting():
            for place in (senders == node).nonzero()[0].tolist():
                sightings[place] = sightings.get(place, ()) + self._rays.take_outbox(node)
        # Those whose files list a guest may think that this node hears it.
        for place, node in enumerate(senders.tolist() if self._network.guests else ()):
            if names := [n for n in self._network.guests if n not in self._nodes[node].hears]:
                unheard[place] = (*names, *unheard.get(place, ()))
        return {k: Note(sightings.get(k, ()), unheard.get(k, ())) for k in {*sightings, *unheard}}

    def _wanted_tracks(self, step: int) -> Flags:
        table, wanted = self._table, self.trigger.wanted(step)
        if self._has_names:
            # Each name has a heartbeat of its own, which mends a lost message.
            is_busy = table.is_named & (table.newest > step - self._rules.vote_steps)
            wanted |= is_busy & (table.told <= step - self._network.heartbeat_steps)
        if table.has_anonymous or self._network.settings.forget_after:
            wanted |= table.is_urgent | (self.trigger.lags > 0) & self._leases.is_running_out(step)
            wanted &= ~table.is_anonymous | self._leases.is_shown(step)
            table.is_urgent[:] = False
        if table.rivals:
            wanted &= self._may_be_sent()
        self._searches.add_wishes(wanted)
        return wanted

    def _may_be_sent(self) -> Flags:
        return self._table.is_target | (self._table.own.records[:, SCORE] >= CONFIRMED)

    def _rows_to_send(self, senders: Ints) -> Ints:
        """Node by node, each wanted target and then its confirmed rivals."""
        table, is_sender = self._table, np.zeros(self._count, bool)
        is_sender[senders], is_wanted = True, np.full(table.count, not self._has_names)
        is_wanted[table.parents[self._wanted]] = True
        is_sent = is_wanted[table.parents] & is_sender[table.nodes] & self._may_be_sent()
        rows = is_sent.nonzero()[0]
        return rows[np.lexsort((table.parents[rows], table.nodes[rows]))]

    def _is_busy(self, step: int) -> Flags:
        """Whether each node shows a track, or whether a sensor has lately fed the one target."""
        table = self._table
        if self._has_names:
            return np.bincount(table.nodes[table.is_shown], minlength=self._count) > 0
        newest = np.maximum.reduce(table.sources[: self._count], axis=1)
        return newest > step - self._rules.vote_steps
