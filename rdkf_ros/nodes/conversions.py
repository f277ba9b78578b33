"""The core's pairs and estimates as ROS messages, and back."""

from typing import Any

import numpy as np
from nav_msgs.msg import Odometry

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering.model import AXES, NANOSECONDS, Model

# The variance of what is not estimated, such as the orientation.
UNKNOWN_VARIANCE = 1e6


def set_stamp(header: Any, time_ns: int) -> None:
    header.stamp.sec, header.stamp.nanosec = divmod(time_ns, NANOSECONDS)


class OdometryWriter:
    """Refills one message, since building one costs more than a step of the filter.

    The child frame has the network's orientation, so the twist is right in both frames.
    """

    def __init__(self, model: Model, frame: str, child_frame: str) -> None:
        self._message = message = Odometry()
        message.header.frame_id, message.child_frame_id = frame, child_frame
        message.pose.pose.orientation.w = 1.0
        self._values, self._blocks = [], []
        for prefix, vector, block in (
            ("", message.pose.pose.position, message.pose.covariance),
            ("v", message.twist.twist.linear, message.twist.covariance),
        ):
            axes = [axis for axis in AXES if prefix + axis in model.states]
            states = np.array([model.states.index(prefix + axis) for axis in axes], int)
            places = np.array([AXES.index(axis) for axis in axes], int)
            self._values += [(vector, a, k) for a, k in zip(axes, states.tolist(), strict=True)]
            block[::7] = UNKNOWN_VARIANCE
            cells = (6 * places[:, None] + places).ravel()
            self._blocks.append((block, cells, (model.size * states[:, None] + states).ravel()))

    def fill(self, time_ns: int, mean: Floats, covariance: Floats) -> Odometry:
        set_stamp(self._message.header, time_ns)
        values = mean.tolist()
        for vector, axis, state in self._values:
            setattr(vector, axis, values[state])
        for block, cells, sources in self._blocks:
            block[cells] = covariance.take(sources)
        return self._message
