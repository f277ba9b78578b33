"""Sensors that fit the others only mirrored, swapped, or in another unit."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.filtering.model import AXES
from rdkf_ros.offline.calibration.fitting import Task, first_tolerances
from rdkf_ros.offline.calibration.locating import best_fixes, loosened, sample
from rdkf_ros.offline.calibration.matching import match, scans
from rdkf_ros.offline.calibration.mirrors import mirrored
from rdkf_ros.offline.calibration.prior import is_still
from rdkf_ros.offline.calibration.readings import ANONYMOUS, WIDTH, Readings, is_ray
from rdkf_ros.sensors.field_of_view import FieldOfView
from rdkf_ros.sensors.sensor import Sensor

SNAPSHOTS, MOST_SUSPECTS, MOST_MIX_UPS = 24, 8, 3
SOUND = 0.75  # At least this share of a sound sensor's readings fit.
GAIN = 0.4  # A cure must raise the sum of those shares by this much.
FITS = 4.0  # The χ² for each value, with σ widened by what the stated values may be off.
TIE = 0.15  # Two cures whose shares sum to within this are both named.
IMAGE_SIZES = (1 / 3, 1 / 2, 2 / 3, 3 / 4, 4 / 3, 3 / 2, 2)
LENGTHS = {"millimetres": 0.001, "centimetres": 0.01, "inches": 0.0254, "feet": 0.3048}


class MixUp(NamedTuple):
    sensors: tuple[int, ...]
    text: str


def find_mix_ups(task: Task, names: Sequence[str]) -> list[MixUp]:
    found = _usual_mix_ups(task, names)
    known = [k for mix_up in found for k in mix_up.sensors]
    rest = task.readings.take(~np.isin(task.readings.sensor, known))
    if some := [k for k in mirrored(rest, task.axes, task.places) if task.place_sigmas[k]]:
        who = " or ".join(names[k] for k in some)
        found.append(
            MixUp(tuple(some), f"{who} is mirrored, as by a flipped axis of its own frame")
        )
    return found


def _usual_mix_ups(task: Task, names: Sequence[str]) -> list[MixUp]:
    readings, found = task.readings, []
    named, snapshot = sample(readings.take(readings.target != ANONYMOUS), task.axes, SNAPSHOTS)
    unnamed = readings.take(readings.target == ANONYMOUS)
    if len(unnamed) > len(readings) / 2:
        windows = scans(unnamed, np.zeros(len(names)))
        named = unnamed.take(np.concatenate(windows[:: len(windows) // SNAPSHOTS + 1]))
    for _ in range(MOST_MIX_UPS if len(named) else 0):
        before = _shares(task, named, snapshot)
        usual = max([1.0, *before[before > 1]])
        if not ((before := before / usual) < SOUND).any():
            break
        suspects = [
            k for k in np.argsort(before).tolist() if before[k] <= 1 and task.place_sigmas[k]
        ]
        cures = []
        for mix_up, mended in _trials(named, sorted(suspects[:MOST_SUSPECTS]), names):
            after = _shares(task, mended, snapshot) / usual
            gain = np.nansum(after - before)
            if (
                after[list(mix_up.sensors)].min() >= SOUND
                # The fix follows a precise sensor, so that one fits whatever is done to it.
                and (after[before < SOUND] >= SOUND).any()
                and gain >= GAIN
                and _moves(task, mended, mix_up)
                and _is_borne_out(task, mended, mix_up)
            ):
                cures.append((gain, mix_up, mended))
        if not cures:
            break
        best, _, named = max(cures, key=lambda cure: cure[0])
        ties = [mix_up for gain, mix_up, _ in cures if gain > best - TIE]
        sensors = tuple({k for mix_up in ties for k in mix_up.sensors})
        found.append(MixUp(sensors, ", or if ".join(mix_up.text for mix_up in ties)))
    return found


def _shares(task: Task, some: Readings, snapshot: Ints) -> Floats:
    """The share of each sensor's readings that fit the others'. For anonymous ones it is how many
    sensors agree with each, since two sensors with one mistake agree too."""
    fits: Floats
    if some.target[0] == ANONYMOUS:
        tolerances, fits = first_tolerances(some, task.places), np.zeros(len(some))
        corrections = np.zeros((len(some.sensors), WIDTH))
        rows, _, points = match(some, task.axes, corrections, tolerances)
        fits[rows] = _partners(points)
    else:
        some = loosened(some, task.places)
        points = best_fixes(some, snapshot, task.axes, 4)[snapshot]
        fits = 1.0 * (some.misses(points).squares < FITS * some.sizes)
    counts = np.bincount(some.sensor, minlength=len(some.sensors))
    return np.bincount(some.sensor, fits, len(counts)) / np.where(counts > 3, counts, np.nan)


def _is_borne_out(task: Task, mended: Readings, mix_up: MixUp) -> bool:
    """Two anonymous rays often meet by chance, so the others that have the point in view must see
    it too. One that detects less than the mended sensor is expected to do so less often."""
    sensors, index = mended.sensors, mix_up.sensors[0]
    if mended.target[0] != ANONYMOUS or not is_ray(sensors[index]):
        return True
    tolerances = first_tolerances(mended, task.places)
    rows, _, points = match(mended, task.axes, np.zeros((len(sensors), WIDTH)), tolerances)
    is_own, counts = mended.sensor[rows] == index, np.bincount(mended.sensor)
    expected = sum(
        min(counts[k] / counts[index], 1)
        * (view.contains(points[is_own]).sum() if (view := other.field_of_view) else is_own.sum())
        for k, other in mended.heard
        if k != index
    )
    return bool(_partners(points)[is_own].sum() >= SOUND * expected)


def _partners(points: Floats) -> Ints:
    """For each matched detection, how many others are of its target."""
    group = np.unique(points[:, 0] + points[:, 1], return_inverse=True)[1]
    return np.bincount(group)[group] - 1


def _moves(task: Task, mended: Readings, mix_up: MixUp) -> bool:
    """Whether the readings still vary. Shrunk to a point, or at rest, they could fit by chance."""
    own = loosened(mended, task.places).take(mended.sensor == mix_up.sensors[0])
    return bool(
        np.einsum("ijk,ik->ij", own.whiteners, own.values - own.values.mean(axis=0))
        .std(axis=0)
        .max()
        > 1
    )


def _trials(
    some: Readings, suspects: list[int], names: Sequence[str]
) -> Iterator[tuple[MixUp, Readings]]:
    kinds = [some.sensors[k].kind for k in suspects]
    alike = [
        tuple(k for k in np.unique(some.sensor).tolist() if some.sensors[k].kind == kind)
        for kind in sorted(set(kinds) - {"position", "camera"})
    ]
    for group in dict.fromkeys([*((k,) for k in suspects), *alike]):
        who = ", ".join(names[k] for k in group)
        options = [dict(_rereadings(some.take(some.sensor == k))) for k in group]
        for text in options[0]:
            if all(text in own for own in options):
                values = some.values.copy()
                for k, own in zip(group, options, strict=True):
                    values[some.sensor == k, : own[text].shape[1]] = own[text]
                yield MixUp(group, text.format(who)), some.but(values=values)
    cameras = {k: view for k, sensor in some.heard if (view := sensor.field_of_view)}
    for size in IMAGE_SIZES if cameras else ():
        values, who = some.values.copy(), ", ".join(names[k] for k in cameras)
        for k, view in cameras.items():
            values[some.sensor == k, :2] = _resized(some.take(some.sensor == k), view, size)
        text = f"the boxes of {who} are from images {size:.2g} times the size of their intrinsics"
        yield MixUp(tuple(cameras), text), some.but(values=values)
    for pair in combinations(suspects, 2):
        if swapped := _swapped(some, *pair):
            yield MixUp(pair, "{} and {} are swapped".format(*(names[k] for k in pair))), swapped


def _rereadings(own: Readings) -> Iterator[tuple[str, Floats]]:
    """What one sensor's values would be under each mistake."""
    sensor = own.sensors[own.sensor[0]]
    columns, values = sensor.columns, own.values[:, : len(sensor.columns)]
    if view := sensor.field_of_view:
        for text, signs in (("left to right", [-1, 1, 1]), ("top to bottom", [1, -1, 1])):
            flipped = (own.sights() @ view.rotation * signs) @ view.rotation.T
            yield f"the image of {{}} is mirrored {text}", _angles(flipped)
    if sensor.camera:
        return
    zero = np.array([(sensor.yaw or 0.0) * (column == "bearing") for column in columns])
    if sensor.kind == "position":
        zero = -own.origins[0, [AXES.index(axis) for axis in columns]]
    plain, is_angle = values - zero, np.isin(columns, ("bearing", "elevation"))
    for k, column in enumerate(columns):
        if column != "range":
            signs = 1 - 2 * (np.arange(len(columns)) == k)
            yield f"the {column} of {{}} is mirrored", plain * signs + zero
    if columns[:2] == ("x", "y"):
        exchanged = plain[:, [1, 0, 2][: len(columns)]]
        yield "{} is mirrored, with x and y exchanged", exchanged + zero
    if is_angle.any():
        yield "the angles of {} are in degrees", plain * np.where(is_angle, math.pi / 180, 1) + zero
    for unit, factor in () if is_angle.all() else LENGTHS.items():
        yield f"the lengths of {{}} are in {unit}", plain * np.where(is_angle, 1, factor) + zero


