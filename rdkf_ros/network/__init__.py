"""A network: its nodes, who hears whom, and what follows from that."""
