"""All nodes of a network in one batch, with a radio between them that may lose and delay."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.network.network import Network
from rdkf_ros.network.wiring import wire
from rdkf_ros.tracking.compact.packing import PACKET_BYTES
from rdkf_ros.tracking.compact.rounding import restore_pairs, round_pairs
from rdkf_ros.tracking.compact.sighting_numbers import rounded_sightings
from rdkf_ros.tracking.filters import make_filters
from rdkf_ros.tracking.messages import Fused, Messages


@dataclass(frozen=True)
class Radio:
    """Each link loses each packet with probability `loss`, and takes `delay` seconds."""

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


class RadioNetwork:
    """Correct through `filters`, then call `step`. Node i of run r is row r·N + i."""

    def __init__(
        self,
        network: Network,
        tolerances: Floats,
        *,
        first_step: int = 0,
        runs: int = 1,
        radio: Radio = PERFECT_RADIO,
        seed: int | list[int] = 0,
        links: bool = False,
        rounds: bool = False,
    ) -> None:
        """On a perfect radio the paper's filter makes no messages, unless `links` asks for them.

        With `rounds`, the default filter's messages arrive as their bytes would give them.
        """
        self._rounds = rounds and not network.settings.is_paper
        self._loss, self._late = radio.loss, radio.late_steps(network)
        self._has_links = bool(links or self._loss or self._late) or not network.settings.is_paper
        self._wiring = wire(network, range(len(network.nodes)), runs, links=self._has_links)
        self.filters = make_filters(network, self._wiring, tolerances, first_step)
        self._random = np.random.default_rng(seed)
        self._in_flight: deque[Messages | None] = deque()
        self.messages: Messages | None = None  # Of the last step, where links needed them.

    def step(self) -> tuple[Ints, Fused]:
        """Exchange, fuse and predict. Returns the rows that sent, and the estimates."""
        senders = self.filters.trigger()
        if self._has_links:
            self.messages = self.filters.messages(senders) if len(senders) else None
            self._transmit(senders)
        return senders, self.filters.fuse()

    def _transmit(self, senders: Ints) -> None:
        places = np.full(self._wiring.count, -1)
        places[senders] = np.arange(len(senders))
        places = places[self._wiring.link_senders]
        arrives = places >= 0
        if self._loss:
            loss: Floats | float = self._loss
            if self.messages and self.messages.sizes is not None:  # One lost packet loses it all.
                loss = 1 - (1 - loss) ** np.ceil(self.messages.sizes / PACKET_BYTES)[places]
            # One draw for every link, so that all filters of a study meet the same losses.
            arrives &= self._random.random(len(places)) >= loss
        links = arrives.nonzero()[0]
        sent = self.messages if len(links) else None
        sent = _rounded(sent) if sent and self._rounds else sent
        self._in_flight.append(sent and sent.routed(places[links], links))
        if len(self._in_flight) > self._late and (arrived := self._in_flight.popleft()):
            self.filters.hear(arrived)


def _rounded(messages: Messages) -> Messages:
    tracks, notes = messages.tracks, messages.notes.items()
    try:
        numbers = round_pairs(tracks.means, tracks.information)
        rounded = {
            k: note._replace(sightings=rounded_sightings(note.sightings)) for k, note in notes
        }
    except (ValueError, OverflowError):  # Such a message goes in format 2.
        return messages
    means, information = restore_pairs(numbers, tracks.means.shape[1])
    return replace(
        messages, tracks=replace(tracks, means=means, information=information), notes=rounded
    )
