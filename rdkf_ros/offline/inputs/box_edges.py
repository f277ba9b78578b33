"""Boxes that a table gives by their edges, as MOT's, Pascal VOC's and most detectors' do."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rdkf_ros.config.columns import named_columns
from rdkf_ros.config.role_keys import EDGE_ROLES
from rdkf_ros.config.table import Table

_SIZES = ("w|width", "h|height")
_EDGES = (
    EDGE_ROLES,
    ("x_?min", "y_?min", "x_?max", "y_?max"),
    ("min_?x", "min_?y", "max_?x", "max_?y"),
    ("x_?0", "y_?0", "x_?1", "y_?1"),
    ("x_?1", "y_?1", "x_?2", "y_?2"),
    ("x_?tl|tl_?x|top_?left_?x", "y_?tl|tl_?y|top_?left_?y", "x_?br|br_?x", "y_?br|br_?y"),
)


class Edges(NamedTuple):
    """The columns of the left and the upper edge, and of the other two or of the size."""

    columns: list[int]
    has_size: bool

    def names_in(self, table: Table) -> list[str]:
        """Under which the table reads them, in pixels."""
        names = [f"edge {k}.u" for k in self.columns]
        for name, k in zip(names, self.columns, strict=True):
            table.name_column(name, table.header[k])
            table.require(name)
        return names

    def box(self, values: Sequence[float]) -> list[float]:
        """Its centre and its size."""
        left, top, width, height = values
        if not self.has_size:
            width, height = width - left, height - top
        return [left + width / 2, top + height / 2, width, height]


def find_edges(table: Table, headers: Mapping[str, str | None] | None = None) -> Edges | None:
    """`headers` are the network file's `columns`."""

    def find(pattern: str) -> list[int]:
        if headers and (role := pattern.rpartition("|")[2]) in headers:
            header = headers[role]
            return [k for k, _ in named_columns(table.header, header)] if header else []
        fits = re.compile(rf"((bb|b?box|rect|roi)[._]?)?({pattern})(_px)?").fullmatch
        return [k for k, column in enumerate(table.columns) if fits(column.name)]

    # Beside four edges, a width and a height are often the image's.
    for has_size in (False, True):
        for edges in _EDGES:
            found = list(map(find, (*edges[:2], *_SIZES) if has_size else edges))
            if all(len(own) == 1 for own in found):
                return Edges([own[0] for own in found], has_size)
    return None
