"""The sensors in a table."""

import math
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.config.columns import GEODETIC, METRES, parse_column
from rdkf_ros.config.motion_capture import capture_system
from rdkf_ros.config.places import FixColumns
from rdkf_ros.config.table import Table
from rdkf_ros.config.text import InputError, quote
from rdkf_ros.drafting.cameras import ADD_LENS, ADD_MOUNT
from rdkf_ros.drafting.draft import ADD_POSITION, ADD_YAW, Draft, Source
from rdkf_ros.sensors.sensor import is_covariance

SAMPLES, MAX_SOURCES = 1000, 1000
# What a sensor's columns may be. The first that a row fills counts.
FORMS = (
    ("range", "bearing"),
    ("bearing", "elevation"),
    ("bearing",),
    ("range",),
    ("x", "y", "z"),
    ("x", "y"),
    (*GEODETIC, "altitude"),
    GEODETIC,
    ("u", "v"),
    ("x",),
    ("y",),
    ("z",),
)
_PREFIXED = re.compile(r"(.+?)[._](x|y|z|range|bearing|elevation|latitude|longitude|altitude)")
_NO_RANGE = re.compile(r"rssi|snr|seq|frame|index|count|stamp|time|sigma|quality|(^|_)id$|^$")


def add_table(draft: Draft, path: Path, node: str | None = None) -> None:
    if system := capture_system(path):
        raise InputError(path, None, f"is a {system} export; give it to --truth or --trajectory")
    table = Table(path, ("time",))
    is_plain = bool(_forms(table, ""))
    column = table.source_column() if is_plain else None
    prefixes = {"": ""} if is_plain else _prefixes(table)
    finders: dict[str, _Finder] = {}
    for _ in table:
        for key, prefix in prefixes.items():
            label = table.text(column).lstrip("/") if column else key
            if label not in finders:
                if len(finders) == MAX_SOURCES:
                    raise table.error(f"names over {MAX_SOURCES} sensors; is that column right?")
                finders[label] = _Finder(table, prefix, draft)
            finders[label].read_row()
    has_sensors = is_plain and table.has("sensor") and (node is None or len(finders) > 1)
    is_own_file = is_plain and not has_sensors
    for label, finder in finders.items():
        where = quote(path.name) + (f", {quote(label)}" if label else "")
        if not (source := finder.source()):
            draft.left_out.append(f"{where}: no row has a measurement")
            continue
        is_alone = is_own_file and len(finders) == 1
        source.name = draft.new_name((node or path.stem) if is_alone else label)
        source.label = where
        if not is_alone and (is_own_file or source.name != label):
            source.keys["frame_id"] = label
        if is_own_file:
            draft.inputs.append(f"{source.name}={path}")
        draft.sources.append(source)
    if not is_own_file:
        draft.inputs.append(str(path))
    used = table.used_columns()
    if others := [quote(cell) for k, cell in enumerate(table.header) if cell and k not in used]:
        draft.left_out.append(f"{quote(path.name)}: the columns {', '.join(others[:12])}")


def _forms(table: Table, prefix: str) -> list[tuple[str, ...]]:
    return [form for form in FORMS if all(table.has(prefix + name) for name in form)]


def _prefixes(table: Table) -> dict[str, str]:
    """The sensors that the header names. Without `NODE.x` and the like, columns are ranges."""
    found, ranges = {}, {}
    for cell, column in zip(table.header, table.columns, strict=True):
        label = re.sub(r"\s*[(\[].*", "", cell)
        if match := _PREFIXED.fullmatch(column.name):
            if not match[1].endswith("sensor"):
                found[re.sub(r"[\s._-]+[A-Za-z]+$", "", label)] = f"{match[1]}."
        elif column.unit in ("", *METRES) and not _NO_RANGE.search(column.name):
            ranges[label] = f"{column.name}."
    table.has("target")
    known = {table.columns[index].name for index in table.used_columns()}
    return found | {k: prefix for k, prefix in ranges.items() if parse_column(k).name not in known}


class _Finder:
    """Gathers one sensor's rows."""

    def __init__(self, table: Table, prefix: str, draft: Draft) -> None:
        self._table, self._prefix, self._draft = table, prefix, draft
        self._names = {form: [prefix + name for name in form] for form in _forms(table, prefix)}
        self._is_bare = bool(prefix) and not self._names
        if self._is_bare and table.has(prefix[:-1]):
            self._names = {("range",): [prefix[:-1]]}
        self._found: dict[tuple[str, ...], Source] = {}
        self._noisy: dict[tuple[str, ...], list[bool]] = defaultdict(list)
        self._places: set[tuple[float, ...]] = set()
        self._has_pose = self._has_yaw = False
        self._count = 0

    def read_row(self) -> None:
        table = self._table
        if self._count >= SAMPLES:
            return
        filled = (f for f, names in self._names.items() if not any(map(table.is_blank, names)))
        if (form := next(filled, None)) is None:
            return
        try:
            values = [table.number(name) for name in self._names[form]]
        except InputError:
            if self._is_bare and not self._count:  # A column of text.
                self._names = {}
                return
            raise
        columns, has_noise = form, self._is_filled("sigma") and "bearing" not in form
        if "latitude" in form:
            fixes, columns = FixColumns(table, self._prefix), tuple("xyz"[: len(form)])
            if isinstance(fix := fixes.fix(), Refusal):
                return
            values = self._draft.to_local(fix)[: len(form)]
            covariance = fixes.covariance("".join(columns))
            has_noise |= covariance is not None and is_covariance(covariance)
        elif not any(values) or not all(map(math.isfinite, values)):
            return
        source = self._found.setdefault(form, Source("", "", columns))
        source.samples.append((table.time_ns(), values, table.target() or None))
        self._noisy[form].append(has_noise)
        self._has_pose |= self._is_filled("sensor_x") and self._is_filled("sensor_y")
        self._has_yaw |= self._is_filled("sensor_yaw")
        if form == ("range",) and all(map(self._is_filled, "xy")):
            self._places.add(
                tuple(table.number(self._column(a)) for a in "xyz" if self._is_filled(a))
            )
        self._count += 1

    def source(self) -> Source | None:
        if not self._found:
            return None
        form, source = max(self._found.items(), key=lambda item: len(item[1].samples))
        source.has_noise = bool(np.mean(self._noisy[form]) > 0.9)
        if self._is_bare:
            source.notes.append("The column is taken as a range; if it is none, delete this node.")
        source.is_geodetic = "latitude" in form
        if "bearing" in form:
            angles = np.array([values[form.index("bearing")] for _, values, _ in source.samples])
            source.notes.append("Angles are taken as radians, unless the header says `(deg)`.")
            if np.abs(angles).max() > 1.01 * math.tau:
                cure = "head the column `bearing (deg)`, and run `rdkf init` again"
                source.questions.append(f"its bearings seem to be in degrees: {cure}")
        if source.kind == "camera":
            source.questions += [ADD_LENS, ADD_MOUNT.format("camera_optical")]
        elif source.kind != "position" and not self._has_pose:
            if len(self._places) == 1 and len(source.samples) > 1:
                source.keys["position"] = list(*self._places)
                source.notes.append("Its x, y and z never change, so they are taken as its place.")
            else:
                source.questions.append(ADD_POSITION)
        if "bearing" in form and not self._has_yaw:
            source.questions.append(ADD_YAW)
        return source

    def _column(self, name: str) -> str:
        return self._prefix + name if self._table.has(self._prefix + name) else name

    def _is_filled(self, name: str) -> bool:
        return self._table.has(self._column(name)) and not self._table.is_blank(self._column(name))
