"""A sensor or relay as a ROS 2 node, and its topics."""
