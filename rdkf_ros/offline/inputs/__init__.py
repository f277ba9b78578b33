"""Recordings and their truth, from tables and bags."""
