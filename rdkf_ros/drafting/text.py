"""A draft as a commented network file."""

import json
import math
import shlex
from itertools import combinations
from typing import Any

import numpy as np

from rdkf_ros.config.noise import estimate_acceleration
from rdkf_ros.drafting.draft import Draft, Source
from rdkf_ros.sensors.geodetic import origin_line

ASK = "TO DO"
PERIODS = (0.02, 0.025, 0.04, 0.05, 0.1, 0.125, 0.2, 0.25, 0.5, 1, 2, 5, 10, 30, 60)
GUESSED_SIGMA, GUESSED_ANGLE, LEAST_SIGMA, LEAST_ANGLE = 0.1, 0.02, 0.001, 0.0001
LEAST_RANGE_SIGMA = 0.05  # An anchor's delay and survey are seldom better, however steady it reads.
GUESSED_PIXELS, LEAST_PIXELS = 4.0, 2.0  # A calibration is seldom better, however steady the boxes.
GUESSED_ACCELERATION, LEAST_ACCELERATION = 1.0, 0.3
MAX_LEFT_OUT, MAX_COMPARED = 40, 12


def open_questions(draft: Draft) -> list[str]:
    """All that the user must settle."""
    own = [f"{source.name}: {text}" for source in draft.sources for text in source.questions]
    return [*_general_questions(draft), *own]


def network_text(draft: Draft) -> str:
    axes, why_axes = _axes(draft)
    command = ["replay", "THIS_FILE", *draft.inputs, "--out", "results"]
    command = command if draft.inputs else ["run", "THIS_FILE"]
    lines = [
        "# Drafted by `rdkf init`. It takes every source as a view of the same target or targets.",
        _comment(f"Next: rdkf {shlex.join(command)}"),
    ]
    if open_questions(draft):
        lines.append(f"# NOT READY: first settle each line marked {ASK}.")
    lines += [_comment(f"{ASK}: {text}") for text in _general_questions(draft)]
    lines += [f"frame: {_value(draft.frame)}", _period(draft)]
    if _has_many(draft):
        lines.append("targets: many  # Several are named, or seen at once.")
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


def _has_many(draft: Draft) -> bool:
    return any(source.sees_several for source in draft.sources)


def _general_questions(draft: Draft) -> list[str]:
    questions = list(draft.questions)
    if min((source.interval or 0 for source in draft.sources), default=0) >= 5:
        cure = "if the times are not in seconds, head their column `time (ms)` or the like"
        questions.append(f"measurements come 5 s or more apart; {cure}")
    placed = [s for s in draft.sources if s.columns[:2] == ("x", "y") and s.is_in_frame]
    for first, second in [] if _has_many(draft) else combinations(placed[:MAX_COMPARED], 2):
        if distance := _disagreement(first, second):
            questions.append(
                f"{first.name} and {second.name} are {distance:.3g} m apart. If they follow "
                "different things, or in different frames, delete one"
            )
            break
    heights = [source.keys.get("position", [])[2:] for source in draft.sources]
    if any(map(any, heights)) and _axes(draft)[0] == "xy":
        questions.append("take the target's height from each anchor's z, or write `axes: xyz`")
    if draft.origin and not all(source.is_geodetic for source in draft.sources):
        questions.append("move `origin` to the other sensors' zero; their x must point east")
    return questions


def _disagreement(first: Source, second: Source) -> float | None:
    """The usual distance between two sources, if their noise does not explain it."""
    (times, points), (other_times, others) = first.paths[0], second.paths[0]
    other_times = other_times + (second.samples[0][0] - first.samples[0][0]) / 1e9
    nearest = np.searchsorted(other_times, times).clip(max=len(other_times) - 1)
    is_near = np.abs(other_times[nearest] - times) <= 2 * (second.interval or 0)
    if is_near.sum() < 5:
        return None
    between = np.c_[tuple(np.interp(times, other_times, others[:, k]) for k in range(2))]
    distance = float(np.median(np.linalg.norm(points[:, :2] - between, axis=1)[is_near]))
    noise = sum(source.sigmas[0] or GUESSED_SIGMA for source in (first, second))
    return distance if distance > max(0.5, 4 * noise) else None


def _period(draft: Draft) -> str:
    intervals = [source.interval for source in draft.sources if source.interval]
    if not intervals:
        return "period: 0.1  # A guess: too few measurements to tell their rate."
    usual = float(np.median(intervals))
    period = min(PERIODS, key=lambda choice: abs(math.log(choice / usual)))
    return f"period: {period:g}  # The sources report at about {1 / usual:.3g} Hz."


def _axes(draft: Draft) -> tuple[str, str]:
    if draft.axes:
        return draft.axes
    for source in draft.sources:
        for name in {"z", "elevation"} & set(source.columns):
            heights = source.paths[0][1][:, source.columns.index(name)]
            if np.isfinite(heights).all() and np.ptp(heights) > 0:
                return "xyz", f"{source.name} measures height. On level ground, xy will do."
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
    kept = [k for k, name in enumerate(source.columns) if name not in unseen and finite[k]]
    own = "".join(source.columns[k] for k in kept if source.columns[k] in axes)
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
    if source.is_geodetic and not source.has_noise:
        inner.append("# A receiver's slow drift does not show in its jitter.")
    inner += [_comment(f"{ASK}: {text}") for text in source.questions]
    return lines + [f"      {line}" for line in inner]


def _sigma(source: Source, kept: list[int]) -> str:
    if source.has_noise:
        return "# The measurements bring their own noise; a `sigma` would replace it."
    if source.kind == "camera":
        jitter = max(GUESSED_PIXELS if sigma is None else sigma for sigma in source.sigmas)
        why = f"Pixels: its jitter, and at least {LEAST_PIXELS:g}."
        return f"sigma: {min(max(jitter, LEAST_PIXELS), 1e6):.2g}  # {why}"
    sigmas = []
    for k in kept:
        is_angle, sigma = source.columns[k] in ("bearing", "elevation"), source.sigmas[k]
        guess, least = (GUESSED_ANGLE, LEAST_ANGLE) if is_angle else (GUESSED_SIGMA, LEAST_SIGMA)
        sigmas.append(guess if sigma is None else min(max(sigma, least), 1e6))
    why = "From the jitter, which shows no bias: raise it if the sensors disagree."
    if source.kind == "range" and sigmas[0] < LEAST_RANGE_SIGMA:
        why = f"It jitters by {sigmas[0]:.2g}; the rest allows for an anchor's usual bias."
        sigmas = [LEAST_RANGE_SIGMA]
    if source.sigmas[0] is None:
        why = "A guess: there are too few measurements."
    # In a frame of its own, a sensor's axes are not the network's.
    if source.kind != "range_bearing" and (max(sigmas) < 2 * min(sigmas) or not source.is_in_frame):
        typical = math.sqrt(np.mean(np.square(sigmas))) if source.is_in_frame else max(sigmas)
        return f"sigma: {typical:.2g}  # {why}"
    return f"sigma: [{', '.join(f'{sigma:.2g}' for sigma in sigmas)}]  # {why}"


def _value(value: object) -> str:
    """JSON is YAML, and keeps any text as text."""
    return _printable(json.dumps(value, ensure_ascii=False))


def _comment(text: str) -> str:
    return f"# {_printable(text)}"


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
