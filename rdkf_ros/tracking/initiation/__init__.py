"""Starting a track from ranges or bearings, which takes several sensors."""
