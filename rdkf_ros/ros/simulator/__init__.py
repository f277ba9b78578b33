"""Simulated targets and sensors."""
