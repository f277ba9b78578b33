"""The ROS 2 nodes, and the processes that host them."""
