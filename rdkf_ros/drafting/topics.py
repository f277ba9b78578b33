"""The sensors among a bag's topics, or the live ones."""

import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.config.schema import schema
from rdkf_ros.config.text import quote
from rdkf_ros.drafting.cameras import ADD_MOUNT, draft_camera, info_for, place_targets
from rdkf_ros.drafting.custom_messages import add_custom
from rdkf_ros.drafting.draft import ADD_POSITION, ADD_YAW, Draft, Source
from rdkf_ros.drafting.frames import FRAME, Tree, Trees
from rdkf_ros.drafting.targets import CLASS_IDS
from rdkf_ros.drafting.tf_targets import add_tf_targets, seen_links, shifts
from rdkf_ros.sensors.detections import DetectionReader
from rdkf_ros.sensors.messages import CAMERA_INFO_TYPE, Reading, frame_of, readings_of
from rdkf_ros.sensors.sensor import Sensor, is_covariance
from rdkf_ros.sensors.survey import Stream, Survey

_TOPIC = re.compile(schema()["definitions"]["topic"]["pattern"])
_NO_SENSOR = re.compile(r"(?i)truth|(^|[/_])(gt|goal|setpoint|initialpose)($|[/_])|/estimate$")
_COLUMNS = {"range": ("range",), "direction": ("bearing", "elevation"), "box": ("u", "v")}


@dataclass
class _Feed:
    """What one topic reports in one frame. `place` is that frame, or its camera's if empty."""

    stream: Stream
    frame: str
    place: str
    tree: Tree
    readings: list[tuple[int, Reading]]
    has_class_ids: bool

    @property
    def form(self) -> str:
        return self.readings[0][1].form

    @property
    def root(self) -> str:
        return self.tree.chain(self.place)[-1]


def draft_from(survey: Survey) -> Draft:
    draft, trees = Draft(), Trees(survey)
    infos = [stream for stream in survey.streams if stream.message_type == CAMERA_INFO_TYPE]
    streams = _by_name(draft, [s for s in survey.streams if s.message_type != CAMERA_INFO_TYPE])
    feeds = [
        f for s in streams if "/" not in s.message_type for f in _feeds(draft, s, trees, infos)
    ]
    per_topic = Counter(feed.stream.topic for feed in feeds)
    per_topic |= Counter(stream.topic for stream in streams)
    frames = [feed.place for feed in feeds if feed.form != "fix"]
    links = [(tree, link) for tree in trees.all for link in seen_links(tree, frames)]
    observers = [*frames, *(link.parent for _, link in links if shifts(link))]
    feeds = [feed for feed in feeds if not _is_carrier(draft, feed, observers)]
    roots = Counter(
        f.root for f in feeds if f.form == "point" or (f.form != "fix" and f.tree.knows(f.place))
    ) or Counter(tree.chain(link.parent)[-1] for tree, link in links if not feeds)
    frames = [frame for frame in roots if FRAME.match(frame)]
    draft.frame = max(frames, key=lambda f: (f in ("map", "world"), roots[f]), default="map")
    cameras = []
    for feed in feeds:
        source = _new_source(draft, feed, trees, is_shared=per_topic[feed.stream.topic] > 1)
        if source and feed.form == "box":
            is_placed = feed.root == draft.frame and feed.place != draft.frame
            pose = feed.tree.fixed_pose(feed.place) if is_placed else None
            pose = pose if FRAME.match(feed.place) else None
            info = info_for(feed.stream.topic, feed.frame, infos)
            cameras.append(draft_camera(source, feed.readings, info, pose))
            if not is_placed:
                source.questions.append(ADD_MOUNT.format(feed.place or "camera_optical"))
        elif source:
            _fill(draft, source, feed)
    for stream in streams:
        if "/" in stream.message_type:
            add_custom(draft, stream, trees)
    draft.questions += _frames_as_names(draft, feeds)
    place_targets(draft, cameras)
    add_tf_targets(draft, links)
    for topic, kind in sorted(survey.other_topics.items()):
        draft.left_out.append(f"{quote(topic)}: no sensor reads a {quote(kind)}")
    return draft


def _frames_as_names(draft: Draft, feeds: list[_Feed]) -> list[str]:
    """Some drivers put the target's name in `frame_id`, or give each tag a topic."""
    cure = "if those name targets, give a sensor `fields` with `target: header.frame_id`"
    unplaced = (f for f in feeds if f.form == "point" and not f.tree.knows(f.place))
    topics = Counter(feed.stream.topic for feed in unplaced)
    found = [f"{quote(t)} has {n} frames that tf lacks; {cure}" for t, n in topics.items() if n > 1]
    ranging = [source for source in draft.sources if source.kind == "range"]
    frames = Counter(
        s.keys["frame_id"] for s in ranging if "frame_id" in s.keys and "message" in s.keys
    )
    if frames and max(frames.values()) > 1:
        found.append(
            f"several topics have ranges in the same frames, as with several tags; {cure}. If the "
            "topics do, keep the nodes of one"
        )
    return found


