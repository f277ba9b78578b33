"""Finds the package's files and makes ROS 2 usable. It imports the standard library only."""

from rdkf_ros.bootstrap.layout import paper_network_file, share_directory
from rdkf_ros.bootstrap.ros import require_ros

__all__ = ["paper_network_file", "require_ros", "share_directory"]
