"""A recorded path: a TUM trajectory, a table, or a motion capture export."""

import os
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.config.cells import SMALL_UNITS, CellParser
from rdkf_ros.config.columns import parse_column
from rdkf_ros.config.motion_capture import capture_points, capture_system
from rdkf_ros.config.places import point_reader
from rdkf_ros.config.table import HEADER_WITHIN, Table
from rdkf_ros.config.text import InputError, open_text, quote
from rdkf_ros.filtering.model import AXES, NANOSECONDS
from rdkf_ros.sensors.geodetic import Origin
from rdkf_ros.sensors.sensor import LARGEST_VALUE

Y_UP = "y-up"
TUM_COLUMNS = "t x y z qx qy qz qw"
_SMALL_UNIT = re.compile(rf"(?i)[(\[_] *({'|'.join(SMALL_UNITS)})\b")
_TABBED_HEADER = r"(?i)(^|[#\t]) *(time(stamp)?|stamp|t)\b[^\t]*\t(.*\t)? *(x|lat(itude)?)\b"
_AXIS = re.compile(r"(?:t|p|pos|position)?[_.]?([xyz])(?:_\w+)?")


def split_choices(given: Path) -> tuple[Path, str | None, bool]:
    """The file, the body and whether y is up, from `FILE[#BODY][#y-up]`."""
    text = str(given)
    ends = [len(text), *(k for k in reversed(range(len(text))) if text[k] == "#")]
    end = next((k for k in ends if os.path.exists(text[:k])), len(text))
    body = text[end:].removesuffix(f"#{Y_UP}")
    return Path(text[:end]), body[1:] or None, body != text[end:]


def read_points(
    given: Path, axes: str, origin: Origin | None = None, *, has_one_target: bool = True
) -> Iterator[tuple[int, list[float]]]:
    """Each time in nanoseconds and the position along `axes`, in the file's order.

    A point with no position, as when motion capture drops out, is left out.
    """
    path, body, is_y_up = split_choices(given)
    count, stored = 0, axes.translate(str.maketrans("yz", "zy")) if is_y_up else axes
    points: Iterator[tuple[int, list[float]]]
    if capture_system(path):
        kept = [AXES.index(axis) for axis in stored]
        points = ((time, [xyz[k] for k in kept]) for time, xyz in capture_points(path, body))
    elif not _is_tum(path):
        points = _csv_points(path, stored, origin, body, has_one_target=has_one_target)
    elif body is None:
        points = _tum_points(path, stored)
    else:
        raise InputError(path, None, f"a TUM file holds one path, so drop {quote('#' + body)}")
    for time, point in points:
        if is_y_up and "y" in axes:
            point[axes.index("y")] *= -1
        if all(abs(value) < LARGEST_VALUE for value in point):
            count += 1
            yield time, point
    if not count:
        raise InputError(path, None, "holds no positions" + (f" of {quote(body)}" if body else ""))


def load_trajectory(path: Path, axes: str, origin: Origin | None = None) -> tuple[Floats, Floats]:
    """Seconds from the start, in order, and the positions."""
    points = sorted(dict(read_points(path, axes, origin)).items())
    if len(points) < 2:
        raise InputError(path, None, "holds one position only; a path takes at least two")
    times = np.array([time - points[0][0] for time, _ in points]) / NANOSECONDS
    return times, np.array([point for _, point in points])


def _is_tum(path: Path) -> bool:
    """A TUM file has spaces between its numbers, and no header but a comment."""
    has_tabbed_header = False
    with open_text(path) as stream:
        for line in islice(stream, HEADER_WITHIN):
            if re.search(r"(?i)time[^,;\t|]*[,;\t|]", line) and not line.startswith("#"):
                return False
            if re.match(r"\s*[-+.\d][-+.,:\dTZeE]*(\s+[-+.\d][-+.,\deE]*){3,}\s*$", line):
                return not (has_tabbed_header and "\t" in line)
            has_tabbed_header |= bool(re.search(_TABBED_HEADER, line))
    return path.suffix.lower() == ".tum"


def _tum_points(path: Path, axes: str) -> Iterator[tuple[int, list[float]]]:
    parser, has_begun = CellParser(), False
    titles: list[tuple[int, str]] = []
    with open_text(path) as stream:
        for line, text in enumerate(stream, 1):
            cells = text.partition("#")[0].strip("\x1a").split()
            if not cells or not (has_begun or cells[0][0] in "+-.0123456789"):
                titles += [] if has_begun else [(line, text)]
                continue
            while titles:
                _check_tum_title(path, *titles.pop(), len(cells))
            has_begun = True
            if len(cells) not in (4, 8):
                raise InputError(path, line, f"has {len(cells)} values; TUM is `{TUM_COLUMNS}`")
            try:
                time = parser.time_ns(cells[0])
                point = [parser.number(cells[1 + AXES.index(axis)]) for axis in axes]
            except ValueError as error:
                raise InputError(path, line, str(error)) from None
            yield time, point


def _check_tum_title(path: Path, line: int, text: str, columns: int) -> None:
    """Refuse a line that names other columns or units than TUM's, which would be misread."""
    names = re.findall(r"[a-z][\w.]*", re.sub(r"\(.*?\)|\[.*?\]", " ", text.lower()))
    axes = [match[1] if (match := _AXIS.fullmatch(name)) else "" for name in names]
    is_geodetic = bool({"lat", "latitude"} & set(names))
    if len(names) != columns or not ({"x", "y"} <= set(axes) or is_geodetic):
        return
    if axes[1:3] != ["x", "y"] or _SMALL_UNIT.search(text):
        cause = (
            f"a file with spaces between its numbers is read as TUM, `{TUM_COLUMNS}` in seconds "
            "and metres, and this header differs. Save it as CSV"
        )
        raise InputError(path, line, cause)


def _csv_points(
    path: Path, axes: str, origin: Origin | None, body: str | None, *, has_one_target: bool
) -> Iterator[tuple[int, list[float]]]:
    table = Table(path, ("time",))
    prefix = f"{parse_column(body).name}." if body and not table.has("target") else ""
    read_point = point_reader(table, axes, origin, prefix)
    for _ in table.rows(has_one_target=has_one_target and not body):
        if body and not prefix and table.target() != body:
            continue
        if (point := read_point()) is not None:
            yield table.time_ns(), point