def _by_name(draft: Draft, streams: list[Stream]) -> list[Stream]:
    usable = []
    for stream in streams:
        if not _TOPIC.match(stream.topic):
            draft.left_out.append(f"{quote(stream.topic)}: ROS 2 does not accept this name")
        elif _NO_SENSOR.search(stream.topic) and len(streams) > 1:
            why = "by its name it is no sensor; a truth goes to --truth"
            draft.left_out.append(f"{quote(stream.topic)}: {why}")
        else:
            usable.append(stream)
    return usable


def _feeds(draft: Draft, stream: Stream, trees: Trees, infos: list[Stream]) -> list[_Feed]:
    detections, why = DetectionReader(Sensor()), ""
    found: dict[str, list[tuple[int, Reading]]] = defaultdict(list)
    is_detector = stream.message_type.startswith("Detection")
    # Several robots may share a topic of odometry.
    has_children = len({getattr(m, "child_frame_id", "") for _, m in stream.samples}) > 1
    for _, message in stream.samples if is_detector else ():  # It learns the driver's ways first.
        detections.read(message)
    for time, message in stream.samples:
        scans = detections.read(message) if is_detector else {stream.frame_id: readings_of(message)}
        child = (
            message.child_frame_id if stream.message_type == "Odometry" and has_children else None
        )
        for frame, items in scans.items():
            for item in [items] if isinstance(items, Refusal) else items:
                if isinstance(item, Refusal):
                    why = f": {item}"
                elif not item.is_zero and np.isfinite(item.values[:2]).all():
                    found[frame].append((time, item._replace(target=child or item.target)))
    if not found:
        draft.left_out.append(f"{quote(stream.topic)}: its first messages hold no measurement{why}")
    feeds = []
    for frame, readings in sorted(found.items()):
        info = info_for(stream.topic, frame, infos) if readings[0][1].form == "box" else None
        place = frame or (frame_of(info.samples[0][1]) if info else "")
        tree = trees.of(stream.topic, place)
        feeds.append(_Feed(stream, frame, place, tree, readings, detections.ids_are_classes))
    return feeds


def _is_carrier(draft: Draft, feed: _Feed, observers: list[str]) -> bool:
    child = getattr(feed.stream.samples[0][1], "child_frame_id", "").lstrip("/")
    carriers = {frame for observer in observers for frame in feed.tree.chain(observer)[:-1]}
    if is_carrier := feed.stream.message_type == "Odometry" and child in carriers:
        draft.left_out.append(
            f"{quote(feed.stream.topic)}: it follows a robot that carries a sensor"
        )
    return is_carrier


def _new_source(draft: Draft, feed: _Feed, trees: Trees, *, is_shared: bool) -> Source | None:
    topic, frame = feed.stream.topic, feed.frame
    label = f"{quote(topic)} in the frame {quote(frame)}"
    if feed.form == "point" and frame and feed.root != draft.frame:
        cure = "if it sees the target, add it with a `mount`"
        draft.left_out.append(f"{label}: no tf leads to {quote(draft.frame)}; {cure}")
        return None
    if feed.form == "direction" and not re.search(r"(?i)bearing|direction|ray|doa|aoa", topic):
        draft.left_out.append(f"{label}: if it points at the target, add it as `type: bearing`")
        return None
    stem = frame if is_shared else topic.removesuffix("/measurement")
    source = Source(draft.new_name(stem), label, _COLUMNS.get(feed.form, ("x", "y", "z")))
    source.keys = {"topic": topic, "message": feed.stream.message_type}
    if is_shared:
        source.keys["frame_id"] = frame
    if feed.form != "fix" and feed.place != draft.frame:
        source.keys |= feed.tree.keys
        if others := [tree.namespace for tree in trees.rivals(topic, feed.place)[1:]]:
            source.questions.append(f"check `tf_namespace`: its frame is under {others[0]} too")
    draft.sources.append(source)
    return source


def _fill(draft: Draft, source: Source, feed: _Feed) -> None:
    form, is_own_frame = feed.form, feed.frame not in ("", draft.frame)
    for time, reading in feed.readings:
        values = reading.values.tolist()
        if form == "fix":
            values = draft.to_local(values)
        elif form == "direction":
            x, y, z = values
            values = [math.atan2(y, x), math.atan2(z, math.hypot(x, y))]
        source.samples.append((time, values, reading.target))
    covariances = [reading.covariance for _, reading in feed.readings]
    sound = [matrix is not None and is_covariance(matrix[:2, :2]) for matrix in covariances]
    source.has_noise, source.is_geodetic = bool(np.mean(sound) > 0.9), form == "fix"
    if form == "point":
        source.is_in_frame = not is_own_frame
        if source.has_noise and not any(c is not None and is_covariance(c) for c in covariances):
            source.columns = ("x", "y")
            source.samples = [(time, values[:2], name) for time, values, name in source.samples]
    if feed.stream.message_type == "Odometry" and len(source.names) > 1:
        source.keys["fields"] = {a: f"pose.pose.position.{a}" for a in "xyz"} | {
            "target": "child_frame_id"
        }
        source.has_noise = False
    if feed.has_class_ids:
        source.drop_names(CLASS_IDS)
    if form in _COLUMNS and not (is_own_frame and feed.root == draft.frame):
        source.questions += [ADD_POSITION, *[ADD_YAW] * (form == "direction")]
