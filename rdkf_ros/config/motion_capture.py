"""The CSV exports of Motive and Vicon, which have several header rows and many bodies."""

import csv
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from rdkf_ros.config.cells import CellParser
from rdkf_ros.config.columns import METRES
from rdkf_ros.config.table import HEADER_WITHIN, PADDING
from rdkf_ros.config.text import InputError, open_text, quote, suggest

Row = tuple[int, list[str]]  # A line's number and its cells.

_MOTIVE_UNITS = {"meters": "m", "centimeters": "cm", "millimeters": "mm"}
_VICON_SECTIONS = ("trajectories", "objects", "segments", "devices", "joints", "model outputs")


class Layout(NamedTuple):
    bodies: dict[str, tuple[int, str]]  # The column of each x, which y and z follow, and its unit.
    frame_rate: float | None  # None where the second column holds seconds.


def capture_system(path: Path) -> str | None:
    """ "Motive" or "Vicon", if the file is an export of either."""
    with open_text(path) as stream:
        head = [line[:40].lower().replace('"', "").lstrip() for line in islice(stream, 12)]
    if any(line.startswith("format version") for line in head):
        return "Motive"
    has_section = any(line.startswith(_VICON_SECTIONS) for line in head)
    return "Vicon" if has_section and any("sub frame" in line for line in head) else None


def capture_points(path: Path, body: str | None) -> Iterator[tuple[int, list[float]]]:
    """Each time in nanoseconds, and the body's x, y and z in metres."""
    rows, parser = _rows(path), CellParser()
    layout = (_motive if capture_system(path) == "Motive" else _vicon)(path, rows)
    column, unit = layout.bodies[_choose(path, list(layout.bodies), body)]
    if unit not in METRES:
        raise InputError(path, None, f"the unit {quote(unit)} is not one of {', '.join(METRES)}")
    for line, cells in rows:
        if cells[0].lower() in _VICON_SECTIONS:
            return
        cells += [""] * (column + 3 - len(cells))
        try:
            if layout.frame_rate:  # Vicon counts frames from 1.
                period = 1 / Decimal(layout.frame_rate)
                time = parser.time_ns(cells[0], period) - parser.time_ns("1", period)
            else:
                time = parser.time_ns(cells[1])
            point = [parser.number(cell) * METRES[unit] for cell in cells[column : column + 3]]
        except ValueError as error:
            raise InputError(path, line, str(error)) from None
        yield time, point


def _choose(path: Path, names: list[str], body: str | None) -> str:
    if not names:
        raise InputError(path, None, "holds no body's position")
    if body in names or (body is None and len(names) == 1):
        return body or names[0]
    if body is not None:
        raise InputError(path, None, f"has no body {quote(body)}; {suggest(body, names)}")
    cure = f"name one, as in '{path}#{names[0]}'; {suggest('', names)}"
    raise InputError(path, None, f"holds {len(names)} bodies; {cure}")


def _rows(path: Path) -> Iterator[Row]:
    with open_text(path) as stream:
        head = "".join(islice(stream, 7))
    with open_text(path) as stream:
        rows = csv.reader(stream, delimiter=max(",;\t|", key=head.count), skipinitialspace=True)
        try:
            for row in rows:
                cells = [cell.strip(PADDING) for cell in row]
                if any(cells) and not cells[0].startswith("# "):
                    yield rows.line_num, cells
        except csv.Error as error:
            raise InputError(path, rows.line_num, f"cannot be read as CSV ({error})") from None


def _motive(path: Path, rows: Iterator[Row]) -> Layout:
    above: list[list[str]] = []
    names: list[str] = []
    kinds: list[str] = []
    unit = ""
    for _, cells in islice(rows, HEADER_WITHIN):
        words = [cell.lower() for cell in cells]
        if "length units" in words[:-1]:
            unit = words[words.index("length units") + 1]
        names = cells if words[1:2] == ["name"] else names
        kinds = words if words[1:2] == ["type"] else kinds
        # Up to format 1.21 these rows have no labels.
        if words[0] == "frame" and not (names or kinds) and len(above) > 4:
            kinds, names = [cell.lower() for cell in above[-4]], above[-3]
        if words[0] == "frame" and names and kinds:
            found = [
                (kind, name, k)
                for k, (kind, name, what) in enumerate(zip(kinds, names, above[-1], strict=False))
                if what.lower() == "position" and words[k : k + 3] == ["x", "y", "z"]
            ]
            # Markers count only in a take without rigid bodies.
            found = [item for item in found if item[0] == "rigid body"] or found
            return Layout({name: (k, _MOTIVE_UNITS.get(unit, unit)) for _, name, k in found}, None)
        above.append(cells)
    raise InputError(path, None, "lacks Motive's header rows: Type, Name, and Frame")


def _vicon(path: Path, rows: Iterator[Row]) -> Layout:
    for _, cells in rows:
        if cells[0].lower() in _VICON_SECTIONS[:3]:
            break
    try:
        (_, rate), (_, names), (_, axes), (_, units) = islice(rows, 4)
        frame_rate = CellParser().number(rate[0])
        if not 0 < frame_rate < 1e6 or units[0][:1].isdigit():
            raise ValueError
    except ValueError:
        cause = "has no Trajectories, Objects or Segments with a rate, names, axes and units"
        raise InputError(path, None, cause) from None
    bodies: dict[str, tuple[int, str]] = {}
    name, axes = "", [axis.lower().removeprefix("t") for axis in axes]
    for k, unit in enumerate(units):
        name = (names[k] if k < len(names) else "") or name
        if axes[k : k + 3] == ["x", "y", "z"]:
            bodies.setdefault(name, (k, unit.lower()))
    return Layout(bodies, frame_rate)
