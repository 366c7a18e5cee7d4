"""Recognise a site by its daily energy, which survives another file name, unit, step or zone."""

import numpy as np
import pandas as pd

from solarjax.durations import DAY, mean_time_of_day
from solarjax.reader._table import Table

_FEWEST_DAYS = 5
_ROUNDING = 0.001  # of a day's energy; two arrays on one roof differ by more
_MOST_DAYS = 0.75  # the others may have gaps in one log


def daily_energy(table: Table) -> pd.Series:
    """Return the energy by the day, since 1970, that holds its noon in standard time.

    Days are cut at the site's own midnight.
    """
    power = table.frame["target"].to_numpy()
    noon = mean_time_of_day(table.starts, np.nan_to_num(power))
    days = (table.starts - int(noon) + DAY // 2) // DAY
    return pd.Series(power).groupby(days).sum(min_count=1).reindex(range(days[0], days[-1] + 1))


def are_of_one_site(first: Table, second: Table) -> bool:
    """Tell whether two logs are copies, in which most of the shared days have the same energy but for one factor."""
    ours, theirs = (energy[energy > 0] for energy in map(daily_energy, (first, second)))
    for shift in (0, -1, 1):  # another zone may put noon on another date
        ratios = (ours / theirs.set_axis(theirs.index + shift)).dropna()
        if len(ratios) >= _FEWEST_DAYS and ((ratios / ratios.median() - 1).abs() < _ROUNDING).mean() >= _MOST_DAYS:
            return True
    return False
