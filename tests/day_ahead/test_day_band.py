"""The band of a day's total learns from its own misses."""

from dataclasses import replace

import numpy as np

from solarjax.bands._tracking import day_widening_of
from solarjax.config import compose
from solarjax.features import fit_pipeline
from solarjax.sources import load_tables
from tests.day_ahead.weather import zoned_site


def widening_for(band):
    """By the days done, if each step's (forecast, q10, q50, q90) are these multiples of what was then measured."""
    config = compose(["task=day_ahead"])
    tables = load_tables(zoned_site(days=20), config)
    pipeline = replace(fit_pipeline(tables, config), recipe_name="through_gaps")  # which judges every origin
    windows = pipeline.windows(tables, config.task)
    windows = windows[windows.origin >= tables[0].starts[0] + 5 * 86400 - 3600]
    windows = replace(windows, deglitched=np.nan_to_num(windows.deglitched))
    return day_widening_of(windows.deglitched[..., None] * band, windows, pipeline, np.ones(2))[::24]


def test_it_narrows_while_it_holds():
    factors = widening_for([1, 0.5, 1, 1.5])
    np.testing.assert_allclose(factors[5] / factors[4], 1 - 0.15 * 0.1, rtol=1e-5)


def test_only_the_side_that_misses_widens_and_only_once_the_day_is_over():
    factors = widening_for([0.5, 0.49, 0.5, 0.51])
    np.testing.assert_allclose(factors[5] / factors[4], [1 - 0.15 * 0.1, 1 + 0.15 * 0.9], rtol=1e-5)
    np.testing.assert_allclose(factors[1], 1, atol=0.01)
