"""The sensors among a bag's topics, or the live ones."""

import math
import re
from collections import Counter

import numpy as np

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.config.schema import schema
from rdkf_ros.config.text import quote
from rdkf_ros.drafting.draft import Draft, Source
from rdkf_ros.sensors.messages import Reading, readings_of
from rdkf_ros.sensors.sensor import is_covariance
from rdkf_ros.sensors.survey import Stream, Survey

_TOPIC = re.compile(schema()["definitions"]["topic"]["pattern"])
_FRAME = re.compile(schema()["definitions"]["frame"]["pattern"])
_NO_SENSOR = re.compile(r"(?i)truth|(^|[/_])(gt|goal|setpoint|initialpose)($|[/_])|/estimate$")
_COLUMNS = {"range": ("range",), "direction": ("bearing", "elevation")}


def draft_from(survey: Survey) -> Draft:
    draft, parents = Draft(), {link.child: link.parent for link in survey.tf_links}
    streams = _usable(survey, draft, parents)
    roots = Counter(_chain(s.frame_id, parents)[-1] for s in streams if _has_place(s, parents))
    links = [link for link in survey.tf_links if not link.is_static]
    if not streams:
        roots.update(_chain(link.child, parents)[-1] for link in links)
    frames = [frame for frame in roots if _FRAME.match(frame)]
    draft.frame = max(frames, key=lambda f: (f in ("map", "world"), roots[f]), default="map")
    per_topic = Counter(stream.topic for stream in survey.streams)
    for stream in streams:
        is_placed = _chain(stream.frame_id or draft.frame, parents)[-1] == draft.frame
        _add_stream(draft, stream, is_shared=per_topic[stream.topic] > 1, is_placed=is_placed)
    _add_frames(draft, survey, parents, streams)
    for topic, kind in sorted(survey.other_topics.items()):
        draft.left_out.append(f"{quote(topic)}: no sensor reads a {quote(kind)}")
    return draft


def _chain(frame: str, parents: dict[str, str]) -> list[str]:
    """The frame, and those above it up to the root."""
    chain = [frame]
    while chain[-1] in parents and parents[chain[-1]] not in chain:
        chain.append(parents[chain[-1]])
    return chain


def _has_place(stream: Stream, parents: dict[str, str]) -> bool:
    """Whether its frame says something about the network's."""
    is_relative = stream.message_type in ("Range", "Vector3Stamped")
    return stream.message_type != "NavSatFix" and (not is_relative or stream.frame_id in parents)


def _usable(survey: Survey, draft: Draft, parents: dict[str, str]) -> list[Stream]:
    usable = []
    for stream in survey.streams:
        others = (s for s in survey.streams if s is not stream and s.message_type != "NavSatFix")
        carried = {frame for s in others for frame in _chain(s.frame_id, parents)[:-1]}
        child = getattr(stream.samples[0][1], "child_frame_id", "").lstrip("/")
        if not _TOPIC.match(stream.topic):
            why = "ROS 2 does not accept this name"
        elif _NO_SENSOR.search(stream.topic) and len(survey.streams) > 1:
            why = "by its name it is no sensor; a truth goes to --truth"
        elif stream.message_type == "Odometry" and child in carried:
            why = "it follows a robot that carries a sensor"
        elif not _readings(stream):
            why = "its first messages hold no measurement"
        else:
            usable.append(stream)
            continue
        draft.left_out.append(f"{quote(stream.topic)}: {why}")
    return usable


def _readings(stream: Stream) -> list[tuple[int, Reading]]:
    found = ((time, readings_of(message)) for time, message in stream.samples)
    return [
        (time, reading)
        for time, readings in found
        if not isinstance(readings, Refusal)
        for reading in readings
        if not reading.is_zero and np.isfinite(reading.values[:2]).all()
    ]


def _add_stream(draft: Draft, stream: Stream, *, is_shared: bool, is_placed: bool) -> None:
    readings, frame = _readings(stream), stream.frame_id
    form, label = readings[0][1].form, f"{quote(stream.topic)} in the frame {quote(frame)}"
    if form == "point" and not is_placed:
        cure = "if it sees the target, add it with a `mount`"
        draft.left_out.append(f"{label}: no tf leads to {quote(draft.frame)}; {cure}")
        return
    if form == "direction" and not re.search(r"(?i)bearing|direction|ray|doa|aoa", stream.topic):
        draft.left_out.append(f"{label}: if it points at the target, add it as `type: bearing`")
        return
    stem = frame if is_shared else stream.topic.removesuffix("/measurement")
    source = Source(draft.new_name(stem), label, _COLUMNS.get(form, ("x", "y", "z")))
    source.keys = {"topic": stream.topic, "message": stream.message_type}
    if is_shared:
        source.keys["frame_id"] = frame
    for time, reading in readings:
        values = reading.values.tolist()
        if form == "fix":
            values = draft.to_local(values)
        elif form == "direction":
            x, y, z = values
            values = [math.atan2(y, x), math.atan2(z, math.hypot(x, y))]
        source.samples.append((time, values, reading.target))
    covariances = [reading.covariance for _, reading in readings]
    sound = [matrix is not None and is_covariance(matrix[:2, :2]) for matrix in covariances]
    source.has_noise = bool(np.mean(sound) > 0.9)
    if form == "point":
        source.is_in_frame = frame in ("", draft.frame)
        if source.has_noise and not any(c is not None and is_covariance(c) for c in covariances):
            source.columns = ("x", "y")
            source.samples = [(time, values[:2], name) for time, values, name in source.samples]
    source.is_geodetic = form == "fix"
    if form in _COLUMNS and (not is_placed or frame in ("", draft.frame)):
        turn = ", and `yaw:`" if form == "direction" else ""
        source.questions.append(f"add `position: [x, y, z]`, where it stands, in metres{turn}")
    draft.sources.append(source)


def _add_frames(
    draft: Draft, survey: Survey, parents: dict[str, str], streams: list[Stream]
) -> None:
    """A moving frame is a target if neither a sensor nor another moving frame rides on it."""
    moving = [link for link in survey.tf_links if not link.is_static]
    riders = [link.parent for link in moving] + [stream.frame_id for stream in streams]
    carriers = {frame for rider in riders for frame in _chain(rider, parents)}
    leaves = [link for link in moving if link.child not in carriers]
    leaves.sort(key=lambda link: -np.ptp([point for _, point in link.samples], axis=0).max())
    for link in leaves:
        label = f"the tf frame {quote(link.child)}"
        if any(source.keys.get("tf") == link.child for source in draft.sources):
            continue
        is_placed = _chain(link.child, parents)[-1] == draft.frame
        if draft.sources or not is_placed or set(link.child) & set("*?["):
            draft.left_out.append(f"{label}: if it is the target, give a sensor `tf:` its name")
            continue
        source = Source(draft.new_name(link.child), label, ("x", "y", "z"), keys={"tf": link.child})
        source.samples = [(time, point.tolist(), None) for time, point in link.samples]
        source.is_in_frame = link.parent == draft.frame
        if len(leaves) > 1:
            source.questions.append("check that `tf` names the target; this frame moves the most")
        draft.sources.append(source)
