"""A camera's boxes as measurements, with its lens from the network file or from `CameraInfo`."""

from typing import Any

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.sensors.camera import EDGE, OVERHANG, measure_box
from rdkf_ros.sensors.field_of_view import FieldOfView
from rdkf_ros.sensors.lens import Lens, lens_of
from rdkf_ros.sensors.optical_frame import pose_fault
from rdkf_ros.sensors.sensor import Measurement, Mount, Sensor

# The reasons that lie in how a camera is set up, and not in one detection.
SETUP_FAULTS = ("no_lens", "bad_lens", "not_optical", "no_height", "image_size", "scaled_pixels")
# So many boxes that end on one line, with none beyond it, show where the detector's image ends.
CLIPPED_BOXES = 8
ENOUGH_BOXES = 50
# This share of the boxes, reaching far beyond the image, are no slips of the detector.
SPILLING = 0.02


def info_topic(sensor: Sensor, detections: str) -> str | None:
    """Where a camera's `CameraInfo` is, if it needs one."""
    if sensor.camera is None or sensor.camera.lens:
        return None
    space, slash, _ = detections.rpartition("/")
    return sensor.camera.info_topic or f"{space}{slash}camera_info"


class CameraReader:
    def __init__(self, sensor: Sensor, topic: str = "") -> None:
        assert sensor.camera is not None
        self._sensor, self._camera, self._topic = sensor, sensor.camera, topic
        self._lens: Lens | Refusal = sensor.camera.lens or Refusal(
            "no_lens",
            f"no CameraInfo has come on {topic}; name its topic in `camera_info`, or give the "
            "camera its `intrinsics`",
        )
        self.frame = ""  # That of its `CameraInfo`.
        self.extent = BoxExtent()

    def add_info(self, info: Any) -> None:
        self.frame = info.header.frame_id.lstrip("/")
        try:
            lens = lens_of(info, is_rectified=self._camera.is_rectified)
            # It comes with every image, and the one in hand has its tables made.
            if isinstance(self._lens, Refusal) or lens.numbers != self._lens.numbers:
                self._lens = lens
        except ValueError as error:
            cure = "calibrate the camera, or give it `intrinsics`"
            detail = f"the CameraInfo on {self._topic} cannot be used: {error}; {cure}"
            self._lens = Refusal("bad_lens", detail)

    @property
    def lens(self) -> Lens | Refusal:
        return self._lens

    def view(self, pose: Mount, image_size: tuple[int, int] | None) -> FieldOfView | Refusal:
        if isinstance(lens := self._lens, Refusal):
            return lens
        if image_size not in (None, (lens.width, lens.height)):
            return other_size(lens, "{} × {}".format(*image_size or ()))
        return pose_fault(self._sensor, pose) or self._camera.view(lens, pose)

    def measure(self, view: FieldOfView, box: Floats, time_ns: int) -> Measurement | Refusal:
        self.extent.add(box, view.lens)
        return self.extent.fault(view.lens) or measure_box(self._sensor, view, box, time_ns)

    def fault(self) -> str | None:
        """What a whole recording shows. The first boxes could mislead, so none is refused."""
        is_clipping = self.extent.overhanging < CLIPPED_BOXES
        return self._spill() if is_clipping else None

    def doubts(self) -> list[str]:
        """What the boxes so far suggest, and do not prove."""
        extent, lens, found = self.extent, self._lens, list[str]()
        if isinstance(lens, Refusal) or extent.count < ENOUGH_BOXES:
            return []
        found += filter(None, [self._spill()])
        spans = np.subtract(extent.high, extent.low) / (lens.width, lens.height)
        if extent.is_confined(lens, 0.55) and spans.max() > 0.15:
            found.append(
                "all boxes lie in the top left {:.0f} × {:.0f} of an image of {:g} × {:g}. If the "
                "detector saw a smaller image, give that one's `intrinsics`".format(
                    *extent.high, lens.width, lens.height
                )
            )
        is_unstated = self._sensor.model.is_linear and self._camera.point is None
        if is_unstated and extent.tall > extent.count / 2:
            found.append(
                "its boxes are tall, and their centres are put on the ground. For people or "
                "anything else that stands, write `point: bottom`; else `point: centre`"
            )
        return found

    def _spill(self) -> str | None:
        extent, lens = self.extent, self._lens
        if isinstance(lens, Refusal) or extent.spilt < max(CLIPPED_BOXES, SPILLING * extent.count):
            return None
        return (
            f"{extent.spilt} of {extent.count} boxes reach far beyond the lens's image of "
            f"{lens.width:g} × {lens.height:g}, up to {extent.high[0]:.0f}, {extent.high[1]:.0f}. "
            "If the detector saw a larger image, give that one's `intrinsics`. If it guesses what "
            "lies beyond the edge, cut its boxes off there"
        )


def other_size(lens: Lens, found: str) -> Refusal:
    return Refusal(
        "image_size",
        f"the boxes are from an image of {found}, and the lens is for {lens.width:g} × "
        f"{lens.height:g}. The intrinsics must be those of the image that the detector saw",
    )


class BoxExtent:
    """How far a camera's boxes reach, which tells whether they are from another image."""

    def __init__(self) -> None:
        self.count = self.tall = 0
        self.spilt = 0  # Those that end far beyond the right or the lower edge.
        self.overhanging = 0  # Those that begin before the other two, which no size explains.
        self.low, self.high = [np.inf, np.inf], [-np.inf, -np.inf]
        # For the right and the lower end: where along it boxes have ended there.
        self._clipped: tuple[set[int], set[int]] = set(), set()

    def add(self, box: Floats, lens: Lens) -> None:
        values = [*box.tolist(), 0.0, 0.0]
        if not np.isfinite(sum(values)) or min(values[2:]) < 0:
            return
        self.count, self.tall = self.count + 1, self.tall + (values[3] > 1.5 * values[2])
        u, v, width, height = values[:4]
        self.spilt += (
            max((u + width / 2) / lens.width, (v + height / 2) / lens.height) > 1 + OVERHANG
        )
        self.overhanging += (
            min((u - width / 2) / lens.width, (v - height / 2) / lens.height) < -EDGE
        )
        for axis, clipped in enumerate(self._clipped):
            half = values[2 + axis] / 2
            self.low[axis], end = min(self.low[axis], values[axis] - half), values[axis] + half
            if end > self.high[axis] + 0.01:
                self.high[axis] = end
                clipped.clear()
            # A target that stands still, or walks along the line, keeps its size.
            if half and end > self.high[axis] - 0.01 and len(clipped) < CLIPPED_BOXES:
                clipped.add(round(8 * np.log2(half + 1)))

    def fault(self, lens: Lens) -> Refusal | None:
        if max(map(len, self._clipped)) < CLIPPED_BOXES or not self.is_confined(lens, 0.9):
            return None
        return other_size(lens, "about {:.0f} × {:.0f}".format(*self.high))

    def is_confined(self, lens: Lens, share: float) -> bool:
        """Whether all boxes lie within this share of the image's width and height."""
        return self.high[0] <= share * lens.width and self.high[1] <= share * lens.height
