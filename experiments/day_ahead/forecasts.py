"""ECMWF's forecasts as other services might have given them: better, worse, with other columns, or with holes."""

import numpy as np
import pandas as pd
from numpy.random import Generator

from experiments.day_ahead.ecmwf import Station

_TWILIGHT = 20.0  # W/m2


def _index(ghi: pd.Series, clear: pd.Series) -> pd.Series:
    return ((ghi + 0.7 * _TWILIGHT) / (clear + _TWILIGHT)).clip(0, 1.15)


def _worse(index: pd.Series, random: Generator) -> pd.Series:
    """With clouds of another day, at other hours, and perhaps too few of them."""
    share = random.uniform(0, 0.45)
    of_another_day = np.roll(index, 24 * random.integers(4, 10))
    mixed = (1 - share) * index.shift(random.integers(-1, 2)).fillna(index) + share * of_another_day
    mixed = mixed.mean() + (mixed - mixed.mean()) / np.hypot(share, 1 - share)
    if random.random() < 0.5:  # a model that has either a clear sky or a dense cloud
        clouds = np.clip(1 - mixed, 0, 1)
        mixed = 1 - np.clip(clouds - random.uniform(0, 0.35), 0, 1) * random.uniform(0.6, 1.6)
    return mixed.clip(0.03, 1.05)


def _cloud_cover(index: pd.Series, random: Generator) -> pd.Series:
    thin_clouds = pd.Series(random.normal(0, random.uniform(20, 70), len(index)), index.index).rolling(8, 1).mean()
    return ((1 - index) * random.uniform(130, 220) + thin_clouds).clip(0, 100).round()


def random_forecast(station: Station, random: Generator) -> pd.DataFrame:
    clear = station.measured["ghi_clear"]
    weather = station.forecast[["ghi", "temp_air", "relative_humidity"]]
    real = _index(weather["ghi"], clear)
    truth = _index(*(station.measured[name].rolling(5, 1, center=True).mean() for name in ("ghi", "ghi_clear")))
    newer = real + random.uniform(0, 0.5) * (truth - real)  # as from a run of a few hours before
    index = [real, newer, _worse(real, random)][random.choice(3, p=[0.45, 0.15, 0.4])]
    if index is not real:
        weather = weather.assign(ghi=index * clear * random.normal(1, 0.05))
    if random.random() < 0.35:
        weather = weather.assign(cloud_cover=_cloud_cover(newer if random.random() < 0.3 else real, random))
    chances = {"ghi": 0.2 * ("cloud_cover" in weather), "temp_air": 0.15, "relative_humidity": 0.25}
    weather = weather.drop(columns=[name for name, chance in chances.items() if random.random() < chance])
    if random.random() < 0.12:
        weather = weather[np.cumsum(random.random(len(weather)) < 1 / random.choice([20, 100])) % 2 == 0]
    return weather.dropna()
