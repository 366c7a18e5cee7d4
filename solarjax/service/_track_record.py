"""Score the forecasts that were issued, and a backtest of the days before those, beside "same as yesterday"."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from solarjax.durations import HOUR
from solarjax.plant import DAYLIGHT
from solarjax.service._database import Database
from solarjax.service._readings import SLOT
from solarjax.service._settings import Settings

DAYS = 30
_MOST_MISSING = 0.05  # of a day's sun, in gaps of over an hour
_ENERGY = ("expected", "q10", "q90")


@dataclass(frozen=True)
class DayForecast:
    """Holds what was forecast for a day before it had any sun."""

    hours: pd.DataFrame  # `start`, `end`, `forecast`, `q10` and `q90`, in UTC seconds and W
    energy: dict[str, float]  # `expected`, `q10` and `q90`, in Wh
    is_backtest: bool  # it was worked out afterwards, from what was known then

    @classmethod
    def of(cls, hours: pd.DataFrame, day: Mapping[str, Any], is_backtest: bool) -> "DayForecast":
        return cls(hours, {key: day[key] for key in _ENERGY}, is_backtest)


def issued_for(day: date, by: float, database: Database) -> DayForecast | None:
    """Return what the last forecast before a time said of a day, if it reached that far."""
    if issued := database.issued_by(by - 1):
        for entry in issued.days:
            if entry["date"] == day.isoformat():
                return DayForecast.of(issued.hours, entry, is_backtest=False)
    return None


def day_total(output: pd.Series, day: date, settings: Settings) -> float | None:
    """Return a day's Wh, or None if too much is missing. A gap follows the sun, as clear as the readings beside it."""
    starts = np.arange(*settings.span_of(day), SLOT)
    watts = output.reindex(starts).to_numpy()
    sun = settings.sun(starts + SLOT / 2)
    is_day = sun > DAYLIGHT * sun.max()
    is_gap = is_day & np.isnan(watts)
    gap_slots = pd.Series(is_gap).groupby(np.cumsum(~is_gap)).transform("sum").to_numpy()
    if np.isnan(watts).all() or sun @ (is_gap & (gap_slots * SLOT > HOUR)) > _MOST_MISSING * sun.sum():
        return None
    seen = is_day & ~is_gap
    estimated = np.interp(starts, starts[seen], watts[seen] / sun[seen]) @ (sun * is_gap) if seen.any() else 0
    return float(np.round((np.nansum(watts) + estimated) * SLOT / HOUR, 1))


def _scored(days: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the days with their means, which are over those on which both it and yesterday were measured."""
    if not len(both := pd.DataFrame(days).dropna()):
        return {"days": days, "scored": 0}
    return {
        "days": days,
        "scored": len(both),
        "mean_error": round(float((both["expected"] - both["measured"]).abs().mean()), 1),
        "mean_error_of_yesterday": round(float((both["yesterday"] - both["measured"]).abs().mean()), 1),
        "within_band": int(both["measured"].between(both["q10"], both["q90"]).sum()),
        "usual_day": round(float(both["measured"].mean()), 1),
    }


def track_record(forecasts: Mapping[date, DayForecast], output: pd.Series, settings: Settings) -> dict[str, Any]:
    """Return the days whose forecasts were issued, the newest first, in Wh; and the others as its `backtest`.

    Args:
        output: The cleaned readings that the forecast rests on, in W by the start of each slot.
    """

    def row(day: date) -> dict[str, Any]:
        measured, yesterday = (day_total(output, day - timedelta(back), settings) for back in (0, 1))
        return {"date": day.isoformat(), **forecasts[day].energy, "measured": measured, "yesterday": yesterday}

    days = sorted(forecasts, reverse=True)
    issued, backtest = ([row(day) for day in days if forecasts[day].is_backtest == kind] for kind in (False, True))
    return {"unit": "Wh", **_scored(issued), "backtest": _scored(backtest)}
