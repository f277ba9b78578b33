"""A whole network: the model, the nodes, who hears whom, and the filter's settings."""

import math
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.filtering.model import NANOSECONDS, Model
from rdkf_ros.filtering.settings import PAPER, Settings, resolve, tolerance_at
from rdkf_ros.network.lost_sigma import derived_lost_sigma
from rdkf_ros.sensors.geodetic import Origin
from rdkf_ros.sensors.sensor import Sensor

MISSED_HEARTBEATS = 3
IDLE_HEARTBEATS = 4  # So many times longer is the default heartbeat while nobody sees anything.
UNSTATED_SIGMA = 0.3  # Stands for the noise of sensors whose messages bring their own.


@dataclass(frozen=True, eq=False)
class Node:
    """A sensor node, or a relay where `sensor` is None. `hears` names its in-neighbours."""

    name: str
    hears: tuple[str, ...] = ()
    sensor: Sensor | None = None
    position: Floats | None = None


@dataclass(frozen=True, eq=False)
class Prior:
    mean: Floats
    covariance: Floats


@dataclass(frozen=True)
class Timing:
    """The waits within a live step, as shares of the period, and the oldest usable stamp in s."""

    measurement_wait: float = 0.25
    neighbour_wait: float = 0.5
    max_age: float = 1.0


