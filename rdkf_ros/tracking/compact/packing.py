"""What goes into a message whose size is bounded. The rest waits for the next."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.compact.sighting_numbers import sighting_numbers
from rdkf_ros.tracking.compact.track_numbers import encoded, table_width
from rdkf_ros.tracking.compact.varints import size_of
from rdkf_ros.tracking.messages import Note, Sighting
from rdkf_ros.tracking.rules import rules_of

# What an Ethernet packet holds besides the headers of IP, UDP and DDS.
PACKET_BYTES = 1300
# The most that a message takes besides its tracks, notes, sender's name and scans.
HEAD_BYTES = 50
MOST_WAITING_SIGHTINGS = 256


def least_bytes(network: Network) -> int:
    """Room for a head, and for a track and a sighting of the usual sizes."""
    slots, name = rules_of(network).slot_count, max(map(len, network.names))
    track = 2 * table_width(slots, network.model.size)
    names = (name + 8 + 2 * slots) * network.has_many_targets
    return HEAD_BYTES + name + track + names + (name + 30) * rules_of(network).has_curved_sensors


class Candidates(NamedTuple):
    """One node's tracks to send, each target before its rivals."""

    sizes: Ints
    urgencies: Floats  # A rival has its target's.
    is_rival: Flags
    is_due: Flags  # Whether it would be lost, or too late, if it waited.


class Packer:
    """Without `max_bytes` the bound is one packet, and what is due goes beyond it."""

    def __init__(self, network: Network) -> None:
        self.is_strict, self._has_names = bool(network.settings.max_bytes), network.has_many_targets
        self.limit = int(network.settings.max_bytes) or PACKET_BYTES
        self.waiting: dict[int, deque[Sighting]] = {}  # By node.

    def pack(self, node: int, head: int, tracks: Candidates, note: Note) -> tuple[Ints, Note, int]:
        """The places of the tracks that go, the note, and the size of the message."""
        room, unheard = self.limit - head, []
        order = (-tracks.urgencies).argsort(kind="stable")
        first = min(tracks.sizes[order[:1]].sum(), room)
        for name in note.unheard:
            if (size := len(encoded(name)) + 2) <= (room - first) / 2 or not self.is_strict:
                room -= size
                unheard.append(name)
        # Sightings have half of what the first track leaves, and whatever the others leave.
        groups, sightings = self._groups(node, note.sightings), list[Sighting]()
        room -= _take(groups, sightings, (room - first) / 2 if self.is_strict else np.inf)
        room -= 0 if sightings else _take(groups, sightings, room - first, 1)
        chosen, has_target = [], False
        if not self.is_strict:
            room -= tracks.sizes[tracks.is_due].sum()
        for place in order.tolist():
            is_paid = not self.is_strict and tracks.is_due[place]
            size = 0 if is_paid else tracks.sizes.item(place)
            goes = (is_paid or size <= room) and (has_target or not tracks.is_rival[place])
            has_target = has_target if tracks.is_rival[place] else goes
            if goes:
                room -= size
                chosen.append(place)
        room -= _take(groups, sightings, room)
        # A tracklet is offered anew with the next scan.
        if left := [group[0] for group in groups if len(group) == 1 and sightings]:
            self.waiting[node] = deque(left, MOST_WAITING_SIGHTINGS)
        return (
            np.sort(np.array(chosen, np.int64)),
            Note(tuple(sightings), tuple(unheard)),
            self.limit - room,
        )

    def _groups(self, node: int, new: Sequence[Sighting]) -> deque[tuple[Sighting, ...]]:
        """The two rays of a tracklet stay together, and the newest tracklets go first."""
        rays = [sighting for sighting in new if self._is_ray(sighting)]
        others = (*self.waiting.pop(node, ()), *(s for s in new if not self._is_ray(s)))
        return deque([*((s,) for s in others), *zip(rays[-2::-2], rays[::-2], strict=True)])

    def _is_ray(self, sighting: Sighting) -> bool:
        return self._has_names and not sighting.target


def _take(
    groups: deque[tuple[Sighting, ...]], taken: list[Sighting], room: float, most: float = np.inf
) -> int:
    """Move the groups that fit. Returns their bytes."""
    used = 0
    while groups and most > 0:
        parts = map(sighting_numbers, groups[0], [taken[-1] if taken else None, *groups[0]])
        size = sum(size_of(*numbers) + len(text) for numbers, text in parts)
        if used + size > room:
            break
        taken += groups.popleft()
        used, most = used + size, most - 1
    return used
