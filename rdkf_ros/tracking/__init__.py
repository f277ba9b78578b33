"""Tracks and their sources: gate, associate, start, score, delete."""
