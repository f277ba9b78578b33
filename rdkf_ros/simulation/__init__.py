"""Simulated targets, networks and radios."""
