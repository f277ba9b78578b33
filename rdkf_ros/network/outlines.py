"""The lines that show where a network's sensors can see."""

import math

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.network.network import Network

# A camera in space is drawn this share of the cameras' spread deep, and at least so many metres.
DEPTH_SHARE, LEAST_DEPTH = 0.15, 0.5


def view_lines(network: Network) -> Floats:
    """As (line, end, xyz): each `view`, and each camera's footprint or pyramid."""
    sensors = network.sensors.values()
    lines: list[Floats] = [np.empty((0, 2, 3))]
    areas = [sensor.view for sensor in sensors if sensor.view is not None]
    fields = [sensor.field_of_view for sensor in sensors if sensor.field_of_view]
    if fields and "z" in network.model.axes:
        spread = math.hypot(*np.ptp([field.origin for field in fields], axis=0))
        lines += [field.pyramid(max(DEPTH_SHARE * spread, LEAST_DEPTH)) for field in fields]
    else:
        areas += [field.footprint() for field in fields]
    for area in areas:
        corners = np.c_[area, np.zeros(len(area))]
        lines.append(np.stack((corners, np.roll(corners, 1, axis=0)), axis=1))
    return np.concatenate(lines)
