"""A draft as a commented network file."""

import json
import math
import shlex
from typing import Any

import numpy as np

from rdkf_ros.config.noise import estimate_acceleration
from rdkf_ros.drafting.draft import Draft, Source
from rdkf_ros.drafting.sigmas import sigmas_of
from rdkf_ros.sensors.geodetic import origin_line

ASK = "TO DO"
PERIODS = (0.02, 0.025, 0.04, 0.05, 0.1, 0.125, 0.2, 0.25, 0.5, 1, 2, 5, 10, 30, 60)
GUESSED_ACCELERATION, LEAST_ACCELERATION = 1.0, 0.3
MAX_LEFT_OUT = 40


def open_questions(draft: Draft) -> list[str]:
    """All that the user must settle."""
    own = [f"{source.name}: {text}" for source in draft.sources for text in source.questions]
    return [*_general_questions(draft), *own]


def network_text(draft: Draft) -> str:
    axes, why_axes = axes_of(draft)
    command = ["replay", "THIS_FILE", *draft.inputs, "--out", "results"]
    command = command if draft.inputs else ["run", "THIS_FILE"]
    lines = [
        "# Drafted by `rdkf init`. It takes every source as a view of the same target or targets.",
        _comment(f"Next: rdkf {shlex.join(command)}"),
    ]
    if open_questions(draft):
        lines.append(f"# NOT READY: first settle each line marked {ASK}.")
    lines += [_comment(f"{ASK}: {text}") for text in _general_questions(draft)]
    lines += map(_comment, draft.notes)
    lines += [f"frame: {_value(draft.frame)}", _period(draft)]
    if draft.many:
        lines.append(f"targets: many  {_comment(draft.many)}")
    if draft.columns:
        lines.append(f"columns: {_value(draft.columns)}")
    if origin := draft.origin:
        place = origin_line(origin.latitude, origin.longitude, origin.altitude)
        lines.append(f"{place}  # The first fix.")
    lines += ["model:", "  type: constant_velocity", f"  axes: {axes}  # {why_axes}"]
    lines += [f"  {_acceleration(draft)}", "nodes:"]
    for source in draft.sources:
        lines += _node(source, axes)
    if draft.left_out:
        lines.append("# Left out:")
        lines += [_comment(f"  {text}") for text in draft.left_out[:MAX_LEFT_OUT]]
    if len(draft.left_out) > MAX_LEFT_OUT:
        lines.append(f"#   and {len(draft.left_out) - MAX_LEFT_OUT} more")
    return "\n".join(lines) + "\n"


def _general_questions(draft: Draft) -> list[str]:
    questions = list(draft.questions)
    heights = [s.keys.get("position", [])[2:] for s in draft.sources if s.kind == "range"]
    if any(map(any, heights)) and axes_of(draft)[0] == "xy":
        questions.append("take the target's height from each anchor's z, or write `axes: xyz`")
    if draft.origin and not all(source.is_geodetic for source in draft.sources):
        questions.append("move `origin` to the other sensors' zero; their x must point east")
    return questions


def _period(draft: Draft) -> str:
    intervals = [source.interval for source in draft.sources if source.interval]
    if not intervals:
        return "period: 0.1  # A guess: too few measurements to tell their rate."
    usual = float(np.median(intervals))
    period = min(PERIODS, key=lambda choice: abs(math.log(choice / usual)))
    return f"period: {period:g}  # The sources report at about {1 / usual:.3g} Hz."


def axes_of(draft: Draft) -> tuple[str, str]:
    if draft.axes:
        return draft.axes
    for source in draft.sources:
        for name in {"z", "elevation"} & set(source.columns) if "axes" not in source.keys else ():
            heights = source.paths[0][1][:, source.columns.index(name)]
            if np.isfinite(heights).all() and np.ptp(heights) > 0:
                return "xyz", f"{source.name} measures height. On level ground, xy will do."
    places = np.array([p for s in draft.sources if len(p := s.keys.get("position", ())) == 3])
    if len(places) > 3 and all(source.kind == "range" for source in draft.sources):
        spreads = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
        if spreads[2] > 0.05 * spreads[0]:
            return "xyz", "The anchors stand at different heights."
    if any(source.kind == "range" for source in draft.sources):
        return "xy", "A guess. An anchor's z is then its height above the target; else write xyz."
    return "xy", "No source measures a height that changes."


