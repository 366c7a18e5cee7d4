"""Finds a sheet's time columns and parses them, deciding the date order from all rows."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from solarjax._errors import SolarjaxError
from solarjax.data._vocabulary import normal

_MONTHS = [
    "jan ene gen sty",
    "feb fev lut",
    "mar mrz maa mrt",
    "apr avr abr kwi",
    "may mai mag mei maj",
    "jun juin giu cze",
    "jul juil lug lip",
    "aug aou ago sie",
    "sep set wrz",
    "oct okt ott out paz",
    "nov lis",
    "dec dez dic gru",
]
_CLOCK = r"(?:[上下]午|午[前後])?\s*\d{1,2}[:：h]\d\d(?:[:：]\d\d(?:[.,]\d+)?)?\s*(?:[AaPp]\.? ?[Mm]\.?)?"
_ZONE = r"(?:Z|UTC|GMT)?\s?(?:[-+]\d\d?(?::?\d\d)?)?|[A-Z]{3,4}"
_STAMP = (
    rf"^(?P<day>.*?)[T ,_@]*(?P<clock>{_CLOCK})(?: - \d.*|-\d\d:\d\d:\d\d)?\s*(?P<zone>{_ZONE})(?: ?Uhr|\[.*\])"
    rf"?(?P<year> \d{{4}})?$"
)
_LOOKS = re.compile(
    rf"(\w+\.?,? )?(\d{{1,4}}[-/.年] ?\d\d?[-/.月] ?\d{{1,4}}(?!\d)|\d\d?\.?[- ]?[^\W\d]{{3,9}}\.?[- ,]*\d\d|"
    rf"[^\W\d]{{3,9}}\.? \d\d?,? \d\d)"
    rf".{{0,40}}|\d{{8}}[T :_]\d\d.{{0,16}}|{_CLOCK}( ?- ?{_CLOCK}|,? [-/.\d]{{8,10}})?"
)
_ABBREVIATIONS = {"CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "WET": 0, "WEST": 1, "BST": 1, "EET": 2, "EEST": 3}
_ABBREVIATIONS |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11}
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


@dataclass(frozen=True)
class Stamps:
    wall: np.ndarray  # seconds since 1970 on the file's clock; NaN where a row has no time
    offset: np.ndarray | None  # seconds ahead of UTC, where the file says
    columns: tuple[str, ...]
    how: str
    dayfirst: bool | None = None
    ends: bool = False  # the file shows that it stamps the ends of intervals


def looks_like_time(cell: str) -> bool:
    return bool(_LOOKS.fullmatch(cell)) and not re.fullmatch(r"\d{1,3}(\.\d{3})+(,\d+)?", cell)


def _each(cells: pd.Series) -> tuple[np.ndarray, list[str]]:
    codes, distinct = pd.factorize(cells.fillna(""))
    return codes, list(distinct)


def _day_number(text: str, order: str) -> float:
    words = normal(text).split()
    fields = [word for word in re.findall(r"\d+", text)]
    named = [n for word in words for n, stems in enumerate(_MONTHS, 1) if word.startswith(tuple(stems.split()))]
    if len(fields) == 1 and len(fields[0]) == 8:
        digits = fields[0]
        fields = [digits[:4], digits[4:6], digits[6:]] if order == "ymd" else [digits[:2], digits[2:4], digits[4:]]
    if named and len(fields) == 2:
        fields.insert(order.index("m"), str(named[-1]))
    if len(fields) != 3:
        return np.nan
    parts = dict(zip(order, fields))
    if len(parts["y"]) not in (2, 4) or len(parts["d"]) > 2:
        return np.nan
    try:
        year = int(parts["y"]) + (2000 if len(parts["y"]) == 2 else 0)
        return (date(year, int(parts["m"]), int(parts["d"])) - date(1970, 1, 1)).days
    except ValueError:
        return np.nan


def _days(
    cells: pd.Series, dayfirst: bool | None, prefer: bool | None, twelve_hour: bool
) -> tuple[np.ndarray, bool | None]:
    """Day numbers, and whether the day comes first (None where that does not arise)."""
    codes, texts = _each(cells)
    orders = {"dmy": True, "mdy": False, "ymd": None}
    if dayfirst is not None:
        del orders["mdy" if dayfirst else "dmy"]
    parsed = {order: np.array([_day_number(text, order) for text in texts]) for order in orders}
    most = max(np.isfinite(days).sum() for days in parsed.values())
    if most * 2 < sum(bool(re.search(r"\d", text)) for text in texts) or not most:
        raise SolarjaxError(f"Cannot read the dates, such as {texts[0]!r}. Check data.dayfirst, or export ISO 8601.")
    valid = {order: days for order, days in parsed.items() if np.isfinite(days).sum() == most}
    # The wrong order scatters consecutive days over months or years.
    spans = {order: np.nanmax(days) - np.nanmin(days) for order, days in valid.items()}
    best = [order for order in valid if spans[order] == min(spans.values())]
    if {"dmy", "mdy"} <= set(best):
        if np.array_equal(valid["dmy"], valid["mdy"], equal_nan=True):
            return valid["dmy"][codes], prefer
        habit = True if "." in texts[0] else False if twelve_hour else None
        if (choice := habit if prefer is None else prefer) is None:
            raise SolarjaxError(
                f"{texts[0]!r} may be day first or month first. Add data.dayfirst=true or data.dayfirst=false."
            )
        best = ["dmy" if choice else "mdy"]
    elif prefer is not None and {"dmy", "mdy"} <= set(valid):
        best = ["dmy" if prefer else "mdy"]
    return valid[best[0]][codes], orders[best[0]]


def _second_of_day(text: str) -> float:
    if not (match := re.search(r"(\d\d?)[:：h](\d\d)(?:[:：](\d\d(?:[.,]\d+)?))?", text)):
        return 0.0 if not text else np.nan
    hour, minute, second = int(match[1]), int(match[2]), float((match[3] or "0").replace(",", "."))
    if half := re.search(r"(?i)([ap])\.? ?m|(上午|午前)|下午|午後", text):
        hour = hour % 12 + (0 if half[2] or (half[1] or "p").lower() == "a" else 12)
    return hour * 3600 + minute * 60 + second if hour <= 24 and minute < 60 and second <= 60 else np.nan


def zone_offset(text: str) -> float:
    """Seconds ahead of UTC in `Z`, `+0200`, `UTC-7` or `CEST`; NaN if there are none."""
    if match := re.search(r"([-+])(\d\d?):?(\d\d)?$", text):
        return (1 if match[1] == "+" else -1) * (int(match[2]) * 3600 + int(match[3] or 0) * 60)
    return 0.0 if text in ("Z", "UTC", "GMT") else _ABBREVIATIONS.get(text, np.nan) * 3600


def _parse_text(cells: pd.Series, columns: tuple[str, ...], dayfirst: bool | None, prefer: bool | None) -> Stamps:
    try:
        exact = pc.cast(pa.array(cells), pa.timestamp("s")).to_numpy(zero_copy_only=False)
        return Stamps(np.where(np.isnat(exact), np.nan, exact.astype(float)), None, columns, "ISO 8601")
    except pa.ArrowInvalid:
        pass
    if not cells.head(200).str.contains(r"\d:\d\d.*|\dh\d").any() or cells.head(1).str.match(r"\d{8}:").all():
        cells = cells.str.replace(r"^(\d{8})[T :_](\d\d)(\d\d)(\d\d)?", r"\1 \2:\3:\4", regex=True)
        cells = cells.str.replace(r"[ T](\d\d?)[.-](\d\d)(?:[.-](\d\d))?$", r" \1:\2:\3", regex=True)
        cells = cells.str.replace(r":(Z?)$", r"\1", regex=True).str.replace(
            r"(?i) (\d\d?) ?([ap]m)$", r" \1:00 \2", regex=True
        )
    if cells.head(1).str.match(r"\d\d?:\d\d").all():  # the time before the date
        cells = cells.str.replace(r"^(.*?),? ([-/.\d]{8,10})$", r"\2 \1", regex=True)
    parts = pc.extract_regex(pa.array(cells), _STAMP)
    day, clock, zone, year = (pc.struct_field(parts, i).to_pandas().set_axis(cells.index) for i in range(4))
    clock_codes, clocks = _each(clock)
    zone_codes, zones = _each(zone)
    twelve_hour = any("m" in text.lower() for text in clocks)
    # Without a clock, a cell is a bare date (spreadsheets drop midnight's) or no time at all.
    day = (day + year).fillna(cells.where(~cells.str.contains(":"), ""))
    days, order = _days(day, dayfirst, prefer, twelve_hour)
    seconds = np.array([_second_of_day(text) for text in clocks])
    offsets = np.array([zone_offset(text) for text in zones])
    offset = pd.Series(offsets[zone_codes]).ffill().bfill().to_numpy() if np.isfinite(offsets).any() else None
    how = {True: "day first", False: "month first", None: "dates unambiguous"}[order] + ", 12-hour clock" * twelve_hour
    return Stamps(days * 86400 + seconds[clock_codes], offset, columns, how, order, ends=86400 in seconds)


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
            or sample.str.fullmatch(rf"{_CLOCK}( ?- ?{_CLOCK})?").mean() >= 0.5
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
            return _parse_text(_text(column), (name,), dayfirst, prefer)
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
        return _parse_text(text, (name,), dayfirst, prefer)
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
            wall += _clock_column(frame[clock]).map(_second_of_day)
        return Stamps(wall.to_numpy(), None, (day, clock) if clock else (day,), "spreadsheet day numbers")
    if day:
        dates = _text(frame[day]).replace("", None).ffill().fillna("").str.replace(r"^(\d{7})$", r"0\1", regex=True)
        dates = dates.str.replace(" 00:00:00", "")
        text = dates + " " + _clock_column(frame[clock]) if clock else dates
        return _parse_text(text, (day, clock) if clock else (day,), dayfirst, prefer)
    if clock and (found := re.search(r"20\d\d[-_.]?[01]\d[-_.]?[0-3]\d|\d\d?[./]\d\d?[./]20\d\d", context)):
        return _parse_text(found[0] + " " + _clock_column(frame[clock]), (clock,), dayfirst, prefer)
    raise NoDates(f"No column of {context.splitlines()[0]} holds dates. Its columns: {', '.join(list(frame)[:12])}.")
