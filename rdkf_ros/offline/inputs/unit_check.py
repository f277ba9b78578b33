"""Notice angles in degrees or clockwise, and ranges in centimetres or millimetres."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.config.noise import estimate_sigma
from rdkf_ros.filtering.model import AXES, NANOSECONDS
from rdkf_ros.network.network import Network
from rdkf_ros.offline.inputs.recording import Recording
from rdkf_ros.sensors.sensor import Measurement, covariance_of

Epoch = dict[str, Measurement]  # What the sensors saw of one target at nearly one time.

SAMPLES, EPOCHS, MAX_SENSORS = 5000, 7, 12
EPOCH_NS = NANOSECONDS // 5
# Mean squared misses, in σ: a fit below the first is fair, and the other reading must be far worse.
FAIR_MISS, CONTRAST = 25.0, 20.0
CLEARLY_WORSE = 4.0  # Of two causes, the one that misses by so much more is ruled out.
JITTER_FACTOR = 2.5  # A series jitters by its σ times the unit's scale, within this factor.


class Unit(NamedTuple):
    name: str
    cure: str
    factors: dict[str, float]  # By column.
    zero: float = 0.0  # The bearing that a value of 0 stands for.

    @property
    def column(self) -> str:
        return next(iter(self.factors))


Finding = tuple[str, Unit, str]  # A sensor, its unit, and the evidence.

_DEGREE, _STATE = math.pi / 180, "the unit in the header, in `columns` or in `fields`, as in"
_TURN = "For a table or `fields`, give the sensor `clockwise: true`"
DEGREES = Unit(
    "be in degrees",
    f"Convert them, or state {_STATE} `bearing (deg)`. They must run anticlockwise",
    {"bearing": _DEGREE, "elevation": _DEGREE},
)
SCALES = (
    DEGREES,
    Unit("be in centimetres", f"Convert them, or state {_STATE} `range (cm)`", {"range": 0.01}),
    Unit("be in millimetres", f"Convert them, or state {_STATE} `range (mm)`", {"range": 0.001}),
)
UNITS = (
    *SCALES,
    Unit("run clockwise", _TURN, {"bearing": -1.0}),
    Unit(
        "be in degrees, and to run clockwise",
        f"{_TURN}, and state {_STATE} `bearing (deg)`",
        {"bearing": -_DEGREE, "elevation": _DEGREE},
    ),
)
COMPASS = Unit(
    "run clockwise from y, as a compass's do",
    f"{_TURN}, and add 1.5708 to its `yaw`",
    {"bearing": -1.0},
    math.pi / 2,
)


def unit_warnings(recording: Recording) -> list[str]:
    network = recording.network
    if all(sensor.kind in ("position", "camera") for sensor in network.sensors.values()):
        return []
    samples = [
        (name, item)
        for _, (name, item) in islice(recording.measurements, SAMPLES)
        if not (item.is_empty or item.is_zero or network.sensors[name].camera)
    ]
    geometry = _Geometry(network, samples)
    findings, doubt = geometry.findings()
    findings += _by_series(network, samples, geometry, recording.hopping)
    found: dict[tuple[str, str], Finding] = {}
    for finding in findings:
        found.setdefault((finding[0], finding[1].column), finding)
    groups = defaultdict(list)
    for name, unit, evidence in found.values():
        groups[unit.column, unit.name, evidence, unit.cure].append(name)
    return [doubt] * bool(doubt and not found) + [
        f"the {column}s of {', '.join(names)} seem to {unit}: {evidence}. {cure}"
        for (column, unit, evidence, cure), names in groups.items()
    ]


def _by_series(
    network: Network,
    samples: list[tuple[str, Measurement]],
    geometry: "_Geometry",
    hopping: list[str],
) -> Iterator[Finding]:
    series = defaultdict(list)
    for name, item in samples:
        series[name, item.target].append(item)
    for (name, target), items in series.items():
        sensor = network.sensors[name]
        times = np.array([item.time_ns - items[0].time_ns for item in items]) / NANOSECONDS
        for k, column in enumerate(sensor.columns):
            values = np.array([item.values[k] for item in items])
            limit = {"bearing": math.tau, "elevation": math.pi}.get(column, math.inf)
            if np.mean(np.abs(values) > 1.01 * limit) > 0.2:
                yield name, DEGREES, "they go beyond a full turn in radians"
            # Where the sensors can be compared, that says more than their jitter.
            if (network.has_many_targets and not target) or name in hopping or geometry.can_tell:
                continue
            jitter = estimate_sigma(times, np.unwrap(values) if column == "bearing" else values)
            ratio = (jitter or 0.0) / math.sqrt(covariance_of(sensor, items[0])[k, k])
            for unit in SCALES:
                if 1 / 4 < ratio * unit.factors.get(column, 0.0) < JITTER_FACTOR:
                    jitters = f"they jitter about {1 / unit.factors[column]:.0f} times more"
                    yield name, unit, f"{jitters} than `sigma` says, which may also be too low"


Change = Callable[[str, Floats], Floats]  # Of a sensor's values.


class _Geometry:
    """Tries each unit on all sensors and on each alone, where they disagree as they are."""

    def __init__(self, network: Network, samples: list[tuple[str, Measurement]]) -> None:
        groups: dict[tuple[int, str | None], Epoch] = defaultdict(dict)
        for name, item in samples:
            if item.target or not network.has_many_targets:
                groups[item.time_ns // EPOCH_NS, item.target][name] = item
        most = max(map(len, groups.values()), default=0)
        full = [dict(islice(epoch.items(), MAX_SENSORS)) for epoch in groups.values()]
        full = [epoch for epoch in full if len(epoch) >= max(2, min(most, 4))]
        self._network, self._epochs = network, full[:: len(full) // EPOCHS + 1]
        sizes = [sum(len(item.values) for item in epoch.values()) for epoch in self._epochs]
        self.can_tell = bool(sizes) and min(sizes) > len(network.model.axes)

    def findings(self) -> tuple[list[Finding], str]:
        """Or else a doubt, if several causes fit."""
        if not self._epochs or (plain := self._miss([], lambda _, values: values)) < CONTRAST:
            return [], ""
        sensors, trials = self._network.sensors, []
        seen = dict.fromkeys(name for epoch in self._epochs for name in epoch)
        for unit in (*UNITS, COMPASS):
            names = [name for name in seen if unit.column in sensors[name].columns]
            # For one sensor, some such turn would fit by chance.
            alone = [] if unit.zero else [[name] for name in names[:MAX_SENSORS]]
            for chosen in alone + [names] * (len(names) > 1):
                miss = self._miss(chosen, partial(self._converted, unit))
                if miss < min(FAIR_MISS, plain / CONTRAST):
                    trials.append((max(miss, 1.0), unit, chosen))
        proven = [trial for trial in trials if self._is_needed(*trial)]
        best = min((miss for miss, *_ in trials), default=0.0)
        fitting = [(unit, names) for miss, unit, names in proven if miss < CLEARLY_WORSE * best]
        if len(fitting) == 1:
            evidence = "only then do the sensors agree on a place"
            return [(name, fitting[0][0], evidence) for name in fitting[0][1]], ""
        return [], (
            f"{', '.join(seen)} agree on no place as they are, and the recording cannot tell which "
            "is wrong. Check each one's pose, its unit, and which way its angles run"
        ) * bool(trials)

    def _is_needed(self, miss: float, unit: Unit, names: list[str]) -> bool:
        """A unit proves nothing if values that ignore the measurement, or another yaw, fit too.

        Bearings that are shrunk all point along the sensors' headings, which often meet.
        """

        def turned(name: str, values: Floats) -> Floats:
            own = [epoch[name].values for epoch in self._epochs if name in epoch]
            is_angle = np.array(self._network.sensors[name].columns) == "bearing"
            middle = np.angle(
                np.exp(1j * np.array(own) * is_angle * abs(unit.factors["bearing"])).sum(axis=0)
            )
            mirrored = np.where(is_angle, -1, 1) * self._converted(unit, name, values)
            return mirrored + 2 * (unit.zero * is_angle - middle)

        ignored = unit._replace(factors=dict.fromkeys(unit.factors, 0.0))
        # Compasses share a heading, and parallel rays always meet far away.
        controls: list[Change] = [] if unit.zero else [partial(self._converted, ignored)]
        controls += [turned] * (unit.factors[unit.column] < 0)
        return all(self._miss(names, control) > CLEARLY_WORSE * miss for control in controls)

    def _converted(self, unit: Unit, name: str, values: Floats) -> Floats:
        columns = self._network.sensors[name].columns
        zeros = [unit.zero * (column == "bearing") for column in columns]
        return values * [unit.factors.get(column, 1.0) for column in columns] + zeros

    def _miss(self, names: list[str], change: Change) -> float:
        def changed(name: str, item: Measurement) -> Measurement:
            return replace(item, values=change(name, item.values)) if name in names else item

        epochs = ({name: changed(name, item) for name, item in e.items()} for e in self._epochs)
        return float(np.quantile([_least_miss(self._network, epoch) for epoch in epochs], 0.7))


def _least_miss(network: Network, epoch: Epoch) -> float:
    """The mean squared miss at the best point, by Gauss-Newton from starts near and far."""
    seen = []
    for name, item in epoch.items():
        sensor = network.sensors[name]
        observation = sensor.model.observation(sensor, item)
        seen.append((sensor, observation, np.linalg.pinv(np.linalg.cholesky(observation.noise))))
    free = np.array([axis in network.model.axes for axis in AXES], float)
    offsets = np.random.default_rng(0).normal(size=(24, 3)) * np.geomspace(0.5, 200, 24)[:, None]
    points = (np.mean([observation.origin for _, observation, _ in seen], axis=0) + offsets) * free
    least = math.inf
    for _ in range(12):
        misses, slopes = [], []
        for sensor, observation, whiten in seen:
            miss, slope = sensor.model.misses(
                sensor, observation.values, points - observation.origin
            )
            misses.append(miss @ whiten.T)
            slopes.append(whiten @ slope * free)
        residuals = np.concatenate(misses, axis=1)
        least = min(least, (residuals**2).mean(axis=1).min())
        if least < 1:
            break
        steps = np.linalg.pinv(np.concatenate(slopes, axis=1)) @ residuals[..., None]
        points = points + steps[..., 0].clip(-1e6, 1e6)
    return least
