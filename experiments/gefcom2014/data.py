"""The competition's files as each zone's power log and weather forecasts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from solarjax.config import Config
from solarjax.reader import Table
from solarjax.sources import data_folder, load_tables

_PLAIN = {"VAR134": "pressure", "VAR157": "relative_humidity", "VAR164": "cloud_cover", "VAR167": "temp_air"}
_ACCUMULATED = {"VAR169": "ghi", "VAR175": "thermal", "VAR178": "above_air", "VAR228": "rain"}


def _read(name: str) -> pd.DataFrame:
    frame = pd.read_csv(data_folder() / "gefcom2014" / name)
    return frame.assign(time=pd.to_datetime(frame.pop("TIMESTAMP"), utc=True))


def power() -> pd.DataFrame:
    """A column for each zone, by each hour's end."""
    return _read("train15.csv").pivot_table("POWER", "time", "ZONEID")


def _forecasts() -> pd.DataFrame:
    """A run is issued at midnight. Its sums become rates, and skewed amounts their roots."""
    files = ["predictors1.csv", *(f"test{task}.csv" for task in range(2, 15))]
    raw = (
        pd.concat(map(_read, files))
        .drop_duplicates(["ZONEID", "time"])
        .sort_values(["ZONEID", "time"], ignore_index=True)
    )
    frame = raw[["ZONEID", "time", *_PLAIN]].rename(columns=_PLAIN)
    frame["issued"] = (raw["time"] - pd.Timedelta("1h")).dt.floor("D")
    sums = raw[list(_ACCUMULATED)].rename(columns=_ACCUMULATED)
    rates = sums.groupby([raw["ZONEID"], frame["issued"]]).diff().fillna(sums).clip(lower=0) / 3600
    frame = frame.join(rates).assign(
        rain=rates["rain"] ** 0.25, liquid=raw["VAR78"].clip(0) ** 0.33, ice=raw["VAR79"].clip(0) ** 0.33
    )
    frame = frame.assign(
        eastward=raw["VAR165"], northward=raw["VAR166"], transmitted=frame["ghi"] / (frame["above_air"] + 30)
    )
    means = frame.groupby("time")[["transmitted", "cloud_cover", "liquid"]].transform("mean").add_prefix("all_zones_")
    hour = 2 * np.pi * frame["time"].dt.hour / 24
    season = 2 * np.pi * frame["time"].dt.dayofyear / 365
    clock = {"hour_x": np.cos(hour), "hour_y": np.sin(hour), "season_x": np.cos(season), "season_y": np.sin(season)}
    # Direct sunlight as a vector in the earth's frame. Any panel's share of it is a weighted sum of these.
    beam = ((frame["transmitted"] - 0.2) / 0.55).clip(0, 1) * (frame["above_air"] / 220).clip(0, 1)
    beams = {f"beam_{name}": beam * clock[name] for name in ("hour_x", "hour_y", "season_x")}
    zones = {f"is_{zone}": (frame["ZONEID"] == zone).astype(float) for zone in (1, 2)}
    return frame.join(means).assign(**clock, **beams, **zones)


def zones(config: Config) -> list[Table]:
    forecasts = _forecasts()
    inputs = [name for name in forecasts if name not in ("ZONEID", "time", "issued")]
    config = replace(config, weather=replace(config.weather, inputs=inputs))
    tables = []
    for zone, series in power().items():
        weather = forecasts[forecasts["ZONEID"] == zone].drop(columns="ZONEID")
        (table,) = load_tables(series.rename("PV power"), config, weather=weather)
        tables.append(replace(table, name=f"zone {zone}"))
    return tables
