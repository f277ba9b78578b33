"""`preset: paper`, behind the same interface as the default filter."""
