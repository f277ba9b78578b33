"""Whether a camera's pose is that of its optical frame, as pixels need."""

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.sensors.sensor import Mount, Sensor

LEVEL = 0.15  # An axis that rises or falls by less than this is level.


def pose_fault(sensor: Sensor, pose: Mount) -> Refusal | None:
    """A frame with x ahead and z up, taken as optical, lies on its side and looks at the sky."""
    assert sensor.camera is not None
    right, down, ahead = pose.rotation[2].tolist()  # How each axis rises.
    is_on_ground = sensor.model.is_linear
    # Straight up, the two are alike, and only the frame's name tells.
    may_look_up = not is_on_ground and abs(right) < LEVEL / 3 and "optical" in pose.frame
    is_on_its_side = abs(down) < LEVEL and ahead > -LEVEL
    if sensor.camera.is_optical is None and is_on_its_side and not may_look_up:
        return Refusal(
            "not_optical",
            f"the frame {pose.frame!r} seems to have x ahead and z up, and a camera's optical "
            "frame has z ahead and y down (REP 103). Give the camera `optical: false` to have "
            "it turned, or `optical: true` if it really looks up or lies on its side",
        )
    if is_on_ground and not pose.translation[2] > 0:
        return Refusal(
            "no_height",
            f"the camera stands at z = {pose.translation[2]:g}. In a model without z the targets "
            "are on the plane z = 0, and the camera must be above it",
        )
    return None
