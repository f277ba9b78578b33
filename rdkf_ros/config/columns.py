"""The names and units that a table's columns go by."""

import math
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple
from unicodedata import normalize

SECONDS = dict.fromkeys(("s", "sec", "secs", "seconds", "utc"), "1") | {
    "ms": "1e-3",
    "us": "1e-6",
    "µs": "1e-6",
    "ns": "1e-9",
}
METRES = dict.fromkeys(("m", "metres", "meters"), 1.0) | {"cm": 0.01, "mm": 0.001}
DEGREES = ("deg", "degrees", "°")
RADIANS = {"rad": 1.0, "radians": 1.0} | dict.fromkeys(DEGREES, math.pi / 180)
PIXELS = dict.fromkeys(("px", "pixel", "pixels"), 1.0)
FACTORS = {"": 1.0} | METRES | RADIANS | PIXELS
UNITS = {*SECONDS, *METRES, *RADIANS, *PIXELS}
BOX = ("u", "v", "width", "height")
LABELS = ("sensor", "target", "class", "frame_id")
ANGLES = ("bearing", "elevation", "sensor_yaw")
GEODETIC = ("latitude", "longitude")
ARRIVAL = "%time"  # Of `rostopic echo -p`, which writes all times in nanoseconds.
FRACTION = "nanosec"  # Of a ROS stamp whose whole seconds have a column of their own.

# A column's own name wins over these patterns, and an earlier pattern over a later one.
_OTHER_NAMES = {
    "time": (
        r"(header\.)?stamp",
        r"time_?stamp|date_?time|unix_time|t",
        r"((header\.)?stamp\.)?secs?",
        ARRIVAL,
    ),
    FRACTION: (r"((header[._])?(time|stamp|timestamp|t)[._])?(nanosec|nsec)s?",),
    "sensor": (r"(sensor|node|anchor)(_?(id|name))?",),
    "range": (r"dist(ance)?(_?(from|to)_?(tag|anchor))?",),
    "u": (r"(bbox[._])?cent(er|re)[._](position\.)?x|cx",),
    "v": (r"(bbox[._])?cent(er|re)[._](position\.)?y|cy",),
    "width": (r"w|(bbox[._])?size_x",),
    "height": (r"h|(bbox[._])?size_y",),
    "score": (r"conf(idence)?",),
    "class": (r"class_?(id|name)|label|category",),
    "latitude": ("lat",),
    "longitude": ("lon|lng|long",),
    "altitude": ("alt",),
    "frame_id": (r"header\.frame_id",),
    "status": (r"status\.status",),
} | {
    axis: (rf"((pose\.)*position|point|transform\.translation|pos|p_rs_r|p|t)[._]?{axis}",)
    for axis in "xyz"
}
_UNIT = re.compile(r"(.*?)[\s_]*[(\[]\s*(.*?)\s*[)\]]")


class Column(NamedTuple):
    name: str
    unit: str


def parse_column(cell: str) -> Column:
    """'Sensor X (m)' is the column sensor_x, in m."""
    match = _UNIT.fullmatch(cell.lower())
    name, unit = match.groups() if match else (cell.lower(), "")
    is_stamp = name == ARRIVAL or (name.startswith("field.") and name.endswith("stamp"))
    return Column(re.sub(r"[\s_-]+", "_", name.removeprefix("field.")), "ns" if is_stamp else unit)


def split_unit(text: str) -> tuple[str, str]:
    """'nodes[].dis (mm)' is a field, in mm."""
    match = re.fullmatch(r"(.*?)\s*\(\s*(.*?)\s*\)", text.strip())
    return (match[1], match[2].lower()) if match else (text.strip(), "")


def named_columns(header: Sequence[str], wanted: str) -> list[tuple[int, str]]:
    """The cells that a network file's `columns` mean by `wanted`, with any unit that it adds."""
    text, unit = split_unit(wanted)
    for cell, added in ((wanted, ""), (text, unit if unit in UNITS else None)):
        if added is not None and cell in header:
            return [(k, added) for k, own in enumerate(header) if own == cell]
    name, unit = parse_column(normalize("NFC", wanted))
    found = (parse_column(normalize("NFC", cell)).name for cell in header)
    return [(k, unit) for k, own in enumerate(found) if own == name]


def find_columns(columns: Sequence[Column], name: str) -> list[tuple[int, str]]:
    """The index and unit of each column that best fits `name`, in which `.` also stands for `_`."""
    own = re.escape(name).replace(r"\.", "[._]")
    for pattern in (own, *_OTHER_NAMES.get(name, ())):
        for suffix in ("()", f"_({'|'.join(UNITS)})"):
            fits = re.compile(f"(?:{pattern}){suffix}").fullmatch
            matches = ((k, fits(column.name)) for k, column in enumerate(columns))
            if found := [(k, columns[k].unit or m.groups()[-1]) for k, m in matches if m]:
                return found
    return []


def units_of(name: str) -> Collection[str]:
    name = name.rpartition(".")[2]
    if name in ("time", ARRIVAL):
        return SECONDS
    if name == FRACTION:
        return ("ns",)
    if name in BOX:
        return PIXELS
    return DEGREES if name in GEODETIC else RADIANS if name in ANGLES else METRES
