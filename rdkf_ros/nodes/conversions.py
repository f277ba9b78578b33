"""Small conversions between the core's values and ROS messages."""

from typing import Any

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering.model import NANOSECONDS


def set_stamp(header: Any, time_ns: int) -> None:
    header.stamp.sec, header.stamp.nanosec = divmod(time_ns, NANOSECONDS)


def coordinates(point: Any) -> Floats:
    return np.array([point.x, point.y, point.z])
