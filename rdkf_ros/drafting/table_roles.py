"""The roles of a table's columns, and the `columns` that a network file needs to read it so."""

import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rdkf_ros.config.columns import BOX, METRES, find_columns
from rdkf_ros.config.role_keys import COLUMN_ROLES
from rdkf_ros.config.table import Table
from rdkf_ros.config.text import InputError, quote
from rdkf_ros.drafting.box_roles import find_box
from rdkf_ros.drafting.label_roles import find_labels
from rdkf_ros.drafting.sheet import MOST_ROWS, Roles, Sheet, words_of
from rdkf_ros.drafting.value_roles import (
    find_time,
    find_values,
    form_of,
    has_word,
    matches,
    mute_labels,
    points_of,
)
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.offline.inputs.box_edges import Edges, find_edges

_PREFIXED = re.compile(r"(.+?)[._](x|y|z|range|bearing|elevation|latitude|longitude|altitude|u|v)")
_NO_RANGE = re.compile(r"rssi|snr|seq|frame|index|count|stamp|time|sigma|quality|(^|_)id$|^$")
_OPTIONAL = ("score", "class", "status", "frame_id")


class Layout(NamedTuple):
    headers: dict[str, str | None]
    prefixes: dict[str, str]  # In a wide table, those of each sensor's columns, by its label.
    questions: list[str]
    has_boxes: bool
    edges: Edges | None


def find_layout(path: Path) -> Layout:
    table, fault = _opened(path)
    sheet = Sheet(table.header, [table.cells for _ in islice(table, MOST_ROWS)])
    usual = {role: [k for k, _ in find_columns(table.columns, role)] for role in COLUMN_ROLES}
    roles = Roles({role: found[0] for role, found in usual.items() if found})
    if len(usual["sensor"]) > 1:
        del roles.columns["sensor"]
    if "sensor" not in roles.columns and usual["frame_id"]:
        roles.columns["sensor"] = usual["frame_id"][0]
    find_time(sheet, roles)
    if fault and not roles.has("time"):
        raise fault
    edges = find_edges(table)
    is_wide = not (edges or form_of(roles)) and _wide_groups(table, sheet, roles)
    if not (has_boxes := not is_wide and find_box(sheet, roles, edges)):
        for role in ("width", "height"):  # In a row of anchors, H is one of them.
            roles.columns.pop(role, None)
    if not (roles.has("sensor") or form_of(roles)):
        mute_labels(sheet, roles)
    groups = {} if form_of(roles) else _wide_groups(table, sheet, roles)
    if not groups:
        find_values(sheet, roles)
        groups = {} if form_of(roles) else _unnamed(table, sheet, roles)

    def headers() -> dict[str, str | None]:
        found: dict[str, str | None] = {}
        for role, k in roles.columns.items():
            if roles.edges and role in BOX:  # The reader knows them by their headers.
                continue
            stated = dict(find_columns(table.columns, role)).get(k) or table.columns[k].unit
            if roles.units.get(role) and stated:
                del roles.units[role]
            if (usual[role] != [k] and role not in _OPTIONAL) or role in roles.units:
                found[role] = roles.spelling(sheet, role)
        return found | {role: None for role in ("sensor",) if usual[role] and not roles.has(role)}

    timed = Table(path, ("time",), headers())
    stamps = [timed.time_ns() for _ in islice(timed, MOST_ROWS)]
    times = np.array([stamp - stamps[0] for stamp in stamps]) / NANOSECONDS
    wide = [k for own in groups.values() for k in own]
    if sheet.size and (wide or form_of(roles)):
        points = np.transpose([*map(sheet.numbers, wide)]) if wide else points_of(sheet, roles)
        taken = {f"wide {k}": k for k in wide}
        roles.columns |= taken
        find_labels(sheet, roles, times, points, is_wide=bool(wide))
        roles.columns = {role: k for role, k in roles.columns.items() if role not in taken}
    _doubt_lone_letter(table, sheet, roles)
    if "frame_id" in roles.columns and roles.columns.get("sensor") == roles.columns["frame_id"]:
        del roles.columns["sensor"]
    for role in ("time", *form_of(roles)):
        if len(usual[role]) > 1:
            first, second = (quote(sheet.header[k]) for k in usual[role][:2])
            roles.questions.append(
                f"check `columns`: {first} is taken as the {role}, and not {second}"
            )
    prefixes = {label: _prefix(table, own[0]) for label, own in groups.items()}
    return Layout(headers(), prefixes, roles.questions, has_boxes, roles.edges)


