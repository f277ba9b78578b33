"""Which sensors to believe, and which to warn of."""
