"""A calibration as keys of the network file, on top of the corrections that it has already."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering.model import AXES
from rdkf_ros.offline.calibration.calibration import Calibration
from rdkf_ros.offline.calibration.readings import LAG, OFFSET, SHIFT, TURN
from rdkf_ros.sensors.sensor import Sensor

Keys = dict[str, Any]
METRES, RADIANS, SECONDS = 4, 6, 4  # Decimals.
ALIKE = 1.5  # Values whose σ differ by less than this factor keep sharing one.


def changed_keys(result: Calibration, stated: dict[str, Keys], *, is_bag: bool) -> dict[str, Keys]:
    """For each sensor, the keys to set. `stated` has its keys in the file."""
    found = {}
    for index, (name, sensor) in enumerate(result.network.sensors.items()):
        if index in result.left_out or result.outcome is None or result.outcome.is_risky:
            continue
        change, origin, keys = result.changes[index], result.origins[index], stated[name]
        if sensor.kind == "position":
            own = _of_position(sensor, change, origin)
        elif sensor.camera:
            own = _of_camera(sensor, change, origin, keys)
        else:
            own = _of_placed(sensor, change, origin, keys, is_bag=is_bag)
        if change[LAG]:
            own["lag"] = _rounded(sensor.lag + change[LAG], SECONDS)
        own |= _of_noise(result.outcome.held_out.factors[index, : len(sensor.columns)], keys)
        if own:
            found[name] = own
    return found


def _of_position(sensor: Sensor, change: Floats, middle: Floats) -> Keys:
    """The fit turns about the middle of the walk, and the file about the network's origin."""
    if not change[:LAG].any():
        return {}
    axes, keys = [AXES.index(axis) for axis in sensor.axes], _turn(sensor, change)
    before = after = np.eye(3) if sensor.turn is None else sensor.turn
    if keys:  # As rounded, since the origin may be far away.
        angles = keys["turn"] if isinstance(keys["turn"], list) else [0, 0, keys["turn"]]
        after = Rotation.from_euler("xyz", angles).as_matrix()
    offset = (before.T @ middle - after.T @ (middle + change[SHIFT]))[axes]
    return {"offset": _rounded(offset + _offset(sensor), METRES), **keys}


def _of_camera(sensor: Sensor, change: Floats, origin: Floats, stated: Keys) -> Keys:
    assert sensor.camera is not None
    if not sensor.mount:
        offset = _rounded(change[OFFSET] + sensor.camera.offset, 2)
        return {"offset": offset} if change[OFFSET].any() else {}
    turn, mount = Rotation.from_rotvec(change[TURN]), {}
    translation = origin + change[SHIFT] + turn.apply(sensor.mount.translation - origin)
    if np.abs(translation - sensor.mount.translation).max() > 10**-METRES:
        mount["translation"] = _rounded(translation, METRES)
    if change[TURN].any():
        turned, given = (
            turn * Rotation.from_matrix(sensor.mount.rotation),
            stated["mount"].get("rotation", ()),
        )
        if len(given) == 3:
            mount["rotation"] = _rounded(turned.as_euler("xyz"), RADIANS)
        else:
            sign = -1 if len(given) and turned.as_quat() @ given < 0 else 1
            mount["rotation"] = _rounded(sign * turned.as_quat(), RADIANS)
    return {"mount": mount} if mount else {}


def _of_placed(
    sensor: Sensor, change: Floats, origin: Floats, stated: Keys, *, is_bag: bool
) -> Keys:
    keys: Keys = {}
    if change[SHIFT].any():
        place = _rounded(origin + change[SHIFT], METRES)
        keys["position"] = place[: 3 if place[2] else len(stated.get("position", AXES))]
    offset, heading = _offset(sensor), change[TURN][2]
    offset[0] += change[OFFSET][0]
    # A message whose frame has a pose does not depend on `yaw`, so a bag's heading goes elsewhere.
    if (
        heading
        and "yaw" in stated
        and not (is_bag or change[TURN][:2].any())
        and sensor.turn is None
    ):
        keys["yaw"] = _rounded((stated["yaw"] + heading + np.pi) % (2 * np.pi) - np.pi, RADIANS)
    elif sensor.kind == "range_bearing":
        offset[1] -= heading
    else:
        keys |= _turn(sensor, change)
    if (offset != _offset(sensor)).any():
        keys["offset"] = (
            _rounded(offset, RADIANS) if len(offset) > 1 else _rounded(offset[0], METRES)
        )
    return keys


def _turn(sensor: Sensor, change: Floats) -> Keys:
    if not change[TURN].any():
        return {}
    before = Rotation.from_matrix(np.eye(3) if sensor.turn is None else sensor.turn)
    angles = _rounded((Rotation.from_rotvec(change[TURN]) * before).as_euler("xyz"), RADIANS)
    return {"turn": angles if any(angles[:2]) else angles[2]}


def _of_noise(factors: Floats, stated: Keys) -> Keys:
    """A sensor whose measurements bring their own noise keeps that."""
    if (factors == 1).all() or not {"sigma", "covariance"} & set(stated):
        return {}
    overall = np.sqrt(np.mean(factors**2))
    if "covariance" in stated:
        return {"covariance": _digits(np.array(stated["covariance"]) * overall**2, 6)}
    is_one = not isinstance(stated["sigma"], list) and factors.max() < ALIKE * factors.min()
    return {"sigma": _digits(np.array(stated["sigma"]) * (overall if is_one else factors), 2)}


def _offset(sensor: Sensor) -> Floats:
    return np.zeros(len(sensor.columns)) + (0 if sensor.offset is None else sensor.offset)


def _rounded(values: Floats | float, decimals: int) -> Any:
    return (np.round(values, decimals) + 0.0).tolist()


def _digits(values: Floats, count: int) -> Any:
    return np.vectorize(lambda value: float(f"{value:.{count}g}"))(values).tolist()
