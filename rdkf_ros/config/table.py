"""A CSV file as people and spreadsheets save it, read one row at a time."""

import csv
import re
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from itertools import islice
from pathlib import Path

from rdkf_ros.config.cells import MISSING, CellParser
from rdkf_ros.config.columns import (
    ARRIVAL,
    FACTORS,
    FRACTION,
    GEODETIC,
    LABELS,
    SECONDS,
    UNITS,
    Column,
    find_columns,
    named_columns,
    parse_column,
    units_of,
)
from rdkf_ros.config.text import InputError, open_text, quote
from rdkf_ros.config.thousands import ThousandsWatch
from rdkf_ros.filtering.model import NANOSECONDS

HEADER_WITHIN = 50  # lines

_USUAL = ("sensor", "x", "y", "range", "bearing", "latitude", "u")
_DIGITS = re.compile(r"[-+.]?\d")
_SEPARATORS = ",;\t|"
PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff\x1a"
# A spreadsheet's errors, such as #REF! or #N/A, are damaged cells and no comments.
_COMMENT = re.compile(r"#(?![A-ZÄÖÜ/0¡¿]+[!?]$|N/?[AV]$)")


class Table:
    """Iterating gives the rows; `text`, `number` and `time_ns` read the current one.

    `headers` are the network file's `columns`. One that this table lacks is passed over.
    """

    def __init__(
        self, path: Path, required: Collection[str], headers: Mapping[str, str | None] | None = None
    ) -> None:
        self.path, self.line, self._headers = path, 0, dict(headers or {})
        self._parser = CellParser()
        self._cells: list[str] = []
        self._separator, self._header_line, self.header = self._find_header(required)
        self._thousands = ThousandsWatch(self._separator)
        self.columns = [parse_column(cell) for cell in self.header]
        self._columns: dict[str, tuple[int, str]] = {}
        self._absent: set[str] = set()
        self._units_row = self._read_units_row()
        self.line = self._header_line
        for name in required:
            self.require(name)

    def has(self, name: str) -> bool:
        """Whether there is such a column. Only those asked for are checked."""
        if name in self._columns or name in self._absent:
            return name in self._columns
        found = self._find(self.header, self.columns, name)
        if len(found) > 1:
            first, second = (quote(self.header[index]) for index, _ in found[:2])
            cause = f"two columns are named {name!r}"
            if first != second:
                cause = f"both {first} and {second} may be the {name}; "
                cause += f"name one {name!r}, or say which in the network file's `columns`"
            raise InputError(self.path, self._header_line, cause)
        for index, unit in found:
            if unit and unit not in units_of(name) and not name.endswith(LABELS):
                cause = f"the unit of {quote(self.header[index])} is not one of "
                raise InputError(self.path, self._header_line, cause + ", ".join(units_of(name)))
            self._columns[name] = (index, unit)
        if not found:
            self._absent.add(name)
        return bool(found)

    def name_column(self, name: str, header: str | None) -> None:
        """Give a column a further name, such as one sensor's own."""
        self._headers[name] = header

    def lacks(self, header: str | None) -> bool:
        return header is not None and not named_columns(self.header, header)

    def index(self, name: str) -> int:
        return self._columns[name][0]

    def unit(self, name: str) -> str:
        return self._columns[name][1]

    @property
    def cells(self) -> list[str]:
        return self._cells + [""] * (len(self.header) - len(self._cells))

    def used_columns(self) -> set[int]:
        return {index for index, _ in self._columns.values()}

    def source_column(self) -> str | None:
        """The column that would tell sensors apart, if the table held several."""
        names = ["sensor", "frame_id"] + ["id"] * (self.has(ARRIVAL) and self.has("range"))
        return next(filter(self.has, names), None)

    def require(self, name: str, why: str = "") -> None:
        if name not in self._columns and not self.has(name):
            found = ", ".join(map(quote, self.header[:12]))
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
                    self._cells = [cell.strip(PADDING) for cell in row]
                    if self._is_data():
                        yield
                    self.line = self._header_line + rows.line_num + 1
            except csv.Error as error:
                raise self.error(f"cannot be read as CSV ({error}); check its quotes") from None
        if doubt := self._thousands.doubt():
            raise InputError(self.path, *doubt)

    def rows(self, *, has_one_target: bool) -> Iterator[None]:
        """The rows, which with one target must not name several."""
        first = ""
        for _ in self:
            name = self.target()
            first = first or name
            if has_one_target and name and name != first:
                raise self.error(
                    f"the `target` is {quote(name)} here and {quote(first)} above. Write "
                    "`targets: many` in the network file, or keep one target's rows"
                )
            yield

    def target(self, column: str = "target") -> str:
        name = self.text(column) if self.has(column) else ""
        if "\N{REPLACEMENT CHARACTER}" in name:  # Two names could have become one.
            raise self.error(f"the `target` {quote(name)} is not UTF-8; save the file as CSV UTF-8")
        return name

    def is_blank(self, name: str) -> bool:
        return self.text(name).lower() in MISSING or self.text(name).lower() == "nan"

    def text(self, name: str) -> str:
        index = self._columns[name][0]
        return self._cells[index] if index < len(self._cells) else ""

    def number(self, name: str) -> float:
        self._watch(name)
        factor = 1.0 if name.endswith(GEODETIC) else FACTORS[self._columns[name][1]]
        try:
            return self._parser.number(self.text(name)) * factor
        except ValueError as error:
            raise self.error(f"{name}: {error}") from None

    def time_ns(self) -> int:
        # As in a bag, a message without a stamp takes its time of arrival.
        name = ARRIVAL if self.text("time") == "0" and self.has(ARRIVAL) else "time"
        self._watch(name)
        unit = self._columns[name][1]
        try:
            time = self._parser.time_ns(self.text(name), Decimal(SECONDS[unit]) if unit else None)
            if self.has(FRACTION) and time % NANOSECONDS == 0:
                time += self._parser.time_ns(self.text(FRACTION), Decimal(SECONDS["ns"]))
            return time
        except ValueError as error:
            raise self.error(f"time: {error}") from None

    def error(self, cause: str) -> InputError:
        return InputError(self.path, self.line, cause)

    def _find(self, header: list[str], columns: list[Column], name: str) -> list[tuple[int, str]]:
        if name in self._headers:
            if (wanted := self._headers[name]) is None:
                return []
            if found := named_columns(header, wanted):
                return [(k, unit or columns[k].unit) for k, unit in found]
        # A column that has been given a role has no other.
        given = (text for role, text in self._headers.items() if text and "." not in role)
        taken = {k for text in given for k, _ in named_columns(header, text)}
        free = [Column("", "") if k in taken else column for k, column in enumerate(columns)]
        return find_columns(free, name)

    def _watch(self, name: str) -> None:
        if self._thousands.is_possible:
            self._thousands.see(self.line, name, self._columns[name][1], self.text(name))

    def _read_units_row(self) -> list[str]:
        """Take the units from the row under the header, if that is what it holds."""
        with open_text(self.path) as stream:
            below = islice(stream, self._header_line, self._header_line + HEADER_WITHIN)
            rows = (_cells_of(line[:100_000], self._separator) for line in below)
            cells = next(filter(any, rows), [])
        units = [cell.lower().strip("#()[] ") for cell in cells]
        has_units = bool(UNITS & set(units)) or set(units) <= {"-", "%", ""}
        if not has_units or any(re.match(r"[-+.]?\d[^/]*$", unit) for unit in units):
            return []
        for k, (column, unit) in enumerate(zip(self.columns, units, strict=False)):
            if unit not in (*MISSING, "%") and column.name not in ("sensor", "target", "class"):
                if column.unit not in ("", unit):
                    cause = f"{quote(self.header[k])} has the unit {quote(unit)} in the next row"
                    raise InputError(self.path, self._header_line, cause)
                self.columns[k] = Column(column.name, unit)
        return cells

    def _is_data(self) -> bool:
        cells = self._cells
        if not any(cells) or _COMMENT.match(cells[0]) or cells in (self.header, self._units_row):
            return False
        if any(cells[len(self.header) :]):
            raise self.error(
                f"has {len(cells)} cells and the header {len(self.header)}. With decimal commas, "
                "separate the cells by semicolons"
            )
        return True

    def _find_header(self, required: Collection[str]) -> tuple[str, int, list[str]]:
        closest: tuple[tuple[int, int], int, list[Column]] = ((0, 1), 1, [])
        headers: list[tuple[int, int, int, str, list[str]]] = []
        with open_text(self.path) as stream:
            for line, text in enumerate(islice(stream, HEADER_WITHIN), 1):
                for separator in _SEPARATORS:
                    cells = _cells_of(text[:100_000].lstrip("#"), separator)
                    names = [parse_column(cell) for cell in cells]
                    found = sum(bool(self._find(cells, names, name)) for name in required)
                    if found == len(required) and len(cells) > 1:
                        # A title such as `Time,10:30` names fewer known columns than the header.
                        known = sum(bool(self._find(cells, names, name)) for name in _USUAL)
                        # With nothing to look for, the header is the line with the most words.
                        words = [c for c in cells if c and (required or not _DIGITS.match(c))]
                        headers += [(known, len(words), -line, separator, cells)] * bool(words)
                    elif (found, len(cells)) > closest[0]:
                        closest = ((found, len(cells)), line, names)
        if headers:
            *_, line, separator, cells = max(headers)
            return separator, -line, cells
        _, line, names = closest
        cause = f"found no header with the columns {', '.join(required)}"
        for missing in [name for name in required if names and not find_columns(names, name)][:1]:
            shown = ", ".join(column.name for column in names[:12])
            cause += f": {missing!r} is missing, and this line has {shown}. Rename its column"
            cause += ", or name it in the network file's `columns`"
        raise InputError(self.path, line, cause)


def _trim_quotes(line: str) -> str:
    """Drop spaces between a closing quote and the separator, which strict CSV forbids."""
    return re.sub(r'" +(?=[,;\t|]|$)', '"', line) if '" ' in line else line


def _cells_of(line: str, separator: str) -> list[str]:
    row = next(csv.reader([line.replace("\0", "")], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip(PADDING) for cell in row]
