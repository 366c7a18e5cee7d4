"""The physical baseline of stored runs of 2.0.0, on a roof that gives 3 W for each W/m2 of the same clear day."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from solarjax import SolarjaxError
from solarjax.config import compose
from solarjax.features import fit_pipeline
from solarjax.sources import load_tables
from tests.helpers import POWER

TIMES = pd.date_range("2023-05-01", periods=32 * 24, freq="1h", tz="UTC")
DAY = 800 * np.sin((np.arange(24) - 5.5) / 12 * np.pi).clip(0)
CLEAR = np.tile(DAY, 32)
KNOWN = 30 * 24
NOON = 12


def last_window(ghi, *overrides, silent_days=0, recipe="day_ahead"):
    """From the midnight after 30 days."""
    power = 3 * CLEAR[:KNOWN]
    log = pd.DataFrame({"time": TIMES[:KNOWN], POWER: power})
    config = compose(["task=day_ahead", *overrides])
    (table,) = load_tables(log, config, weather=pd.DataFrame({"time": TIMES, "ghi": ghi}))
    table.frame.iloc[KNOWN - 24 * silent_days :] = np.nan
    pipeline = replace(fit_pipeline([table], config), recipe_name=recipe, usual_clear_sky=(tuple(DAY),) * 12)
    return pipeline, pipeline.windows([table], config.task)[-1:]


def ahead(share):
    return np.append(CLEAR[:KNOWN], share * CLEAR[KNOWN:])


@pytest.mark.parametrize(("share", "expected"), [(1, 1), (0.5, 0.65), (0, 0.3)])
def test_seven_tenths_of_the_forecast_clouds_are_believed(share, expected):
    _, window = last_window(ahead(share))
    np.testing.assert_allclose(window.offset[0, 24:], expected * 3 * DAY, atol=25)


def test_a_lone_cloud_is_spread_over_the_hours_around_it():
    ghi = CLEAR.copy()
    ghi[KNOWN + NOON] = 0
    lost = last_window(CLEAR)[1].offset[0] - last_window(ghi)[1].offset[0]
    assert lost.argmax() == NOON
    assert lost[NOON - 2] > 0.1 * lost[NOON] < lost[NOON + 2]
    assert lost.sum() == pytest.approx(0.7 * 3 * DAY[NOON], rel=0.1)


def test_where_the_weather_ends_it_is_a_usual_day():
    _, window = last_window(ahead(np.nan))
    np.testing.assert_allclose(window.offset[0, 24:], 3 * DAY, atol=3)


def test_an_old_reading_says_nothing_of_the_origin():
    pipeline, window = last_window(CLEAR, silent_days=7)
    of_the_origin = ["@" not in feature.name for feature in pipeline.context_features]
    assert np.abs(window.context[0, of_the_origin]).max() < 0.01
    np.testing.assert_allclose(window.offset[0, :24], 3 * DAY, atol=25)


@pytest.mark.parametrize("recipe", ["day_ahead", "adaptive"])
def test_without_a_first_guess_the_network_gives_the_power_itself(recipe):
    _, window = last_window(CLEAR, "features.first_guess=false", recipe=recipe)
    assert not window.offset.any()
    assert np.ptp(window.gain) == 0


def test_the_recipe_that_is_typed_is_the_one_that_runs():
    tables = load_tables(pd.DataFrame({"time": TIMES, POWER: 3 * CLEAR}), compose([]))
    assert fit_pipeline(tables, compose(["task=day_ahead", "features.first_guess=false"])).recipe_name == "adaptive"
    for recipe in ("roof", "day_ahead"):
        with pytest.raises(SolarjaxError, match="is not one of: adaptive"):
            fit_pipeline(tables, compose(["task=day_ahead", f"features.recipe={recipe}"]))
