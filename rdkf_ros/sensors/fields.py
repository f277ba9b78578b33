"""Messages of any type, read by the `fields` that the sensor names."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.filtering.model import LARGEST_SECONDS, NANOSECONDS
from rdkf_ros.sensors.bearing import STEEPEST, ray_of
from rdkf_ros.sensors.detections import unwanted
from rdkf_ros.sensors.field_paths import is_list, is_time, rows_of, text_of
from rdkf_ros.sensors.geodetic import is_place
from rdkf_ros.sensors.messages import Reading, Scan, frame_of, stamp_ns
from rdkf_ros.sensors.sensor import Sensor

_NO_NUMBERS = ("time", "sensor", "target", "class")


def has_own_fields(sensor: Sensor, message: Any) -> bool:
    """The simulator publishes a standard type, also for a sensor that names a driver's fields."""
    is_standard = type(message).__name__ in sensor.model.messages
    heads = (field.path.replace("[", ".").split(".")[0] for field in sensor.fields.values())
    return bool(sensor.fields) and (not is_standard or all(hasattr(message, h) for h in heads))


def field_scans(sensor: Sensor, message: Any) -> Iterator[tuple[str | None, Scan]]:
    """Each scan, with the name of who measured it. That is None for a message that does not fit."""
    paths = {role: field.path for role, field in sensor.fields.items()}
    # A `frame_id` that is read as a name is no frame.
    stamp, frame = (
        stamp_ns(message),
        "" if "header.frame_id" in paths.values() else frame_of(message),
    )
    found: dict[tuple[str, int], list[Reading | Refusal]] = {}
    try:
        for row in rows_of(message, paths):
            name = text_of(row["sensor"]).lstrip("/") if "sensor" in row else frame
            time = _time_ns(sensor, row["time"]) if "time" in row else stamp
            found.setdefault((name, time), []).append(_reading(sensor, row))
    except ValueError as error:
        refusal = Refusal("fields", f"a message does not fit the sensor's `fields`: {error}")
        yield None, Scan(stamp, frame, refusal)
        return
    if not found and "sensor" not in sensor.fields:
        found[frame, stamp] = []
    for (name, time), readings in found.items():
        # A tag's message is in the tag's frame, and its ranges are from the anchors' frames.
        yield name, Scan(time, name if sensor.kind == "range" else frame, readings)


def _number(sensor: Sensor, role: str, value: Any) -> float:
    field = sensor.fields[role]
    try:
        if not is_list(value):
            return float(value) * field.factor
    except (TypeError, ValueError):
        pass
    cure = "; write [] after it for each item, or [0] for the first" if is_list(value) else ""
    raise ValueError(f"{field.path} is no number{cure}")


def _time_ns(sensor: Sensor, value: Any) -> int:
    if is_time(value):
        return int(value.sec) * NANOSECONDS + int(value.nanosec)
    if not abs(seconds := _number(sensor, "time", value)) < LARGEST_SECONDS:
        raise ValueError(f"the time {seconds:g} is too large for seconds; add its unit, as `(ms)`")
    return round(seconds * NANOSECONDS)


def _reading(sensor: Sensor, row: dict[str, Any]) -> Reading | Refusal:
    numbers = {role: _number(sensor, role, v) for role, v in row.items() if role not in _NO_NUMBERS}
    target, label = (text_of(row.get(role, "")) or None for role in ("target", "class"))
    if refusal := unwanted(sensor, numbers.get("score"), label):
        return refusal
    if sensor.kind == "camera":
        box = [numbers.get(role, 0.0) for role in ("u", "v", "width", "height")]
        return Reading(np.array(box), None, target, "box", label)
    if "latitude" in numbers:
        fix = numbers["latitude"], numbers["longitude"], numbers.get("altitude", math.nan)
        if not is_place(*fix[:2]):
            return Refusal("not_finite", f"latitude {fix[0]:g}, longitude {fix[1]:g} is no place")
        return Reading(np.array(fix), None, target, "fix")
    if sensor.kind == "position":
        return Reading(np.array([numbers.get(axis, 0.0) for axis in "xyz"]), None, target)
    if sensor.kind == "range":
        return Reading(np.array([numbers["range"]]), None, target, "range")
    distance, elevation = numbers.get("range", 1.0), numbers.get("elevation", 0.0)
    if not math.isfinite(distance + numbers["bearing"] + elevation):
        return Refusal("not_finite", "a range or an angle is not finite")
    if distance < 0 or abs(elevation) > STEEPEST:
        return Refusal(
            "out_of_range", f"a range is {distance:g}, or an elevation {elevation:g} rad"
        )
    ray = ray_of(numbers["bearing"] * (-1 if sensor.is_clockwise else 1), elevation)
    return Reading(distance * ray, None, target, "point" if "range" in numbers else "direction")
