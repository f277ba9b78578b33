"""Tracks and sightings as few whole numbers, and what fits into one message."""
