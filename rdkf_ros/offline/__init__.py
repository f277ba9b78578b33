"""Replay, study and tuning. They run the same core as the live nodes, without ROS."""
