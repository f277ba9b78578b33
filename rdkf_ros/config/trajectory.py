"""A recorded path: a TUM trajectory, or a CSV file with `time,x,y[,z]`."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.config.cells import SMALL_UNITS, CellParser
from rdkf_ros.config.table import HEADER_WITHIN, Table
from rdkf_ros.config.text import InputError, open_text
from rdkf_ros.filtering.model import AXES, NANOSECONDS
from rdkf_ros.sensors.sensor import LARGEST_VALUE

TUM_COLUMNS = "t x y z qx qy qz qw"
_SMALL_UNIT = re.compile(rf"(?i)[(\[_] *({'|'.join(SMALL_UNITS)})\b")
_AXIS = re.compile(r"(?:t|p|pos|position)?[_.]?([xyz])(?:_\w+)?")


def read_points(path: Path, axes: str) -> Iterator[tuple[int, list[float]]]:
    """Each time in nanoseconds and the position along `axes`, in the file's order.

    A point with no position, as when motion capture drops out, is left out.
    """
    count = 0
    for time, point in _tum_points(path, axes) if _is_tum(path) else _csv_points(path, axes):
        if all(abs(value) < LARGEST_VALUE for value in point):
            count += 1
            yield time, point
    if not count:
        raise InputError(path, None, "holds no positions")


def load_trajectory(path: Path, axes: str) -> tuple[Floats, Floats]:
    """Seconds from the start, in order, and the positions."""
    points = sorted(dict(read_points(path, axes)).items())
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
            has_tabbed_header |= bool(re.search(r"(?i)(^|[#\t]) *time\b[^\t]*\t(.*\t)? *x\b", line))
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
    if len(names) != columns or not {"x", "y"} <= set(axes):
        return
    if axes[1:3] != ["x", "y"] or _SMALL_UNIT.search(text):
        cause = (
            f"a file with spaces between its numbers is read as TUM, `{TUM_COLUMNS}` in seconds "
            "and metres, and this header differs. Save it as CSV"
        )
        raise InputError(path, line, cause)


def _csv_points(path: Path, axes: str) -> Iterator[tuple[int, list[float]]]:
    table = Table(path, ("time", *axes))
    for _ in table:
        yield table.time_ns(), [table.number(axis) for axis in axes]
