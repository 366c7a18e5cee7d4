"""Figures, HTML and W&B. Private."""
