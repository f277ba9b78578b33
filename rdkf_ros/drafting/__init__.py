"""Draft a network file from a recording or from the live topics, for `rdkf init`."""
