"""The order in which a node's tracks get room in its messages."""

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints, largest
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.pairs import NEVER, Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.compact.packing import HEAD_BYTES, Candidates, Packer
from rdkf_ros.tracking.compact.track_numbers import ages_of, numbers_of, row_sizes, table_width
from rdkf_ros.tracking.compact.varints import sizes_of
from rdkf_ros.tracking.management.leases import Leases
from rdkf_ros.tracking.messages import Note
from rdkf_ros.tracking.reliability.faults import Fault, Kind
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.table import Table
from rdkf_ros.tracking.tracks import LEASE

# No deviation, as a χ², counts for more than this, so that a long wait outweighs any.
MOST_URGENT = 25.0
# Without `max_bytes`, a track waits for at most so many messages.
LONGEST_WAIT = 2


class SendQueue:
    def __init__(self, network: Network, wiring: Wiring, table: Table, leases: Leases) -> None:
        self._table, self._rules, self._leases = table, rules_of(network), leases
        self._has_names, self.packer = network.has_many_targets, Packer(network)
        self._nodes = [network.nodes[k] for k in wiring.subjects[: wiring.count].tolist()]
        # So many tracks fit one packet even at three bytes for each number.
        self._few = self.packer.limit // (
            3 * table_width(self._rules.slot_count, network.model.size)
        )
        self.reserved: dict[int, int] = {}  # By node, the bytes that it adds to its next message.
        self._rounds: Floats = np.ones(wiring.count)  # The messages that all its tracks take.
        self._too_long: dict[int, int] = {}  # By node, the last step at which a track was.

    def may_overflow(self, counts: Ints | None, notes: dict[int, Note]) -> bool:
        if counts is None or self.packer.is_strict:
            return self.packer.is_strict
        return (
            largest(counts) + max((len(n.sightings) for n in notes.values()), default=0)
            >= self._few
        )

    def packed(
        self, senders: Ints, rows: Ints, notes: dict[int, Note], step: int
    ) -> tuple[Ints, Ints]:
        """The rows that fit, and each message's size. The notes are cut to fit too."""
        table, packer, chosen, sizes = self._table, self.packer, [], []
        if packer.is_strict:
            self._stretch_leases(rows)
        found = self._candidates(rows, step)
        scans = sizes_of(ages_of(table.scans[senders, :-1], step)).sum(axis=1) * self._has_names
        ends = table.nodes[rows].searchsorted(senders, "right").tolist()
        for place, node in enumerate(senders.tolist()):
            part = slice(ends[place - 1] if place else 0, ends[place])
            head = HEAD_BYTES + len(self._nodes[node].name) + scans.item(place)
            tracks, note = (
                Candidates._make(column[part] for column in found),
                notes.pop(place, Note()),
            )
            if (tracks.sizes > packer.limit - head).any() and packer.is_strict:
                self._too_long[node] = step
            places, note, size = packer.pack(node, head + self.reserved.get(node, 0), tracks, note)
            notes |= {place: note} if any(note) else {}
            chosen.append(rows[part][places])
            sizes.append(size)
            rounds = max(len(tracks.sizes), 1) / max(len(places), 1)
            self._rounds[node] += (rounds - self._rounds[node]) / 4
        table.waits[rows] += 1
        return np.concatenate(chosen), np.array(sizes)

    def faults(self, node: int, step: int) -> list[Fault]:
        if self._too_long.get(node, NEVER) < step - self._rules.vote_steps:
            return []
        name = self._nodes[node].name
        text = f"{name} cannot send a track within `max_bytes`; raise that, or shorten the names"
        return [Fault(Kind.FLOOD, (name,), text)]

    def _candidates(self, rows: Ints, step: int) -> Candidates:
        table, parents = self._table, self._table.parents[rows]
        tracks = table.own.take(rows)
        if self._has_names:
            tracks.names = [table.keys[row][1] for row in rows.tolist()]
        sizes = row_sizes(numbers_of(tracks, np.ones(len(rows), bool), step))
        mirrors = parents + table.count
        offsets = table.own.means[parents] - table.pairs.means[mirrors]
        deviations = linalg.squared_norm(table.own.information[parents], offsets)
        is_due = table.steps[mirrors] == NEVER
        is_due |= (self._leases.is_running_out(step) & table.is_anonymous)[parents]
        deviations = np.where(is_due, MOST_URGENT, np.minimum(deviations, MOST_URGENT))
        urgencies, is_late = (
            (1 + deviations) * (1 + table.waits[parents]) ** 2,
            table.waits[parents] >= LONGEST_WAIT,
        )
        return Candidates(sizes, urgencies, rows != parents, is_due | is_late)

    def _stretch_leases(self, rows: Ints) -> None:
        """A track must not run out at a listener while it waits here for its turn."""
        table, records = self._table, self._table.own.records
        rows = rows[table.is_anonymous[rows]]
        waits = np.rint((self._rounds[table.nodes[rows]] - 1) * (self._rules.hops + 1)).astype(int)
        leases = table.sources[rows].max(axis=1) + self._rules.lease_steps(0) + waits
        records[rows, LEASE] = np.maximum(records[rows, LEASE], np.where(waits > 0, leases, NEVER))