def _opened(path: Path) -> tuple[Table, InputError | None]:
    """With the error to raise if no column turns out to be the time."""
    try:
        return Table(path, ("time",)), None
    except InputError as error:
        try:
            return Table(path, ()), error
        except InputError:
            raise error from None


def _prefix(table: Table, column: int) -> str:
    name = table.columns[column].name
    return f"{match[1] if (match := _PREFIXED.fullmatch(name)) else name}."


def _wide_groups(table: Table, sheet: Sheet, roles: Roles) -> dict[str, list[int]]:
    """The columns of each sensor that the header names, if it names several."""
    free, groups = roles.free(sheet), dict[str, list[int]]()
    has_angles = any(matches(sheet, role, free) for role in ("range", "bearing"))
    for k in free:
        match = _PREFIXED.fullmatch(table.columns[k].name)
        is_place = match and has_angles and match[2] in "xyz" and sheet.is_discrete(k)
        if match and not is_place and matches(sheet, match[2], [k]):
            label = re.sub(r"[\s._-]+[A-Za-z]+$", "", _label(sheet.header[k]))
            groups.setdefault(label, []).append(k)
    if len(groups) > 1 and not roles.has("sensor"):
        return groups
    ranges = matches(sheet, "range", free)
    if len(ranges) > 1 and not roles.has("sensor"):
        return {_label(sheet.header[k]): [k] for k in ranges}
    return {}


def _unexplained(table: Table, sheet: Sheet, roles: Roles) -> list[int]:
    """The columns without a role that could hold lengths."""
    return [
        k
        for k in roles.free(sheet)
        if table.columns[k].unit in ("", *METRES)
        and not _NO_RANGE.search(table.columns[k].name)
        and sheet.is_numeric(k)
        and not (sheet.is_whole(k) and sheet.is_discrete(k) and sheet.size > 1)
    ]


def _doubt_lone_letter(table: Table, sheet: Sheet, roles: Roles) -> None:
    """An R beside an L may be the right one of two anchors."""
    if form_of(roles) != ("range",) or roles.has("sensor"):
        return
    own, others = sheet.header[roles.columns["range"]], _unexplained(table, sheet, roles)
    alike = [quote(sheet.header[k]) for k in others if len(sheet.header[k]) == len(own)]
    if alike and has_word(words_of(own), "d|r"):
        roles.questions.append(
            f"check `columns`: {quote(own)} is taken as the range, and {alike[0]} is left out. If "
            "each is an anchor's, give each a node, with its header as its `columns: {range: }`"
        )


def _unnamed(table: Table, sheet: Sheet, roles: Roles) -> dict[str, list[int]]:
    """Numbers under headers that say nothing. A numbered series of headers is one of anchors."""
    found = _unexplained(table, sheet, roles)
    stems = [re.sub(r"[\d_]+|(?<=^0)x.*", "", table.columns[k].name) for k in found]
    series = [k for k, stem in zip(found, stems, strict=True) if stems.count(stem) > 1]
    series = [] if {"x", "y"} <= set(stems) else series  # As in x1, y1, x2 and y2.
    is_signed = any((sheet.finite(k) < 0).mean() > 0.05 for k in series or found)
    if not roles.has("sensor") and not is_signed and (series or len(found) > 2):
        groups, taken = {_label(sheet.header[k]): [k] for k in series or found}, "anchors' ranges"
    else:
        names = ["range"] if len(found) == 1 else ["x", "y", "z"][: len(found)]
        roles.columns |= dict(zip(names, found, strict=False))
        groups, taken, series = {}, ", ".join(names), []
    if found and not series:
        shown = ", ".join(quote(sheet.header[k]) for k in found[:8])
        roles.questions.append(
            f"check `columns`: the header does not say what is in {shown}, taken as {taken}. If "
            "that is wrong, name their roles there, and set each sensor's `type` and `sigma`"
        )
    return groups


def _label(cell: str) -> str:
    return re.sub(r"\s*[(\[].*", "", cell)
