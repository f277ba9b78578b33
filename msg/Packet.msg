# All that a node says at one step, as `InfoPair.to_bytes` writes it and `InfoPair.from_bytes` reads it.
# Beyond what `TrackPairs` holds, it has what the nodes have learnt.

uint8[] data
