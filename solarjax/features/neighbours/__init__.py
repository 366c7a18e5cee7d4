"""Correct a site's forecasts by the sky at other sites, in any number and order.

`_sky.py` gives a log's clear-sky index, `_surprise.py` the part of a neighbour's that the site's own does not explain,
and `_correction.py` weighs those by how they have foretold the model's errors. All three see only the past, and
nothing of them is stored in a model.
"""
