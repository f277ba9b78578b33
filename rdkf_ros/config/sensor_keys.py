"""A node's `sensor` in a network file."""

import math
from dataclasses import replace

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.config.camera_keys import CAMERA_KEYS, with_camera
from rdkf_ros.config.document import Document, Place
from rdkf_ros.config.role_keys import read_fields, read_headers
from rdkf_ros.config.values import read_covariance, read_point
from rdkf_ros.filtering.model import Model
from rdkf_ros.sensors.kinds import KINDS
from rdkf_ros.sensors.sensor import Mount, Sensor


def read_sensor(document: Document, place: Place, model: Model) -> Sensor:
    keys = document.at(place)
    kind = keys.get("type", "position")
    known = CAMERA_KEYS if kind == "camera" else KINDS[kind].keys
    for key in sorted({"axes", "position", "yaw", *CAMERA_KEYS} & set(keys) - set(known)):
        is_pose = kind == "camera" and key != "axes"
        cure = "its `mount` places it" if is_pose else "check its `type`"
        raise document.error((*place, key), f"a {kind} sensor has no `{key}`; {cure}")
    axes = keys.get("axes", KINDS[kind].default_axes(model.axes))
    for axis in sorted(set(axes) - set(model.axes)):
        raise document.error((*place, "axes"), f"the model has no state {axis}")
    if "message" in keys and keys["message"] not in KINDS[kind].messages:
        raise document.error((*place, "message"), f"a {kind} sensor cannot read {keys['message']}")
    if kind == "bearing" and axes not in ("xy", "xyz"):
        raise document.error((*place, "axes"), "a bearing sensor takes xy, or xyz with elevation")
    if kind == "range" and "z" in model.axes and len(keys.get("position", "xyz")) < 3:
        raise document.error((*place, "position"), "the model has z, so give [x, y, z]")
    if "clockwise" in keys and kind not in ("bearing", "range_bearing"):
        raise document.error((*place, "clockwise"), f"a {kind} sensor has no bearing")
    namespace = keys.get("tf_namespace")
    sensor = Sensor(
        kind=kind,
        axes=axes,
        covariance=_noise(document, place, len(KINDS[kind].columns(axes))),
        position=read_point(keys.get("position")),
        yaw=keys.get("yaw"),
        frame_id=document.spelling((*place, "frame_id")).lstrip("/")
        if "frame_id" in keys
        else None,
        tf=_target_frames(document, place),
        topic=keys.get("topic"),
        message_type=keys.get("message"),
        mount=_mount(document, (*place, "mount")) if "mount" in keys else None,
        view=_view(document, (*place, "view")) if "view" in keys else None,
        min_score=keys.get("min_score", -math.inf),
        classes=_classes(document, (*place, "classes")) if "classes" in keys else (),
        has_ids=keys.get("ids", True),
        offset=_offset(document, place, len(KINDS[kind].columns(axes))),
        turn=_turn(document, (*place, "turn"), kind, axes) if "turn" in keys else None,
        lag=keys.get("lag", 0.0),
        burst=keys.get("burst", 0.0),
        is_clockwise=keys.get("clockwise", False),
        tf_namespace=None if namespace is None else f"/{namespace.strip('/')}".rstrip("/"),
        headers=read_headers(document, place),
        shared_headers=read_headers(document, ()),
    )
    sensor = replace(sensor, fields=read_fields(document, place, sensor))
    return with_camera(document, place, sensor) if kind == "camera" else sensor


def _offset(document: Document, place: Place, size: int) -> Floats | None:
    keys = document.at(place)
    if (given := keys.get("offset")) is None:
        return None
    if isinstance(given, list) and len(given) != size:
        raise document.error((*place, "offset"), f"has {len(given)} values, and takes {size}")
    if keys.get("type") == "range_bearing" and not isinstance(given, list):
        raise document.error((*place, "offset"), "takes two values: [range, bearing]")
    return np.zeros(size) + given