def _resized(own: Readings, view: FieldOfView, size: float) -> Floats:
    """The angles, if the detector's image was `size` times the lens's. Some pixels have no ray."""
    sights = own.sights()
    for row, pixel in enumerate(view.pixels(view.origin + sights) / size):
        if ray := view.lens.ray(*pixel):
            sights[row] = view.rotation @ ray[0]
    return _angles(sights)


def _swapped(some: Readings, first: int, second: int) -> Readings | None:
    """Each one's readings as from the other's pose."""
    sensors, rows = some.sensors, {k: some.sensor == k for k in (first, second)}
    forms = {(sensors[k].kind, sensors[k].axes, not sensors[k].field_of_view) for k in rows}
    is_fixed = all(is_still(some.origins[own]) for own in rows.values())
    if len(forms) > 1 or sensors[first].kind == "position" or not is_fixed:
        return None
    values, origins = some.values.copy(), some.origins.copy()
    for own, other in ((first, second), (second, first)):
        origins[rows[own]] = some.origins[rows[other]][0]
        turned = _turned(some.take(rows[own]), sensors[own], sensors[other])
        values[rows[own], : turned.shape[1]] = turned
    return some.but(values=values, origins=origins)


def _turned(own: Readings, sensor: Sensor, other: Sensor) -> Floats:
    if (view := sensor.field_of_view) and (to := other.field_of_view):
        return _angles(own.sights() @ view.rotation @ to.rotation.T)
    turn = (other.yaw or 0.0) - (sensor.yaw or 0.0)
    return own.values[:, : len(sensor.columns)] + turn * np.isin(sensor.columns, "bearing")


def _angles(rays: Floats) -> Floats:
    return np.c_[np.arctan2(rays[:, 1], rays[:, 0]), np.arcsin(rays[:, 2].clip(-1, 1))]
