# One node's information pair at one step. It is sent on a trigger event or as a heartbeat.

int64 NEVER_RESTARTED=-4611686018427387904
uint16 NEVER_CONFIRMED=65535

# The time of the step, and the frame of the network.
std_msgs/Header header
string sender
# The stamp divided by the network's period.
int64 step
# Counts this sender's messages from 0, so that a receiver notices a loss.
uint32 sequence
# Drawn anew when the sender starts or resets, and its sequence begins again.
uint32 session
# Fingerprint of the model and of the settings on which neighbours must agree.
uint32 model_id
# The sender's tolerance b for one step.
float64 tolerance
# While the sender is silent: true to keep omega, false to predict it.
bool hold
# The step at which the track last began anew somewhere else. The newest track wins.
int64 restart_step -4611686018427387904
# For x, y and z, the steps since any sensor agreed with the track. While one does, a sensor that
# disagrees is taken to be at fault.
uint16[3] unconfirmed [65535, 65535, 65535]
# q = omega (x - origin). Empty means zero; it is set where large coordinates would cost digits.
float64[] origin
float64[] q
# The information matrix: its upper triangle, row by row.
float64[] omega
