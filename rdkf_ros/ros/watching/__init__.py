"""Listening to a running system from outside."""
