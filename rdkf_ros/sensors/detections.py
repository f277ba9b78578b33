"""The detections of `vision_msgs`, in the layouts from ROS 1 to Jazzy, as drivers fill them."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.sensors.messages import Reading, point_of, vector_of
from rdkf_ros.sensors.sensor import Sensor

# Ids are classes once they repeat in this share of the scans of several detections. A tag and its
# reflection repeat a true name now and then.
REPEATING = 0.2
RUN = 10  # Or in so many scans in a row, as when a second person comes in.
NO_DEPTH = Refusal(
    "no_depth",
    "a detection's pose is zero, as when a camera finds no depth, and its box is not in metres",
)


def unwanted(sensor: Sensor, score: float | None, label: str | None) -> Refusal | None:
    """By the sensor's `classes` and `min_score`."""
    if sensor.classes and (label or "") not in sensor.classes:
        found = f"the class {label[:60]!r}" if label else "no class"
        return Refusal("other_class", f"a detection has {found}, which is not in `classes`")
    if score is not None and score < sensor.min_score:
        return Refusal("low_score", f"a detection's score, {score:.3g}, is under `min_score`")
    return None


def leaves_a_scan(refusal: Refusal) -> bool:
    """Whether the sensor was looking all the same, so that its scan still counts."""
    return refusal.reason in ("other_class", "low_score", "cut_box", "horizon", "lens_edge")


class DetectionReader:
    """Of one sensor. It learns what that driver's ids and boxes mean."""

    def __init__(self, sensor: Sensor) -> None:
        self._sensor, self._crowded, self._repeating = sensor, 0, 0
        self._run = 0
        self._fills_poses = False
        self.image_size: tuple[int, int] | None = None  # The older layouts may hold the image.

    @property
    def ids_are_classes(self) -> bool:
        return self._run >= RUN or self._repeating > REPEATING * self._crowded

    def read(self, message: Any) -> dict[str, list[Reading | Refusal]]:
        """By their frames."""
        home = message.header.frame_id.lstrip("/")
        found: dict[str, list[Reading | Refusal]] = defaultdict(list)
        names = list(filter(None, map(_name, message.detections)))
        repeats = len(set(names)) < len(names)
        self._crowded, self._repeating = self._crowded + (len(names) > 1), self._repeating + repeats
        self._run = self._run + 1 if repeats or self._run >= RUN else 0
        for detection in message.detections:
            frame = detection.header.frame_id.lstrip("/") or home
            found[frame].append(self._reading(detection, frame))
        return found or {home: []}

    def _reading(self, detection: Any, frame: str) -> Reading | Refusal:
        best = max(detection.results, key=_score, default=None)
        score, label = (None, None) if best is None else (_score(best), _label(best))
        name, box = _name(detection), detection.bbox
        if self.ids_are_classes:
            name, label = None, label or name
        if refusal := unwanted(self._sensor, score, label):
            return refusal
        if hasattr(box, "size_x"):
            if (image := getattr(detection, "source_img", None)) and image.width > box.size_x + 2:
                self.image_size = image.width, image.height
            centre = getattr(box.center, "position", box.center)
            values = np.array([centre.x, centre.y, box.size_x, box.size_y], float)
            return Reading(values, None, name, "box", label)
        point, covariance = (np.zeros(3), None) if best is None else point_of(best)
        centre = vector_of(box.center.position)
        if point.any():
            self._fills_poses |= math.dist(point, centre) > math.hypot(*vector_of(box.size))
            return Reading(point, covariance, name, label=label)
        # Many detectors fill only the box. Others keep its pixels there, and the depth in the pose.
        size = vector_of(box.size)
        is_image_like = size[:2].min() > max(10, 100 * size[2]) and (centre >= 0).all()
        is_in_pixels = centre[2] == 0 and ("optical" in frame or is_image_like)
        if self._fills_poses or is_in_pixels:
            return NO_DEPTH
        return Reading(centre, covariance, name, label=label)


def _name(detection: Any) -> str | None:
    return getattr(detection, "id", None) or getattr(detection, "tracking_id", None) or None


def _score(result: Any) -> float:
    """In ROS 1 and up to Foxy, the score and the class are the result's own."""
    return getattr(result, "hypothesis", result).score


def _label(result: Any) -> str:
    return str(result.hypothesis.class_id if hasattr(result, "hypothesis") else result.id)
