"""Starting tracks: from anonymous detections, and from several sensors' ranges or bearings."""
