"""Tell a sheet's time of issue from the time that is forecast."""

import re
from itertools import permutations

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.durations import DAY, HOUR
from solarjax.reader.parsing import FILE_COLUMN, NoDates, Sheet, normal, parse_stamps

_ISSUED = re.compile(
    r"\b(issued?|issuance|init|initiali[sz](ation|ed)|reference time|ref ?time|run|runtime|cycle|base ?time|origin"
    r"|analysis|created|fetched|published|made)\b"
)
_VALID = re.compile(r"\b(valid|validity|validtime|target|delivery)\b")
_SAMPLE = 200  # rows


def says_issued(name: str) -> bool:
    return bool(_ISSUED.search(normal(name)))


def says_valid(name: str) -> bool:
    return bool(_VALID.search(normal(name)))


def time_columns(frame: pd.DataFrame) -> dict[str, np.ndarray]:
    """Return the columns that hold dates by themselves, each with the seconds of some rows."""
    sample = frame.iloc[:: len(frame) // _SAMPLE + 1].drop(columns=FILE_COLUMN, errors="ignore")
    found = {}
    for name, column in sample.items():
        try:
            found[str(name)] = parse_stamps(
                Sheet("", column.to_frame("time" if says_issued(str(name)) else name)), None, None
            ).wall
        except NoDates:
            continue
        except SolarjaxError:  # they are dates, and reading them whole says what is wrong
            found[str(name)] = np.full(len(column), np.nan)
    return found


def issue_column(frame: pd.DataFrame) -> str | None:
    """Return the column that is named as the time of issue, or else the one that another time runs ahead of."""
    if named := time_columns(frame[[name for name in frame if says_issued(name)]]):
        return next(iter(named))
    times = time_columns(frame)
    for name, valid in permutations(times, 2):
        ahead = pd.Series(times[valid] - times[name]).dropna()
        if says_valid(name) or not (ahead.min() >= 0 and ahead.max() - ahead.min() > HOUR):
            continue
        # A row's own date is also behind its time, but by less than a day.
        is_a_date = ahead.max() < DAY and not np.nansum(times[name] % DAY)
        if not is_a_date and (says_valid(valid) or 2 * frame[name].nunique() < frame[valid].nunique()):
            return name
    return None
