"""Pairs and estimates as ROS messages."""
