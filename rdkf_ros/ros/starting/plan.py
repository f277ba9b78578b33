"""Which processes to start, and what each one hosts. It needs no ROS.

The launch files and `rdkf run` start the same plan.
"""

import argparse
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import eigh

from rdkf_ros.bootstrap.steps import announced_if_slow
from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.choices import MOTIONS, PRESETS
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.common.installing import install_command
from rdkf_ros.config.assumptions import structural_faults, why_never_silent
from rdkf_ros.config.reader import load_network, override_filter
from rdkf_ros.config.trajectory import load_trajectory
from rdkf_ros.filtering import linalg
from rdkf_ros.network.network import Network
from rdkf_ros.process_control import all_cores
from rdkf_ros.simulation.linear_network import is_linear, node_tolerances
from rdkf_ros.simulation.scenes import CrowdScene, simulate, simulate_targets
from rdkf_ros.tracking import filters
from rdkf_ros.tracking.rules import MOST_TRACKS

ROLES = ("simulator", "tolerance_service", "visualiser")
# So many take under half a core at 10 Hz, also without numba. More are slow to start.
NODES_PER_PROCESS = 100
# A process of more nodes saves where it can, unless told otherwise. They report less often, and
# have no parameter services: those are over half of the readers that DDS searches for each pair.
CROWDED, CROWDED_DIAGNOSTICS_PERIOD = 150, 4.0
USUAL_TARGETS = 3


@dataclass(frozen=True, kw_only=True)
class Process:
    """What one host runs. `preset` is None for the network file's own."""

    network: Path
    preset: str | None = None
    nodes: tuple[str, ...] = ()
    roles: tuple[str, ...] = ()
    seed: int = 0
    motion: str = MOTIONS[0]
    trajectory: Path | None = None
    targets: int | None = None  # How many to simulate, with `targets: many`.
    audience: int = 0  # The simulator starts when its truth has this many subscribers.
    parent: int | None = None  # The host ends when this process does.
    parameters: tuple[tuple[str, Any], ...] = ()  # Of a node that `ros2 run` starts alone.

    def __post_init__(self) -> None:
        for name, value, known in (
            ("preset", self.preset, PRESETS),
            ("motion", self.motion, MOTIONS),
        ):
            if value is not None and value not in known:
                raise RdkfError(f"{name} {value!r} is not known; choose from {', '.join(known)}")
        if self.seed < 0:
            raise RdkfError(f"the seed must be 0 or more, not {self.seed}")
        if self.targets is not None and not 1 <= self.targets <= 2 * MOST_TRACKS:
            raise RdkfError(f"targets must be from 1 to {2 * MOST_TRACKS}, not {self.targets}")

    def load(self) -> Network:
        with announced_if_slow(f"reading {self.network}"):
            network = load_network(self.network)
        if self.preset in (None, network.settings.preset):
            return network
        return override_filter(network, {"preset": self.preset})

    def scenes(self, network: Network, path: tuple[Floats, Floats] | None) -> Iterator[CrowdScene]:
        """What the simulator plays. `path` is the trajectory, once read."""
        if not network.has_many_targets:
            if self.targets is not None:
                raise RdkfError("to simulate several targets, put `targets: many` in the file")
            return (
                ({"target": state}, {name: [(values, None)] for name, values in seen.items()})
                for state, seen in simulate(network, self.seed, self.motion, path)
            )
        if path is not None:
            raise RdkfError("a trajectory is one target's, and the file has `targets: many`")
        for name, sensor in network.sensors.items():
            if sensor.tf or sensor.kind == "range":
                raise RdkfError(
                    f"{name} cannot be simulated with several targets, as it needs their tf frames"
                )
        return simulate_targets(network, self.seed, self.targets or USUAL_TARGETS)

    def arguments(self) -> list[str]:
        """Plain arguments, since ROS would read a parameter's text as YAML."""
        words = []
        for name, value in vars(self).items():
            items = value if isinstance(value, tuple) else () if value is None else (value,)
            words += [f"--{name}={item}" for item in items]
        return words

    @classmethod
    def parse(cls, arguments: Sequence[str]) -> "Process":
        parser = argparse.ArgumentParser(prog="host", description="Run nodes in one process.")
        parser.add_argument("--network", type=Path, required=True)
        parser.add_argument("--nodes", action="append", default=[], help="a node; may be repeated")
        parser.add_argument("--roles", action="append", default=[], choices=ROLES)
        parser.add_argument("--preset", choices=PRESETS)
        parser.add_argument("--seed", type=int, default=0)
        parser.add_argument("--motion", choices=MOTIONS, default=MOTIONS[0])
        parser.add_argument("--trajectory", type=Path)
        parser.add_argument("--targets", type=int)
        parser.add_argument("--audience", type=int, default=0, help="subscribers to wait for")
        parser.add_argument("--parent", type=int, help="end when this parent process does")
        given = vars(parser.parse_args(arguments))
        given.update(nodes=tuple(given["nodes"]), roles=tuple(given["roles"]))
        return cls(**given)


