# All that a node says at one step. It is sent on a trigger event or as a heartbeat.

# A pair for each track that is sent, and never none. The first has the header, the sender's name,
# the step and the counters of the whole message; in the others these are ignored.
# With one target the first is the sender's estimate, and the others are its rivals.
InfoPair[] pairs
# A record for each pair.
TrackRecord[] records
# Fingerprint of the network's sensors, whose order `TrackRecord.source_ages` follows.
uint32 roster_id
# The sender will send again within this many steps.
uint32 promise
Sighting[] sightings
# The neighbours whose heartbeat the sender has missed.
string[] unheard
