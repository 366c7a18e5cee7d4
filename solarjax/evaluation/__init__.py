"""Metrics, reference forecasts and significance. Private."""
