"""A step's measurements as arrays, in rounds that can each be used at once."""

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.filtering.model import Model
from rdkf_ros.sensors.sensor import Measurement, Sensor
from rdkf_ros.sensors.sensor_model import Observation


class Observations(NamedTuple):
    """Measurements of one size along the network's axes: all positions, or all of one kind."""

    sensor: Sensor  # One of those that made them.
    nodes: Ints
    ages: Floats  # In steps.
    values: Floats
    noises: Floats  # As stated.
    variances: Floats  # The mean of each one's diagonal.
    geometry: Floats  # C for a position, and else the place of the sensor.
    items: list[tuple[Measurement, Observation]]  # Empty if they came as arrays.

    def take(self, places: Ints | list[int]) -> "Observations":
        arrays = (array.take(places, 0) for array in self[1:-1])
        items = [self.items[place] for place in places] if self.items else []
        return Observations(self.sensor, *arrays, items)  # type: ignore[call-arg, arg-type]


Item = tuple[int, Sensor, Measurement]


def in_rounds(items: list[Item]) -> list[tuple[int, list[Item]]]:
    """Groups that are of one kind and size, and have one stamp for each node and target.

    Each comes with its round, which counts that target's stamps in this step from 0.
    """
    if len(items) == 1:
        return [(0, items)]
    stamps: dict[tuple[int, str | None], tuple[int, int]] = {}
    groups: dict[tuple[int, str, int], list[Item]] = defaultdict(list)
    for item in items:
        node, sensor, measurement = item
        target, time_ns = (node, measurement.target), measurement.time_ns
        turn, last = stamps.get(target, (0, time_ns))
        turn += last != time_ns
        stamps[target] = turn, time_ns
        groups[turn, "" if sensor.model.is_linear else sensor.kind, len(sensor.columns)].append(
            item
        )
    return [(key[0], groups[key]) for key in sorted(groups)]


def stacked(model: Model, items: list[Item], step: int) -> Observations:
    now, period_ns, first = step * model.period_ns, model.period_ns, items[0][1]
    nodes, ages, pairs, is_as_stated = [], [], [], True
    for node, sensor, measurement in items:
        seen = sensor.model.observation(sensor, measurement)
        is_as_stated = is_as_stated and seen.noise is first.covariance and sensor is first
        nodes.append(node)
        ages.append((now - measurement.time_ns) / period_ns)
        pairs.append((measurement, seen))
    if is_as_stated and first.model.is_linear:
        terms = _stated_terms(model, first, len(items))
    else:
        noises = np.array([seen.noise for _, seen in pairs], float)
        if first.model.is_linear:
            geometry = np.array([model.selector(sensor.axes) for _, sensor, _ in items])
        else:
            geometry = np.array([seen.origin for _, seen in pairs], float)
        terms = noises, variances_of(noises), geometry
    values = np.array([seen.values for _, seen in pairs], float)
    return Observations(first, np.array(nodes), np.array(ages), values, *terms, pairs)


def variances_of(noises: Floats) -> Floats:
    return np.add.reduce(noises.diagonal(0, 1, 2), axis=1) / noises.shape[1]


@lru_cache(maxsize=1024)
def _stated_terms(model: Model, sensor: Sensor, count: int) -> tuple[Floats, Floats, Floats]:
    """Those of a position sensor's scan, which are the same at every step."""
    assert sensor.covariance is not None
    noises = sensor.covariance[None].repeat(count, 0)
    return noises, variances_of(noises), model.selector(sensor.axes)[None].repeat(count, 0)
