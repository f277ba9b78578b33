"""One process: its nodes, and the loop that steps them."""
