# A node's confirmed tracks at one step. It is sent at every step, also when there are none.

# The time of the step, and the frame of the network.
std_msgs/Header header
Track[] tracks
