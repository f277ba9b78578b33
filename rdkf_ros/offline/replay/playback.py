"""Run a network over a recording, one step at a time."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.network.network import Network
from rdkf_ros.node.pair_writer import write_pairs
from rdkf_ros.offline.inputs.recording import RefusalLog
from rdkf_ros.offline.replay.sensor_reports import SensorReports
from rdkf_ros.sensors.sensor import Measurement
from rdkf_ros.simulation.linear_network import node_tolerances
from rdkf_ros.simulation.radio_network import PERFECT_RADIO, Radio, RadioNetwork
from rdkf_ros.tracking.messages import Targets

# A sighting is a run of measurements no further apart than this. It counts from this far in.
SIGHTING_NS = NANOSECONDS
IDLE_NS = 10 * NANOSECONDS
TRUTH_GAP_NS = 5 * NANOSECONDS


class Frame(NamedTuple):
    """One step, with a row for each node. `means` is NaN while a node has no estimate."""

    time_ns: int
    sent: Flags
    means: Floats
    covariances: Floats
    lost: Flags
    risk: Floats
    truth: Floats | None
    in_view: bool
    idle: bool
    tracks: Targets | None = None  # With `targets: many`.
    sent_bytes: int = 0  # Of the step's messages as `InfoPair.to_bytes` writes them, if counted.
    agilities: Floats | None = None  # The learnt factors on Q, by node or by row of `tracks`.


def play(
    network: Network,
    measurements: Iterable[tuple[int, tuple[str, Measurement]]],
    truth: Iterable[tuple[int, list[float]]] = (),
    *,
    refused: RefusalLog | None = None,
    reports: SensorReports | None = None,
    counts_bytes: bool = False,
    rounds: bool = False,
    radio: Radio = PERFECT_RADIO,
    seed: int = 0,
) -> Iterator[Frame]:
    """Both inputs are in time order. The prior holds at the first measurement's step.

    With `rounds`, messages arrive as their bytes would give them.
    """
    model, count, path = network.model, len(network.nodes), _Path(truth)
    stream = iter(measurements)
    waiting = next(stream, None)
    if waiting is None:
        return
    first_step = model.nearest_step(waiting[0])
    tolerances, sightings = node_tolerances(network), _Sightings()
    nodes = RadioNetwork(
        network,
        tolerances,
        first_step=first_step,
        radio=radio,
        seed=seed,
        links=counts_bytes,
        rounds=rounds,
    )
    filters = nodes.filters
    while waiting:
        time = filters.step * model.period_ns
        scans: dict[tuple[str, int], list[Measurement]] = {}
        while waiting and model.nearest_step(waiting[0]) <= filters.step:
            stamp, (name, measurement) = waiting
            sightings.add(stamp)
            scans.setdefault((name, stamp), []).append(measurement)
            waiting = next(stream, None)
        due = [(network.indices[name], scan) for (name, _), scan in scans.items()]
        for node, measurement, refusal in filters.correct(due) if due else ():
            if refused:
                refused.add(network.names[node], measurement.time_ns, refusal)
        senders, fused = nodes.step()
        if reports:
            reports.observe(network, filters, is_last=not waiting)
        sent, size = np.zeros(count, bool), 0
        sent[senders] = True
        if counts_bytes and nodes.messages:
            headers = [(network.names[row], 0, 0) for row in senders.tolist()]
            size = sum(len(p.to_bytes()) for p in write_pairs(network, nodes.messages, headers))
        means = np.where(fused.located[:, None], fused.means, np.nan)
        view = sightings.at(time, waiting[0] if waiting else math.inf)
        estimates = means, fused.covariances, fused.lost, fused.risk
        yield Frame(
            time, sent, *estimates, path.at(time), *view, fused.targets, size, fused.agilities
        )


class _Sightings:
    def __init__(self) -> None:
        self._start: float = math.inf
        self._last: float = -math.inf
        self._ahead: list[int] = []  # Of this step, but after its stamp.

    def add(self, stamp: int) -> None:
        self._ahead.append(stamp)

    def at(self, time: int, upcoming: float) -> tuple[bool, bool]:
        """Whether the target is in view at a step, and whether the step is idle."""
        while self._ahead and self._ahead[0] <= time:
            stamp = self._ahead.pop(0)
            if stamp - self._last > SIGHTING_NS:
                self._start = stamp
            self._last = stamp
        following = self._ahead[0] if self._ahead else upcoming
        continues = self._last == time or following - self._last <= SIGHTING_NS
        return (
            continues and time >= self._start + SIGHTING_NS,
            IDLE_NS < time - self._last < math.inf,
        )


class _Path:
    """Interpolates the truth, for times that only go forward."""

    def __init__(self, points: Iterable[tuple[int, list[float]]]) -> None:
        self._points = iter(points)
        self._before: tuple[int, list[float]] | None = None
        self._after = next(self._points, None)

    def at(self, time: int) -> Floats | None:
        while self._after and self._after[0] < time:
            self._before, self._after = self._after, next(self._points, None)
        if self._after and self._after[0] == time:
            return np.array(self._after[1])
        if not self._before or not self._after or self._after[0] - self._before[0] > TRUTH_GAP_NS:
            return None
        share = (time - self._before[0]) / (self._after[0] - self._before[0])
        return np.array(
            [a + share * (b - a) for a, b in zip(self._before[1], self._after[1], strict=True)]
        )
