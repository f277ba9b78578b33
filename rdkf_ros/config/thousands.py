"""Whether a table's decimal marks may in truth be thousands separators, as in 1,500."""

import re

from rdkf_ros.config.cells import SMALL_UNITS
from rdkf_ros.config.text import quote

_GROUPED = re.compile(r"[-+\u2212]?[1-9]\d{0,2}([.,])\d{3}")
_HUNDREDS = re.compile(r"[-+\u2212]?\d{3}")


class ThousandsWatch:
    """One number that cannot be grouped, such as 0,125 or 1,5, settles it for the whole file."""

    def __init__(self, separator: str) -> None:
        self.is_possible = True
        self._certain_mark = "." if separator == "," else None
        self._grouped: dict[str, tuple[int, str]] = {}
        self._large: set[str] = set()  # The columns in which thousands would be no surprise.

    def see(self, line: int, column: str, unit: str, cell: str) -> None:
        if (match := _GROUPED.fullmatch(cell)) and match[1] != self._certain_mark:
            self._grouped.setdefault(column, (line, cell))
        elif "." in cell or "," in cell:
            self.is_possible = False
        if unit in SMALL_UNITS or _HUNDREDS.fullmatch(cell):
            self._large.add(column)

    def doubt(self) -> tuple[int, str] | None:
        """After the last row: a line, and why it cannot be read."""
        for column, (line, cell) in self._grouped.items():
            if self.is_possible and column in self._large:
                return line, (
                    f"{column}: {quote(cell)} may have a decimal mark or a thousands separator; "
                    "save the numbers without separators, or with other than three decimals"
                )
        return None
