"""A CSV file as people and spreadsheets save it, read one row at a time."""

import csv
import math
import re
from collections.abc import Collection, Iterator
from decimal import Decimal
from itertools import islice
from pathlib import Path

from rdkf_ros.config.cells import CellParser
from rdkf_ros.config.text import InputError, open_text, quote
from rdkf_ros.config.thousands import ThousandsWatch

HEADER_WITHIN = 50  # lines

_SEPARATORS = ",;\t|"
_PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff\x1a"
# A spreadsheet's errors, such as #REF! or #N/A, are damaged cells and no comments.
_COMMENT = re.compile(r"#(?![A-ZÄÖÜ/0¡¿]+[!?]$|N/?[AV]$)")
_UNIT = re.compile(r"(.*?)[\s_]*[(\[]\s*(.*?)\s*[)\]]")
_SECONDS = {
    "s": "1",
    "sec": "1",
    "seconds": "1",
    "utc": "1",
    "ms": "1e-3",
    "us": "1e-6",
    "ns": "1e-9",
}
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_RADIANS = {"rad": 1.0, "deg": math.pi / 180}
_FACTORS = {"": 1.0} | _METRES | _RADIANS


class Table:
    """Iterating gives the rows; `text`, `number` and `time_ns` read the current one."""

    def __init__(self, path: Path, required: Collection[str]) -> None:
        self.path, self.line = path, 0
        self._parser = CellParser()
        self._cells: list[str] = []
        self._separator, self._header_line, self._header = self._find_header(required)
        self._thousands = ThousandsWatch(self._separator)
        self._names = [_split_unit(cell) for cell in self._header]
        self._columns: dict[str, tuple[int, str]] = {}
        self.line = self._header_line
        for name in required:
            self.require(name)

    def has(self, name: str) -> bool:
        """Whether there is such a column. Only those asked for are checked."""
        found = [(k, unit) for k, (other, unit) in enumerate(self._names) if other == name]
        if len(found) > 1:
            raise InputError(self.path, self._header_line, f"two columns are named {name!r}")
        for index, unit in found:
            if unit and unit not in _units_of(name):
                cause = f"the unit of {quote(self._header[index])} is not one of "
                raise InputError(self.path, self._header_line, cause + ", ".join(_units_of(name)))
            self._columns[name] = (index, unit)
        return bool(found)

    def require(self, name: str, why: str = "") -> None:
        if name not in self._columns and not self.has(name):
            found = ", ".join(map(quote, self._header[:12]))
            raise self.error(f"there is no column {name!r}{why}; the header has {found}")

    def __iter__(self) -> Iterator[None]:
        with open_text(self.path) as stream:
            lines = islice(stream, self._header_line, None)
            # Strict, or a quote left open would swallow the rest of the file in silence.
            rows = csv.reader(
                map(_trim_quotes, lines),
                delimiter=self._separator,
                skipinitialspace=True,
                strict=True,
            )
            self.line = self._header_line + 1
            try:
                for row in rows:
                    self._cells = [cell.strip(_PADDING) for cell in row]
                    if self._is_data():
                        yield
                    self.line = self._header_line + rows.line_num + 1
            except csv.Error as error:
                raise self.error(f"cannot be read as CSV ({error}); check its quotes") from None
        if doubt := self._thousands.doubt():
            raise InputError(self.path, *doubt)

    def text(self, name: str) -> str:
        index = self._columns[name][0]
        return self._cells[index] if index < len(self._cells) else ""

    def number(self, name: str) -> float:
        self._watch(name)
        try:
            return self._parser.number(self.text(name)) * _FACTORS[self._columns[name][1]]
        except ValueError as error:
            raise self.error(f"{name}: {error}") from None

    def time_ns(self) -> int:
        self._watch("time")
        unit = Decimal(_SECONDS.get(self._columns["time"][1], "1"))
        try:
            return self._parser.time_ns(self.text("time"), unit)
        except ValueError as error:
            raise self.error(f"time: {error}") from None

    def error(self, cause: str) -> InputError:
        return InputError(self.path, self.line, cause)

    def _watch(self, name: str) -> None:
        if self._thousands.is_possible:
            self._thousands.see(self.line, name, self._columns[name][1], self.text(name))

    def _is_data(self) -> bool:
        cells = self._cells
        if not any(cells) or _COMMENT.match(cells[0]) or cells == self._header:
            return False
        if any(cells[len(self._header) :]):
            raise self.error(
                f"has {len(cells)} cells and the header {len(self._header)}. With decimal commas, "
                "separate the cells by semicolons"
            )
        return True

    def _find_header(self, required: Collection[str]) -> tuple[str, int, list[str]]:
        closest: tuple[int, int, list[str]] = (0, 1, [])
        with open_text(self.path) as stream:
            for line, text in enumerate(islice(stream, HEADER_WITHIN), 1):
                for separator in _SEPARATORS:
                    cells = _cells_of(text[:100_000].lstrip("#"), separator)
                    names = [_split_unit(cell)[0] for cell in cells]
                    found = sum(name in names for name in required)
                    if found == len(required):
                        return separator, line, cells
                    if found > closest[0]:
                        closest = (found, line, names)
        _, line, names = closest
        cause = f"found no header with the columns {', '.join(required)}"
        if names:
            missing = next(name for name in required if name not in names)
            cause += f": {missing!r} is missing, and this line has {', '.join(names[:12])}"
        raise InputError(self.path, line, cause)


def _trim_quotes(line: str) -> str:
    """Drop spaces between a closing quote and the separator, which strict CSV forbids."""
    return re.sub(r'" +(?=[,;\t|]|$)', '"', line) if '" ' in line else line


def _cells_of(line: str, separator: str) -> list[str]:
    row = next(csv.reader([line.replace("\0", "")], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip(_PADDING) for cell in row]


def _split_unit(cell: str) -> tuple[str, str]:
    """'Sensor X (m)' is the column sensor_x, in m."""
    match = _UNIT.fullmatch(cell.lower())
    name, unit = match.groups() if match else (cell.lower(), "")
    return re.sub(r"[\s_-]+", "_", name), unit


def _units_of(name: str) -> Collection[str]:
    return (
        _SECONDS
        if name == "time"
        else _RADIANS
        if name in ("bearing", "elevation", "sensor_yaw")
        else _METRES
    )
