"""An office roof in Trondheim through a winter, with its real day-ahead runs. No shipped weights have seen it."""

import pandas as pd

from solarjax.config import compose
from solarjax.reader import Table
from solarjax.sources import configured_files, load_tables

_SETTINGS = ["task=day_ahead", "data.unit=W", "data.timezone=UTC", "site.latitude=63.43", "site.longitude=10.4"]


def _weather() -> pd.DataFrame:
    """Return hourly means. The file has an instant every quarter of an hour."""
    (file,) = configured_files(["trondheim/forecasts.parquet"])
    raw = pd.read_parquet(file)
    columns = {
        "ghi": raw["direct_rad:W"] + raw["diffuse_rad:W"],
        "dhi": raw["diffuse_rad:W"],
        "cloud_cover": raw["effective_cloud_cover:p"],
        "temp_air": raw["t_1000hPa:K"] - 273.15,
        "relative_humidity": raw["relative_humidity_1000hPa:p"],
        "snowfall": raw["fresh_snow_1h:cm"],
    }
    keys = [raw["date_forecast"].dt.floor("h").rename("time"), raw["date_calc"].dt.floor("h").rename("issued")]
    hourly = pd.DataFrame(columns).groupby(keys).mean().reset_index()
    return hourly.assign(**{key: hourly[key].dt.tz_localize("UTC") for key in ("time", "issued")})


def trondheim_table() -> Table:
    """Return the log from the first forecast on."""
    weather = _weather()
    (file,) = configured_files(["trondheim/power.parquet"])
    power = pd.read_parquet(file).set_index("time")["pv_measurement"].tz_localize("UTC").rename("PV power")
    config = compose([*_SETTINGS, "data.label=start", "weather.label=start"])
    (table,) = load_tables(power[weather["time"].min() :], config, weather=weather)
    return table
