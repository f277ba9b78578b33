"""Errors against the truth, and the central filters to compare with."""
