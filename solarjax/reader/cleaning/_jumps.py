"""Find a clock that jumps, from where daylight lies on it."""

import numpy as np
import pandas as pd

from solarjax.durations import DAY, HOUR, mean_time_of_day
from solarjax.reader.cleaning._clocks import Grid

_DAYS_COMPARED = 10  # on each side
_LEAST_MINUTES = 40


def middles_of_days(power: pd.Series) -> pd.Series:
    """Return the middle of each lit day's daylight in seconds, indexed by the second at which that day starts.

    Power is cut off at a low level, so that dawn and dusk count and clouds hardly do. `power` is indexed by seconds.
    """
    power = power.dropna().clip(lower=0)
    if not (power > 0).any():
        return pd.Series(dtype=float)
    high = power[power > 0].quantile(0.98)
    light = (power / high - 0.004).clip(0, 0.03)
    noon = (mean_time_of_day(light.index, light.fillna(0)) + DAY / 2) % DAY - DAY / 2
    day, since = np.divmod(light.index.to_numpy() - noon + DAY / 2, DAY)  # days are cut at solar midnight
    sums = pd.DataFrame({"light": light.to_numpy(), "moment": light.to_numpy() * since}).groupby(day).sum()
    usual = sums["light"].rolling(15, center=True, min_periods=1).median()
    whole = sums[(sums["light"] > 0.8 * usual) & (usual > 0)]
    return (whole["moment"] / whole["light"] + noon - DAY / 2).set_axis(whole.index * DAY)


def find_jumps(target: np.ndarray, grid: Grid) -> list[tuple[str, int]]:
    """Return (date, minutes) wherever the middle of the day moves by most of an hour or more, and stays."""
    if grid.step > HOUR:
        return []
    middles = middles_of_days(pd.Series(target, grid.stamps))
    minutes = middles.to_numpy() / 60
    count = _DAYS_COMPARED
    if len(minutes) < 2 * count:
        return []
    medians = pd.Series(minutes).rolling(count).median()
    shift = (medians.shift(1 - count) - medians.shift(1)).fillna(0).to_numpy()
    moved = np.flatnonzero(np.abs(shift) >= _LEAST_MINUTES)
    breaks = (np.diff(moved) > count) | (np.diff(np.sign(shift[moved])) != 0)
    jumps = []
    for group in np.split(moved, np.flatnonzero(breaks) + 1):
        if len(group) < 3:
            continue
        day = max(group, key=lambda i: abs(minutes[i : i + 5].mean() - minutes[i - 5 : i].mean()))
        before = minutes[day - count : day]
        after = minutes[day : day + count]
        size = np.median(after) - np.median(before)
        scatter = max(np.median(np.abs(part - np.median(part))) for part in (before, after))
        if abs(size) >= max(_LEAST_MINUTES, 4 * scatter):  # snow and shade move it too, but not so cleanly
            date = np.datetime64(int(middles.index[day] + middles.iloc[day]), "s")
            jumps.append((str(date)[:10], 60 * round(size / 60)))
    return jumps
