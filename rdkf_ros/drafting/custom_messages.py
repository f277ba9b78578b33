"""The sensors in a message of a custom type. Its fields are taken as the columns of a table."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from rdkf_ros.common.arrays import Ints
from rdkf_ros.config.role_keys import FIELD_ROLES, POSE_ROLES
from rdkf_ros.config.text import quote
from rdkf_ros.drafting.box_roles import find_box
from rdkf_ros.drafting.cameras import CHECK_AXES
from rdkf_ros.drafting.draft import ADD_POSITION, Draft, Source
from rdkf_ros.drafting.frames import FRAME, Trees
from rdkf_ros.drafting.label_roles import find_labels, leaning
from rdkf_ros.drafting.poses import settle_pose
from rdkf_ros.drafting.sheet import MOST_ROWS, Roles, Sheet, words_of
from rdkf_ros.drafting.value_roles import (
    find_values,
    form_of,
    has_word,
    matches,
    mute_labels,
    points_of,
    suggests,
    take,
    values_of,
)
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.sensors.field_paths import is_list, is_time, members, rows_of, text_of
from rdkf_ros.sensors.messages import frame_of, stamp_ns
from rdkf_ros.sensors.survey import Stream

MOST_ITEMS, MOST_PATHS, MOST_SENSORS = 32, 200, 100
_NAMING = "ids?|names?|addr(ess)?(es)?|macs?|anchors?"


def add_custom(draft: Draft, stream: Stream, trees: Trees) -> None:
    paths = _paths(stream)
    sheet, stamps, times = _sheet(stream, paths)
    roles, label = Roles(), f"{quote(stream.topic)}, a {quote(stream.message_type)}"
    has_boxes = find_box(sheet, roles)
    mute_labels(sheet, roles)
    ranges = [] if has_boxes else matches(sheet, "range", roles.free(sheet))
    # Ranges that are numbered or lettered are those of several anchors.
    stems = [re.sub(r"\d+", "", " ".join(sheet.words[k])) for k in ranges]
    wide = [k for k, stem in zip(ranges, stems, strict=True) if stems.count(stem) > 1]
    if ranges:
        take(sheet, roles, "range", wide[:1] or [min(ranges, key=lambda k: len(sheet.words[k]))])
    if not has_boxes:
        find_values(sheet, roles)
    if len(form := form_of(roles)) < 2 and form not in (("range",), ("bearing",)):
        shown = ", ".join(sheet.header[:12])
        draft.left_out.append(f"{label}: if it measures the target, `fields` can read {shown}")
        return
    if not _is_placed(draft, stream, trees, form):
        draft.left_out.append(f"{label}: no tf leads from its frame to {quote(draft.frame)}")
        return
    points = np.transpose([*map(sheet.numbers, wide)]) if wide else points_of(sheet, roles)
    roles.columns |= {f"wide {k}": k for k in wide}
    find_labels(
        sheet, roles, (np.array(stamps) - stamps[0]) / NANOSECONDS, points, is_wide=bool(wide)
    )
    for k in roles.free(sheet):  # A name that never changes here may differ from another topic's.
        if len(set(sheet.cells[k])) == 1 and leaning(sheet, k) < -1 and _is_name(sheet.header[k]):
            roles.columns.setdefault("target", k)
    draft.questions += [
        f"check the `fields` of {quote(stream.topic)}: {q.removeprefix('check `columns`: ')}"
        for q in roles.questions
    ]
    draft.questions += [CHECK_AXES] * ("u" in form and CHECK_AXES not in draft.questions)
    for column, name, rows in _parts(sheet, roles, wide):
        roles.columns |= {} if column is None else {"range": column}
        if source := _source(draft, sheet, roles, stamps, rows):
            stem = name or f"{stream.topic}/{sheet.header[column] if column is not None else ''}"
            source.name, source.label = draft.new_name(re.sub(r"[]/]+$", "", stem)), label
            fields = {role: roles.spelling(sheet, role) for role in FIELD_ROLES if roles.has(role)}
            source.keys = {"topic": stream.topic, "fields": fields | times} | source.keys
            source.keys |= {} if name is None else {"frame_id": name}
            tree = trees.of(stream.topic, frame := name or frame_of(stream.samples[0][1]))
            if frame != draft.frame and tree.knows(frame) and (name or source.kind != "range"):
                source.keys |= tree.keys
                source.questions = [
                    q for q in source.questions if not q.startswith((ADD_POSITION, "add `yaw"))
                ]
                source.is_in_frame = source.kind != "position"
            source.notes.append("Its `fields` are proposed from their names and their content.")
            draft.sources.append(source)


def _is_name(path: str) -> bool:
    return has_word(words_of(path.rpartition(".")[2]), f"{_NAMING}|tag")


def _is_placed(draft: Draft, stream: Stream, trees: Trees, form: tuple[str, ...]) -> bool:
    """Whether its positions can be brought into the draft's frame, which the first one sets."""
    frame = frame_of(stream.samples[0][1])
    tree = trees.of(stream.topic, frame)
    root = tree.chain(frame)[-1]
    if not draft.sources and FRAME.match(root) and ("x" in form or tree.knows(frame)):
        draft.frame = root
    return "x" not in form or root in ("", draft.frame)


