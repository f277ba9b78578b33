# A raw range or bearing, passed on so that a first fix can be made from several.

# The measurement's stamp, in nanoseconds.
int64 time_ns
# Where the sensor stood, in the network's frame.
float64[3] origin
# Angles are in the network's frame, in radians.
float64[] values
# The covariance of the values: its upper triangle, row by row.
float64[] noise
# The node whose sensor it is.
string sensor
# The name of what was seen. Empty with one target.
string target
# Whether that node wants a fix, and so asks for the others' sightings.
bool is_request
