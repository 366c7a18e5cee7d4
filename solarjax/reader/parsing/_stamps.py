"""Find a sheet's time columns and join them into stamps."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.durations import DAY, HOUR
from solarjax.reader.parsing._calendar import on_one_calendar
from solarjax.reader.parsing._dates import (
    TIME_OF_DAY,
    YEARLESS,
    DayFirst,
    Stamps,
    looks_like_time,
    map_distinct,
    parse_text,
    second_of_day,
    zone_offset,
)
from solarjax.reader.parsing._names import normal, unit_of
from solarjax.reader.parsing._sheet import FILE_COLUMN, Sheet

_PARTS = {
    "year": "year yr yyyy jahr ano annee anno jaar 年 년 연도",
    "month": "month mo monat mes mois mese maand 月 월",
    "day": "day dy tag dia jour giorno dag 日 일",
    "ordinal": "doy jday dayofyear",
    "hour": "hour hr stunde hora heure ora uur 时 時 시",
    "minute": "minute min minuto minuut 分 분",
    "quarter": "quarter",
    "second": "second sec sekunde",
}
_SECONDS = {"hour": HOUR, "minute": 60, "quarter": 900, "second": 1}
_TIME_WORD = re.compile(
    r"time|dat[aeu]|zeit|stamp|epoch|unix|fecha|hora|heure|tijd|\b(dia|day|ts|t|dt|index|column 1)\b|时间|時|日"
)
_BOOKKEEPING = re.compile(r"\b(updated?|modified|fetched|retrieved|synced)\b")
_CLOCK_WORD = re.compile(r"time|zeit|hour|hora|heure|tijd|hhmm|\b(ora|hr|column 2)\b|时间|時")
# What numbers under a name that speaks of time can be, by their size.
_NUMBERED = (
    ("serial", 3e4, 7e4),
    ("date", 1e6, 31122100),
    ("packed", 1.99e11, 2.1e11),
    ("packed", 1.99e13, 2.1e13),
    ("epoch", 6e8, 4e18),
)
_SERIAL_OF_1970 = 25569  # a spreadsheet's day number for 1970-01-01
_PERIODS_A_DAY = (48, 96, 144, 288)


class NoDates(SolarjaxError):
    """Signals a sheet that is no time series."""


def as_cells(column: pd.Series) -> pd.Series:
    """Return a column as text, with whole numbers written whole."""
    if pd.api.types.is_float_dtype(column) and (column.dropna() % 1 == 0).all() and not (column.abs() > 2**62).any():
        column = column.astype("Int64")
    return column.astype("str").fillna("").str.strip().str.strip("='\"").str.replace("[\xa0\u202f]", " ", regex=True)


def is_bookkeeping(name: str) -> bool:
    """Tell whether a name says the time at which a row was written, which need not be that of its reading."""
    return bool(_BOOKKEEPING.search(normal(name)))


def _numeric(column: pd.Series) -> pd.Series:
    return pd.to_numeric(as_cells(column).str.replace(",", "."), errors="coerce")


def _seconds_of_numbers(value: pd.Series) -> pd.Series:
    """Convert to seconds times of day written as 130500, 1305, 13, 0.545, or the number of a period that ends then."""
    distinct = np.unique(value.dropna())
    most = distinct[-1] if len(distinct) else 0
    if most > 2400 and value.quantile(0.99) <= 2400:  # a few damaged cells must not change how all are read
        return _seconds_of_numbers(value.where(value <= 2400))
    if most <= 24:
        return (value * (DAY if most <= 1 else HOUR)).round()
    counts_on = len(distinct) == most - distinct[0] + 1  # hhmm would leave out 60 to 99
    if counts_on and (periods := next((n for n in _PERIODS_A_DAY if n - 1 <= most <= n + n // 24), None)):
        return value * (DAY // periods)
    if (distinct % 100 >= 60).any() and most <= 1440:
        return value * 60
    value = value * (100 if most <= 2400 else 1)
    minutes = value // 100 % 100
    exists = (value <= 240000) & (minutes < 60) & (value % 100 <= 60)
    return (value // 10000 * HOUR + minutes * 60 + value % 100).where(exists)


def _clock_seconds(column: pd.Series) -> np.ndarray:
    sample = column.head(50)
    if not as_cells(sample).str.contains(r"[^\d.,e+-]").any() or _numeric(sample).notna().mean() > 0.8:
        return _seconds_of_numbers(_numeric(column)).to_numpy()
    return map_distinct(lambda cell: second_of_day(cell) if cell else np.nan, _clock_text(column))


def _at_times_of_day(days: Stamps, seconds: np.ndarray, *columns: str) -> Stamps:
    """Add to the stamps of days the seconds after midnight, which were read from `columns`."""
    columns = tuple(dict.fromkeys(days.columns + columns))
    return replace(days, wall=days.wall + seconds, columns=columns, ends=np.nanmax(seconds, initial=0) >= DAY)


def _clock_text(column: pd.Series) -> pd.Series:
    """Return times of day as text, without a spreadsheet's zero date or the end of a range."""
    text = as_cells(column).str.replace(r"^(1899|190\d|1970)-\S+ | ?[-~] ?\d\d?:\d\d$", "", regex=True)
    return text.str.replace(r"^(\d\d?)\.(\d\d ?[AaPp])", r"\1:\2", regex=True)


