"""One node without ROS: inboxes, schedule, health, and the pair as bytes."""
