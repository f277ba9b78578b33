"""The network file: read, validate, write."""
