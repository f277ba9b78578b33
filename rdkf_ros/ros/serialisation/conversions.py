"""Small conversions between the core's values and ROS messages."""

from typing import Any

from rdkf_ros.filtering.model import NANOSECONDS


def set_stamp(header: Any, time_ns: int) -> None:
    header.stamp.sec, header.stamp.nanosec = divmod(time_ns, NANOSECONDS)
