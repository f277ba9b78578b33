"""Rows whose columns' roles are not known yet: those of a table, or of a custom message."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.config.cells import CellParser
from rdkf_ros.offline.inputs.box_edges import Edges

MOST_ROWS = 30_000


class Sheet:
    def __init__(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        self.header, self.size = list(header), len(rows)
        self.cells = [[row[k] for row in rows] for k in range(len(header))]
        self.words = [words_of(cell) for cell in header]
        self._numbers: dict[int, Floats] = {}

    def numbers(self, column: int) -> Floats:
        """NaN where a cell holds none."""
        if column not in self._numbers:
            parser, found = CellParser(), dict.fromkeys(self.cells[column], np.nan)
            for cell in found:
                with suppress(ValueError):
                    found[cell] = number if abs(number := parser.number(cell)) < 1e300 else np.nan
            self._numbers[column] = np.array([found[cell] for cell in self.cells[column]])
        return self._numbers[column]

    def finite(self, column: int) -> Floats:
        return self.numbers(column)[np.isfinite(self.numbers(column))]

    def is_numeric(self, column: int) -> bool:
        return len(self.finite(column)) > sum(map(bool, self.cells[column])) / 4

    def is_whole(self, column: int) -> bool:
        return not (self.finite(column) % 1).any()

    def is_constant(self, column: int) -> bool:
        return self.size > 1 and len(set(self.cells[column])) == 1

    def is_discrete(self, column: int) -> bool:
        """Whether it has a few values that come again and again, as names and fixed places do."""
        count = len(set(self.cells[column]))
        return count == 1 or count <= min(self.size / 10, 50)

    def codes(self, column: int) -> Ints:
        """The same number for the same text."""
        found: dict[str, int] = {}
        return np.array([found.setdefault(cell, len(found)) for cell in self.cells[column]], int)


@dataclass
class Roles:
    """Which column has which role, and the units that the header does not state in full."""

    columns: dict[str, int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    questions: list[str] = field(default_factory=list)
    edges: Edges | None = None  # Of a box, if those are what the roles of its centre and size hold.

    def has(self, *roles: str) -> bool:
        return all(role in self.columns for role in roles)

    def free(self, sheet: Sheet) -> list[int]:
        return [k for k in range(len(sheet.header)) if k not in self.columns.values()]

    def spelling(self, sheet: Sheet, role: str) -> str:
        """As `columns` and `fields` take it."""
        unit = self.units.get(role)
        return sheet.header[self.columns[role]] + (f" ({unit})" if unit else "")


def words_of(header: str) -> list[str]:
    """'anchorPosX_mm' has the words anchor, pos, x and mm."""
    header = re.sub(r"[AD]oA", lambda match: match[0].title(), header)
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|°", header)]
