"""What the shipped day-ahead model learns from: weeks of a random roof, as some owner would have logged them."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.random import Generator

from experiments.day_ahead.ecmwf import Station
from experiments.day_ahead.forecasts import random_forecast
from experiments.day_ahead.roofs import Roof, random_roof
from experiments.day_ahead.tables import hiding, table_of, with_truth
from experiments.day_ahead.troubles import with_troubles
from experiments.pretrained.faults import with_faults
from experiments.pretrained.loggers import Logger
from solarjax import SolarjaxError
from solarjax.config import SiteConfig, TaskConfig
from solarjax.durations import DAY, HOUR
from solarjax.features import Pipeline, Windows

_LOGGERS = [*[Logger(15, False)] * 5, Logger(30, False), *[Logger(60, False)] * 3, Logger(60, True)]
_EARLIER = pd.Timedelta("14D")  # of weather, before the log
_HOURS_APART = 7  # of the origins: neighbours tell much the same


def _stated_planes(roof: Roof, mean_power: float, random: Generator) -> list[list[float]]:
    """Of a size that is right on average. The model would otherwise learn our shade and faults as every roof's."""
    factor = max(mean_power / roof.ideal, 0.5) * random.lognormal(0, random.choice([0.08, 0.25], p=[0.8, 0.2]))
    return [[factor * size, *angles] for size, *angles in roof.planes]


def _site(station: Station, planes: list[list[float]], is_new: bool, random: Generator) -> SiteConfig:
    """With planes, with coordinates alone, or with neither."""
    place = SiteConfig(latitude=station.latitude, longitude=station.longitude, altitude=station.altitude)
    choices = [replace(place, planes=planes), place, SiteConfig()]
    return choices[random.choice(3, p=[0.55, 0.2, 0.25] if is_new else [0.2, 0.15, 0.65])]


def _hidden(days: np.ndarray, site: SiteConfig, is_new: bool, random: Generator) -> np.ndarray:
    """Of the readings at these `days`: those before the logger starts, and perhaps gaps and those after it stops."""
    first = random.uniform(0, 8 if site.planes else 1) if is_new else 0
    last = days[-1] - random.exponential(8) if not is_new and random.random() < 0.25 else np.inf
    hidden = (days < first) | (days > last)
    for start in random.uniform(0, days[-1], round(days[-1] * random.choice([0, 0.5, 1]))):
        hidden |= (days >= start) & (days < start + random.exponential(random.choice([0.1, 0.3, 2])))
    return hidden


def random_view(station: Station, sky: pd.DataFrame, pipeline: Pipeline, is_new: bool, random: Generator) -> Windows:
    """`sky` is the station's, by quarters. A view that `is_new` has only a site's first days."""
    length = pd.Timedelta(days=16 if is_new else 100)
    first = station.measured.index[random.integers(_EARLIER.days * 24, len(station.measured) - length.days * 24)]
    roof = random_roof(sky[first : first + length - pd.Timedelta("1s")], random)
    weather = random_forecast(station.between(first - _EARLIER, first + length), random)
    if random.random() < 0.04:
        weather = weather[:0]
    elif random.random() < 0.4:  # it begins with the log, or later
        weather = weather[first + length * random.choice([0, 0, random.uniform(0, 0.9)]) :]
    table = table_of(station.name, roof.power.to_frame("target"), weather, SiteConfig())
    if random.random() < 0.5:
        table = with_faults(table, random, curtails=False)
    site = _site(station, _stated_planes(roof, table.frame["target"].mean(), random), is_new, random)
    table = replace(table, site=site)
    table = _LOGGERS[random.integers(len(_LOGGERS))].log(table)
    logged = hiding(with_troubles(table, random), _hidden((table.starts - table.starts[0]) / DAY, site, is_new, random))
    phase = random.integers(_HOURS_APART)
    try:
        windows = pipeline.windows([logged], TaskConfig(), lambda origins: origins // HOUR % _HOURS_APART == phase)
    except SolarjaxError:  # its only day is a wrong one, and contradicts its coordinates
        return random_view(station, sky, pipeline, is_new, random)
    return with_truth(windows, pipeline, table)
