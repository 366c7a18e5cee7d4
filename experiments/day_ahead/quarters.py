"""A station's sky by quarters of an hour. Its own readings are hourly, but a logger's last reading says much.

Each hour takes its course from a real one in SURFRAD's 15-minute files of 2023: one that had the same clear-sky index,
and the same in the hours before and after it.
"""

from functools import cache

import numpy as np
import pandas as pd
import pvlib
from scipy.spatial import KDTree

from experiments.day_ahead.ecmwf import Station
from solarjax.config import compose
from solarjax.sources import load_tables

_LOW_SUN = 60.0  # W/m2 of clear sky
_CANDIDATES = 8


def _neighbourhoods(ghi: pd.Series, clear: pd.Series) -> pd.DataFrame:
    """Of hourly means. Beside the night, an hour is its own neighbour."""
    index = (ghi / clear).where(clear > _LOW_SUN)
    return pd.concat([1.5 * index, *(index.shift(hours).fillna(index) for hours in (1, -1))], axis=1).dropna()


@cache
def _real_hours() -> tuple[KDTree, np.ndarray]:
    """Their neighbourhoods, and each one's four clear-sky indices as shares of their mean."""
    keys = []
    courses = []
    for table in load_tables(None, compose(["data=surfrad"])):
        frame = table.frame[:"2023-12-31"]
        hourly = frame.resample("1h").mean()
        index = (frame["target"] / frame["ghi_clear"].clip(lower=1)).clip(0.01, 1.5)
        course = index.groupby([frame.index.floor("h"), frame.index.minute]).first().unstack().dropna()
        key, course = _neighbourhoods(hourly["target"], hourly["ghi_clear"]).align(course, "inner", axis=0)
        keys.append(key)
        courses.append(course.div(course.mean(axis=1), axis=0))
    return KDTree(pd.concat(keys)), pd.concat(courses).to_numpy()


def by_quarters(station: Station) -> pd.DataFrame:
    """ghi, dni, the sun's zenith and azimuth, and the forecast's temp_air and relative_humidity. Means stay."""
    hours = station.measured
    starts = pd.date_range(hours.index[0], periods=4 * len(hours), freq="15min", unit="s")
    middles = (starts + pd.Timedelta("450s")).tz_localize("UTC")
    sun = pvlib.solarposition.ephemeris(middles, station.latitude, station.longitude)
    shape = pvlib.clearsky.haurwitz(sun["apparent_zenith"])["ghi"].to_numpy().reshape(-1, 4) + 0.1

    tree, courses = _real_hours()
    keys = _neighbourhoods(hours["ghi"], hours["ghi_clear"])
    _, alike = tree.query(keys, _CANDIDATES)
    chosen = alike[np.arange(len(keys)), np.random.default_rng(0).integers(_CANDIDATES, size=len(keys))]
    shape[hours.index.get_indexer(keys.index)] *= courses[chosen]
    ghi = pd.Series((shape / shape.mean(axis=1, keepdims=True) * hours[["ghi"]].to_numpy()).ravel(), middles).clip(0)
    dni = pvlib.irradiance.dirint(ghi, sun["zenith"], middles, pvlib.atmosphere.alt2pres(station.altitude)).fillna(0)
    sky = pd.DataFrame({"ghi": ghi, "dni": dni, "zenith": sun["apparent_zenith"], "azimuth": sun["azimuth"]})
    air = station.forecast[["temp_air", "relative_humidity"]].reindex(starts).interpolate(limit_direction="both")
    return sky.set_axis(starts).join(air)
