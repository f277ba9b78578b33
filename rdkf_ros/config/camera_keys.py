"""A camera in a network file, and the file that `camera_calibration` writes."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from rdkf_ros.config.document import Document, Place
from rdkf_ros.config.text import InputError
from rdkf_ros.sensors.lens import Lens, calibrated_lens
from rdkf_ros.sensors.optical_frame import pose_fault
from rdkf_ros.sensors.sensor import Camera, Sensor

CAMERA_KEYS = ("intrinsics", "camera_info", "rectified", "point", "optical")
_MATRICES = {"camera_matrix": 9, "rectification_matrix": 9, "projection_matrix": 12}


def with_camera(document: Document, place: Place, sensor: Sensor) -> Sensor:
    """The noise moves into the camera, since each ray's own follows from it and the lens."""
    keys = document.at(place)
    if sensor.covariance is None:
        raise document.error(place, "a camera needs a `sigma`, in pixels")
    if sensor.tf:
        raise document.error((*place, "tf"), "a camera reads boxes; a tf frame is a `position`")
    if "intrinsics" in keys and "camera_info" in keys:
        raise document.error((*place, "camera_info"), "give this or `intrinsics`, not both")
    camera = Camera(
        sensor.covariance,
        _lens(document, place) if "intrinsics" in keys else None,
        keys.get("point"),
        keys.get("rectified", False),
        keys.get("optical"),
        keys.get("camera_info"),
        (0.0, 0.0) if sensor.offset is None else (sensor.offset.item(0), sensor.offset.item(1)),
    )
    sensor = replace(sensor, covariance=None, offset=None, camera=camera)
    if sensor.mount and (fault := pose_fault(sensor, sensor.mount)):
        raise document.error((*place, "mount"), fault.detail)
    return replace(sensor, position=view.origin) if (view := sensor.field_of_view) else sensor


def _lens(document: Document, sensor: Place) -> Lens:
    place, is_rectified = (*sensor, "intrinsics"), document.at(sensor).get("rectified", False)
    if isinstance(keys := document.at(place), str):
        path = document.path.parent / Path(keys.removeprefix("file://")).expanduser()
        if not path.is_file():
            raise document.error(place, f"there is no file {path}")
        return _calibration(Document(path), is_rectified=is_rectified)
    distortion = tuple(keys.get("distortion", ()))
    if any(distortion) and is_rectified:
        cure = "give the rectified image's own fx, fy, cx and cy, from the projection matrix"
        raise document.error((*place, "distortion"), f"a rectified image has none; {cure}")
    if any(distortion) and len(distortion) == 4 and "distortion_model" not in keys:
        cause = "4 coefficients may be `plumb_bob` or `equidistant`; add `distortion_model`"
        raise document.error((*place, "distortion"), cause)
    usual = "plumb_bob" if len(distortion) < 6 else "rational_polynomial"
    numbers: list[Any] = [keys[key] for key in ("width", "height", "fx", "fy", "cx", "cy")]
    numbers += keys.get("distortion_model", usual), distortion
    if max(keys["fx"], keys["fy"]) < 0.05 * keys["width"]:
        raise document.error((*place, "fx"), "is far too small; it is in pixels, not millimetres")
    try:
        return Lens(*numbers)
    except ValueError as error:
        raise document.error(place, str(error)) from None


def _calibration(file: Document, *, is_rectified: bool) -> Lens:
    data = file.data if isinstance(file.data, dict) else {}
    for key in ("image_width", "image_height", "camera_matrix"):
        if key not in data:
            raise InputError(file.path, None, f"is no file of camera_calibration: it lacks `{key}`")
    size = data["image_width"], data["image_height"]
    if not all(isinstance(length, float) for length in size):
        raise file.error(("image_width",), "the width and the height must be numbers")
    matrices = [_numbers(file, key, count) or [0.0] * count for key, count in _MATRICES.items()]
    model, distortion = data.get("distortion_model"), _numbers(file, "distortion_coefficients")
    try:
        return calibrated_lens(
            size, matrices, str(model or "plumb_bob"), distortion, is_rectified=is_rectified
        )
    except ValueError as error:
        raise InputError(file.path, None, f"cannot be used: {error}") from None


def _numbers(file: Document, key: str, count: int | None = None) -> list[float]:
    if key not in file.data:
        return []
    found = file.data[key].get("data") if isinstance(file.data[key], dict) else None
    is_numbers = isinstance(found, list) and all(isinstance(item, float) for item in found)
    if not is_numbers or count not in (None, len(found or ())):
        raise file.error((key, "data"), f"must be a list of {count or 'the'} numbers")
    return found or []
