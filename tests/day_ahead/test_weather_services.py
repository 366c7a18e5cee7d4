"""Weather as other services give it keeps its most useful column."""

import json

import numpy as np
import pandas as pd
import pytest

from solarjax import SolarjaxError
from solarjax.config import compose
from solarjax.sources import load_tables
from tests.helpers import POWER, site

SITE = site(days=5, step="1h", start="2024-01-08", weather=True)
LOG = SITE[["time", POWER]]
ISO = SITE["time"].dt.strftime("%Y-%m-%dT%H:%M:%S+01:00")
UTC = SITE["time"] - pd.Timedelta("1h")
GHI = SITE["GHI"]
CLOUDS = pd.Series(np.random.default_rng(0).integers(0, 101, len(SITE)))


def table_with(folder, document):
    (folder / "weather.json").write_text(json.dumps(document, default=float))
    return load_tables(LOG, compose(["data.timezone=Europe/Berlin"]), weather=folder / "weather.json")[0]


def by_start(table, name):
    return table.weather[name].set_axis(pd.to_datetime(table.weather["start"], unit="s")).reindex(SITE["time"])


def test_sunlight_of_the_hour_before_in_kilowatt_hours(tmp_path):
    dim = GHI / 20  # a winter's day
    rows = [{"timestamp": t, "solar": g / 1000, "cloud_cover": 50} for t, g in zip(ISO[1:], dim)]
    np.testing.assert_allclose(by_start(table_with(tmp_path, {"weather": rows}), "ghi")[:-1], dim[:-1])


@pytest.mark.parametrize(
    "row",
    [
        lambda i: {"time": ISO[i], "data": {"instant": {"details": {"cloud_area_fraction": CLOUDS[i]}}}},
        lambda i: {"dt": int(UTC[i].timestamp()), "clouds": {"all": CLOUDS[i]}, "dt_txt": str(UTC[i])},
        lambda i: {"time": ISO[i], "clouds_all": CLOUDS[i], "weather": [{"id": 800}]},
        lambda i: {"time": ISO[i], "cloudCover": CLOUDS[i] / 100},
    ],
)
def test_clouds_under_any_name(row, tmp_path):
    table = table_with(tmp_path, {"list": [row(i) for i in SITE.index]})
    np.testing.assert_allclose(by_start(table, "cloud_cover"), CLOUDS)


def test_the_hours_are_taken_from_among_minutes_and_days(tmp_path):
    first = int(UTC[0].timestamp())
    reply = {
        "minutely": [{"dt": first + 60 * i, "precipitation": 0.0} for i in range(150)],
        "hourly": [{"dt": first + 3600 * i, "clouds": clouds} for i, clouds in CLOUDS.items()],
        "daily": [{"dt": first + 86400 * i, "clouds": 3} for i in range(5)],
    }
    np.testing.assert_allclose(by_start(table_with(tmp_path, reply), "cloud_cover"), CLOUDS)


WATTS = dict(zip(ISO, 0.9 * SITE[POWER]))


@pytest.mark.parametrize(
    "reply",
    [
        {"watts": WATTS | {"2024-01-09T06:12:33+01:00": 0}, "watt_hours": dict(zip(ISO, SITE[POWER].cumsum()))},
        [{"time": t, "pv_estimate90": 9.0, "pv_estimate": w / 1000} for t, w in WATTS.items()],
        [{"time": t, "sunAzimuth": 12.0, "power": w, "temperature": 4.0} for t, w in WATTS.items()],
    ],
)
def test_a_pv_forecast_stands_for_the_sunlight_on_the_panels(reply, tmp_path):
    sunlight = by_start(table_with(tmp_path, reply), "poa_global")
    np.testing.assert_allclose(sunlight / sunlight.max(), SITE[POWER] / SITE[POWER].max())
    assert 700 < sunlight.max() < 1200


def test_plain_ghi_is_taken_before_its_clear_sky_and_its_quantiles(tmp_path):
    rows = [{"time": t, "ghi_cs": 2 * g, "ghi90": 1.3 * g, "ghi": g, "pv_estimate": g} for t, g in zip(ISO, GHI)]
    np.testing.assert_allclose(by_start(table_with(tmp_path, rows), "ghi"), GHI)


def test_measured_power_in_the_log_is_no_forecast():
    log = LOG.assign(**{"DC power (W)": 1.04 * LOG[POWER], "cloud_cover": CLOUDS})
    (table,) = load_tables(log, compose([]), weather=log)
    assert list(table.weather)[4:] == ["cloud_cover"]


def test_weather_without_a_sky_gets_a_warning_with_what_was_left_out(tmp_path):
    table = table_with(tmp_path, [{"time": t, "humidity": 50.0, "grid_power_kw": 1.0, "power": 3.0} for t in ISO])
    (values,) = (notice.values for notice in table.findings.notices if notice.code == "weather_without_sky")
    assert values == {"columns": "humidity, grid_power_kw", "left_out": " Left out: power."}
    with pytest.raises(SolarjaxError, match="Left out: power"):
        table_with(tmp_path, [{"time": t, "power": 3.0} for t in ISO])


@pytest.mark.parametrize(
    ("name", "peak", "watts", "days_later"),
    [
        ("poa_global", 5, 5000, 0),
        ("poa_global", 5, 5000, 5),
        ("poa_global", 5000, 5000, 0),
        ("poa_global", 0.005, 5000, 0),
        ("poa_global", 1.9, 1900, 0),
        ("poa_global", 120, 120_000, 0),
        ("poa_global", 40, 5000, 0),
        ("poa_global (kW)", 120, 120_000, 5),
    ],
)
def test_a_pv_forecast_under_the_name_of_sunlight_gets_the_size_of_sunlight(name, peak, watts, days_later):
    shape = SITE[POWER] / SITE[POWER].max()
    weather = pd.DataFrame({"time": SITE["time"] + pd.Timedelta(days=days_later), name: peak * shape})
    (table,) = load_tables(LOG.assign(**{POWER: shape * watts}), compose([]), weather=weather)
    sunlight = table.weather["poa_global"]
    np.testing.assert_allclose(sunlight / sunlight.max(), shape)
    assert 700 < sunlight.max() < 1300


@pytest.mark.parametrize("watts", [400, 900, 1500, 2200, 5000, 150_000, 1_000_000])
@pytest.mark.parametrize(("dull", "unit"), [(1, 1), (1, 0.001), (0.06, 1)])
def test_real_sunlight_on_the_panels_keeps_its_size_however_dull(watts, dull, unit):
    sunlight = 950 * GHI / GHI.max() * np.where(SITE.index < 72, 1, dull)
    log = LOG.assign(**{POWER: sunlight * watts / 1000})
    weather = pd.DataFrame({"time": SITE["time"], "poa_global": sunlight * unit})[72:]
    (table,) = load_tables(log, compose([]), weather=weather)
    np.testing.assert_allclose(table.weather["poa_global"], sunlight[72:])
