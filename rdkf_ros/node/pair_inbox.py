"""Neighbours' pairs that wait for their step: what is refused, lost, late or repeated."""

from collections import deque
from dataclasses import dataclass, field

from rdkf_ros.common.refusals import Refusal, Refusals, describe_offset
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.network import Network
from rdkf_ros.node.info_pair import InfoPair
from rdkf_ros.node.pair_reader import Fault, PairReader

MOST_STRANGERS = 256  # Pairs, in one step.


@dataclass
class Link:
    """What a node knows of one in-neighbour's messages."""

    index: int
    waiting: deque[InfoPair]
    arrived: int = 0
    lost: int = 0
    late: int = 0
    last_step: int = NEVER
    promise: int = 0  # Within so many steps of its last pair it will send again.
    is_roster_known: bool = True
    twin_step: int = NEVER  # The last at which two sessions were sending.
    # Seconds by which its pairs arrive before their time: its clock's lead, less the delay.
    clock_offset: float | None = None
    _session: int | None = None
    _earlier_session: int | None = None
    _session_start: int = NEVER
    _sequence: int = 0
    _missing: deque[int] = field(default_factory=lambda: deque(maxlen=32))

    def is_twin(self, pair: InfoPair) -> bool:
        """Whether a session that seemed to have ended is still sending."""
        return pair.session == self._earlier_session and pair.step >= self._session_start

    def count(self, pair: InfoPair) -> None:
        """Keep the count of lost messages. One that was only overtaken is not lost."""
        gap = (pair.sequence - self._sequence) % 2**32
        if pair.session != self._session:
            self._earlier_session, self._session_start = self._session, pair.step
            self._session, self._sequence = pair.session, pair.sequence
            self._missing.clear()
        elif gap == 1:
            self._sequence = pair.sequence
        elif 0 < gap < 2**31:
            self.lost += gap - 1
            self._missing.extend((pair.sequence - k) % 2**32 for k in range(1, min(gap, 33)))
            self._sequence = pair.sequence
        elif pair.sequence in self._missing:
            self._missing.remove(pair.sequence)
            self.lost -= 1


class PairInbox:
    def __init__(self, network: Network, name: str, refusals: Refusals) -> None:
        self._network, self._refusals = network, refusals
        self._window = network.max_age_ns // network.model.period_ns
        self._is_open, self._reader = network.hears_guests(name), PairReader(network)
        self.links: dict[str, Link] = {}
        self.strangers: list[InfoPair] = []  # From nodes that may become guests.
        self.set_links(network.node(name).hears)

    def set_links(self, hears: tuple[str, ...]) -> None:
        capacity = min(2 * self._window + 8, 4096)
        self.links = {
            name: self.links.get(name) or Link(0, deque(maxlen=capacity)) for name in hears
        }
        for index, link in enumerate(self.links.values()):
            link.index = index

    def take_strangers(self, step: int) -> list[InfoPair]:
        """Those whose step is near, since a guest with a wrong clock could never be used."""
        found, self.strangers = self.strangers, []
        return [pair for pair in found if self._is_near(pair, step)]

    def add(self, pair: InfoPair, now_ns: int | None = None) -> None:
        """Queue a pair. Its numbers are checked when it is due, with all the others."""
        network, link = self._network, self.links.get(pair.sender)
        if link is None:
            if not self._is_open or pair.sender in network.indices:
                self.refuse(pair, "unknown_sender", "comes from a node that is not in `hears`")
            elif fault := self._reader.form_fault(pair):
                self.refuse(pair, *fault)
            elif len(self.strangers) < MOST_STRANGERS:
                self.strangers.append(pair)
            return
        link.arrived += 1
        if now_ns is not None:
            sent = (pair.step + network.timing.measurement_wait) * network.model.period_ns
            link.clock_offset = (sent - now_ns) / NANOSECONDS
        if fault := self._reader.form_fault(pair):
            self.refuse(pair, *fault)
        else:
            if len(link.waiting) == link.waiting.maxlen:
                self.refuse(link.waiting[0], "overflow", "was dropped from a full queue")
            link.waiting.append(pair)

    def due(self, step: int) -> list[InfoPair]:
        """Take the pairs up to `step`: link after link, and the oldest first."""
        due = []
        for link in self.links.values():
            if link.waiting:
                due += self._due(link, step)
        return due

    def accept(self, pair: InfoPair, fault: Fault | None, step: int) -> int | None:
        """Count a pair that is due. Returns its link's index if it is sound, and the newest."""
        if fault:
            self.refuse(pair, *fault)
            return None
        link = self.links[pair.sender]
        is_twin = link.is_twin(pair)
        link.twin_step = step if is_twin else link.twin_step
        link.count(pair)
        if pair.step > link.last_step:
            link.late += pair.step < step
            link.last_step, link.promise = pair.step, pair.promise
            return link.index
        if is_twin:
            self.refuse(pair, "twin", "came from a second process; do two robots run that node?")
        elif pair.step == link.last_step:
            self.refuse(pair, "duplicate", "came twice")
        else:
            self.refuse(pair, "overtaken", "came after a newer one")
        return None

    def clear(self) -> None:
        self.strangers.clear()
        for link in self.links.values():
            link.waiting.clear()
            link.last_step = link.twin_step = NEVER

    def _due(self, link: Link, step: int) -> list[InfoPair]:
        due: list[InfoPair] = []
        for _ in range(len(link.waiting)):
            pair = link.waiting.popleft()
            if self._is_near(pair, step):
                (link.waiting if pair.step > step else due).append(pair)
        return sorted(due, key=lambda pair: pair.step) if len(due) > 1 else due

    def _is_near(self, pair: InfoPair, step: int) -> bool:
        if not (is_near := abs(pair.step - step) <= self._window):
            offset = (pair.step - step) * self._network.model.period
            self.refuse(pair, "clock", f"is {describe_offset(offset)}")
        return is_near

    def refuse(self, pair: InfoPair, reason: str, cause: str) -> None:
        detail = f"the pair of {pair.sender[:100]!r} for step {pair.step} {cause}"
        self._refusals.add(Refusal(f"pair_{reason}", detail))
