"""Finds a sheet's time columns and joins them into stamps."""

import re

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.data.parsing._dates import CLOCK, Stamps, looks_like_time, parse_text, second_of_day
from solarjax.data.parsing._names import normal

_PARTS = {
    "year": "year yr yyyy jahr ano annee anno jaar 年",
    "month": "month mo monat mes mois mese maand 月",
    "day": "day dy tag dia jour giorno dag 日",
    "ordinal": "doy jday dayofyear",
    "hhmm": "hhmm",
    "hour": "hour hr stunde hora heure ora uur 时 時",
    "minute": "minute min minuto minuut 分",
    "second": "second sec sekunde",
}
_TIME_WORD = re.compile(
    r"time|dat[aeu]|zeit|stamp|epoch|unix|fecha|hora|heure|tijd|\b(dia|ts|t|dt|index|column 1)\b|时间|時|日"
)
_CLOCK_WORD = re.compile(r"time|zeit|hour|hora|heure|tijd|hhmm|\b(ora|hr|column 2)\b|时间|時")


class NoDates(SolarjaxError):
    """A sheet that is no time series."""


def _text(column: pd.Series) -> pd.Series:
    if pd.api.types.is_float_dtype(column) and (column.dropna() % 1 == 0).all():
        column = column.astype("Int64")
    return column.astype("str").fillna("").str.strip().str.strip("='\"").str.replace("[\xa0\u202f]", " ", regex=True)


def _numeric(column: pd.Series) -> pd.Series:
    return pd.to_numeric(_text(column).str.replace(",", "."), errors="coerce")


def _clock_column(column: pd.Series) -> pd.Series:
    """Times of day written as 13:05, 130500, 1305, 13 or 0.545."""
    if _text(column.head(50)).str.contains(":").any():
        return _text(column).str.replace(r"^(1899|190\d|1970)-\S+ | ?- ?\d\d?:\d\d$", "", regex=True)
    value = _numeric(column)
    if value.max() <= 24:
        seconds = (value * (86400 if value.max() <= 1 else 3600)).round()
    else:
        value = value * (100 if value.max() <= 2400 else 1)
        seconds = value // 10000 * 3600 + value // 100 % 100 * 60 + value % 100
    return seconds.map(
        {s: f"{s // 3600:.0f}:{s // 60 % 60:02.0f}:{s % 60:02.0f}" for s in seconds.dropna().unique()}
    ).fillna("99:99")