def _is_clock(sample: pd.Series) -> bool:
    written = rf"{TIME_OF_DAY}|\d\d?\.\d\d ?[AaPp][Mm]"
    return bool(sample.str.contains(r"^(?:1899|190\d)-").all() or sample.str.fullmatch(written).mean() >= 0.5)


def role_of(name: str, column: pd.Series) -> str | None:
    """Return which kind of time a column holds, or None.

    The kinds are `stamp`, `date`, `clock`, `epoch`, `serial`, `packed` and `hours` (as yyyymmddhh).
    """
    if pd.api.types.is_datetime64_any_dtype(column):
        # The zone first: in some, a day has no midnight or two.
        return "stamp" if column.dt.tz or (column.dropna() != column.dropna().dt.normalize()).any() else "date"
    named = bool(_TIME_WORD.search(normal(name)))
    if pd.api.types.is_numeric_dtype(column) and not named:
        return None
    sample = as_cells(column.iloc[:: max(1, len(column) // 60) | 1])
    sample = sample[sample != ""]
    if sample.empty:
        return None
    if _is_clock(sample):
        return "clock"
    if sample.map(looks_like_time).mean() >= 0.5:
        has_time = r"\d[:：h]\d|\d[T ]\d{4}\d*$|\d[T ]\d{4}\d*Z|\d \d\d?[.-]\d\d|[AP]M|\d ?[시時时]"
        return "stamp" if sample.str.contains(has_time).any() else "date"
    if not named:
        return None
    if sample.str.fullmatch(r"(199|20[0-4])\d(0[1-9]|1[0-2])[0-3]\d([01]\d|2[0-4])").all():
        return "hours"
    numbers = _numeric(sample)
    role = next((role for role, low, high in _NUMBERED if low < numbers.median() < high), None)
    return None if role == "serial" and numbers.min() < 2e4 else role


def _counts_through_the_day(column: pd.Series, days: np.ndarray) -> bool:
    """Tell whether a column's numbers tell a day's rows apart, in steady steps, and are the same every day."""
    rows = pd.DataFrame({"day": days, "value": _numeric(column).to_numpy()}).dropna()
    if len(rows) < 0.8 * len(column) or not rows["value"].between(0, 240000).all():
        return False
    seconds = np.unique(_seconds_of_numbers(rows["value"]).dropna())
    if len(seconds) < 4 or seconds[-1] > DAY + HOUR or seconds[-1] - seconds[0] < 3 * HOUR:
        return False
    gaps = np.diff(seconds)
    is_evenly_spaced = bool(np.mean(gaps == np.median(gaps)) > 0.8)
    return is_evenly_spaced and rows.groupby("day")["value"].nunique().max() > 0.7 * len(seconds)


def _clock_name(frame: pd.DataFrame, roles: dict[str, str], taken: Collection[str], days: np.ndarray) -> str | None:
    """Find the column with the time of day: by how it is written, by its name, or by how its numbers run."""
    if written := next((name for name, role in roles.items() if role == "clock"), None):
        return written
    if len(days) > 2 and len(pd.unique(days)) == len(days):
        return None
    others = [name for name in frame if name not in taken]
    for name in others:
        if _CLOCK_WORD.search(normal(name)) and _numeric(frame[name]).dropna().between(0, 240000).mean() > 0.9:
            return name
    if len(pd.unique(days)) * 3 > len(days):  # too few rows a day to show a run
        return None
    return next((name for name in others[:4] if not unit_of(name) and _counts_through_the_day(frame[name], days)), None)


def _from_parts(frame: pd.DataFrame, roles: dict[str, str]) -> Stamps | None:
    """Read stamps from a column each for the year, the month, the day and so on, if there are such."""
    found = {part: name for part, words in _PARTS.items() for name in frame if normal(name) in normal(words).split()}
    found = {part: name for part, name in found.items() if name not in roles}
    by_month = {"month", "day"} <= found.keys()
    if not (by_month or {"ordinal", "year"} <= found.keys()) or ("year" not in found and "date" in roles.values()):
        return None
    values = {part: _numeric(frame[name]) for part, name in found.items()}
    date = {"year": values.get("year", YEARLESS), "month": 1, "day": 1}
    if by_month:
        date |= {"month": values["month"], "day": values["day"]}
    wall = (pd.to_datetime(pd.DataFrame(date), errors="coerce") - pd.Timestamp(0)).dt.total_seconds()
    if not by_month:
        wall += DAY * (values["ordinal"] - 1)
    days = Stamps(wall.to_numpy(), None, tuple(found.values()), "one column a field", yearless="year" not in found)
    if "hour" in values and values["hour"].max() <= 24:
        if "quarter" in values:
            values["quarter"] -= values["quarter"].min()
        return _at_times_of_day(days, np.array(sum(values.get(part, 0) * size for part, size in _SECONDS.items())))
    clock = found.get("hour") or _clock_name(frame, roles, days.columns, days.wall)
    return _at_times_of_day(days, _clock_seconds(frame[clock]), clock) if clock else days


def _from_stamps(frame: pd.DataFrame, names: list[str], dayfirst: DayFirst) -> Stamps:
    """Read the first well-filled one of these columns of stamps.

    An export time, the same in every row, is passed over.
    """
    samples = {name: as_cells(frame[name].iloc[:: max(1, len(frame) // 999)]) for name in names}
    filled = {name: (sample != "").mean() if sample.nunique() > 1 else 0 for name, sample in samples.items()}
    name = next(name for name in names if filled[name] >= 0.98 * max(filled.values()))
    column = frame[name]
    if not pd.api.types.is_datetime64_any_dtype(column):
        return parse_text(as_cells(column), (name,), dayfirst)
    naive = column.dt.tz_localize(None)
    offset = (naive - column.dt.tz_convert(None)).dt.total_seconds().to_numpy() if column.dt.tz else None
    wall = naive.to_numpy("M8[ms]").astype(float) / np.where(naive.isna(), np.nan, 1000)
    return Stamps(wall, offset, (name,), "typed as times")


def _from_days(frame: pd.DataFrame, day: str, roles: dict[str, str], dayfirst: DayFirst) -> Stamps:
    """Read stamps from a column of dates, and perhaps one of times of day."""
    if roles[day] == "serial":
        wall = ((_numeric(frame[day]) - _SERIAL_OF_1970) * DAY).round().to_numpy()
        days = Stamps(wall, None, (day,), "spreadsheet day numbers")
        clock = None if np.nansum(wall % DAY) else _clock_name(frame, roles, [day], wall)
    else:
        dates = as_cells(frame[day]).replace("", None).ffill().fillna("").str.replace(r"^(\d{7})$", r"0\1", regex=True)
        dates = dates.str.replace(" 00:00:00", "")
        clock = _clock_name(frame, roles, [day], pd.factorize(dates)[0])
        if clock and as_cells(frame[clock].head(50)).str.contains(":").any():  # which may carry a zone, or AM and PM
            return parse_text(dates + " " + _clock_text(frame[clock]).replace("", "99:99"), (day, clock), dayfirst)
        days = parse_text(dates, (day,), dayfirst)
    return _at_times_of_day(days, _clock_seconds(frame[clock]), clock) if clock else days


def _roles(frame: pd.DataFrame) -> dict[str, str]:
    """Return each time column's role. Times of writing are left out, if the others tell the rows apart as well."""
    roles = {name: role for name in frame if name != FILE_COLUMN and (role := role_of(name, frame[name]))}
    own = {name: role for name, role in roles.items() if not is_bookkeeping(name)}
    if own != roles and set(own.values()) - {"clock"}:
        distinct = [len(frame[list(names)].drop_duplicates()) for names in (own, roles)]
        return own if distinct[0] >= 0.98 * distinct[1] else roles
    return roles


def _counts_like_unix_time(column: pd.Series) -> bool:
    """Tell whether a column of any name holds Unix time: from 2001 on, in seconds or milliseconds, at a steady pace."""
    values = np.unique(_numeric(column.head(1000)).dropna())
    if len(values) < 3 or not (1e9 < values[0] < values[-1] < 4e9 or 1e12 < values[0] < values[-1] < 4e12):
        return False
    gaps = np.diff(values)
    return bool(np.mean(np.abs(gaps - np.median(gaps)) < 0.1 * np.median(gaps)) > 0.7)


def _from_epoch(frame: pd.DataFrame, name: str) -> Stamps:
    value = _numeric(frame[name]).to_numpy()
    scale = 1000.0 ** ((np.log10(np.nanmedian(value)) - 8.5) // 3)
    return Stamps(value / scale, np.zeros(len(value)), (name,), "Unix time")


def with_offset_of_epoch(stamps: Stamps, frame: pd.DataFrame) -> Stamps:
    """Give stamps without a zone their offset from UTC, if another column has the same moments as Unix time."""
    epochs = (name for name in frame if role_of(name, frame[name]) == "epoch")
    if stamps.offset is not None or (name := next(epochs, None)) is None:
        return stamps
    offset = stamps.wall - _from_epoch(frame, name).wall
    is_a_zone = (np.abs(offset) <= 14 * HOUR) & (offset % 900 == 0)
    return replace(stamps, offset=offset) if is_a_zone.all() and np.ptp(offset) <= HOUR else stamps


def _found_stamps(sheet: Sheet, dayfirst: DayFirst) -> Stamps:
    frame = sheet.frame
    roles = _roles(frame)
    first = {role: name for name, role in reversed(roles.items())}
    if "stamp" in first:
        return _from_stamps(frame, [name for name, role in roles.items() if role == "stamp"], dayfirst)
    if parts := _from_parts(frame, roles):
        return parts
    if name := first.get("epoch"):
        return _from_epoch(frame, name)
    if name := first.get("packed") or first.get("hours"):
        text = as_cells(frame[name]).str.pad(12, "right", "0").str.replace(r"^(\d{8})(\d{4,6})$", r"\1T\2", regex=True)
        return parse_text(text, (name,), dayfirst)
    if day := first.get("date") or first.get("serial"):
        return _from_days(frame, day, roles, dayfirst)
    if name := next((name for name in frame if _counts_like_unix_time(frame[name])), None):
        return _from_epoch(frame, name)
    if "clock" in first:
        raise NoDates(
            f"{sheet.source} has times of day, but no column holds dates, and neither does its title or its name."
        )
    raise NoDates(f"No column of {sheet.source} holds dates.")


def _stated_offset(sheet: Sheet, stamps: Stamps) -> float | None:
    """Return the offset from UTC in a time column's name, such as `Time (UTC+1)` or `MST`, or else the format's own."""
    for name in stamps.columns:
        if zone := re.search(r"(UTC|GMT)([-+]\d\d?(:?\d\d)?)?", name.upper()):
            return zone_offset(zone[0])
        if name in ("EST", "MST", "PST", "HST"):  # these mean standard time all year
            return zone_offset(name)
    return sheet.offset


def parse_stamps(sheet: Sheet, dayfirst: bool | None, prefer: bool | None) -> Stamps:
    """Find and read a sheet's time stamps.

    `dayfirst` is the user's word; `prefer` settles only what the dates leave open.
    """
    stamps = on_one_calendar(_found_stamps(sheet, DayFirst(dayfirst, prefer)), f"{sheet.preamble}\n{sheet.source}")
    offset = _stated_offset(sheet, stamps)
    if stamps.offset is None and offset is not None:
        return replace(stamps, offset=np.full(len(stamps.wall), offset))
    return stamps
