"""A batch's *guests*: the nodes that its file does not list.

One is heard directly, where the file has `members: open`. Or it is a sensor that feeds the tracks
of a neighbour with another file, and then needs a slot here for its vote.
"""

import re
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.network import IDLE_HEARTBEATS, MISSED_HEARTBEATS, Network
from rdkf_ros.node.compact_bytes import member_size
from rdkf_ros.node.info_pair import InfoPair, Member
from rdkf_ros.node.rosters import Roster, Rosters, newest_steps, translated
from rdkf_ros.sensors.kinds import KINDS
from rdkf_ros.sensors.sensor import LARGEST_VALUE, Sensor, is_covariance
from rdkf_ros.tracking.compact.packing import Packer, least_bytes
from rdkf_ros.tracking.rules import MOST_SOURCES, rules_of

MOST_GUESTS = 32
NODE_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,99}")
ASK_BYTES = 5


@dataclass
class _Guest:
    seen_at: int  # The last sign of it.
    heard_at: int = NEVER  # Its last own message.
    sensor: Sensor | None = None


@dataclass
class _Outbox:
    members: deque[Member] = field(default_factory=deque)
    asks: list[int] = field(default_factory=list)
    answered_at: int = NEVER


class Membership:
    """`network` is the file's with the present guests. It changes only in `update`."""

    def __init__(self, file: Network) -> None:
        self._file, self.network, self._second = file, file, rules_of(file).second
        self._guests: dict[str, _Guest] = {}
        self._rosters, self._outboxes = Rosters(), dict[int, _Outbox]()
        self._has_changed = False
        self._patience = round(
            (MISSED_HEARTBEATS + 0.5) * IDLE_HEARTBEATS * rules_of(file).refresh_steps
        )
        limit = Packer(file).limit
        self._room = min(max(limit - least_bytes(file), limit // 4), limit // 2)

    def admit(self, name: str, step: int) -> bool:
        """A node that the file does not list has sent a pair. Returns whether there is room."""
        if guest := self._guest(name, step):
            self._has_changed |= guest.heard_at == NEVER
            guest.heard_at = guest.seen_at = step
        return guest is not None

    def note(self, row: int, pair: InfoPair, step: int) -> bool:
        """Learn from a pair that is due at a node. Returns whether its roster is known."""
        rules = rules_of(self.network)
        if pair.sender in self._guests:
            self.admit(pair.sender, step)
        if rules.roster_id in pair.unknown_rosters:
            self._answer(row, step)
        if not pair.roster_id or (pair.roster_id == rules.roster_id and not self._guests):
            return True
        roster = self._rosters.of(pair, rules.sensors)
        pause = min(self._second * roster.asked**2, self._patience)  # Some can never answer.
        if not roster.is_known and step >= roster.asked_at + pause:
            roster.asked_at, roster.asked = step, roster.asked + 1
            outbox = self._outboxes.setdefault(row, _Outbox())
            outbox.asks = [*outbox.asks[-MOST_GUESTS:], pair.roster_id]
        for name, newest in zip(roster.names, newest_steps(pair), strict=True):
            if name and name not in self._file.indices:
                self._see(name, step if name == pair.sender else newest, roster, step)
        return roster.is_known

    def update(self, step: int) -> bool:
        """Forget those that have left. Returns whether the network has changed."""
        for name, guest in list(self._guests.items()):
            if guest.seen_at < step - self._patience:
                del self._guests[name]
                self._has_changed, self._rosters = True, Rosters()  # It may return as another.
            elif NEVER < guest.heard_at < step - self._patience:
                self._has_changed, guest.heard_at = True, NEVER
        if not self._has_changed:
            return False
        heard = [name for name, guest in self._guests.items() if guest.heard_at != NEVER]
        sensors = {name: guest.sensor for name, guest in self._guests.items()}
        network = self._file.with_guests(sensors, heard) if sensors else self._file
        if rules_of(network).roster_id != rules_of(self.network).roster_id:
            for outbox in self._outboxes.values():
                outbox.members, outbox.answered_at = deque(), NEVER
        self.network, self._has_changed = network, False
        return True

    def in_own_terms(self, pair: InfoPair) -> InfoPair:
        rules = rules_of(self.network)
        if pair.roster_id in (0, rules.roster_id):
            return pair
        return translated(pair, self._rosters.of(pair, rules.sensors), self.network)

    def reservations(self) -> dict[int, int]:
        """The nodes that have something to add to a message, with its bytes."""
        found = {}
        for row, outbox in self._outboxes.items():
            if outbox.members or outbox.asks:
                members, asks = self._next(outbox)
                found[row] = sum(map(member_size, members)) + ASK_BYTES * len(asks)
        return found

    def with_notes(self, row: int, pair: InfoPair) -> InfoPair:
        outbox = self._outboxes.get(row)
        if outbox is None or not (outbox.members or outbox.asks):
            return pair
        members, asks = self._next(outbox)
        outbox.members = deque(list(outbox.members)[len(members) :])
        outbox.asks = outbox.asks[len(asks) :]
        return replace(pair, members=tuple(members), unknown_rosters=tuple(asks))

    def _next(self, outbox: _Outbox) -> tuple[list[Member], list[int]]:
        asks, sizes = outbox.asks[:2], np.cumsum(list(map(member_size, outbox.members)))
        count = np.count_nonzero(sizes <= self._room - ASK_BYTES * len(asks))
        return list(outbox.members)[:count], asks

    def _answer(self, row: int, step: int) -> None:
        outbox, names = self._outboxes.setdefault(row, _Outbox()), rules_of(self.network).sensors
        if outbox.members or step < outbox.answered_at + self._second or len(names) > MOST_SOURCES:
            return
        found = (_member(slot, name, self.network.sensors[name]) for slot, name in enumerate(names))
        outbox.members = deque(m for m in found if member_size(m) <= self._room)
        outbox.answered_at = step

    def _see(self, name: str, newest: int, roster: Roster, step: int) -> None:
        guest = self._guests.get(name)
        if guest is None or guest.sensor is None:
            sensors = len(self._file.sensors) + sum(bool(g.sensor) for g in self._guests.values())
            is_wanted = newest > step - self._patience // 2 and sensors < MOST_SOURCES
            if not (is_wanted and name in roster.members):
                return
            sensor = _sensor(roster.members[name], self._file.model.axes)
            if sensor is None or (guest := self._guest(name, step)) is None:
                return
            guest.sensor, self._has_changed = sensor, True
        guest.seen_at = max(guest.seen_at, newest)

    def _guest(self, name: str, step: int) -> _Guest | None:
        if len(self._guests) < MOST_GUESTS and NODE_NAME.fullmatch(name):
            self._guests.setdefault(name, _Guest(step))
        return self._guests.get(name)


def _member(slot: int, name: str, sensor: Sensor) -> Member:
    sigmas = () if sensor.covariance is None else np.sqrt(sensor.covariance.diagonal()).tolist()
    position = () if sensor.position is None else sensor.position.tolist()
    return Member(slot, name, sensor.kind, sensor.axes, tuple(sigmas), tuple(position))


def _sensor(member: Member, model_axes: str) -> Sensor | None:
    """None if no file could describe it so."""
    _, _, kind, axes, sigmas, position = member
    if kind not in KINDS or not set(axes) <= set(model_axes) or len(set(axes)) < len(axes):
        return None
    covariance = np.diag(np.square(sigmas)) if sigmas else None
    sensor = Sensor(kind, axes, covariance, np.array(position) if position else None)
    is_sound = bool(sensor.columns) and len(sigmas) in (0, len(sensor.columns))
    is_sound &= len(position) in (0, 3) and all(abs(value) < LARGEST_VALUE for value in position)
    return sensor if is_sound and (covariance is None or is_covariance(covariance)) else None
