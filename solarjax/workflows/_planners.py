"""A day-ahead forecast in the forms that planners take: evcc's, EMHASS's, and each day's energy."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.data import UNITS, Table
from solarjax.runs import HEADS, total_of
from solarjax.workflows._forecast import Forecast


def _starts(forecast: Forecast) -> pd.DatetimeIndex:
    """Of the steps ahead, and of the one after the last, on the user's clock."""
    pipeline = forecast.trained.pipeline
    (window,) = forecast.windows
    seconds = window.origin[0] + pipeline.step * np.arange(1, len(pipeline.horizons) + 2)
    return window.tables[0].clock.show(pd.DatetimeIndex(seconds.astype("M8[s]")))


def _in_watts(forecast: Forecast) -> list[float]:
    """For a program that also needs to know the zone."""
    (table,) = forecast.tables
    unit = UNITS.get(table.description.unit.lower())
    if unit is None:
        raise SolarjaxError(f"This format is in W, and the log's unit is {table.description.unit}. Set data.unit.")
    if table.clock.offset is None:
        raise SolarjaxError("This format needs the log's zone. Add it, as in data.timezone=Europe/Berlin.")
    return (forecast.rows["forecast"] * unit.size).round(1).tolist()


def _evcc(forecast: Forecast) -> list[dict[str, Any]]:
    watts = _in_watts(forecast)
    times = _starts(forecast).tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ")
    return [{"start": start, "end": end, "value": value} for start, end, value in zip(times, times[1:], watts)]


def _emhass(forecast: Forecast) -> dict[str, dict[str, float]]:
    watts = _in_watts(forecast)
    times = _starts(forecast).tz_convert("UTC")  # one offset, also across a change of the clocks
    return {"pv_power_forecast": {time.isoformat(): value for time, value in zip(times, watts)}}


def _so_far(table: Table, day: Any, until: pd.Timestamp, curve: pd.Series) -> tuple[float, float]:
    """The day's energy before `until`, and the share of its clear-sky energy that is still to come."""
    times = table.clock.show(pd.DatetimeIndex(table.frame.index))
    power = table.frame["target"].interpolate(limit_area="inside")  # a gap is not a dark hour
    produced = power[(times.date == day) & (times < until)].sum() * table.description.step / 3600
    a_whole_day = curve[curve.index < until + pd.Timedelta("1D")].sum()
    return produced, curve[curve.index.date == day].sum() / a_whole_day if a_whole_day else 1.0


def _energy(forecast: Forecast) -> list[dict[str, Any]]:
    trained = forecast.trained
    (window,) = forecast.windows
    (table,) = forecast.tables
    times = _starts(forecast)
    dates = times[:-1].date
    heads = forecast.rows[list(HEADS)].to_numpy()[None]
    unit = table.description.unit
    assert trained.day_band is not None
    days = []
    for day in (day for day in dict.fromkeys(dates) if day < times[-1].date()):
        produced, to_come = _so_far(table, day, times[0], pd.Series(window.curve[0], times[:-1]))
        # The fewer steps are left, the less their errors cancel.
        shares = 1 + (trained.day_band * window.day_widening - 1) * min(to_come, 1)
        total = total_of(heads, (dates == day)[None], trained.pipeline.step, shares)
        amounts = {"produced": produced, **{name: produced + value[0] for name, value in total._asdict().items()}}
        rounded = {name: float(f"{value:.6g}") for name, value in amounts.items()}
        days.append(
            {"date": day.isoformat(), **rounded, "unit": {"W/m2": "Wh/m2", "unknown": unit}.get(unit, f"{unit}h")}
        )
    return days


_FORMATS: dict[str, Callable[[Forecast], Any]] = {"evcc": _evcc, "emhass": _emhass, "energy": _energy}


def for_planner(forecast: Forecast, name: str) -> Any:
    """What `--format NAME` prints as JSON."""
    if not forecast.trained.pipeline.is_day_ahead:
        raise SolarjaxError(f"--format {name} needs every step ahead. Train a model with task=day_ahead.")
    if len(forecast.windows) > 1:
        raise SolarjaxError(f"--format {name} is for one site. Give one site's files.")
    return _FORMATS[name](forecast)
