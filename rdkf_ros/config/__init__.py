"""The files that users write: the network file, tables and trajectories."""
