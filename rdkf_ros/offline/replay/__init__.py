"""`rdkf replay`: run a network over a recording, and write what it estimated."""
