"""The thresholds that several parts of tracking share, and the list of a network's sensors."""

import math
import zlib
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import chdtri

from rdkf_ros.common.arrays import Flags, Ints
from rdkf_ros.filtering.settings import DEFAULT
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.tracks import CONFIRMED

# A sensor's vote lasts for this many heartbeats, and for the steps that it takes to travel.
VOTE_HEARTBEATS = 2
# One match beats another if it is a hundred times as likely. This is that, in -2 log likelihood.
DECISIVE = 2 * math.log(100)
# A measurement keeps its track shown for this many of its sensor's scans.
LEASE_SCANS = 2.5
# A track that this many sensors feed keeps a steady matrix, which its listeners can hold.
STEADY_SOURCES = 6
# What bounds a message, and a node's work. More sensors than this share the places of sources.
MOST_SOURCES, MOST_RIVALS, MOST_TRACKS = 32, 8, 500
LONGEST_LEASE = 2**15 - 1  # Steps.


class Rules:
    """A *slot* is a sensor's place among a track's sources."""

    def __init__(self, network: Network) -> None:
        model, settings = network.model, network.settings
        self._settings, self.period_ns = settings, model.period_ns
        # The gates, by degrees of freedom. `gate` is for measurements; pairs get no narrower one.
        degrees, self.is_gated = np.arange(max(model.size, 3) + 1), 0 < settings.gate < 1
        self.gates: list[float] = chdtri(degrees, (1 - settings.gate) * self.is_gated).tolist()
        self.wide_gates: list[float] = chdtri(degrees, 1 - DEFAULT.gate).tolist()
        self.pair_gate = max(
            self.gates[model.size] if self.is_gated else 0, self.wide_gates[model.size]
        )

        # By name, so that the order of the file does not matter.
        self.sensors = sorted(network.sensors)
        self.slots = {name: k % MOST_SOURCES for k, name in enumerate(self.sensors)}
        self.slots_by_index = np.array([self.slots.get(name, -1) for name in network.names])
        self.has_curved_sensors = any(not s.model.is_linear for s in network.sensors.values())
        # The last slot is for the pairs that name no sources, as those of release 0.1.0.
        self.slot_count = min(len(self.sensors), MOST_SOURCES) + 1
        self.roster_id = roster_id_of(self.sensors)
        # For each slot, how many values its sensor measures.
        first = self.sensors[:MOST_SOURCES]
        sizes = [len(network.sensors[name].columns) for name in first]
        self.sizes: Ints = np.array([*sizes, len(model.axes)])

        hops = np.zeros((len(network.nodes), self.slot_count), np.int64)
        for slot in range(len(first)):
            found = network.hops_from(self.sensors[slot::MOST_SOURCES])
            hops[:, slot] = [found.get(name, 0) for name in network.names]
        self.hops = int(hops.max())
        # For each node and slot, the steps by which that sensor's news is late there at least.
        self.delays: Ints = np.maximum(hops - 1, 0)

        self.second = max(1, round(1 / model.period))  # In steps.
        self.confirming_steps = self.steps_of(settings.confirm_after)
        # How stale a listener's sources may get. It is the heartbeat, or its default without one.
        usual = DEFAULT.heartbeat / min(model.period, 0.1)
        self.refresh_steps = round(network.heartbeat_steps if settings.heartbeat else usual)
        self.vote_steps = VOTE_HEARTBEATS * max(self.refresh_steps, round(usual)) + self.hops
        self.has_two_way_links = any(
            not set(node.hears).isdisjoint(network.listeners[node.name]) for node in network.nodes
        )

    def steps_of(self, seconds: float) -> int:
        return max(1, math.ceil(seconds * 1e9 / self.period_ns - 1e-6))

    def evidence(self, steps: int) -> int:
        """What a hit adds to a track's score, and a miss takes: the time since the one before.

        No hit counts for more than half, since any two positions fit some speed.
        """
        share = max(steps, 0) * self.period_ns / 1e9 / self._settings.confirm_after
        return math.ceil(min(share, 0.5) * CONFIRMED - 1e-3)

    def lease_steps(self, scan_steps: float) -> int:
        """For how long a measurement vouches for its track. A budget makes messages wait."""
        settings = self._settings
        if settings.forget_after:
            return min(self.steps_of(settings.forget_after), LONGEST_LEASE)
        least = self.steps_of(DEFAULT.confirm_after)
        waits = round(1 / settings.max_rate) - 1
        return min(max(least, round(LEASE_SCANS * scan_steps)) + waits, LONGEST_LEASE)

    def names_of(self, slots: Flags) -> tuple[str, ...]:
        """The sensors in the slots that are marked, for a warning."""
        marked = slots[: self.slot_count - 1].nonzero()[0].tolist()
        return tuple(" or ".join(self.sensors[k::MOST_SOURCES]) for k in marked) or (
            "other sensors",
        )


def roster_id_of(sensors: Sequence[str]) -> int:
    """The fingerprint of a *roster*: the sorted names of a network's sensors."""
    return zlib.crc32(" ".join(sensors).encode()) or 1


@lru_cache(maxsize=16)
def rules_of(network: Network) -> Rules:
    """One for all the nodes of a process."""
    return Rules(network)
