# What a node knows of a track besides its pair.

# The step at which the track began. Of two tracks of one target, the older name stays.
int64 birth_step
# For how many nanoseconds measurements have agreed with it, up to the time that confirms it.
uint32 score
# For each sensor, in the order of their names, the steps since it fed the track; 65535 is never.
# One more entry, the last, stands for neighbours that send bare pairs.
uint16[] source_ages
# True if a node made the name up, and false if a sensor reported it.
bool is_anonymous
# Empty with one target. With several, a pair that has no name only fills the first place.
string name
