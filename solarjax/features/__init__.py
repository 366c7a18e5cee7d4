"""A table to the windows that models see. Private."""
