"""Cells, sequence layers, networks and classical models. Private."""
