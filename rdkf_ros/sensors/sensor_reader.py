"""One sensor's messages as measurements in the network's frame, live and from bags."""

from dataclasses import replace
from typing import Any

import numpy as np

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.sensors.camera_reader import CameraReader
from rdkf_ros.sensors.detections import DetectionReader
from rdkf_ros.sensors.field_of_view import FieldOfView
from rdkf_ros.sensors.fields import field_scans, has_own_fields
from rdkf_ros.sensors.frames import IDENTITY, Lookup, upright
from rdkf_ros.sensors.geodetic import Origin, origin_line
from rdkf_ros.sensors.messages import Reading, Scan, frame_of, readings_of, stamp_ns
from rdkf_ros.sensors.sensor import Measurement, Mount, Sensor
from rdkf_ros.sensors.target_frames import TargetFrames

NAMED_FRAMES = 8  # How many a warning lists.


class SensorReader:
    """`scans` picks the sensor's own from a message, and `measure` places them in `frame`."""

    def __init__(
        self,
        sensor: Sensor,
        frame: str,
        lookup: Lookup,
        origin: Origin | None = None,
        *,
        has_many_targets: bool = False,
        info_topic: str | None = None,
    ) -> None:
        self.sensor, self._frame, self._lookup = sensor, frame, lookup
        self._origin, self._has_many_targets = origin, has_many_targets
        # What a message with an empty frame is taken to be in.
        self._home = sensor.mount.frame if sensor.mount else frame
        self.targets = TargetFrames(sensor.tf, self._home)
        self.detections = DetectionReader(sensor)
        self.camera = CameraReader(sensor, info_topic or "") if sensor.camera else None
        self.has_matched = False
        self._other_frames: dict[str, None] = {}
        self._own_frames: dict[str, None] = {}

    def scans(self, message: Any) -> list[Scan]:
        """`message` is from the sensor's topic, or from /tf where its target is a tf frame."""
        if self.sensor.tf:
            scans = [scan for scan in self.targets.scans(message) if self._wants(scan.frame)]
            for scan in () if self._has_many_targets else scans:  # Several cameras may see a tag.
                _note(self._own_frames, scan.frame)
            return scans
        if has_own_fields(self.sensor, message):
            return [scan for name, scan in field_scans(self.sensor, message) if self._is_own(name)]
        if hasattr(message, "detections"):
            found = self.detections.read(message).items()
            return [Scan(stamp_ns(message), *scan) for scan in found if self._wants(scan[0])]
        frame = frame_of(message)
        return [Scan(stamp_ns(message), frame, readings_of(message))] if self._wants(frame) else []

    def measure(self, scan: Scan, time_ns: int) -> list[Measurement | Refusal]:
        if isinstance(scan.readings, Refusal):
            return [scan.readings]
        readings = [item for item in scan.readings if isinstance(item, Reading)]
        found: list[Measurement | Refusal] = [r for r in scan.readings if isinstance(r, Refusal)]
        if readings and readings[0].form == "fix":
            _note(self._own_frames, scan.frame)
            return found + [self._named(self._measure_fix(fix, time_ns), fix) for fix in readings]
        own = None
        if self.camera:
            if isinstance(view := self._view(self.camera, scan.frame, time_ns), Refusal):
                return [view]
            own = None if self.sensor.field_of_view else view
            for reading in readings:
                found.append(
                    self._named(self.camera.measure(view, reading.values, time_ns), reading)
                )
        elif readings:
            if isinstance(mount := self.place(scan.frame or self._home, time_ns), Refusal):
                return [mount]
            found += [self._measure(reading, time_ns, mount) for reading in readings]
        if self._has_many_targets and not any(isinstance(item, Measurement) for item in found):
            found.append(Measurement(time_ns, np.empty(0), field_of_view=own))
        return found

    def place(self, source: str, time_ns: int) -> Mount | Refusal | None:
        """The pose of a message's frame in the network's. None where they are the same."""
        sensor = self.sensor
        # The frame of a sensor's own messages has its origin at the sensor.
        position = None if source == self._frame or sensor.tf or sensor.camera else sensor.position
        found: Mount | str
        # An angle that comes as a number counts from the sensor's heading, in whatever frame.
        if sensor.fields and sensor.position is not None and not (sensor.camera or sensor.mount):
            return upright("", sensor.position, sensor.yaw or 0.0)
        if sensor.mount and sensor.mount.frame == source:
            found = sensor.mount
        elif source == self._frame:
            return None
        elif position is not None and (sensor.yaw is not None or "yaw" not in sensor.model.keys):
            _note(self._own_frames, source)
            return upright(source, position, sensor.yaw or 0.0)
        else:
            found = self._lookup(source, time_ns)
        if isinstance(found, Mount):
            return found if position is None else replace(found, translation=position)
        cure = "give the sensor a `mount` for that frame"
        cure += "" if position is None else ", or a `yaw`"
        where = f"a measurement is in frame {source!r} and the network in {self._frame!r}"
        return Refusal("frame", f"{where}: {found}; {cure}")

    def mix_up(self) -> str | None:
        """A warning if several frames were all taken for the sensor's own."""
        if len(self._own_frames) < 2:
            return None
        return (
            f"messages in the frames {_listed(self._own_frames)} are all taken as this one "
            "sensor's; if they come from several, give each sensor its `frame_id`"
        )

    def mismatch(self) -> str | None:
        """Why the messages so far gave nothing, if `frame_id` or `tf` is the cause."""
        sensor, parents = self.sensor, self.targets.parents
        if self.has_matched:
            return None
        if self._other_frames:
            found = _listed(self._other_frames)
            return f"no message has the `frame_id` {sensor.frame_id!r}; they have {found}"
        if sensor.tf:
            known = _listed(dict.fromkeys([*parents, *parents.values()])) or "none"
            return f"nothing on /tf moves {' or '.join(sensor.tf)}; the frames are {known}"
        return None

    def _wants(self, frame: str) -> bool:
        if self.sensor.frame_id in (None, frame):
            self.has_matched = True
            return True
        _note(self._other_frames, frame)
        return False

    def _is_own(self, name: str | None) -> bool:
        if name is None:  # The message does not fit, and its refusal says why.
            self.has_matched = True
        elif not self._wants(name):
            return False
        elif "sensor" in self.sensor.fields or self.sensor.position is not None:
            _note(self._own_frames, name)
        return True

    def _view(self, camera: CameraReader, frame: str, time_ns: int) -> FieldOfView | Refusal:
        if isinstance(camera.lens, Refusal):
            return camera.lens
        frame = frame or (self._home if self.sensor.mount else camera.frame or self._home)
        if isinstance(pose := self.place(frame, time_ns), Refusal):
            return pose
        return camera.view(replace(pose or IDENTITY, frame=frame), self.detections.image_size)

    def _measure(
        self, reading: Reading, time_ns: int, mount: Mount | None
    ) -> Measurement | Refusal:
        if self.sensor.covariance is not None:
            reading = reading._replace(covariance=None)
        return self._named(self.sensor.model.measure(self.sensor, reading, time_ns, mount), reading)

    def _named(self, item: Measurement | Refusal, reading: Reading) -> Measurement | Refusal:
        if isinstance(item, Refusal):
            return item
        target = reading.target if self._has_many_targets and self.sensor.has_ids else None
        return replace(item, target=target, was_zero=reading.is_zero)

    def _measure_fix(self, fix: Reading, time_ns: int) -> Measurement | Refusal:
        if fix.is_zero:
            return Refusal(
                "no_gps_fix", "the receiver has no fix: it reports latitude and longitude 0"
            )
        if self._origin is None:
            return Refusal(
                "no_origin",
                "latitude and longitude need an origin. For one at this fix, add this line to the "
                f"network file:\n{origin_line(*fix.values.tolist())}",
            )
        if self.sensor.mount:
            return Refusal("mounted_fix", "a NavSatFix is placed by `origin`; remove the `mount`")
        point = self._origin.to_local(*fix.values.tolist())
        return self._measure(Reading(point, fix.covariance), time_ns, None)


def _note(frames: dict[str, None], frame: str) -> None:
    if len(frames) <= NAMED_FRAMES:
        frames[frame] = None


def _listed(frames: dict[str, None]) -> str:
    more = ", …" if len(frames) > NAMED_FRAMES else ""
    return ", ".join(map(repr, list(frames)[:NAMED_FRAMES])) + more
