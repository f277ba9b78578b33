"""Cameras among the topics: their lenses and poses, and whether their targets are on the ground."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from rdkf_ros.common.arrays import Floats
from rdkf_ros.config.text import quote
from rdkf_ros.drafting.draft import Draft, Source
from rdkf_ros.sensors.field_of_view import FieldOfView
from rdkf_ros.sensors.lens import Lens, lens_of
from rdkf_ros.sensors.messages import Reading, frame_of
from rdkf_ros.sensors.optical_frame import pose_fault
from rdkf_ros.sensors.sensor import OPTICAL, Camera, Mount, Sensor
from rdkf_ros.sensors.survey import Stream

ADD_LENS = (
    "add `intrinsics: {width: , height: , fx: , fy: , cx: , cy: }`, in pixels, or the file that "
    "camera_calibration wrote"
)
ADD_MOUNT = (
    "add `mount: {{frame: {}, translation: [x, y, z], rotation: [x, y, z, w]}}`, the pose of its "
    "optical frame"
)
CHECK_AXES = (
    "check `axes`: xy is for targets on the plane z = 0, with `point: bottom` if they stand on "
    "it, and xyz for any others, which takes two cameras"
)
SCANS = 100  # Of each camera, those whose rays are compared.
SAME_TIME_NS = 100_000_000
# Rays meet if they pass within this angle, as seen from their cameras.
MEETING_ANGLE = 0.02
ENOUGH_MEETINGS, CLEARLY_MORE = 20, 2.0


@dataclass
class DraftedCamera:
    source: Source
    boxes: list[tuple[int, Floats]]
    view: FieldOfView | None = None  # If its lens and pose are fixed.
    pose: Mount | None = None  # If it is fixed, and its frame may have x ahead.

    @property
    def sees_tall_boxes(self) -> bool:
        return bool(np.mean([box[3] > 1.2 * box[2] for _, box in self.boxes]) > 0.5)


def info_for(topic: str, frame: str, infos: list[Stream]) -> Stream | None:
    """The `CameraInfo` beside the detections, or else the nearest by name in their frame."""
    beside = f"{topic.rpartition('/')[0]}/camera_info"
    frames = {info.topic: frame_of(info.samples[0][1]) for info in infos}
    fitting = [
        info
        for info in infos
        if info.topic == beside or frames[info.topic] == frame or (len(infos) == 1 and not frame)
    ]
    return max(
        fitting,
        key=lambda info: (frames[info.topic] == frame, info.topic == beside, -len(info.topic)),
        default=None,
    )


def draft_camera(
    source: Source, readings: list[tuple[int, Reading]], info: Stream | None, pose: Mount | None
) -> DraftedCamera:
    """`pose` is given if it is fixed. With it and the lens in the file, all nodes know its view."""
    camera = DraftedCamera(source, [(time, reading.values) for time, reading in readings])
    source.samples = [(time, r.values[:2].tolist(), None) for time, r in readings]
    lens = _add_lens(source, info)
    if any(reading.target for _, reading in readings):
        source.keys["ids"] = False
        source.notes.append("Its ids are taken as its own tracker's. For tags, delete `ids`.")
    if len(classes := Counter(r.label for _, r in readings if r.label)) > 1:
        shown = ", ".join(f"{quote(label)} ({count})" for label, count in classes.most_common(8))
        source.notes.append(f"`classes` can choose among {shown}.")
    if pose is None:
        return camera
    turn = Rotation.from_matrix(pose.rotation).as_quat()
    place = {"translation": _rounded(pose.translation), "rotation": _rounded(turn)}
    source.keys["mount"] = {"frame": pose.frame, **place}
    camera.pose = pose if _is_refused(replace(pose, frame="")) else None
    camera.view = Camera(np.eye(2)).view(lens, pose) if lens else None
    return camera


def _is_refused(pose: Mount) -> bool:
    return pose_fault(Sensor("camera", "xyz", camera=Camera(np.eye(2))), pose) is not None


def _settle_frames(cameras: list[DraftedCamera]) -> None:
    """A frame's name may mislead, so it is taken as optical only if the rays meet that way."""
    if not (doubtful := [camera for camera in cameras if camera.pose]):
        return
    turned = {
        c.source.name: c.view._replace(rotation=c.view.rotation @ OPTICAL)
        for c in doubtful
        if c.view
    }
    for camera in doubtful:
        source, pose = camera.source, camera.pose
        assert pose is not None
        others = [c for c in cameras if c is not camera and c.view][:5] if camera.view else []
        as_optical, as_turned = (_count_meetings(camera, others, views) for views in ({}, turned))
        fewer, more = sorted((as_optical, as_turned))
        if more >= max(ENOUGH_MEETINGS, CLEARLY_MORE * fewer):
            source.keys["optical"] = as_optical > as_turned
            axes = "z ahead and y down" if as_optical > as_turned else "x ahead and z up"
            source.notes.append(f"Its frame has {axes}: only so do its rays meet the others'.")
        elif "optical" in pose.frame:
            source.questions.append(
                "add `optical: false` if its frame has x ahead and z up in spite of its name, or "
                "`optical: true` if the camera really looks up or lies on its side"
            )
        else:
            source.keys["optical"] = False
            source.questions.append("check `optical`: its frame is taken to have x ahead and z up")
    for camera in doubtful:
        if not camera.source.keys.get("optical"):
            is_stated = "optical" in camera.source.keys
            camera.view = turned.get(camera.source.name) if is_stated else None