def _acceleration(draft: Draft) -> str:
    found = [
        estimate_acceleration(source.paths[0][0], values, sigma or 0.0)
        for source in draft.sources
        for name, values, sigma in zip(
            source.columns, source.paths[0][1].T, source.sigmas, strict=True
        )
        if name in ("x", "y", "range")
    ]
    known = [value for value in found if value is not None]
    if not known:
        return f"acceleration_noise: {GUESSED_ACCELERATION:g}  # Only where learning starts."
    value = min(max(LEAST_ACCELERATION, float(np.quantile(known, 0.75))), 1e6)
    why = f"From the first measurements, and at least {LEAST_ACCELERATION}. Learning starts here."
    return f"acceleration_noise: {value:.2g}  # {why}"


def _node(source: Source, axes: str) -> list[str]:
    keys: dict[str, Any] = {"type": source.kind}
    unseen: tuple[str, ...] = () if "z" in axes else ("z", "elevation")
    finite = np.isfinite(source.paths[0][1]).mean(axis=0) > 0.5
    if not source.is_in_frame:
        unseen = ()
    unseen += ("z",) * (source.keys.get("axes") == "xy")
    kept = [k for k, name in enumerate(source.columns) if name not in unseen and finite[k]]
    own = "".join(source.columns[k] for k in kept if source.columns[k] in axes)
    kept = [k for k in kept if source.columns[k] in own] if source.kind == "position" else kept
    if source.kind == "position" and own != axes:
        keys["axes"] = own
    if source.kind == "bearing" and "z" in axes and len(kept) == 1:
        keys["axes"] = "xy"
    keys |= source.keys
    if "z" in axes and len(keys.get("position", "xyz")) == 2:
        keys["position"] = [*keys["position"], 0.0]
    rate = f", at {1 / source.interval:.3g} Hz" if source.interval else ""
    lines = [f"  {source.name}:  {_comment(source.label + rate)}", "    hears: all", "    sensor:"]
    inner = [
        f"{key}: {text if key in ('type', 'axes', 'message', 'point') else _value(text)}"
        for key, text in keys.items()
    ]
    inner += [_sigma(source, kept), *map(_comment, source.notes)]
    if source.is_geodetic and not (source.has_noise or source.raised):
        inner.append("# A receiver's slow drift does not show in its jitter.")
    inner += [_comment(f"{ASK}: {text}") for text in source.questions]
    return lines + [f"      {line}" for line in inner]


def _sigma(source: Source, kept: list[int]) -> str:
    if source.has_noise and not source.raised:
        return "# The measurements bring their own noise; a `sigma` would replace it."
    found, why = source.raised or sigmas_of(source)
    sigmas = [found[k] for k in kept]
    if source.kind != "range_bearing" and max(sigmas) < 2 * min(sigmas):
        return f"sigma: {math.sqrt(np.mean(np.square(sigmas))):.2g}  {_comment(why)}"
    return f"sigma: [{', '.join(f'{sigma:.2g}' for sigma in sigmas)}]  {_comment(why)}"


def _value(value: object) -> str:
    """JSON is YAML, and keeps any text as text. The keys are the network file's own."""
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {_value(inner)}' for key, inner in value.items())}}}"
    return _printable(json.dumps(value, ensure_ascii=False))


def _comment(text: str) -> str:
    """Nothing reads escapes here, so they are only for what could end the line or hide text."""
    text = text.replace("σ", "sigma")
    return f"# {''.join(char if char.isprintable() else _printable(char) for char in text)}"


def _printable(text: str) -> str:
    """In ASCII, with YAML's escapes, so that no name can end a line or change on the way."""
    return "".join(
        char
        if " " <= char <= "~"
        else f"\\u{ord(char):04x}"
        if ord(char) < 0x10000
        else f"\\U{ord(char):08x}"
        for char in text
    )
