"""Losses, the compiled loop and fitted estimators. Private."""
