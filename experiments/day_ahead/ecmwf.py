"""The seven SURFRAD stations with ECMWF's day-ahead forecasts (Yang, Wang and Hong, 2022), 2017 to 2020."""

import warnings
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
import pvlib
import rdata

from solarjax.sources import configured_files

HOUR = pd.Timedelta("1h")
TEST_YEAR = pd.Timestamp("2020-01-01")  # no shipped weights have seen it


@dataclass(frozen=True, kw_only=True)
class Station:
    name: str
    latitude: float
    longitude: float
    altitude: float
    utc_offset: int  # hours, of local standard time
    measured: pd.DataFrame  # ghi, ghi_clear and solar_zenith, by each hour's start in UTC
    forecast: pd.DataFrame  # ghi, temp_air, relative_humidity and pressure, for the same hours

    def between(self, first: pd.Timestamp | None, end: pd.Timestamp | None) -> "Station":
        hours = slice(first, end and end - HOUR)
        return replace(self, measured=self.measured[hours], forecast=self.forecast[hours])


def _read(name: str) -> pd.DataFrame:
    (path,) = configured_files([f"surfrad_ecmwf/{name}.RData"])
    with warnings.catch_warnings(action="ignore"):  # that R's times stay numbers
        (frame,) = rdata.read_rda(path).values()
    return frame.rename(columns=str)


def _by_hour(name: str) -> pd.DataFrame:
    frame = _read(name)
    ends = pd.DatetimeIndex(frame.pop("Time").to_numpy(np.int64).astype("M8[s]"))
    return frame.set_axis(ends - HOUR).astype(float)


@cache
def stations() -> list[Station]:
    found = []
    for place in _read("SURFRAD.loc").sort_values("stn").itertuples():
        measured = _by_hour(f"{place.stn}_obs").rename(columns={"rest2": "ghi_clear", "zen": "solar_zenith"})
        raw = _by_hour(f"{place.stn}_fcst").reindex(measured.index)
        temp_air, temp_dew = (raw[name] - 273.15 for name in ("t2m", "d2m"))
        forecast = {
            "ghi": raw["ssrd"].clip(lower=0),
            "temp_air": temp_air,
            "relative_humidity": pvlib.atmosphere.rh_from_tdew(temp_air, temp_dew).clip(upper=100),
            "pressure": raw["sp"],
        }
        station = Station(
            name=str(place.stn),
            latitude=float(place.lat),
            longitude=float(place.lon),
            altitude=float(place.elev),
            utc_offset=int(place.tz),
            measured=measured.fillna({"ghi_clear": 0}),
            forecast=pd.DataFrame(forecast),
        )
        found.append(station)
    return found