@dataclass(frozen=True, eq=False)
class Network:
    """A network file's content. Only `names`, `period` and `frame` are public.

    `filter_keys` holds the settings that the user gave, and `settings` all of them.
    """

    model: Model
    nodes: tuple[Node, ...]
    prior: Prior | None = None
    filter_keys: dict[str, Any] = field(default_factory=dict)
    stored_tolerances: dict[str, float] = field(default_factory=dict)
    frame: str = "map"
    timing: Timing = Timing()
    has_many_targets: bool = False
    origin: Origin | None = None
    is_open: bool = False
    guests: tuple[str, ...] = ()  # Those of its nodes that the file does not list.

    @cached_property
    def settings(self) -> Settings:
        return resolve(self.model.period, self.filter_keys, len(self.sensors))

    @property
    def period(self) -> float:
        """Seconds per step."""
        return self.model.period

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(node.name for node in self.nodes)

    @cached_property
    def indices(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    @cached_property
    def sensors(self) -> dict[str, Sensor]:
        return {node.name: node.sensor for node in self.nodes if node.sensor is not None}

    def node(self, name: str) -> Node:
        if name not in self.indices:
            guesses = get_close_matches(name, self.names, n=1)
            hint = f"did you mean {guesses[0]!r}?" if guesses else f"its first is {self.names[0]!r}"
            raise RdkfError(f"the network has no node {name!r}; {hint}")
        return self.nodes[self.indices[name]]

    def measurement_topic(self, name: str) -> str:
        return self.sensors[name].topic or f"{name}/measurement"

    def hears_guests(self, name: str) -> bool:
        """With open members, a node that hears all that are listed hears any other too."""
        heard = set(self.node(name).hears).difference(self.guests)
        return (
            self.is_open
            and not self.settings.is_paper
            and len(heard) == len(self.nodes) - len(self.guests) - 1
        )

    def with_guests(self, sensors: dict[str, Sensor | None], heard: list[str]) -> "Network":
        """A file's network with further nodes. Of those not `heard`, only others tell."""
        hosts = [name for name in self.names if heard and self.hears_guests(name)]
        nodes = [replace(n, hears=(*n.hears, *heard)) if n.name in hosts else n for n in self.nodes]
        for name, sensor in sensors.items():
            hears = [other for other in (*hosts, *heard) if other != name and name in heard]
            nodes.append(Node(name, tuple(hears), sensor))
        found = replace(self, nodes=tuple(nodes), guests=tuple(sensors))
        vars(found)["model_id"] = self.model_id
        return found

    def with_filter(self, **keys: Any) -> "Network":
        """The same network with some filter settings replaced."""
        # Stored local tolerances follow from b.
        is_same = keys.get("tolerance", self.settings.tolerance) == self.settings.tolerance
        stored = self.stored_tolerances if is_same else {}
        return replace(self, filter_keys=self.filter_keys | keys, stored_tolerances=stored)

    def with_preset(self, preset: str) -> "Network":
        """The same network under `preset`, without the trigger settings of the other preset."""
        if preset == self.settings.preset:
            return self
        if preset == "paper" and self.has_many_targets:
            raise RdkfError(
                "the paper's filter follows one target, and this file has `targets: many`"
            )
        kept = {k: v for k, v in self.filter_keys.items() if k in ("tolerance", "local_tolerances")}
        # Stored tolerances follow from b, which changes unless the user gave it.
        stored = self.stored_tolerances if "tolerance" in kept else {}
        network = replace(self, filter_keys={**kept, "preset": preset}, stored_tolerances=stored)
        if fault := network.model_fault:
            raise RdkfError(fault)
        return network

    @property
    def model_fault(self) -> str | None:
        """Why the filter cannot run with this model, if it cannot."""
        if self.settings.learn or self.model.is_noise_stated:
            return None
        who = "the paper's filter" if self.settings.is_paper else "`learn: false`"
        return (
            f"{who} keeps the stated model, and the file states no `acceleration_noise`; add it "
            "to `model`. `rdkf replay` with the default filter prints the value that it learns"
        )

    @property
    def target_tolerance(self) -> float:
        """The b of simulated least-favorable paths: the user's, or else the paper's."""
        if "tolerance" in self.filter_keys or self.settings.is_paper:
            return self.settings.tolerance
        return min(PAPER.tolerance, tolerance_at(self.model.period, PAPER.tolerance))

    @cached_property
    def heartbeat_steps(self) -> float:
        """The longest silence of a living node. Infinite where there is no heartbeat."""
        heartbeat = self.settings.heartbeat
        return max(1, round(heartbeat / self.model.period)) if heartbeat else math.inf

    @cached_property
    def idle_heartbeat_steps(self) -> float:
        """The same while no sensor feeds the node's tracks. A stated heartbeat holds then too."""
        return self.heartbeat_steps * (1 if "heartbeat" in self.filter_keys else IDLE_HEARTBEATS)

    @cached_property
    def lost_sigma(self) -> float:
        return self.settings.lost_sigma or self.derived_lost_sigma

    @cached_property
    def derived_lost_sigma(self) -> float:
        return derived_lost_sigma(self)

    @cached_property
    def listeners(self) -> dict[str, list[str]]:
        """Each node's out-neighbours."""
        found: dict[str, list[str]] = {name: [] for name in self.names}
        for node in self.nodes:
            for sender in node.hears:
                found[sender].append(node.name)
        return found

    def hops_from(self, names: Iterable[str]) -> dict[str, int]:
        """The fewest links from any of `names` to each node that they reach."""
        hops = dict.fromkeys(names, 0)
        for name in (queue := list(hops)):
            if len(hops) == len(self.nodes):
                break
            for listener in self.listeners[name]:
                if listener not in hops:
                    hops[listener] = hops[name] + 1
                    queue.append(listener)
        return hops

    @cached_property
    def timeout_steps(self) -> float:
        """The silence after which a neighbour counts as dead."""
        return (MISSED_HEARTBEATS + 0.5) * self.heartbeat_steps

    @cached_property
    def max_age_ns(self) -> int:
        """How far a stamp may lie from a node's clock."""
        timing = self.timing
        waits = (timing.measurement_wait + timing.neighbour_wait + 1) * self.model.period
        return round(max(timing.max_age, waits) * NANOSECONDS)

    @cached_property
    def sensor_sigma(self) -> float:
        """The largest σ of a position or a range that a sensor measures."""
        variances = [
            UNSTATED_SIGMA**2
            if sensor.covariance is None
            else sensor.covariance.diagonal()[: None if sensor.kind == "position" else 1].max()
            for sensor in self.sensors.values()
            if not sensor.model.is_angular
        ]
        return math.sqrt(max(variances, default=0.0))

    @cached_property
    def model_id(self) -> int:
        """A fingerprint of all that a node must share with its neighbours to read their silence."""
        model, settings = self.model, self.settings
        is_derived = not settings.lost_sigma or self.lost_sigma == self.derived_lost_sigma
        shared = (settings.delta, settings.heartbeat, 0.0 if is_derived else self.lost_sigma)
        numbers = (*model.transition.flat, *model.noise.flat, *shared)
        parts = (self.frame, *model.states, str(model.period_ns), settings.preset)
        return _fingerprint((*parts, "many") if self.has_many_targets else parts, numbers)

    @cached_property
    def system_id(self) -> int:
        """A fingerprint of all that the local tolerances follow from, besides b."""
        model, sensors = self.model, sorted(self.sensors.items())
        parts = (*model.states, *(f"{name}:{sensor.axes}" for name, sensor in sensors))
        noises = (sensor.covariance for _, sensor in sensors if sensor.covariance is not None)
        matrices = (model.transition, model.noise, *noises)
        return _fingerprint(parts, (float(x) for matrix in matrices for x in matrix.flat))

    @cached_property
    def anchors(self) -> Floats:
        """The fixed positions of the range sensors, one per row."""
        ranging = (sensor for sensor in self.sensors.values() if sensor.kind == "range")
        return np.array([s.position for s in ranging if s.position is not None]).reshape(-1, 3)


def _fingerprint(parts: Iterable[str], numbers: Iterable[float]) -> int:
    # Nine digits, so that machines that round differently still agree.
    text = " ".join((*parts, *(f"{number + 0.0:.9g}" for number in numbers)))
    return zlib.crc32(text.encode()) or 1
