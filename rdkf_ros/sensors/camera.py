"""A camera whose detector gives pixels or boxes.

Each becomes a ray: its bearing and elevation in the network's frame, with the covariance of the
angles to its left and above it. In a model without z, the target is where that meets the ground.
"""

import math

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.sensors.bearing import Bearing, angles_of, ray_of, tangents
from rdkf_ros.sensors.field_of_view import FieldOfView
from rdkf_ros.sensors.lens import Lens
from rdkf_ros.sensors.messages import Reading
from rdkf_ros.sensors.position import Position
from rdkf_ros.sensors.sensor import Measurement, Mount, Sensor, covariance_of
from rdkf_ros.sensors.sensor_model import NO_ORIGIN, Observation, SensorModel

# A box that ends within this share of the image's size from an edge is cut by it.
EDGE = 0.003
# A box may reach over the image by this share of that size. Some detectors guess the hidden part.
OVERHANG = 0.1
# Nearer to the horizon than so many σ, a ray could meet the ground at any distance.
HORIZON_SIGMAS = 3.0

CUT = Refusal("cut_box", "the image's edge cuts a box, so its point is not the target's")
ABOVE_HORIZON = Refusal("horizon", "a ray is above the horizon, or too near it to give a distance")
FOLDED = Refusal("lens_edge", "a pixel is further out than the lens's calibration holds")
SCALED = Refusal(
    "scaled_pixels",
    "the pixels seem scaled to 0–1; multiply them by the image's width and height",
)
NO_LENS = Refusal("no_lens", "the lens is not known: give the camera its `intrinsics`")
NO_POSE = Refusal("no_pose", "the camera's pose is not known: give it a `mount`")


def measure_box(
    sensor: Sensor, view: FieldOfView, box: Floats, time_ns: int
) -> Measurement | Refusal:
    """`box` has the centre's u and v, and perhaps the width and height."""
    assert sensor.camera is not None
    camera, (u, v, width, height) = sensor.camera, [*box.tolist(), 0.0, 0.0][:4]
    if fault := _box_fault(view.lens, u, v, width, height, at_foot=camera.at_foot):
        return fault
    shift_u, shift_v = camera.offset
    if not (found := view.lens.ray(u - shift_u, v - shift_v + camera.at_foot * height / 2)):
        return FOLDED
    angles = angles_of(view.rotation.dot(found[0]))
    slopes = tangents(angles)[1:].dot(view.rotation).dot(found[1])
    covariance = slopes.dot(camera.covariance).dot(slopes.T)
    if sensor.model.is_linear:
        depression = -angles.item(1) * math.copysign(1.0, view.origin.item(2))
        if not depression > HORIZON_SIGMAS * math.sqrt(covariance.item(3)):
            return ABOVE_HORIZON
        # A foot may be anywhere under the box, and as far before or behind the target's centre.
        footing = camera.at_foot * (width * math.hypot(*slopes[:, 0])) ** 2 / 12
        covariance += np.diag([footing, footing * math.sin(depression) ** 2])
    own = None if sensor.field_of_view else view
    return Measurement(time_ns, angles, covariance, view.origin, was_zero=False, field_of_view=own)


def _box_fault(
    lens: Lens, u: float, v: float, width: float, height: float, *, at_foot: bool
) -> Refusal | None:
    if not (math.isfinite(u + v + width + height) and min(width, height) >= 0):
        return Refusal(
            "not_finite", f"a box is at {u:g}, {v:g}, with the size {width:g}, {height:g}"
        )
    if u <= 0 and v <= 0 and not (width or height):
        return Refusal("placeholder", f"a pixel is {u:g}, {v:g}, as when a detector sees nothing")
    if max(u, v, width, height) <= 1:
        return SCALED
    if max(abs(u / lens.width - 0.5), abs(v / lens.height - 0.5)) > 0.5 + OVERHANG:
        return Refusal(
            "image_size",
            f"a box is centred at {u:g}, {v:g}, outside the lens's image of {lens.width:g} × "
            f"{lens.height:g}. The intrinsics must be those of the image that the detector saw",
        )
    margins = [(u - width / 2) / lens.width, 1 - (u + width / 2) / lens.width]
    margins.append(1 - (v + height / 2) / lens.height)
    margins += [] if at_foot else [(v - height / 2) / lens.height]  # Feet need no head.
    return CUT if (width or height) and min(margins) < EDGE else None


class _Camera(SensorModel):
    keys: tuple[str, ...] = ()
    needs: tuple[str, ...] = ("position",)
    messages: tuple[str, ...] = ("Detection2DArray",)

    def on(self, axes: str) -> SensorModel:
        return IN_SPACE if "z" in axes else ON_GROUND

    def default_axes(self, model_axes: str) -> str:
        return "xyz" if "z" in model_axes else "xy"

    def columns(self, axes: str) -> tuple[str, ...]:
        return "bearing", "elevation"

    def exact(self, sensor: Sensor, offset: Floats) -> Floats:
        """The pixel, or NaN for a target out of sight."""
        view = sensor.field_of_view
        assert view is not None
        pixel = view.pixels(view.origin + offset)
        return pixel if view.lens.contains(pixel) else np.full(2, np.nan)

    def measure(
        self, sensor: Sensor, reading: Reading, time_ns: int, mount: Mount | None
    ) -> Measurement | Refusal:
        raise NotImplementedError("a box needs the lens too; see `CameraReader`")

    def reading(self, sensor: Sensor, values: Floats, noise: Floats) -> Reading:
        return Reading(np.append(values, (0.0, 0.0)), form="box")


class CameraInSpace(_Camera, Bearing):
    def misses(self, sensor: Sensor, values: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        """Measured about the ray itself, so that straight up is a direction like any other."""
        axes = tangents(values)
        misses, jacobians = super().misses(sensor, np.zeros(2), (axes @ offsets[..., None])[..., 0])
        return misses, jacobians @ axes

    def left_of(self, elevations: Floats) -> Floats:
        return np.ones(len(elevations))

    def series_values(self, values: Floats) -> Floats:
        # Two angles' worth of noise is spread over three values.
        return math.sqrt(1.5) * tangents(values)[:, 0]


class CameraOnGround(_Camera, Position):
    def observation(self, sensor: Sensor, measurement: Measurement) -> Observation:
        origin, (bearing, elevation) = self.pose(sensor, measurement)[0], measurement.values
        length = -origin[2] / math.sin(elevation)
        cos, sin, stretch = math.cos(bearing), math.sin(bearing), -length / math.sin(elevation)
        jacobian = np.array([[-length * sin, stretch * cos], [length * cos, stretch * sin]])
        point = origin + length * ray_of(bearing, elevation)
        noise = jacobian.dot(covariance_of(sensor, measurement)).dot(jacobian.T)
        return Observation(measurement.time_ns, point[:2], noise, NO_ORIGIN)


IN_SPACE, ON_GROUND = CameraInSpace(), CameraOnGround()
