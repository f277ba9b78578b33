"""All nodes of a network in one bank, with a radio between them that may lose and delay."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.filtering.pairs import Pairs
from rdkf_ros.network.network import Network
from rdkf_ros.network.wiring import wire
from rdkf_ros.tracking.bank import FilterBank, Fused
from rdkf_ros.tracking.corrector import Corrector


@dataclass(frozen=True)
class Radio:
    """Each link loses each message with probability `loss`, and takes `delay` seconds."""

    loss: float = 0.0
    delay: float = 0.0

    def late_steps(self, network: Network) -> int:
        """By how many steps a pair misses its receiver's deadline."""
        if self.delay * NANOSECONDS > network.max_age_ns:
            raise RdkfError(
                f"a delay of {self.delay:g} s is over `timing.max_age`, so nodes would refuse "
                "every pair; raise that in the network file"
            )
        periods = self.delay / network.model.period - network.timing.neighbour_wait
        return max(0, math.ceil(periods - 1e-9))


PERFECT_RADIO = Radio()


class Team:
    """Correct through `corrector`, then call `step`. Node i of run r is row r·N + i."""

    def __init__(
        self,
        network: Network,
        tolerances: Floats,
        *,
        first_step: int = 0,
        runs: int = 1,
        radio: Radio = PERFECT_RADIO,
        seed: int | list[int] = 0,
    ) -> None:
        self._loss, self._late = radio.loss, radio.late_steps(network)
        wiring = wire(
            network, range(len(network.nodes)), runs, links=bool(self._loss or self._late)
        )
        self.bank = FilterBank(network, wiring, tolerances, first_step)
        self.corrector = Corrector(self.bank)
        self._random = np.random.default_rng(seed)
        self._in_flight: deque[tuple[Ints, Pairs]] = deque()

    def step(self) -> tuple[Ints, Fused]:
        """Exchange, fuse and predict. Returns the rows that sent, and the estimates."""
        senders = self.bank.trigger()
        if len(self.bank.wiring.link_senders):
            self._transmit(senders)
        fused = self.bank.fuse()
        self.corrector.observe(fused)
        return senders, fused

    def _transmit(self, senders: Ints) -> None:
        bank, wiring = self.bank, self.bank.wiring
        sent = np.zeros(wiring.count, bool)
        sent[senders] = True
        # One draw for every link, so that all filters of a study meet the same losses.
        arrives = self._random.random(len(wiring.link_senders)) >= self._loss
        links = (sent[wiring.link_senders] & arrives).nonzero()[0]
        self._in_flight.append((links, bank.pairs.take(wiring.link_senders[links] + wiring.count)))
        if len(self._in_flight) > self._late:
            links, pairs = self._in_flight.popleft()
            if len(links):
                bank.hear(links, pairs)
