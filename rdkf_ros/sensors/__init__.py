"""The kinds of sensor, and their measurements."""
