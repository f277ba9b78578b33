"""Notice angles in degrees, and ranges in centimetres or millimetres."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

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
JITTER_FACTOR = 2.5  # A series jitters by its σ times the unit's scale, within this factor.


class Unit(NamedTuple):
    name: str
    symbol: str
    columns: tuple[str, ...]
    factor: float


DEGREES = Unit("degrees", "deg", ("bearing", "elevation"), math.pi / 180)
UNITS = (
    DEGREES,
    Unit("centimetres", "cm", ("range",), 0.01),
    Unit("millimetres", "mm", ("range",), 0.001),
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
    found: dict[tuple[str, tuple[str, ...]], tuple[Unit, str]] = {}
    for name, unit, evidence in (*_by_geometry(network, samples), *_by_series(network, samples)):
        found.setdefault((name, unit.columns), (unit, evidence))
    groups = defaultdict(list)
    for (name, _), finding in found.items():
        groups[finding].append(name)
    return [
        f"the {unit.columns[0]}s of {', '.join(names)} seem to be in {unit.name}: {evidence}. "
        f"Convert them, or head a table's column `{unit.columns[0]} ({unit.symbol})`"
        for (unit, evidence), names in groups.items()
    ]


def _by_series(
    network: Network, samples: list[tuple[str, Measurement]]
) -> Iterator[tuple[str, Unit, str]]:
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
            if network.has_many_targets and not target:
                continue
            jitter = estimate_sigma(times, np.unwrap(values) if column == "bearing" else values)
            ratio = (jitter or 0.0) / math.sqrt(covariance_of(sensor, items[0])[k, k])
            for unit in UNITS:
                if column in unit.columns and 1 / 4 < ratio * unit.factor < JITTER_FACTOR:
                    yield name, unit, "they jitter that many times more than `sigma` says"


def _by_geometry(
    network: Network, samples: list[tuple[str, Measurement]]
) -> Iterator[tuple[str, Unit, str]]:
    """Try each unit on all sensors and on each alone, where the sensors disagree as they are."""
    groups: dict[tuple[int, str | None], Epoch] = defaultdict(dict)
    for name, item in samples:
        if item.target or not network.has_many_targets:
            groups[item.time_ns // EPOCH_NS, item.target][name] = item
    most = max(map(len, groups.values()), default=0)
    full = [dict(islice(epoch.items(), MAX_SENSORS)) for epoch in groups.values()]
    full = [epoch for epoch in full if len(epoch) >= max(2, min(most, 4))]
    epochs = full[:: len(full) // EPOCHS + 1]

    def miss(unit: Unit, names: list[str]) -> float:
        return float(np.median([_least_miss(network, epoch, unit, names) for epoch in epochs]))

    if not epochs or (plain := miss(DEGREES, [])) < CONTRAST:
        return
    trials = []
    for unit in UNITS:
        seen = dict.fromkeys(name for epoch in epochs for name in epoch)
        names = [name for name in seen if unit.columns[0] in network.sensors[name].columns]
        choices = [[name] for name in names[:MAX_SENSORS]] + [names] * (len(names) > 1)
        trials += [(miss(unit, chosen), unit, chosen) for chosen in choices]
    best, unit, names = min(trials, default=(math.inf, DEGREES, []))
    if best < FAIR_MISS and plain > CONTRAST * max(best, 1.0):
        for name in names:
            yield name, unit, "only then do the sensors agree on a place"


def _least_miss(network: Network, epoch: Epoch, unit: Unit, names: list[str]) -> float:
    """The mean squared miss at the best point, by Gauss-Newton from starts near and far."""
    seen = []
    for name, item in epoch.items():
        sensor = network.sensors[name]
        scales = [unit.factor if name in names and c in unit.columns else 1 for c in sensor.columns]
        observation = sensor.model.observation(sensor, replace(item, values=item.values * scales))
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
