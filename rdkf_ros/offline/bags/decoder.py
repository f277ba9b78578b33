"""Serialised messages as objects, by `rosbags`."""

import os
import re
from functools import cache
from pathlib import Path
from typing import Any

import zstandard
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.offline.bags.storage import ZSTD_MAGIC, Channel

_DETECTION = "std_msgs/Header header\nObjectHypothesisWithPose[] results\n"
_TRACKING = "bool is_tracking\nstring tracking_id"
# Humble's SQLite bags hold no definitions, and `rosbags` does not know this package.
VISION_FIELDS = {
    "ObjectHypothesis": "string class_id\nfloat64 score",
    "ObjectHypothesisWithPose": "ObjectHypothesis hypothesis\n"
    "geometry_msgs/PoseWithCovariance pose",
    "BoundingBox3D": "geometry_msgs/Pose center\ngeometry_msgs/Vector3 size",
    "Detection3D": f"{_DETECTION}BoundingBox3D bbox\nstring id",
    "Detection3DArray": "std_msgs/Header header\nDetection3D[] detections",
    "Point2D": "float64 x\nfloat64 y",
    "Pose2D": "Point2D position\nfloat64 theta",
    "BoundingBox2D": "Pose2D center\nfloat64 size_x\nfloat64 size_y",
    "Detection2D": f"{_DETECTION}BoundingBox2D bbox\nstring id",
    "Detection2DArray": "std_msgs/Header header\nDetection2D[] detections",
}
# Up to Galactic a box's centre is of another type, whose bytes are the same.
FOXY_VISION_FIELDS = VISION_FIELDS | {
    "ObjectHypothesisWithPose": "string id\nfloat64 score\ngeometry_msgs/PoseWithCovariance pose",
    "Detection2D": f"{_DETECTION}BoundingBox2D bbox\nsensor_msgs/Image source_img\n{_TRACKING}",
    "Detection3D": f"{_DETECTION}BoundingBox3D bbox\nsensor_msgs/PointCloud2 source_cloud\n"
    f"{_TRACKING}",
}


def decode(channel: Channel, data: bytes) -> Any | Refusal:
    """By the bag's own definition of the type, or else by Humble's, Jazzy's or Foxy's."""
    kind, cause = channel.message_type, f"it is serialised as {channel.serialisation!r}"
    for distribution in (None, Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY, Stores.ROS2_FOXY):
        if channel.serialisation not in ("cdr", "ros1"):
            break
        store = standard_types(distribution) if distribution else _own_types(*channel[1:])
        if store is None:
            continue
        try:
            if channel.serialisation == "ros1":
                return store.deserialize_ros1(data, kind)
            if data.startswith(ZSTD_MAGIC):  # The recorder may compress each message.
                data = zstandard.ZstdDecompressor().decompressobj().decompress(data)
            return store.deserialize_cdr(data, kind)
        except Exception:  # noqa: BLE001 - Damage shows as any error of the generated code.
            cause = f"it is damaged, or no {kind}"
            if not (kind in store.fielddefs or _own_types(*channel[1:])):
                cause = f"the bag has no usable definition of {kind}; source its workspace"
        if channel.serialisation == "ros1":
            break
    return Refusal("unreadable", f"a message of {channel.topic} cannot be decoded: {cause}")


@cache
def standard_types(distribution: Stores) -> Any:
    store = get_typestore(distribution)
    layouts = FOXY_VISION_FIELDS if distribution == Stores.ROS2_FOXY else VISION_FIELDS
    for name, fields in layouts.items():
        store.register(get_types_from_msg(fields, f"vision_msgs/msg/{name}"))
    return store


@cache
def _own_types(kind: str, serialisation: str, schema: str, definition: str) -> Any:
    """A store for each definition, so that a faulty one does no harm to the others."""
    store = get_typestore(Stores.EMPTY)
    try:
        if schema in ("ros1msg", "ros2msg"):
            store.register(get_types_from_msg(definition, kind))
        elif schema in ("ros2idl", "omgidl"):
            # The files that it includes follow it, and the parser knows no preprocessor.
            plain = re.sub(r"(?m)^[ \t]*#.*", "", definition.replace("\r\n", "\n"))
            for part in re.split(r"(?m)^=+\nIDL: .*\n", plain):
                store.register(get_types_from_idl(part) if part.strip() else {})
        elif not definition and kind not in standard_types(Stores.ROS2_JAZZY).fielddefs:
            store = get_typestore(Stores.ROS2_HUMBLE)
            _register_installed(store, kind)
    except Exception:  # noqa: BLE001 - The parsers' errors have no common class.
        return None
    return store if kind in store.fielddefs else None


def _register_installed(store: Any, kind: str) -> None:
    """From the sourced workspaces, for a driver's own type in a bag that holds no definitions."""
    if kind in store.fielddefs or not re.fullmatch(r"\w+/msg/\w+", kind):
        return
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    files = (Path(prefix, "share", f"{kind}.msg") for prefix in prefixes)
    if file := next(filter(Path.is_file, files), None):
        text = file.read_text(encoding="utf-8")
        store.register(found := get_types_from_msg(text, kind))
        for inner in re.findall(r"\w+/msg/\w+", repr(found[kind])):
            _register_installed(store, inner)
