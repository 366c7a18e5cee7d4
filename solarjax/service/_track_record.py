"""Score the forecasts that were issued against what came, beside "same as yesterday"."""

from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from solarjax.durations import HOUR
from solarjax.plant import DAYLIGHT
from solarjax.service._database import Database
from solarjax.service._readings import SLOT
from solarjax.service._settings import Settings

_DAYS = 30
_MOST_MISSING = 0.05  # of a day's sun, in gaps of over an hour


def _midnight(day: date, zone: ZoneInfo) -> int:
    return int(datetime(day.year, day.month, day.day, tzinfo=zone).timestamp())


def _day_total(output: pd.Series, day: date, settings: Settings) -> float | None:
    """Return a day's Wh, or None if too much is missing. A gap follows the sun, as clear as the readings beside it."""
    starts = np.arange(_midnight(day, settings.zone), _midnight(day + timedelta(1), settings.zone), SLOT)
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


def _said_of(day: date, database: Database, zone: ZoneInfo) -> dict[str, Any] | None:
    """Return what the last forecast before a day said of it."""
    issued = database.issued_by(_midnight(day, zone) - 1)
    said = next((entry for entry in issued.days if entry["date"] == day.isoformat()), None) if issued else None
    return said and {key: said[key] for key in ("date", "expected", "q10", "q90")}


def track_record(database: Database, output: pd.Series, today: date, settings: Settings) -> dict[str, Any]:
    """Return the last 30 days in Wh. The means are over the days on which both it and yesterday were measured.

    Args:
        output: The cleaned readings that the forecast rests on, in W by the start of each slot.
    """
    dates = [today - timedelta(back) for back in range(1, _DAYS + 2)]
    totals = [_day_total(output, day, settings) for day in dates]
    days = [
        said | {"measured": total, "yesterday": total_before}
        for day, total, total_before in zip(dates, totals, totals[1:])
        if (said := _said_of(day, database, settings.zone))
    ]
    record: dict[str, Any] = {"unit": "Wh", "days": days, "scored": 0}
    if len(both := pd.DataFrame(days).dropna()):
        record |= {
            "scored": len(both),
            "mean_error": round(float((both["expected"] - both["measured"]).abs().mean()), 1),
            "mean_error_of_yesterday": round(float((both["yesterday"] - both["measured"]).abs().mean()), 1),
            "within_band": int(both["measured"].between(both["q10"], both["q90"]).sum()),
        }
    return record
