"""What the nodes learn as they run: how agile each target is, and how noisy each sensor."""
