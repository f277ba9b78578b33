"""The thresholds of tracking, each with its meaning, and the list of a network's sensors."""

import math
import zlib
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import chdtri

from rdkf_ros.common.arrays import Ints
from rdkf_ros.filtering.settings import DEFAULT
from rdkf_ros.network.lost_sigma import horizon_of
from rdkf_ros.network.network import Network

# A track is confirmed when measurements have agreed with it for this long.
CONFIRMED = 600_000_000  # nanoseconds
# A sensor's vote lasts for this many heartbeats, and for the steps that it takes to travel.
VOTE_HEARTBEATS = 2
# A rival keeps a measurement or a pair from the present track if it is this many times as likely.
PREFERENCE = 100.0
# The gate is this many times as wide, in χ², for a miss that has grown from the one before.
MANOEUVRE = 3.0
# A miss of more than this many σ of the sensor, or of a second's drift, is far for any track.
FAR_SIGMAS = 15.0
# The tolerance applies for this many seconds after a measurement, and while that travels.
# Compounded, it would open the gate to all.
ROBUST_SECONDS = 1.0
# A track that this many sensors feed keeps a steady matrix, which its listeners can hold.
STEADY_SOURCES = 6
# What bounds a message, and a node's work. More sensors than this share the places of sources.
MOST_SOURCES, MOST_RIVALS, MOST_TRACKS = 32, 8, 500


class Rules:
    def __init__(self, network: Network) -> None:
        model, settings = network.model, network.settings
        self._network, self.period_ns = network, model.period_ns
        # The gates, by degrees of freedom. `gate` is for measurements; pairs get no narrower one.
        degrees, is_on = np.arange(max(model.size, 3) + 1), 0 < settings.gate < 1
        self.gates: list[float] = chdtri(degrees, (1 - settings.gate) * is_on).tolist()
        self.wide_gates: list[float] = chdtri(degrees, 1 - DEFAULT.gate).tolist()
        self.pair_gate = max(self.gates[model.size], self.wide_gates[model.size])

        self.far = FAR_SIGMAS * math.sqrt(model.drift(horizon_of(model)))
        self.confirming_steps = -(-CONFIRMED // model.period_ns)
        self.robust_steps = max(1, round(ROBUST_SECONDS / model.period))
        # How stale a listener's sources may get. It is the heartbeat, or its default without one.
        usual = DEFAULT.heartbeat / min(model.period, 0.1)
        self.refresh_steps = round(network.heartbeat_steps if settings.heartbeat else usual)
        # One sensor's distance from the farthest node stands for all.
        self.hops = max(network.hops_from(sorted(network.sensors)[:1]).values(), default=0)
        self.vote_steps = VOTE_HEARTBEATS * max(self.refresh_steps, round(usual)) + self.hops

        self.has_two_way_links = any(
            not set(node.hears).isdisjoint(network.listeners[node.name]) for node in network.nodes
        )

        # By name, so that the order of the file does not matter.
        self.sensors = sorted(network.sensors)
        self.slots = {name: k % MOST_SOURCES for k, name in enumerate(self.sensors)}
        self.slots_by_index = np.array([self.slots.get(name, -1) for name in network.names])
        self.has_curved_sensors = any(not s.model.is_linear for s in network.sensors.values())
        # The last place is for the pairs that name no sources, as those of release 0.1.0.
        self.slot_count = min(len(self.sensors), MOST_SOURCES) + 1
        self.roster_id = zlib.crc32(" ".join(self.sensors).encode()) or 1

    def evidence(self, steps: int) -> int:
        """What a hit adds to a track's score, and a miss takes: the time since the one before.

        No hit counts for more than half, since any two positions fit some speed.
        """
        return min(max(steps, 0) * self.period_ns, CONFIRMED // 2)

    def names_of(self, slots: list[int]) -> str:
        """The sensors in some places of sources, for a message."""
        names = [" or ".join(self.sensors[slot::MOST_SOURCES]) for slot in slots]
        return ", ".join(filter(None, names)) or "other sensors"

    def hops_to(self, name: str) -> Ints:
        """For each place of sources, the steps by which its news is late at a node."""
        return np.array([max(hops.get(name, 0) - 1, 0) for hops in self._hops] + [0])

    @cached_property
    def _hops(self) -> list[dict[str, int]]:
        places = range(self.slot_count - 1)
        return [self._network.hops_from(self.sensors[slot::MOST_SOURCES]) for slot in places]


@lru_cache(maxsize=16)
def rules_of(network: Network) -> Rules:
    """One for all the nodes of a process."""
    return Rules(network)
