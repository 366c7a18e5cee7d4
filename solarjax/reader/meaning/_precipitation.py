"""Tell the columns of rain and snow by their names, and convert them to one unit each."""

import re

import numpy as np

from solarjax.durations import HOUR
from solarjax.reader.parsing import normal

_UNITS = {"mm": 0.001, "cm": 0.01, "m": 1.0, "in": 0.0254, "inch": 0.0254, "inches": 0.0254, "ft": 0.3048}  # in m
_OWN_UNITS = {"precipitation": "mm", "snowfall": "cm", "snow_depth": "m"}
_DETAIL = rf"( ({'|'.join(_UNITS)}|amount|total|rate|intensity|surface|\d+ (h|hr|hours?|min)|per|h|hr|hour|kg ?m 2))*"
_NAMES = {
    "snow_depth": re.compile(rf"(snow ?(depth|height)|(surface )?snow thickness|sde|snod|schneehohe){_DETAIL}"),
    "snowfall": re.compile(rf"(snow ?fall water equivalent|(fresh |new |total )?snow( ?fall)?|neuschnee){_DETAIL}"),
    "precipitation": re.compile(rf"((total )?precip(itation)?|prcp|rain( ?fall)?|niederschlag){_DETAIL}"),
}
_PERIOD = re.compile(r"\b(\d+) (?:(min)|h|hr|hours?)\b")
_RATE = re.compile(r"\b(rate|intensity|h|hr|hour)\b")
_AS_WATER = re.compile(r"water equivalent|kg ?m 2|^snow \d h$")  # the last is OpenWeatherMap's
_SNOW_PER_WATER = 7  # in depth, as Open-Meteo takes it
_DEEPEST = 3  # m of snow, where there are panels


def precipitation_name(words: str) -> str | None:
    """Return `precipitation`, `snowfall` or `snow_depth`, if a name's plain words say one of them."""
    return next((name for name, pattern in _NAMES.items() if pattern.fullmatch(words)), None)


def _period(words: str) -> int | None:
    """Return the seconds over which an amount falls, if its name says."""
    if match := _PERIOD.search(words):
        return int(match[1]) * (60 if match[2] else HOUR)
    return HOUR if _RATE.search(words) else None


def precipitation_rank(column: str) -> tuple[bool, int]:
    """Return what sorts the best of several columns first: not rain alone, nor snow as water; and the shortest sum."""
    words = normal(column)
    return bool(_AS_WATER.search(words)) or "rain" in words, _period(words) or 0


def precipitation_values(name: str, column: str, values: np.ndarray, step: int) -> np.ndarray:
    """Convert precipitation to mm and snowfall to cm, both in a `step` of so many seconds, and snow depth to m."""
    words = normal(column)
    unit = next((word for word in reversed(words.replace("kg m 2", "").split()) if word in _UNITS), None)
    if name == "snow_depth":
        highest = np.nanmax(values, initial=0)
        is_in_cm = highest > _DEEPEST or not np.nansum(values % 1)
        return values * _UNITS[unit or ("cm" if is_in_cm else "m")]
    if name == "snowfall" and _AS_WATER.search(words):
        values, unit = values * _SNOW_PER_WATER, unit or "mm"
    return values * (_UNITS[unit or _OWN_UNITS[name]] / _UNITS[_OWN_UNITS[name]] * step / (_period(words) or step))
