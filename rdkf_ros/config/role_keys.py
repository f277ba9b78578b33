"""The keys that say where a value stands: `columns` in a table, and `fields` in a message."""

from rdkf_ros.config.columns import FACTORS, GEODETIC, SECONDS, split_unit, units_of
from rdkf_ros.config.document import Document, Place
from rdkf_ros.config.text import quote, suggest
from rdkf_ros.sensors.field_paths import PATH, Field
from rdkf_ros.sensors.sensor import Sensor

_VALUES = {
    "position": ("x", "y", "z", *GEODETIC, "altitude"),
    "range": ("range",),
    "range_bearing": ("range", "bearing"),
    "bearing": ("bearing", "elevation"),
    "camera": ("u", "v", "width", "height"),
}
_LABELS = ("time", "sensor", "target", "score", "class")
FIELD_ROLES = tuple(dict.fromkeys([*_LABELS, *(role for own in _VALUES.values() for role in own)]))
POSE_ROLES = ("sensor_x", "sensor_y", "sensor_z", "sensor_yaw")
COLUMN_ROLES = (*FIELD_ROLES, *POSE_ROLES, "sigma", "nanosec", "frame_id", "status")
EDGE_ROLES = ("left", "top", "right", "bottom")  # Of a box, in place of its centre.


def read_headers(document: Document, owner: Place) -> dict[str, str | None]:
    """The `columns` of the file, or of a sensor."""
    place, found = (*owner, "columns"), dict[str, str | None]()
    for role in document.at(owner).get("columns") or ():
        if role not in (roles := COLUMN_ROLES + EDGE_ROLES):
            raise document.error((*place, role), f"is no role; {suggest(role, roles)}")
        found[role] = document.spelling((*place, role))
    return found


def read_fields(document: Document, owner: Place, sensor: Sensor) -> dict[str, Field]:
    place, keys = (*owner, "fields"), document.at(owner)
    if "fields" not in keys:
        return {}
    if sensor.tf:
        raise document.error(place, "a sensor with `tf` reads /tf; remove one of the two")
    roles, found = (*_LABELS, *_VALUES[sensor.kind]), {}
    for role, text in keys["fields"].items():
        if role not in roles:
            cause = f"a {sensor.kind} sensor has no such value; {suggest(role, roles)}"
            raise document.error((*place, role), cause)
        path, unit = split_unit(text)
        if not PATH.fullmatch(path):
            cause = f"{quote(text)} is no path to a field, such as `ranges[].distance (mm)`"
            raise document.error((*place, role), cause)
        if unit and unit not in units_of(role):
            raise document.error((*place, role), f"its unit is none of {', '.join(units_of(role))}")
        factor = float(SECONDS.get(unit, 1)) if role == "time" else FACTORS[unit]
        found[role] = Field(path, 1.0 if role in GEODETIC else factor)
    needed = ["u", "v"] if sensor.kind == "camera" else list(sensor.columns)
    if found.keys() & set(GEODETIC):
        needed = [*GEODETIC, *["altitude"] * ("z" in sensor.axes)]
    needed += ["score"] * ("min_score" in keys) + ["class"] * ("classes" in keys)
    needed += ["height"] * (keys.get("point") == "bottom")
    if missing := [role for role in needed if role not in found]:
        raise document.error(place, f"lacks {', '.join(missing)}, which this sensor needs")
    return found
