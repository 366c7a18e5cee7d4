"""Find the columns of weather, check them against their values, and convert those to pvlib's units."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from solarjax.durations import DAY, HOUR
from solarjax.reader.meaning._behaviour import is_the_same_every_day, rests_at_night
from solarjax.reader.meaning._counters import is_counter
from solarjax.reader.meaning._vocabulary import IRRADIANCE, has_no_plane, has_only_irradiances_unit, weather_name
from solarjax.reader.parsing import Findings, as_in_file, normal

POSSIBLE = {  # the least and the most, in pvlib's units
    **dict.fromkeys((*IRRADIANCE, "ghi_clear"), (-50, 2000)),
    "temp_air": (-70, 65),
    "temp_dew": (-80, 45),
    "temp_module": (-70, 110),
    "relative_humidity": (0, 105),
    "wind_speed": (0, 80),
    "wind_direction": (0, 360),
    "pressure": (1, 120_000),
    "precipitation": (-1, 1000),
    "snowfall": (-1, 500),
    "snow_depth": (-0.1, 15),
}
# Joules in an amount of irradiation, by how its unit begins.
_IRRADIATION = {"kwh m": 3.6e6, "k whr m": 3.6e6, "wh m": HOUR, "mj m": 1e6, "kj m": 1e3, "j cm": 1e4, "j m": 1.0}
_BARE_WIND = ("wind", "vent", "vento", "viento")  # without other weather, as likely its output
_UNUSED = ("bhi", "bhi_clear")


def to_pvlib_units(name: str, column: str, values: np.ndarray, step: int, *, per_step: bool = True) -> np.ndarray:
    """Convert values to degrees Celsius, m/s and W/m2, where the column's name gives another unit.

    With `per_step`, an amount of irradiation is taken to be each `step`'s.
    """
    text = f" {normal(column)} "
    if name.startswith("temp_") and re.search(r" (deg)?f | fahrenheit ", text):
        return (values - 32) / 1.8
    if name.startswith("temp_") and " k " in text:
        return values - 273.15
    unit = next((unit for unit in _IRRADIATION if f" {unit} 2" in text), None)
    if unit and per_step and name in IRRADIANCE:
        return values * _IRRADIATION[unit] / step
    if name in IRRADIANCE and len(values) * step >= DAY and 0.1 < np.nanmax(values, initial=0) < 2:
        return values * 1000  # a whole day under 2 is in kW/m2
    factors = {" km h ": 1 / 3.6, " mph ": 0.44704, " kw m": 1000.0}
    return values * next((factor for unit, factor in factors.items() if unit in text), 1.0)


def doubt_about_weather(column: str, values: pd.Series) -> str | None:
    """Return what in the values speaks against the weather that the column's name says."""
    name = weather_name(column) or ""
    values = values[np.isfinite(values) & (values > -99)]
    low, high = POSSIBLE.get(name, (-np.inf, np.inf))
    converted = to_pvlib_units(name, column, values.to_numpy(), HOUR)
    if len(values) and np.mean((converted >= low) & (converted <= high)) < 0.5:
        return f"its values are impossible for {name}"
    if name not in IRRADIANCE:
        return None
    if is_counter(values):
        return "it accumulates"
    if not rests_at_night(values, share=0.03 if has_only_irradiances_unit(column) else 0.3):
        return "it does not go dark at night"
    if has_only_irradiances_unit(column) and is_the_same_every_day(values):
        return "it is the same every day, so it is no measurement"
    return None


def sensors_of(name: str, columns: Mapping[str, pd.Series]) -> list[str]:
    """Return the columns that hold this weather. The vaguer its name, the later a column comes."""
    named = [column for column in columns if weather_name(column) == name]
    named.sort(key=lambda column: (has_no_plane(column), has_only_irradiances_unit(column)))
    return [column for column in named if not doubt_about_weather(column, columns[column])]


def weather_columns(columns: Mapping[str, pd.Series]) -> dict[str, str]:
    """Map pvlib's name for each kind of weather to the first column that holds it."""
    names = dict.fromkeys(name for column in columns if (name := weather_name(column)) and name not in _UNUSED)
    found = {name: sensors[0] for name in names if (sensors := sensors_of(name, columns))}
    is_a_wind_farm = list(found) == ["wind_speed"] and normal(found["wind_speed"]) in _BARE_WIND
    return {} if is_a_wind_farm else found


def with_global_irradiance(frame: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Add GHI where it is missing, as the sum of the direct and the diffuse light on level ground."""
    by_name = {weather_name(column): column for column in reversed(frame.columns)}
    if "ghi" in by_name or not {"bhi", "dhi"} <= by_name.keys():
        return frame
    direct = by_name["bhi"]
    diffuse = by_name["dhi"]
    findings.notes.append(f"GHI is the sum of {as_in_file(direct)!r} and {as_in_file(diffuse)!r}.")
    return frame.assign(ghi=frame[direct] + frame[diffuse])


def stamps_radiation_at_the_end(columns: Iterable[str]) -> bool:
    """Tell whether the columns have Open-Meteo's names, whose radiation is the mean before each stamp."""
    return any(re.fullmatch(r"(shortwave|direct|diffuse)_radiation( .*)?", name) for name in columns)
