"""Rain and snow are read under their usual names, into one unit each."""

import numpy as np
import pandas as pd
import pytest

from solarjax import SolarjaxError
from solarjax.config import compose
from solarjax.sources import load_tables
from solarjax.weather import SNOW
from tests.day_ahead.weather import zoned_site
from tests.helpers import POWER

SITE = zoned_site(days=3)


def weather_with(columns, *overrides, time="time"):
    """Return `Table.weather` of a file with a row every 15 minutes."""
    weather = pd.DataFrame({time: SITE["time"], "ghi": SITE["GHI"], **columns})
    return load_tables(SITE[["time", POWER]], compose(overrides), weather=weather)[0].weather


@pytest.mark.parametrize(
    ("column", "value", "name", "expected"),
    [
        ("snowfall", 0.7, "snowfall", 0.7),
        ("snowfall (inch)", 0.5, "snowfall", 1.27),
        ("snowfall_previous_day1", 0.7, "snowfall", 0.7),
        ("fresh_snow_1h:cm", 2, "snowfall", 0.5),
        ("snowfall_water_equivalent (mm)", 1, "snowfall", 0.7),
        ("snow.3h", 12, "snowfall", 0.7),
        ("snow_depth", 0.25, "snow_depth", 0.25),
        ("snow_depth", 12.5, "snow_depth", 0.125),
        ("snowDepth", 2, "snow_depth", 0.02),
        ("snow_depth (m)", 4, "snow_depth", 4),
        ("snow_depth:cm", 0.5, "snow_depth", 0.005),
        ("precipitation", 1.5, "precipitation", 1.5),
        ("precipitation_rate", 2, "precipitation", 0.5),
        ("precip_5min:mm", 0.1, "precipitation", 0.3),
        ("Rain (in)", 0.1, "precipitation", 2.54),
    ],
)
def test_names_and_units(column, value, name, expected):
    sunlight = {"ghi_previous_day1": SITE["GHI"]} if "previous" in column else {}
    np.testing.assert_allclose(weather_with({column: value, **sunlight})[name], expected)


def test_solcast_gives_the_depth_in_centimetres():
    np.testing.assert_allclose(weather_with({"snow_depth": 1.5}, time="period_end")["snow_depth"], 0.015)


def test_the_whole_amount_over_the_shortest_time_is_taken():
    weather = weather_with({"rain": 1, "precipitation": 2, "fresh_snow_12h:cm": 9, "fresh_snow_1h:cm": 4})
    assert (set(weather["precipitation"]), set(weather["snowfall"])) == ({2}, {1})


def test_lookalikes_are_left_out():
    names = [
        "precipitation_probability",
        "precipitable_water",
        "snow_density",
        "snow_water_equivalent",
        "snowfall_height",
    ]
    assert list(weather_with(dict.fromkeys(names, 5)))[4:] == ["ghi"]


def test_snow_is_read_whatever_the_inputs_are_and_rain_as_it_is_asked_for():
    columns = {"snowfall": 1, "snow_depth": 0.1, "rain": 2}
    assert list(weather_with(columns, "weather.inputs=[ghi]"))[4:] == ["ghi", *SNOW]
    assert list(weather_with(columns, "weather.inputs=[rain]"))[4:] == ["rain", *SNOW]
    with pytest.raises(SolarjaxError, match="no column of forecasts"):
        weather_with(columns, "weather.inputs=[dni]")
