"""Neighbours' pairs that wait for their step: what is refused, lost, late or repeated."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.common.refusals import Refusal, Refusals, describe_offset
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.linalg.plain import LARGEST
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.filtering.pairs import NEVER, Pairs
from rdkf_ros.network.network import Network
from rdkf_ros.node.info_pair import InfoPair
from rdkf_ros.sensors.sensor import LARGEST_VALUE

LARGEST_TOLERANCE = 1000.0
_NOT_FINITE = ("not_finite", "holds NaN, or numbers of an absurd size")
_NOT_DEFINITE = ("not_positive_definite", "has a matrix that is not positive definite")


@dataclass
class Link:
    """What a node knows of one in-neighbour's messages."""

    index: int
    waiting: deque[InfoPair]
    arrived: int = 0
    lost: int = 0
    late: int = 0
    last_step: int = NEVER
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
    def __init__(self, network: Network, hears: tuple[str, ...], refusals: Refusals) -> None:
        self._network, self._refusals = network, refusals
        self._window = network.max_age_ns // network.model.period_ns
        capacity = min(2 * self._window + 8, 4096)
        self.links = {name: Link(k, deque(maxlen=capacity)) for k, name in enumerate(hears)}
        self._shapes = ((network.model.size,), (network.model.size,) * 2)

    def add(self, pair: InfoPair, now_ns: int | None = None) -> None:
        """Queue a pair. Its numbers are checked in `take`, all pairs at once."""
        network, link = self._network, self.links.get(pair.sender)
        if link is None:
            self._refuse(pair, "unknown_sender", "comes from a node that is not in `hears`")
            return
        link.arrived += 1
        if now_ns is not None:
            sent = (pair.step + network.timing.measurement_wait) * network.model.period_ns
            link.clock_offset = (sent - now_ns) / NANOSECONDS
        if pair.model_id != network.model_id:
            cause = "is from another model, period, frame or filter; give all nodes the same file"
            self._refuse(pair, "other_model", cause)
        elif (pair.q.shape, pair.omega.shape) != self._shapes or (
            pair.origin is not None and pair.origin.shape != pair.q.shape
        ):
            self._refuse(pair, "wrong_size", f"is not of {network.model.size} states")
        elif not 0 <= pair.tolerance <= LARGEST_TOLERANCE:
            self._refuse(pair, "bad_tolerance", f"has the tolerance {pair.tolerance}")
        elif not NEVER <= pair.restart_step <= pair.step or len(pair.unconfirmed) != 3:
            self._refuse(pair, "bad_step", f"says its track began at step {pair.restart_step}")
        else:
            if len(link.waiting) == link.waiting.maxlen:
                self._refuse(link.waiting[0], "overflow", "was dropped from a full queue")
            link.waiting.append(pair)

    def take(self, step: int) -> tuple[Ints, Pairs] | None:
        """The newest sound pair up to `step` of each link that has one, and those links."""
        due = [
            pair for link in self.links.values() if link.waiting for pair in self._due(link, step)
        ]
        if not due:
            return None
        means, information, faults = self._decode(due)
        newest: dict[int, int] = {}
        for place, (pair, fault) in enumerate(zip(due, faults, strict=True)):
            if fault:
                self._refuse(pair, *fault)
                continue
            link = self.links[pair.sender]
            is_twin = link.is_twin(pair)
            link.twin_step = step if is_twin else link.twin_step
            link.count(pair)
            if is_twin and pair.step <= link.last_step:
                self._refuse(
                    pair, "twin", "came from a second process; do two robots run that node?"
                )
            elif pair.step == link.last_step:
                self._refuse(pair, "duplicate", "came twice")
            elif pair.step < link.last_step:
                self._refuse(pair, "overtaken", "came after a newer one")
            else:
                link.late += pair.step < step
                link.last_step, newest[link.index] = pair.step, place
        if not newest:
            return None
        if len(newest) < len(due):
            places = list(newest.values())
            due, means, information = [due[k] for k in places], means[places], information[places]
        steps = np.array([pair.step for pair in due])
        return np.array(list(newest)), Pairs(
            means=means,
            information=information,
            tolerances=np.array([pair.tolerance for pair in due]),
            holds=np.array([pair.hold for pair in due]),
            restarts=np.array([pair.restart_step for pair in due]),
            confirmations=steps[:, None] - np.array([pair.unconfirmed for pair in due]),
            steps=steps,
        )

    def clear(self) -> None:
        for link in self.links.values():
            link.waiting.clear()
            link.last_step = link.twin_step = NEVER

    def _due(self, link: Link, step: int) -> list[InfoPair]:
        due = []
        for _ in range(len(link.waiting)):
            pair = link.waiting.popleft()
            if abs(pair.step - step) > self._window:
                offset = (pair.step - step) * self._network.model.period
                self._refuse(pair, "clock", f"is {describe_offset(offset)}")
            elif pair.step > step:
                link.waiting.append(pair)
            else:
                due.append(pair)
        return sorted(due, key=lambda pair: pair.step) if len(due) > 1 else due

    def _decode(self, pairs: list[InfoPair]) -> tuple[Floats, Floats, list[tuple[str, str] | None]]:
        """The means and matrices, and for each pair what is wrong with it."""
        information = np.array([pair.omega for pair in pairs], float)
        vectors = np.array([pair.q for pair in pairs], float)
        faults: list[tuple[str, str] | None] = [None] * len(pairs)
        for place, is_definite in enumerate(linalg.is_definite(information).tolist()):
            if (
                not is_definite
                or not math.hypot(*pairs[place].q.tolist()) < LARGEST * LARGEST_VALUE
            ):
                is_absurd = is_definite or not np.abs(pairs[place].omega).max() < LARGEST
                faults[place] = _NOT_FINITE if is_absurd else _NOT_DEFINITE
                information[place], vectors[place] = np.eye(len(vectors[place])), 0.0
        means, _ = linalg.solve(information, vectors)
        for place, pair in enumerate(pairs):
            if pair.origin is not None:
                means[place] += pair.origin
        for place, mean in enumerate(means.tolist()):
            if not math.hypot(*mean) < LARGEST_VALUE:
                faults[place] = _NOT_FINITE
        return means, information, faults

    def _refuse(self, pair: InfoPair, reason: str, cause: str) -> None:
        detail = f"the pair of {pair.sender[:100]!r} for step {pair.step} {cause}"
        self._refusals.add(Refusal(f"pair_{reason}", detail))
