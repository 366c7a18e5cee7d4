"""Scores how well a forecast has the rises and falls of the output, after Vallance et al. (2017).

Each day's forecast and readings are reduced to straight ramps by the swinging door. The score is the mean absolute
difference of their slopes, so a smooth forecast that has a low RMSE does not do well by it.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float

_DOOR = 0.1  # how far a ramp may be from the values, as a share of the capacity


def _slopes(hours: list[float], values: list[float], door: float) -> Float[np.ndarray, " intervals"]:
    """Return the slope of the ramp that each interval between two values lies on."""
    corners = [0]
    low, high = -np.inf, np.inf
    for i in range(1, len(values)):
        if not low <= (values[i] - values[corners[-1]]) / (hours[i] - hours[corners[-1]]) <= high:
            corners.append(i - 1)
            low, high = -np.inf, np.inf
        rise, run = values[i] - values[corners[-1]], hours[i] - hours[corners[-1]]
        low, high = max(low, (rise - door) / run), min(high, (rise + door) / run)
    corners.append(len(values) - 1)
    return np.repeat(np.diff(np.take(values, corners)) / np.diff(np.take(hours, corners)), np.diff(corners))


def ramp_scores(rows: pd.DataFrame, columns: Sequence[str], capacity: float) -> dict[str, float]:
    """Return each column's ramp score, in its unit an hour. `rows` are of one site and horizon, in order."""
    hours, values = rows["hour"].to_numpy(), rows[["observed", *columns]].to_numpy(float)
    totals, span = np.zeros(len(columns)), 0.0
    for day in (day for day in rows.groupby("day").indices.values() if len(day) > 1):
        observed, *forecasts = (_slopes(hours[day].tolist(), one, _DOOR * capacity) for one in values[day].T.tolist())
        totals += np.abs(forecasts - observed) @ np.diff(hours[day])
        span += np.ptp(hours[day])
    return dict(zip(columns, (totals / (span or np.nan)).tolist()))
