"""Files to one clean, regular table. Private."""
