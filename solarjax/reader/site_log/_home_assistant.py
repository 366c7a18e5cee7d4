"""Align Home Assistant's hourly statistics with the raw states that its history holds for the last days.

Older exports stamp a statistic at the start of its hour, and newer ones at its end. Nothing in the file says which.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from solarjax.durations import HOUR
from solarjax.notices import NoticeKind
from solarjax.reader.cleaning import Grid, middles_of_days, target_on_grid
from solarjax.reader.meaning import is_counter
from solarjax.reader.parsing import Findings
from solarjax.reader.site_log._series import Series

_DAYS_COMPARED = 5
_LABEL_UNKNOWN = NoticeKind(
    "label_unknown",
    "Home Assistant stamps hourly statistics at the end of their hour in newer exports, and at its start in older "
    "ones. This file does not show which, so the readings may be an hour off. Add data.label=end or "
    "data.label=start, or export a history that also has a day of raw states.",
)


def _is_statistic(values: pd.Series) -> np.ndarray:
    """Mark the rows that are hourly statistics.

    Statistics are stamped on the hour to the millisecond, an hour apart, and come before the first raw state.
    """
    times = values.index.to_numpy()
    leading = np.logical_and.accumulate(times % HOUR == 0)
    hourly = leading.sum() >= 12 and np.mean(np.diff(times[leading]) == HOUR) > 0.7
    return leading if hourly else np.zeros(len(times), bool)


def _middles(values: pd.Series, counter: bool) -> pd.Series:
    """Return the middle of each day's daylight, if each value holds from its stamp."""
    first, last = (int(time // HOUR) for time in values.index[[0, -1]])
    grid = Grid(first * HOUR, HOUR, last - first + 1)
    power = target_on_grid([values], "counter" if counter else "power", grid, True, Findings())
    return middles_of_days(pd.Series(power, grid.stamps))


def _hours_late(statistics: pd.Series, states: pd.Series, counter: bool) -> float:
    """Return how many hours later the statistics' days lie than the raw states'; NaN if either lacks a whole day."""
    if len(states) < 2 or np.ptp(states.index) < 20 * HOUR:
        return np.nan
    late = (
        _middles(statistics, counter).tail(_DAYS_COMPARED).median()
        - _middles(states, counter).head(_DAYS_COMPARED).median()
    )
    return ((late / HOUR + 12) % 24) - 12


def _statistics_label(columns: list[pd.Series], findings: Findings) -> str:
    for values in columns:
        hourly = _is_statistic(values)
        counter = is_counter(values)
        # A total is that of its hour's end, so it is on time when it is stamped there.
        late = _hours_late(values[hourly], values[~hourly], counter) + counter
        if min(abs(late), abs(late - 1)) < 0.35:
            label = "end" if late > 0.5 else "start"
            findings.notes.append(
                f"Hourly statistics are stamped at the {label} of their hour, as the raw states show."
            )
            return label
    findings.notices.append(_LABEL_UNKNOWN())
    return "end" if is_counter(columns[0]) else "start"  # as they stand


def has_statistics(series: Series, target: Sequence[str]) -> bool:
    return series.sheet.held and any(_is_statistic(series.frame[n].dropna()).any() for n in target if n in series.frame)


def with_statistics_on_time(series: Series, target: Sequence[str], given: str | None, findings: Findings) -> Series:
    """Move every statistic to where a raw state of that value would stand. `given` is data.label."""
    columns = {name: series.frame[name].dropna() for name in series.frame}
    label = given or _statistics_label(
        [columns[n] for n in target if n in columns and _is_statistic(columns[n]).any()], findings
    )
    moved = []
    for name, values in columns.items():
        hours = int(is_counter(values)) - int(label == "end")
        times = values.index.to_numpy() + _is_statistic(values) * hours * HOUR
        moved.append(values.set_axis(times).to_frame(name))
    frame = pd.concat(moved).sort_index(kind="stable")
    return replace(series, frame=frame, devices=np.zeros(len(frame), int))
