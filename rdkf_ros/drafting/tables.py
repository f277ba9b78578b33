"""The sensors in a table."""

import math
from collections import defaultdict
from pathlib import Path

import numpy as np

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.config.motion_capture import capture_system
from rdkf_ros.config.places import FixColumns
from rdkf_ros.config.role_keys import POSE_ROLES
from rdkf_ros.config.table import Table
from rdkf_ros.config.text import InputError, quote
from rdkf_ros.drafting.cameras import CHECK_AXES
from rdkf_ros.drafting.draft import Draft, Source
from rdkf_ros.drafting.poses import settle_pose
from rdkf_ros.drafting.table_roles import Layout, find_layout
from rdkf_ros.drafting.value_roles import FORMS
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.sensors.sensor import is_covariance

SAMPLES, MAX_SOURCES = 5000, 1000
CHECK_IDS = "if each camera's own tracker named its targets, give the cameras `ids: false`"
SLOW = 5.0  # Seconds between measurements, from which on bare numbers may be in another unit.


def add_table(draft: Draft, path: Path, node: str | None = None) -> None:
    if system := capture_system(path):
        raise InputError(path, None, f"is a {system} export; give it to --truth or --trajectory")
    layout = find_layout(path)
    table = Table(path, ("time",), layout.headers)
    is_plain = not layout.prefixes
    column = table.source_column() if is_plain else None
    prefixes, first = layout.prefixes or {"": ""}, len(draft.sources)
    finders: dict[str, _Finder] = {}
    for _ in table:
        for key, prefix in prefixes.items():
            label = table.text(column).lstrip("/") if column else key
            if label not in finders:
                if len(finders) == MAX_SOURCES:
                    raise table.error(f"names over {MAX_SOURCES} sensors; is that column right?")
                finders[label] = _Finder(table, layout, prefix, draft)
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
            source.keys |= {"columns": layout.headers} if layout.headers else {}
        draft.sources.append(source)
    if not is_own_file:
        draft.inputs.append(str(path))
        for role, header in layout.headers.items():
            if draft.columns.setdefault(role, header) != header:
                draft.questions.append(f"the tables' {role} columns differ; give them one header")
    cameras = [source for source in draft.sources if source.kind == "camera"]
    asked = [CHECK_AXES] * bool(cameras) + [CHECK_IDS] * (sum(bool(c.names) for c in cameras) > 1)
    draft.questions += [text for text in asked if text not in draft.questions]
    draft.questions += [*layout.questions, *_time_questions(table, draft.sources[first:])]
    used = table.used_columns()
    if others := [quote(cell) for k, cell in enumerate(table.header) if cell and k not in used]:
        draft.left_out.append(f"{quote(path.name)}: the columns {', '.join(others[:12])}")


def _time_questions(table: Table, sources: list[Source]) -> list[str]:
    is_clock = any(abs(source.samples[0][0]) > 10**8 * NANOSECONDS for source in sources)
    if is_clock or table.unit("time") or min((s.interval or 0 for s in sources), default=0) < SLOW:
        return []
    header = table.header[table.index("time")]
    cure = f"give their unit, as in `columns: {{time: {header} (ms)}}`, and correct `period`"
    return [f"measurements come {SLOW:g} s or more apart; if the times are not in seconds, {cure}"]


class _Finder:
    """Gathers one sensor's rows."""

    def __init__(self, table: Table, layout: Layout, prefix: str, draft: Draft) -> None:
        self._table, self._prefix, self._draft = table, prefix, draft
        self._names: dict[tuple[str, ...], list[str]] = {}
        self._edges = layout.edges
        if self._edges:
            self._names["u", "v"] = self._edges.names_in(table)
        else:
            forms = [("u", "v")] if layout.has_boxes else FORMS
            columns = {form: [prefix + name for name in form] for form in forms}
            self._names = {form: own for form, own in columns.items() if all(map(table.has, own))}
        self._is_bare = bool(prefix) and not self._names
        if self._is_bare and table.has(prefix[:-1]):
            self._names = {("range",): [prefix[:-1]]}
        self._found: dict[tuple[str, ...], Source] = {}
        self._noisy: dict[tuple[str, ...], list[bool]] = defaultdict(list)
        self._poses: dict[str, set[float]] = defaultdict(set)
        self._names_seen: set[str] = set()
        self._is_tall: list[bool] = []
        self._count = 0

    def read_row(self) -> None:
        table = self._table
        if len(self._names_seen) < MAX_SOURCES and (name := table.target()):
            self._names_seen.add(name)
        if self._count >= SAMPLES:
            return
        filled = (f for f, names in self._names.items() if not any(map(table.is_blank, names)))
        if (form := next(filled, None)) is None:
            return
        values = [table.number(name) for name in self._names[form]]
        size = []
        if self._edges:
            values, size = (box := self._edges.box(values))[:2], box[2:]
        elif "u" in form and self._is_filled("width") and self._is_filled("height"):
            size = [table.number(self._column(name)) for name in ("width", "height")]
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
        for role in POSE_ROLES if {"range", "bearing"} & set(form) else ():
            # Beside a range, an x and a y that never change are the anchor's too.
            names = [role] if role == "sensor_yaw" else [role, role[-1]]
            if name := next(filter(self._is_filled, names), ""):
                self._poses[name].add(table.number(self._column(name)))
        if size:
            self._is_tall.append(size[1] > 1.2 * size[0])
        self._count += 1

    def source(self) -> Source | None:
        if not self._found:
            return None
        form, source = max(self._found.items(), key=lambda item: len(item[1].samples))
        source.has_noise = bool(np.mean(self._noisy[form]) > 0.9)
        source.is_geodetic, source.later_names = "latitude" in form, self._names_seen
        if self._is_bare:
            source.notes.append("The column is taken as a range; if it is none, delete this node.")
        if self._is_tall and np.mean(self._is_tall) > 0.5:
            source.keys["point"] = "bottom"
        table, columns = self._table, zip(form, self._names[form], strict=False)
        names = {
            role: (table.header[table.index(name)], table.unit(name)) for role, name in columns
        }
        settle_pose(source, self._poses, names, "columns")
        return source

    def _column(self, name: str) -> str:
        return self._prefix + name if self._table.has(self._prefix + name) else name

    def _is_filled(self, name: str) -> bool:
        return self._table.has(self._column(name)) and not self._table.is_blank(self._column(name))
