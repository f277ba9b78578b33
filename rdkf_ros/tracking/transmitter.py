"""When a node may and must send: its heartbeat and its budget, and whom its listeners hear."""

import math
from collections.abc import Callable

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints, smallest
from rdkf_ros.filtering.pairs import NEVER, Wiring
from rdkf_ros.network.network import MISSED_HEARTBEATS, Network
from rdkf_ros.tracking.messages import FOR_EVER, Messages

# In any run of steps a node sends at most `max_rate` times their number, and this many more.
BURST = 3
# The thresholds aim to want this share of the budget. A little more than all leaves none unspent.
AIM = 1.15
# By this share a message raises the thresholds. Silence lowers them again, so as to meet the aim.
ADAPTATION = 0.5
STRICTEST = 1e6


class Budget:
    """A token bucket keeps `max_rate`. The thresholds adapt, so that it is seldom empty."""

    def __init__(self, rate: float, count: int) -> None:
        self._rate, self._tokens = rate, np.full(count, 1.0 - rate)
        self.strictness: Floats = np.ones(count)  # The factor on α and β.

    def grant(self, wanted: Flags) -> Flags:
        self._tokens = np.minimum(self._tokens + self._rate, BURST)
        granted = wanted & (self._tokens > 1 - 1e-9)
        self._tokens -= granted
        change = np.exp(ADAPTATION * (wanted - AIM * self._rate))
        self.strictness = np.clip(self.strictness * change, 1.0, STRICTEST)
        return granted


class Transmitter:
    """A link *covers* its node if every listener of that node hears the link's sender too."""

    def __init__(self, network: Network, wiring: Wiring, step: int) -> None:
        self._network, self._wiring, rate = network, wiring, network.settings.max_rate
        self.budget = Budget(rate, wiring.count) if rate < 1 else None
        self._heartbeats = np.array(
            [
                min(steps, FOR_EVER)
                for steps in (network.idle_heartbeat_steps, network.heartbeat_steps)
            ],
            np.int64,
        )
        # The step by which each node has promised to send, and by which it sends if it is busy.
        self._due, self._due_if_busy = np.full((2, wiring.count), step)
        self._is_missed: Flags = np.zeros(wiring.count, bool)  # By a listener that says so.
        self._senders = [network.names[k] for k in wiring.subjects[2 * wiring.count :].tolist()]
        self._links = np.searchsorted(wiring.link_owners, np.arange(wiring.count + 1)).tolist()
        self.listens, self._may_cover, self.is_mutual, self._is_watched = _overhearing(
            network, wiring
        )
        self.covers, self.version = self._may_cover.copy(), 0  # It counts the changes of `covers`.
        self.is_covered: Flags = np.bincount(wiring.link_owners, self.covers, wiring.count) > 0
        # The step by which each link's next message was promised.
        self._expected: Ints = np.full(len(self._senders), step + self._heartbeats[1])
        self._unheard: dict[int, tuple[str, ...]] = {}

    def due(self, step: int, is_busy: Callable[[int], Flags]) -> Flags | None:
        """The nodes whose heartbeat is due, if there can be any."""
        if step < smallest(self._due_if_busy):
            return None
        return (self._due_if_busy <= step) & ((self._due <= step) | is_busy(step) | self._is_missed)

    def promise(self, senders: Ints, is_busy: Flags, step: int) -> Ints:
        """Within how many steps these nodes, which send now, will send again."""
        promises = self._heartbeats[is_busy[senders].view(np.int8)]
        self._due[senders], self._due_if_busy[senders] = promises + step, self._heartbeats[1] + step
        return promises

    def unheard(self, senders: Ints, step: int) -> dict[int, tuple[str, ...]]:
        """By place in `senders`, the in-neighbours that have not kept their promise."""
        if not self._is_watched or smallest(self._expected) >= step - 1:
            return {}
        found, overdue = {}, self._expected < step - 1
        for place, row in enumerate(senders.tolist()):
            links = range(self._links[row], self._links[row + 1])
            if names := tuple(self._senders[link] for link in links if overdue[link]):
                found[place] = names
        return found

    def hear(self, messages: Messages, step: int) -> None:
        if not self._is_watched:
            return
        links = messages.ends
        self._expected[links] = messages.promises + step
        told = {int(links[k]): note.unheard for k, note in messages.notes.items() if note.unheard}
        if not (told or self._unheard):
            return
        # What a listener said holds until it speaks again, or is gone itself.
        gone = step - MISSED_HEARTBEATS * self._heartbeats[1]
        ended = set(links.tolist()) | {
            link for link in self._unheard if self._expected[link] < gone
        }
        unheard = {link: names for link, names in self._unheard.items() if link not in ended} | told
        changed, self._unheard = unheard.items() ^ self._unheard.items(), unheard
        for row in {int(self._wiring.link_owners[link]) for link, _ in changed}:
            own = range(self._links[row], self._links[row + 1])
            missed = {name for link in own if self.listens[link] for name in unheard.get(link, ())}
            self._is_missed[row] = self._network.names[self._wiring.subjects[row]] in missed
            self.version += 1
            for link in own:
                self.covers[link] = self._may_cover[link] and self._senders[link] not in missed

    def reset(self, row: int) -> None:
        self._due[row] = self._due_if_busy[row] = NEVER


def _overhearing(network: Network, wiring: Wiring) -> tuple[Flags, Flags, Flags, bool]:
    """For each link, whether its sender hears back, and whether it covers.

    Also whether each node hears all its listeners, and whether a link may go unheard unnoticed.
    """
    indices, masks = network.indices, {}

    def listeners(node: int) -> int:
        if node not in masks:
            masks[node] = sum(1 << indices[name] for name in network.listeners[network.names[node]])
        return masks[node]

    subjects, listens, covers, mutual = wiring.subjects[: wiring.count].tolist(), [], [], []
    found: dict[int, tuple[list[bool], list[bool], bool]] = {}
    for node in subjects:
        if node not in found:
            heard, audience = [indices[name] for name in network.nodes[node].hears], listeners(node)
            is_mutual = not audience & ~sum(1 << sender for sender in heard)
            # Only a listener that is heard can say that it has missed something.
            can_check = is_mutual and network.heartbeat_steps < math.inf
            found[node] = (
                [bool(audience >> sender & 1) for sender in heard],
                [can_check and not audience & ~(listeners(k) | 1 << k) for k in heard],
                is_mutual,
            )
        listens += found[node][0]
        covers += found[node][1]
        mutual.append(found[node][2])
    is_watched = any(listens) and network.heartbeat_steps < math.inf
    return np.array(listens, bool), np.array(covers, bool), np.array(mutual, bool), is_watched
