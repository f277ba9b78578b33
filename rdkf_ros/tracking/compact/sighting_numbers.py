"""Sightings as whole numbers. Each leaves out what it shares with the one before."""

import math
from collections.abc import Sequence

import numpy as np

from rdkf_ros.sensors.sensor_model import Observation
from rdkf_ros.tracking.compact.rounding import STEPS_PER_SIGMA
from rdkf_ros.tracking.compact.track_numbers import encoded
from rdkf_ros.tracking.compact.varints import Unpacker
from rdkf_ros.tracking.messages import Sighting

STEPS_PER_METRE, STEPS_PER_OCTAVE, STAMP_NS = 10_000, 64, 1000
_IS_REQUEST, _SENSOR, _TARGET, _ORIGIN = 4, 8, 16, 32  # The bits under them count the values.
_IDENTITIES = [np.eye(size) for size in range(_IS_REQUEST)]
_NOTHING = Sighting("", Observation(0, np.empty(0), np.empty((0, 0)), np.zeros(3)), False)


def sighting_numbers(sighting: Sighting, before: Sighting | None) -> tuple[list[int], bytes]:
    """Its numbers and its text. Each σ is rounded up; a fix uses no correlations."""
    before, seen = before or _NOTHING, sighting.observation
    flags, text = len(seen.values) + _IS_REQUEST * sighting.is_request, b""
    numbers = [seen.time_ns // STAMP_NS - before.observation.time_ns // STAMP_NS]
    for flag, name, last in (
        (_SENSOR, sighting.sensor, before.sensor),
        (_TARGET, sighting.target, before.target),
    ):
        if name != last:
            flags, text = flags + flag, text + encoded(name)
            numbers.append(len(encoded(name)))
    if seen.origin.tolist() != before.observation.origin.tolist():
        flags += _ORIGIN
        numbers += [round(STEPS_PER_METRE * value) for value in seen.origin.tolist()]
    for value, variance in zip(seen.values.tolist(), seen.noise.diagonal().tolist(), strict=True):
        logarithm = math.ceil(STEPS_PER_OCTAVE * math.log2(1.0001 * variance) / 2)
        numbers += logarithm, round(value * STEPS_PER_SIGMA / 2 ** (logarithm / STEPS_PER_OCTAVE))
    return [flags, *numbers], text


def read_sightings(count: int, source: Unpacker) -> tuple[Sighting, ...]:
    found, number, text = [_NOTHING], source.number, source.text
    for _ in range(count):
        flags, before = number(), found[-1]
        time_ns, origin = (
            before.observation.time_ns + STAMP_NS * number(),
            before.observation.origin,
        )
        sensor = text() if flags & _SENSOR else before.sensor
        target = text() if flags & _TARGET else before.target
        if flags & _ORIGIN:
            origin = np.array([number() for _ in range(3)]) / STEPS_PER_METRE
        values, variances = [], []
        for _ in range(flags % _IS_REQUEST):
            sigma = 2 ** (number() / STEPS_PER_OCTAVE)
            values.append(number() * sigma / STEPS_PER_SIGMA)
            variances.append(sigma**2)
        seen = Observation(time_ns, np.array(values), _IDENTITIES[len(values)] * variances, origin)
        found.append(Sighting(sensor, seen, bool(flags & _IS_REQUEST), target))
    return tuple(found[1:])


def all_numbers(sightings: Sequence[Sighting]) -> tuple[list[int], bytes]:
    parts = list(map(sighting_numbers, sightings, [None, *sightings]))
    return [number for numbers, _ in parts for number in numbers], b"".join(t for _, t in parts)


def rounded_sightings(sightings: Sequence[Sighting]) -> tuple[Sighting, ...]:
    numbers, text = all_numbers(sightings)
    return read_sightings(len(sightings), Unpacker(np.array(numbers, np.int64), text))
