"""Track management: which tracks are shown, merged and deleted."""