def _count_meetings(
    camera: DraftedCamera, others: list[DraftedCamera], views: dict[str, FieldOfView]
) -> int:
    """Of its rays with the others'. `views` replace their own."""
    rays = [
        (view.origin, _foot_rays(view, c.boxes))
        for c in (camera, *others)
        if (view := views.get(c.source.name, c.view))
    ]
    return sum(len(_meetings(rays[0], other)) for other in rays[1:])


def _add_lens(source: Source, info: Stream | None) -> Lens | None:
    if info is None:
        source.questions.append(f"no CameraInfo was found for it; {ADD_LENS}")
        return None
    is_rectified = "rect" in source.keys["topic"].lower().replace("direct", "")
    try:
        lenses = [lens_of(message, is_rectified=is_rectified) for _, message in info.samples]
    except ValueError as error:
        source.questions.append(f"{quote(info.topic)} cannot be used: {error}; {ADD_LENS}")
        return None
    lens = lenses[0]
    # The file cannot state a zoom that changes, or one camera of a stereo pair.
    is_plain = not lens.centre.any() and np.allclose(lens.rectification, np.eye(3))
    if is_plain and len({other.numbers for other in lenses}) == 1:
        keys: dict[str, Any] = {"width": int(lens.width), "height": int(lens.height)}
        keys |= {key: round(getattr(lens, key), 4) for key in ("fx", "fy", "cx", "cy")}
        if any(lens.distortion):
            keys |= {"distortion_model": lens.model, "distortion": list(lens.distortion)}
        source.keys["intrinsics"] = keys
    else:
        source.keys["camera_info"] = info.topic
    if is_rectified:
        source.keys["rectified"] = True
    elif any(lens.distortion):
        source.notes.append(
            "If its detector reads the rectified image, write `rectified: true` and "
            f"`camera_info: {info.topic}`, and no `intrinsics`."
        )
    return lens


def place_targets(draft: Draft, cameras: list[DraftedCamera]) -> None:
    """Choose between the ground and space: by where rays meet, or else by the boxes' shape."""
    if not cameras:
        return
    _settle_frames(cameras)
    rays = [(c.view.origin, _foot_rays(c.view, c.boxes)) for c in cameras if c.view]
    grounded = [is_low for pair in combinations(rays[:6], 2) for is_low in _meetings(*pair)]
    falling = [ray[2] < 0 < at[2] for at, scans in rays for scan in scans.values() for ray in scan]
    if len(grounded) >= ENOUGH_MEETINGS:
        is_on_ground, why = bool(np.mean(grounded) > 0.5), "by where the cameras' rays meet"
    elif falling and np.mean(falling) < 0.8:
        is_on_ground, why = False, "since their rays do not reach the plane z = 0"
    else:
        is_standing = all(camera.sees_tall_boxes for camera in cameras)
        is_on_ground = is_standing or len(draft.sources) == 1
        why = "since their boxes are tall" if is_standing else "as a guess"
        if not is_standing:
            draft.questions.append(CHECK_AXES)
    if not is_on_ground:
        draft.axes = "xyz", f"The targets are not on the ground, {why}."
        if len(draft.sources) == 1:
            draft.questions.append("one camera gives no distance off the ground; add another")
        return
    draft.axes = "xy", f"The targets stand on the plane z = 0, {why}."
    for camera in cameras:
        if any(box[3] for _, box in camera.boxes):
            camera.source.keys["point"] = "bottom"
            feet = [(t, [u, v + height / 2], None) for t, (u, v, _, height) in camera.boxes]
            camera.source.samples = list(feet)


def _foot_rays(view: FieldOfView, boxes: list[tuple[int, Floats]]) -> dict[int, Floats]:
    """By stamp, a row for each box: the ray through its foot, and the angle of its height."""
    scans: dict[int, list[list[float]]] = defaultdict(list)
    for time, (u, v, _, height) in boxes:
        if (time in scans or len(scans) < SCANS) and (ray := view.lens.ray(u, v + height / 2)):
            scans[time].append([*view.rotation @ ray[0], height / view.lens.fy])
    return {time: np.array(scan) for time, scan in scans.items()}


def _meetings(*pair: tuple[Floats, dict[int, Floats]]) -> list[bool]:
    """For each ray that meets one of the other camera, whether it does so at the ground."""
    (origin, scans), (other_origin, others) = pair
    base, found = other_origin - origin, []
    for time, scan in scans.items() if others else ():
        nearest = min(others, key=lambda other: abs(other - time))
        if abs(nearest - time) > SAME_TIME_NS:
            continue
        rays, other_rays = scan[:, None, :3], others[nearest][None, :, :3]
        normals = np.cross(rays, other_rays)
        squares = (normals**2).sum(axis=2) + 1e-12
        lengths = (np.cross(base, other_rays) * normals).sum(axis=2) / squares
        other_lengths = (np.cross(base, rays) * normals).sum(axis=2) / squares
        gaps = np.abs(normals @ base) / np.sqrt(squares)
        meets = gaps < MEETING_ANGLE * np.minimum(lengths, other_lengths)
        # A box's lower edge is its nearest corner, and so a little off the target's foot.
        is_low = np.abs(origin[2] + lengths * rays[..., 2]) < lengths * (0.01 + scan[:, 3:] / 2)
        found += (meets & is_low).any(axis=1)[meets.any(axis=1)].tolist()
    return found


def _rounded(values: Floats) -> list[float]:
    return (values.round(6) + 0.0).tolist()
