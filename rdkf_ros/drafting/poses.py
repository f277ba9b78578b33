"""What a sensor whose values are bare numbers still needs: its pose, and their unit."""

import json
import math
from collections.abc import Mapping

import numpy as np

from rdkf_ros.drafting.cameras import ADD_LENS, ADD_MOUNT
from rdkf_ros.drafting.draft import ADD_POSITION, ADD_YAW, Draft, Source
from rdkf_ros.drafting.text import axes_of
from rdkf_ros.sensors.camera import SCALED

LONG_RANGE = 100  # Whole numbers beyond this are more often centimetres or millimetres than metres.


def settle_pose(
    source: Source, poses: Mapping[str, set[float]], names: Mapping[str, tuple[str, str]], key: str
) -> None:
    """`poses` are the values of its pose's columns, and `names` its own columns with their units.

    `key` is `columns` or `fields`.
    """

    def cure(role: str, unit: str) -> str:
        stated = json.dumps(f"{names[role][0]} ({unit})", ensure_ascii=False)
        return f"say so in its `{key}`, as `{role}: {stated}`, and convert its `sigma`"

    source.has_unit = any(unit for _, unit in names.values())
    if source.kind == "camera":
        source.questions += [ADD_LENS, ADD_MOUNT.format("camera_optical")]
        if np.quantile([row for _, row, _ in source.samples], 0.99) <= 1:
            source.questions.append(SCALED.detail)
    if source.kind in ("position", "camera"):
        return
    found = [poses.get(f"sensor_{name}") or poses.get(name, ()) for name in ("x", "y", "z", "yaw")]
    *place, yaw = ([*values][:2] if len(source.samples) > 1 else [] for values in found)
    if len(place[0]) == len(place[1]) == 1 and len(place[2]) < 2:
        source.keys["position"] = [value for values in place for value in values]
        source.notes.append("The place in its rows never changes, so it is taken as its own.")
    elif not (key == "columns" and "sensor_x" in poses and "sensor_y" in poses):
        source.questions.append(ADD_POSITION)
    if "bearing" in source.columns:
        if len(yaw) == 1 and "sensor_yaw" in poses:
            source.keys["yaw"] = round(math.remainder(yaw[0], math.tau), 6)
        elif not (key == "columns" and "sensor_yaw" in poses):
            source.questions.append(f"{ADD_YAW}; if they run clockwise, add `clockwise: true`")
        source.notes.append(
            f"Its bearings are taken as anticlockwise, in {names['bearing'][1] or 'rad'}."
        )
    values = dict(
        zip(source.columns, np.array([row for _, row, _ in source.samples]).T, strict=True)
    )
    if np.mean(np.abs(values.get("bearing", 0.0)) > 1.01 * math.tau) > 0.05:
        source.questions.append(f"its bearings seem to be in degrees: {cure('bearing', 'deg')}")
    ranges = values.get("range", np.zeros(1))
    if np.median(ranges) > LONG_RANGE and not (names["range"][1] or (ranges % 1).any()):
        cause = "its ranges are large whole numbers; if they are in mm or cm"
        source.questions.append(f"{cause}, {cure('range', 'mm')}")


def offer_calibration(draft: Draft) -> None:
    """Where a walk can fix the places that are asked for. Bearings alone show no size."""
    if draft.many and not all(source.names for source in draft.sources):
        return
    size = len(axes_of(draft)[0])
    placed = [s for s in draft.sources if not any("add `" in text for text in s.questions)]
    sees_points = any(source.kind in ("position", "range_bearing") for source in placed)
    is_located = sees_points or sum(len(source.columns) for source in placed) > size
    has_enough_anchors = sum(source.kind == "range" for source in draft.sources) > size
    for source in draft.sources:
        is_anchor = source.kind == "range"
        can_be_found = (is_anchor or source.kind == "bearing") and is_located
        if ADD_POSITION in source.questions and (
            can_be_found or (is_anchor and has_enough_anchors)
        ):
            offer = "`rdkf calibrate` can find it from a recording of a walk"
            offer += "" if is_anchor else ", once the sensor's heading is stated"
            source.questions[source.questions.index(ADD_POSITION)] += f"; {offer}"