def _turn(document: Document, place: Place, kind: str, axes: str) -> Floats:
    from scipy.spatial.transform import Rotation  # Slow to import, and rarely needed.

    given = document.at(place)
    if kind not in ("position", "bearing"):
        raise document.error(place, f"a {kind} sensor has no `turn`; correct its pose")
    if not set("xyz" if isinstance(given, list) else "xy") <= set(axes):
        cause = "an angle about z needs a sensor of x and y, and three angles one of all three axes"
        raise document.error(place, cause)
    return Rotation.from_euler(
        "xyz", given if isinstance(given, list) else [0, 0, given]
    ).as_matrix()


def _classes(document: Document, place: Place) -> tuple[str, ...]:
    if not isinstance(given := document.at(place), list):
        return (document.spelling(place),)
    return tuple(document.spelling((*place, k)) for k in range(len(given)))


def _target_frames(document: Document, place: Place) -> tuple[str, ...]:
    keys = document.at(place)
    given = keys.get("tf", [])
    frames = tuple(frame.lstrip("/") for frame in ([given] if isinstance(given, str) else given))
    for key in sorted({"topic", "message"} & set(keys)) if frames else ():
        raise document.error((*place, key), "a sensor with `tf` reads /tf; remove one of the two")
    is_several = len(frames) > 1 or any(set(frame) & set("*?[") for frame in frames)
    if not all(frames):
        raise document.error((*place, "tf"), "names no frame")
    if is_several and document.data.get("targets") != "many":
        raise document.error((*place, "tf"), "several frames or a pattern need `targets: many`")
    return frames


def _view(document: Document, place: Place) -> Floats:
    corners = np.array([corner[:2] for corner in document.at(place)], float)
    starts = corners - corners.mean(axis=0)
    edges = np.roll(starts, -1, axis=0) - starts
    # The side of each edge on which each corner lies.
    offsets = starts[None] - starts[:, None]
    sides = edges[:, None, 0] * offsets[..., 1] - edges[:, None, 1] * offsets[..., 0]
    sides[np.abs(sides) <= 1e-9 * np.abs(starts).max() ** 2] = 0
    straddles = sides * np.roll(sides, -1, axis=1) < 0
    if not sides.any():
        raise document.error(place, "has no area: its corners lie on one line")
    if (straddles & straddles.T).any():
        raise document.error(place, "has edges that cross; list the corners in order around it")
    return corners


def _noise(document: Document, place: Place, size: int) -> Floats | None:
    keys = document.at(place)
    if "sigma" in keys and "covariance" in keys:
        raise document.error((*place, "sigma"), "give `sigma` or `covariance`, not both")
    for key in {"sigma", "covariance"} & set(keys):
        if keys.get("type") == "range_bearing" and not isinstance(keys[key], list):
            raise document.error((*place, key), "takes two values: [range, bearing]")
        return read_covariance(document, (*place, key), size, power=2 if key == "sigma" else 1)
    return None


def _mount(document: Document, place: Place) -> Mount:
    from scipy.spatial.transform import Rotation  # Slow to import, and rarely needed.

    keys = document.at(place)
    angles = keys.get("rotation", [0.0, 0.0, 0.0])
    if len(angles) == 4 and abs(np.linalg.norm(angles) - 1) > 0.01:
        raise document.error((*place, "rotation"), "a quaternion [x, y, z, w] has length 1")
    if max(map(abs, angles)) > 6.2832:
        raise document.error((*place, "rotation"), "angles are in radians, not degrees")
    rotation = (
        Rotation.from_quat(angles) if len(angles) == 4 else Rotation.from_euler("xyz", angles)
    )
    translation = np.array([*keys.get("translation", [0.0, 0.0]), 0.0][:3])
    return Mount(keys["frame"].lstrip("/"), rotation.as_matrix(), translation)