def _leaves(item: Any, path: str) -> Iterator[tuple[str, Any]]:
    """The paths to its numbers, texts, times, and lists of those."""
    if is_list(item) and len(item) and members(item[0]):
        yield from _leaves(item[0], f"{path}[]")
    elif members(item) and not (is_time(item) or is_list(item)):
        for name in members(item):
            yield from _leaves(getattr(item, name), f"{path}.{name}".lstrip("."))
    elif not is_list(item) or len(item):
        yield path, item


def _paths(stream: Stream) -> dict[str, Any]:
    """With an example each. A list of values is a column if one of names goes with it."""
    found: dict[str, Any] = {}
    for _, message in stream.samples[:: len(stream.samples) // 50 + 1]:
        leaves = dict(_leaves(message, ""))
        lengths = {
            len(value) for path, value in leaves.items() if is_list(value) and _is_name(path)
        }
        for path, value in leaves.items():
            if path.startswith(("header.s", "layout.")):
                continue
            if not is_list(value):
                found[path] = value
            elif len(value) in lengths:
                found[f"{path}[]"] = value[0]
            elif len(value) <= MOST_ITEMS:
                found |= {f"{path}[{k}]": each for k, each in enumerate(value)}
    return dict(list(found.items())[:MOST_PATHS])


def _sheet(stream: Stream, paths: dict[str, Any]) -> tuple[Sheet, list[int], dict[str, str]]:
    """Its rows, their stamps, and the field of the time if it has no header."""

    def scope(path: str) -> str:
        return path.rpartition("[].")[0] + "[]" * path.endswith("[]")

    wanted = [
        p
        for role in ("range", "bearing", "x", "latitude", "u")
        for p in paths
        if suggests(words_of(p), role)
    ]
    chosen = scope(wanted[0]) if wanted else ""
    kept = {p: p for p in paths if scope(p) in ("", chosen) or chosen.startswith(f"{scope(p)}[")}
    clocks = [path for path in kept if is_time(paths[path])]
    time = clocks[0] if clocks and not stamp_ns(stream.samples[0][1]) else None
    header, rows, stamps = [path for path in kept if path not in clocks], list[list[str]](), []
    for stamp, message in stream.samples:
        with suppress(ValueError):
            for row in rows_of(message, kept) if kept and len(rows) < MOST_ROWS else ():
                rows.append([text_of(row[path]) for path in header])
                stamps.append(row[time].sec * NANOSECONDS + row[time].nanosec if time else stamp)
    sheet = Sheet(header, rows)
    for k, path in enumerate(header):
        if (axis := re.fullmatch(r"(.*\.)?\w*(pos|xyz|loc)\w*\[([012])\]", path)) is not None:
            sheet.words[k] = [*sheet.words[k][:-1], "xyz"[int(axis[3])]]
        elif path.startswith("data") and stream.message_type.startswith("std_msgs/"):
            sheet.words[k].append("range")  # Such a topic is surveyed only if it is named so.
    return sheet, stamps, {"time": time} if time else {}


def _parts(
    sheet: Sheet, roles: Roles, wide: list[int]
) -> list[tuple[int | None, str | None, Ints]]:
    """For each sensor, its own column or its name, and its rows."""
    if not roles.has("sensor"):
        return [(column, None, np.arange(sheet.size)) for column in ([*wide] if wide else [None])]
    rows = defaultdict(list)
    for row, name in enumerate(sheet.cells[roles.columns["sensor"]]):
        rows[name.lstrip("/")].append(row)
    return [(None, name, np.array(rows[name])) for name in sorted(rows)[:MOST_SENSORS]]


def _source(
    draft: Draft, sheet: Sheet, roles: Roles, stamps: list[int], rows: Ints
) -> Source | None:
    form = form_of(roles)
    values = np.transpose([values_of(sheet, roles, role) for role in form])
    rows = rows[np.isfinite(values[rows, :2]).all(axis=1) & values[rows, :2].any(axis=1)]
    if not len(rows):
        return None
    is_fix = "latitude" in form
    source = Source("", "", tuple("xyz"[: len(form)]) if is_fix else form, is_geodetic=is_fix)
    names = sheet.cells[roles.columns["target"]] if roles.has("target") else [""] * sheet.size
    for row in rows.tolist():
        own = values[row].tolist()
        own = draft.to_local([*own, np.nan][:3])[: len(form)] if is_fix else own
        source.samples.append((stamps[row], own, names[row] or None))
    poses = {r: set(values_of(sheet, roles, r)[rows].tolist()) for r in POSE_ROLES if roles.has(r)}
    paths = {role: (sheet.header[roles.columns[role]], roles.units.get(role, "")) for role in form}
    settle_pose(source, poses, paths, "fields")
    return source
