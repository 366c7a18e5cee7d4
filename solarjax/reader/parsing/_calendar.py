"""Give stamps one continuous calendar where the file has none: no year at all, or a typical year's mix of years."""

import calendar
import re
from dataclasses import replace

import numpy as np

from solarjax.durations import DAY, HOUR
from solarjax.reader.parsing._dates import Stamps

_YEAR = 365.25 * DAY
_ASSUMED_YEAR = 2001


def _in_years(wall: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Move stamps to the same dates and times of day in other years. A 29 February that does not exist there is NaN."""
    times = wall.astype("M8[s]")
    months = times.astype("M8[M]")
    moved = ((years - 1970) * 12 + months.astype(int) % 12).astype("M8[M]")
    result = moved + (times - months)
    return np.where(result.astype("M8[M]") == moved, result.astype(float) + wall % 1, np.nan)


def _running_on(wall: np.ndarray, first_year: int) -> np.ndarray:
    """Move stamps to `first_year`, and to the next year from where the dates pass New Year."""
    month = wall.astype("M8[s]").astype("M8[M]").astype(int) % 12
    # The year goes up at New Year, or down in a file that is newest first.
    years = np.cumsum(np.round(-np.diff(month, prepend=month[0]) / 12).astype(int))
    return _in_years(wall, first_year + years - years.min())


def _with_a_year(wall: np.ndarray, stated: int | None) -> tuple[np.ndarray, str]:
    if stated:
        return _running_on(wall, stated), f"the year {stated} is from the title or the file's name"
    options = (_running_on(wall, year) for year in (_ASSUMED_YEAR, 2000, 2003))  # until its 29 February exists
    dated = next((option for option in options if np.isfinite(option).all()), wall)
    return dated, f"no year is given, so {np.datetime64(int(dated.min()), 's').item().year} is assumed"


def _typical_year(wall: np.ndarray) -> np.ndarray | None:
    """Return the stamps within one year, if they run on by the calendar while their year jumps about; else None."""
    gaps = np.diff(wall)
    jumps = np.abs(gaps) > 300 * DAY
    years_apart = gaps[jumps] / _YEAR
    if jumps.sum() < 2 or (np.abs(years_apart - np.round(years_apart)) * _YEAR > 2.5 * DAY).any():
        return None
    step = np.median(gaps[~jumps]) if not jumps.all() else 0
    if not 0 < step <= HOUR or len(wall) * step > 367 * DAY:
        return None
    first = np.datetime64(int(wall[0]), "s").item().year
    year = first + 1 if calendar.isleap(first) and len(wall) * step <= 365 * DAY else first
    start = _in_years(wall[:1], np.array([year]))[0]
    return start + np.append(0, np.cumsum(np.where(jumps, step, gaps)))


def on_one_calendar(stamps: Stamps, context: str) -> Stamps:
    """Put stamps without a year, or of a typical year, on one calendar. `context` is the file's name and title."""
    timed = np.isfinite(stamps.wall)
    if not timed.any():
        return stamps
    wall = stamps.wall.copy()
    if stamps.yearless:
        stated = re.search(r"(?<![\d.])(199\d|20[0-6]\d)(?![\d.]\d)", context)
        wall[timed], how = _with_a_year(wall[timed], int(stated[0]) if stated else None)
    elif (typical := _typical_year(wall[timed])) is not None:
        wall[timed] = typical
        how = "a typical year, whose months were joined into one"
    else:
        return stamps
    return replace(stamps, wall=wall, how=f"{stamps.how}; {how}")
