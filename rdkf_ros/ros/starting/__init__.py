"""Which processes to start, by `rdkf run` or by a launch file."""
