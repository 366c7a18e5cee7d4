"""Give times to JSON values that have none: from their parents' date or start, and their position or key."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from solarjax.durations import DAY, HOUR
from solarjax.notices import NoticeKind
from solarjax.reader.parsing._dates import TIME_OF_DAY, is_epoch, is_time
from solarjax.reader.parsing._names import normal
from solarjax.reader.parsing._reshape import PARTS_OF_A_DAY
from solarjax.reader.parsing._sheet import Findings
from solarjax.reader.parsing._stamps import is_bookkeeping, role_of

# Columns of a table until it has its times.
START = "⟨start⟩"
SECONDS = "⟨seconds⟩"  # after the start
SLOT = "⟨slot⟩"  # a position in the list of a day,
SLOTS = "⟨slots⟩"  # and that list's length

_START = re.compile(r"\b(start|starttime|startdate|from|begin|date|day|datum|fecha)\b")
_TIME = re.compile(r"time|\b(ts|dt|t)\b")
_END = re.compile(r"\b(end|to|until|created|generated|request|install\w*)\b")
_STEP = re.compile(r"\b(interval|resolution|step|timestep|period|granularity)\b")
_LENGTHS = {"ms": 0.001, "s|secs?|seconds?": 1, "m|mins?|minutes?": 60, "h|hours?|hourly": HOUR}
_STEP_ASSUMED = NoticeKind("step_assumed", "{source} states no step, so its list of {values} is taken to fill its day.")


def _is_a_clock(value: Any) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(TIME_OF_DAY, value))


def start_in(node: dict, is_a_record: bool) -> str | None:
    """Return the date or moment that a node's children count from.

    A reply's own time stamp is not that, but a record's is.
    """
    plain = {
        key: value for key, value in node.items() if not isinstance(value, dict | list) and not is_bookkeeping(key)
    }
    dated = {normal(key): str(value) for key, value in plain.items() if is_time(value) and not _is_a_clock(value)}
    keys = (key for pattern in (_START, _TIME)[: 1 + is_a_record] for key in dated if pattern.search(key))
    start = next((dated[key] for key in keys if not _END.search(key)), None)
    clocks = (str(value) for key, value in node.items() if _START.search(normal(key)) and _is_a_clock(value))
    return f"{start} {clock:0>5}" if start and ":" not in start and (clock := next(clocks, None)) else start


def step_in(node: dict) -> float | None:
    """Return the step in seconds, from such as `"interval": 900`, `"step_minutes": 15` or `"resolution": "PT15M"`."""
    for key, value in node.items():
        if _STEP.search(normal(key)) and isinstance(value, str | int | float):
            words = normal(f"{key} {value}").split()
            count = next((int(word) for word in words if re.fullmatch(r"[0-9]{1,7}", word)), 1)
            if size := next((size for word in words for form, size in _LENGTHS.items() if re.fullmatch(form, word)), 0):
                return count * size
            if count not in (1, 60):  # which may be of either unit
                return count * (60 if count < 60 else 1 if count < 60_000 else 0.001)
    return None


def seconds_of_keys(keys: np.ndarray, step: float | None) -> np.ndarray | None:
    """Convert to seconds sorted whole numbers that count steps, hours, minutes, seconds or milliseconds."""
    gap = np.median(np.diff(keys))
    if gap == 1:
        return keys * (step or HOUR) if step or keys[-1] <= 24 else None
    if gap >= 10_000 and not gap % 10_000:
        return keys / 1000
    return keys * (60 if gap < 60 or (gap == 60 and keys[-1] <= 1440) else 1)


def _moment(start: str) -> datetime | None:
    try:
        if is_epoch(start):
            return datetime.fromtimestamp(float(start) / (1000 if float(start) > 1e11 else 1), UTC)
        return datetime.fromisoformat(start)
    except ValueError:
        return None


def _seconds_of_slots(frame: pd.DataFrame, source: str, findings: Findings) -> pd.Series | None:
    """Return the second of the day for each position in a day's list.

    A day of 23 or 25 hours lacks or repeats one of its small hours. The last day may have just begun.
    """
    days = frame[frame[SLOT] == 0]
    whole = days[SLOTS][days[SLOTS].isin(PARTS_OF_A_DAY)]
    if len(whole) * 3 < len(days):
        return None
    step = DAY // whole.mode().iloc[0]
    if len(days) == 1 and step < HOUR:
        findings.notices.append(_STEP_ASSUMED(source=source, values=len(frame)))
    seconds = frame[SLOT] * step
    excess = frame[SLOTS] * step - DAY
    ends = days[START].iloc[[0, -1]]
    is_newest_first = ends.map(_moment).notna().all() and ends.iloc[0] > ends.iloc[1]
    is_under_way = (frame[START] == ends.iloc[0 if is_newest_first else 1]) & (excess < 0)
    fits = is_under_way | excess.isin((-HOUR, 0, HOUR))
    findings.drop_rows(source, (~fits).sum(), "in a day's list that does not fill its day", tolerated=0)
    if (first := _moment(ends.iloc[0])) is None or first.tzinfo is None:  # the times will be read off the wall
        seconds = seconds - excess.where(~is_under_way & (seconds >= np.where(excess > 0, 3, 2) * HOUR), 0)
    return seconds.where(fits)


def _times(starts: pd.Series, seconds: pd.Series) -> dict[str, Any]:
    moments = {start: _moment(start) for start in starts.unique()}
    if all(moments.values()) and seconds.max() < 1e9:
        return {"time": [_later(moments[start], after) for start, after in zip(starts, seconds)]}
    if seconds.max() <= DAY and not starts.str.contains(":").any():  # the order of day and month is decided later
        return {"date": starts, "time of day": [f"{s // HOUR:.0f}:{s // 60 % 60:02.0f}" for s in seconds]}
    return {}


def _later(moment: Any, seconds: float) -> str | None:
    return (moment + timedelta(seconds=seconds)).isoformat() if moment.year < 9000 else None


def with_times(frame: pd.DataFrame, source: str, findings: Findings) -> pd.DataFrame:
    """Replace the columns START, SECONDS, SLOT and SLOTS with times.

    Values that they cannot place stay without a time.
    """
    if START not in frame or frame.empty:
        return frame
    own = frame.drop(columns=[START, SECONDS, SLOT, SLOTS], errors="ignore")
    starts = frame[START].fillna("")
    if SLOT not in frame and SECONDS not in frame:
        roles = {name: role_of(name, own[name]) for name in own}
        has_dates = any(role not in (None, "clock") for name, role in roles.items() if not is_bookkeeping(name))
        if has_dates or any(map(is_epoch, own.iloc[0])):
            return own
        has_clock = "clock" in roles.values()
        return own.assign(date=starts.str.replace(r"[T ]00:00.*", "", regex=True) if has_clock else starts)
    seconds = frame[SECONDS] if SECONDS in frame else _seconds_of_slots(frame, source, findings)
    if seconds is None or seconds.isna().all():
        return own
    placed = seconds.notna()
    times = pd.DataFrame(_times(starts[placed], seconds[placed]), own.index[placed])
    return pd.concat([times, own[placed].drop(columns=times.columns, errors="ignore")], axis=1)
