"""Scores the forecasts that were issued against what came, beside "same as yesterday"."""

from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from solarjax.features import HOUR
from solarjax.service._database import Database, Issued
from solarjax.service._slots import SLOT

_DAYS = 30
_MOST_MISSING = 0.05  # of a day's energy


def midnight(day: date, zone: ZoneInfo) -> int:
    return int(datetime(day.year, day.month, day.day, tzinfo=zone).timestamp())


def _measured(slots: pd.Series, day: date, zone: ZoneInfo, shape: np.ndarray) -> float | None:
    """In Wh, or None if the readings lack too much. A gap counts by the `shape` of a day, so the night's do not."""
    watts = slots.reindex(np.arange(midnight(day, zone), midnight(day + timedelta(1), zone), SLOT)).to_numpy()
    weights = np.resize(shape if shape.any() else 1.0, len(watts))
    covered = weights[np.isfinite(watts)].sum() / weights.sum()
    if covered < 1 - _MOST_MISSING:
        return None
    return round(np.nansum(np.maximum(watts, 0)) * SLOT / HOUR / covered, 1)


def _shape(issued: Issued, first: int) -> np.ndarray:
    """The top of its band in each slot of the day from `first` on."""
    hours = (np.arange(first, first + 24 * HOUR, SLOT) - issued.start) // HOUR
    return issued.watts[np.minimum(hours, len(issued.watts) - 1), 2]


def _scored(database: Database, slots: pd.Series, day: date, zone: ZoneInfo) -> dict[str, Any] | None:
    """By the last forecast before the day began."""
    first = midnight(day, zone)
    issued = database.issued_by(first - 1)
    said = next((entry for entry in issued.days if entry["date"] == day.isoformat()), None) if issued else None
    if issued is None or said is None:
        return None
    shape = _shape(issued, first)
    return {
        **{key: said[key] for key in ("date", "expected", "q10", "q90")},
        "measured": _measured(slots, day, zone, shape),
        "yesterday": _measured(slots, day - timedelta(1), zone, shape),
    }


def track_record(database: Database, today: date, zone: ZoneInfo) -> dict[str, Any]:
    """Of the last 30 days, in Wh. The means are over the days on which both it and yesterday were measured."""
    slots = database.slots(midnight(today - timedelta(_DAYS + 1), zone), midnight(today, zone))
    days = [entry for back in range(1, _DAYS + 1) if (entry := _scored(database, slots, today - timedelta(back), zone))]
    record: dict[str, Any] = {"unit": "Wh", "days": days, "scored": 0}
    if len(both := pd.DataFrame(days).dropna()):
        record |= {
            "scored": len(both),
            "mean_error": round(float((both["expected"] - both["measured"]).abs().mean()), 1),
            "mean_error_of_yesterday": round(float((both["yesterday"] - both["measured"]).abs().mean()), 1),
            "within_band": int(both["measured"].between(both["q10"], both["q90"]).sum()),
        }
    return record
