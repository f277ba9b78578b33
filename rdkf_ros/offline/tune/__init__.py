"""`rdkf tune`: the settings with the least error within a radio budget."""
