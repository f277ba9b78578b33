"""The mathematics and one node's filter. No clock, no I/O, no ROS."""