@dataclass(frozen=True)
class Plan:
    network: Network
    processes: tuple[Process, ...]
    seconds: float | None  # The length of a recorded path.

    @property
    def nodes(self) -> list[str]:
        return sorted(
            (n for p in self.processes for n in p.nodes), key=self.network.indices.__getitem__
        )

    @property
    def has_simulator(self) -> bool:
        return "simulator" in self.processes[0].roles

    def notices(self) -> list[str]:
        """What the user should know at start-up, a line each."""
        network, first = self.network, self.processes[0]
        faults = structural_faults(network)
        lines = [fault.text for fault in faults]
        if not faults and (cause := why_never_silent(network)):
            lines.append(cause)
        wants_worst = first.trajectory is None and first.motion == MOTIONS[0]
        wants_worst &= not network.has_many_targets
        if self.has_simulator and wants_worst and not is_linear(network):
            lines.append("these sensors have no least-favorable model; simulating the nominal one")
        if self.has_simulator and (
            topics := [s.topic for s in network.sensors.values() if s.topic]
        ):
            lines.append(
                f"made-up measurements go to {', '.join(topics[:5])}; use a ROS_DOMAIN_ID that no "
                "robot has"
            )
        most = max(len(process.nodes) for process in self.processes)
        if most > CROWDED:
            lines.append(
                f"with over {CROWDED} nodes in a process, the defaults are "
                f"parameter_services:=false and diagnostics_period:={CROWDED_DIAGNOSTICS_PERIOD}"
            )
        if not linalg.COMPILED and most > NODES_PER_PROCESS:
            cure = install_command("numba")
            lines.append(f"without numba so many nodes may fall behind; to add it: {cure}")
        return lines


def make_plan(
    template: Process,
    *,
    simulate_target: bool = False,
    processes: int | None = None,
    rviz: bool = False,
) -> Plan:
    """Spread the template's nodes, or else all, over processes. Mistakes show before any starts."""
    network = template.load()
    names = [network.node(name).name for name in dict.fromkeys(template.nodes)]
    is_whole = not names
    names = names or list(network.names)
    if processes is None:
        processes = min(-(-len(names) // NODES_PER_PROCESS), all_cores())
    if not 1 <= processes <= len(names):
        raise RdkfError(f"processes must be from 1 to the {len(names)} nodes, not {processes}")
    warm_up(network)  # Compiled once here, and not by every host.
    path = template.trajectory and template.trajectory.resolve()
    trajectory = load_trajectory(path, network.model.axes, network.origin) if path else None
    roles = []
    if simulate_target:
        with announced_if_slow("computing the simulated target's model"):
            template.scenes(network, trajectory)
        roles.append("simulator")
    if network.settings.local_tolerances:
        with announced_if_slow("computing the local tolerances"):
            node_tolerances(network)
    if is_whole:
        roles += ["tolerance_service"] if rviz else ["tolerance_service", "visualiser"]
    base = replace(
        template, network=template.network.resolve(), trajectory=path, parent=os.getpid()
    )
    hosts = [
        replace(base, nodes=part, roles=() if k else tuple(roles))
        for k, part in enumerate(_parts(network, names, processes))
    ]
    if rviz:  # Drawing all the time would delay the filters in a shared process.
        hosts.append(replace(base, nodes=(), roles=("visualiser",)))
    return Plan(network, tuple(hosts), float(trajectory[0][-1]) if trajectory else None)


def _parts(network: Network, names: list[str], count: int) -> list[tuple[str, ...]]:
    """Equal parts with few links between them, since those cost DDS far more.

    The nodes are cut in the order of the Fiedler vector, which keeps neighbours together.
    """
    if count == 1:
        return [tuple(names)]
    places, links = {name: k for k, name in enumerate(names)}, np.zeros((len(names),) * 2)
    for place, name in enumerate(names):
        links[place, [places[other] for other in network.node(name).hears if other in places]] = 1
    links += links.T + 1e-3 / len(names)  # So that no node is without any.
    order = eigh(-links, np.diag(links.sum(axis=1)), subset_by_index=(1, 1))[1][:, 0].argsort()
    return [tuple(names[k] for k in sorted(part)) for part in np.array_split(order, count)]


def warm_up(network: Network) -> None:
    """Call it before any workers or progress bar, which would each stand still meanwhile."""
    with announced_if_slow("loading numba's kernels; a first start compiles them for 10 to 20 s"):
        filters.warm_up(network.model.size)


def namespace_to_add(given: str, pushed: str) -> str | None:
    """None if an including launch file has pushed this namespace already."""
    part, whole = f"/{given.strip('/')}/", f"/{pushed.strip('/')}/"
    is_pushed = whole.startswith(part) if given.startswith("/") else part in whole
    return given if given and not is_pushed else None


def some_of(names: Sequence[str], count: int) -> list[str]:
    """At most `count` names, evenly spread."""
    return list(names[:: -(-len(names) // count)])