def _role(name: str, column: pd.Series) -> str | None:
    """`stamp`, `date`, `clock`, `epoch`, `serial` or None."""
    if pd.api.types.is_datetime64_any_dtype(column):
        return "stamp" if (column.dropna() != column.dropna().dt.normalize()).any() or column.dt.tz else "date"
    sample = _text(column.iloc[:: max(1, len(column) // 60) | 1])
    sample = sample[sample != ""]
    if sample.empty:
        return None
    if sample.map(looks_like_time).mean() >= 0.5:
        if (
            sample.str.contains(r"^(?:1899|190\d)-").all()
            or sample.str.fullmatch(rf"{CLOCK}( ?- ?{CLOCK})?").mean() >= 0.5
        ):
            return "clock"
        return "stamp" if sample.str.contains(r"\d[:：h]\d|\d[T ]\d{4}|\d \d\d?[.-]\d\d|[AP]M").any() else "date"
    if not _TIME_WORD.search(normal(name)):
        return None
    middle = _numeric(sample).median()
    for role, low, high in (
        ("serial", 3e4, 7e4),
        ("date", 1e6, 31122100),
        ("packed", 1.99e11, 2.1e11),
        ("packed", 1.99e13, 2.1e13),
        ("epoch", 6e8, 4e18),
    ):
        if low < middle < high and not (role == "serial" and _numeric(sample).min() < 2e4):
            return role
    return None


def _from_parts(frame: pd.DataFrame) -> Stamps | None:
    found = {part: name for part, words in _PARTS.items() for name in frame if normal(name) in words.split()}
    if "year" not in found or not ({"month", "day"} <= found.keys() or "ordinal" in found):
        return None
    values = {part: _numeric(frame[name]) for part, name in found.items()}
    if "hhmm" in values:
        values["hour"], values["minute"] = divmod(values["hhmm"], 100)
    fields = {"year": values["year"], "month": 1, "day": 1}
    if {"month", "day"} <= values.keys():
        fields |= {"month": values["month"], "day": values["day"]}
        values.pop("ordinal", None)
    wall = (pd.to_datetime(pd.DataFrame(fields), errors="coerce") - pd.Timestamp(0)).dt.total_seconds()
    wall += 86400 * (values.get("ordinal", 1) - 1)
    wall += sum(values[part] * size for part, size in (("hour", 3600), ("minute", 60), ("second", 1)) if part in values)
    ends = "hour" in values and values["hour"].max() == 24
    return Stamps(wall.to_numpy(), None, tuple(found.values()), "one column a field", ends=ends)


def parse_stamps(frame: pd.DataFrame, context: str, dayfirst: bool | None, prefer: bool | None) -> Stamps:
    """`dayfirst` is the user's word; `prefer` settles only what the dates leave open.

    `context` (the file's name and title) supplies the date when rows carry only a time of day.
    """
    roles = {name: role for name in frame if (role := _role(name, frame[name]))}
    first = {role: name for name, role in reversed(roles.items())}
    if stamps := [name for name, role in roles.items() if role == "stamp"]:
        # An export time, the same in every row, is no time axis.
        name = next((n for n in stamps if frame[n].iloc[:: max(1, len(frame) // 99)].nunique() > 1), stamps[0])
        if not pd.api.types.is_datetime64_any_dtype(column := frame[name]):
            return parse_text(_text(column), (name,), dayfirst, prefer)
        naive = column.dt.tz_localize(None)
        offset = (naive - column.dt.tz_convert(None)).dt.total_seconds().to_numpy() if column.dt.tz else None
        return Stamps(
            naive.to_numpy("M8[ms]").astype(float) / np.where(naive.isna(), np.nan, 1000),
            offset,
            (name,),
            "typed as times",
        )
    if parts := _from_parts(frame):
        return parts
    if name := first.get("epoch"):
        value = _numeric(frame[name]).to_numpy()
        scale = 1000.0 ** ((np.log10(np.nanmedian(value)) - 8.5) // 3)
        return Stamps(value / scale, np.zeros(len(value)), (name,), "Unix time")
    if name := first.get("packed"):
        text = _text(frame[name]).str.replace(r"^(\d{8})(\d{4,6})$", r"\1T\2", regex=True)
        return parse_text(text, (name,), dayfirst, prefer)
    day = first.get("date") or first.get("serial")
    clock = first.get("clock") or next(
        (
            n
            for n in frame
            if n != day
            and _CLOCK_WORD.search(normal(n))
            and _numeric(frame[n]).dropna().between(0, 240000).mean() > 0.9
        ),
        None,
    )
    if day and roles[day] == "serial":
        wall = ((_numeric(frame[day]) - 25569) * 86400).round()
        if clock and not (wall.dropna() % 86400).any():
            wall += _clock_column(frame[clock]).map(second_of_day)
        return Stamps(wall.to_numpy(), None, (day, clock) if clock else (day,), "spreadsheet day numbers")
    if day:
        dates = _text(frame[day]).replace("", None).ffill().fillna("").str.replace(r"^(\d{7})$", r"0\1", regex=True)
        dates = dates.str.replace(" 00:00:00", "")
        text = dates + " " + _clock_column(frame[clock]) if clock else dates
        return parse_text(text, (day, clock) if clock else (day,), dayfirst, prefer)
    if clock and (found := re.search(r"20\d\d[-_.]?[01]\d[-_.]?[0-3]\d|\d\d?[./]\d\d?[./]20\d\d", context)):
        return parse_text(found[0] + " " + _clock_column(frame[clock]), (clock,), dayfirst, prefer)
    raise NoDates(f"No column of {context.splitlines()[0]} holds dates. Its columns: {', '.join(list(frame)[:12])}.")
