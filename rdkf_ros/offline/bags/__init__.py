"""The files of ROS 1 and ROS 2 bags, and what their messages need: types, clocks and tf."""
