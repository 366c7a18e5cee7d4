"""Keep the last run of a weather model that has stopped from serving beside the newer runs of others."""

import pandas as pd

from solarjax.durations import HOUR
from solarjax.reader import NEVER_LATE, WEATHER_KEYS

_LEFT_BEHIND = 12 * HOUR  # the longest that a working model takes from one run to the next


def without_stale_days(rows: pd.DataFrame, until: int | None) -> pd.DataFrame:
    """Leave out what a source said of the time after it stopped, wherever another source has said it since.

    Args:
        rows: With the columns of `Table.weather`.
        until: The standard second after which no run is known, if any.
    """
    if rows["source"].nunique() < 2:
        return rows
    names = list(rows.columns.drop(WEATHER_KEYS))
    known = rows if until is None else rows[rows["issued"] <= until]
    for source, last in known.groupby("source")["issued"].max().items():
        stopped = last + _LEFT_BEHIND
        if last == NEVER_LATE or (newer := known[known["issued"] > stopped]).empty:
            continue
        stale = rows[(rows["source"] == source) & (rows["start"] >= stopped) & (rows["issued"] <= last)]
        is_replaced = newer.groupby("start")[names].count().reindex(stale["start"]).to_numpy() > 0
        rows = rows.copy()
        rows.loc[stale.index, names] = stale[names].mask(is_replaced)
    return rows.dropna(how="all", subset=names, ignore_index=True)
