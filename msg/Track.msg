# One target, as a node estimates it.

# What the sensors call the target, or else the name that the nodes have agreed on.
string name
geometry_msgs/Point position
geometry_msgs/Vector3 velocity
# Of x, y, z, vx, vy and vz, row by row. What the model lacks is 0, with a variance of 1e6.
float64[36] covariance
