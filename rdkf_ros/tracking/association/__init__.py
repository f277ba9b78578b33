"""Which track a measurement, or a pair from a neighbour, belongs to."""
