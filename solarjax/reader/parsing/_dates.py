"""Read dates and times that are written as text. The date order is decided from all rows."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from solarjax._errors import SolarjaxError
from solarjax.durations import DAY, HOUR
from solarjax.reader.parsing._names import normal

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
CLOCK = r"(?:[上下]午|午[前後])?\s*\d{1,2}[:：h]\d\d(?:[:：]\d\d(?:[.,]\d+)?)?\s*(?:[AaPp]\.? ?[Mm]\.?)?"
WHOLE_HOUR = r"\d\d? ?(?:[시時时点點h]|Uhr|[AaPp][Mm])"  # a time of day without minutes
TIME_OF_DAY = rf"{CLOCK}( ?[-~] ?{CLOCK})?|{WHOLE_HOUR}"  # or a range of two
_ZONE = r"(?:Z|[A-Z]{3,5})?\s?(?:[-+]\d\d?(?::?\d\d)?)?"
_END_OF_RANGE = r"(?: (?:[-–~]|to|bis) \d.*|-\d\d:\d\d:\d\d)?"
_REMARK = r"(?: ?Uhr|\[.*\]| \(.*\)| [A-Z]{3,5})?"  # such as the name of the zone, after its offset
_STAMP = rf"^(?P<day>.*?)[T ,_@]*(?P<clock>{CLOCK}){_END_OF_RANGE}\s*(?P<zone>{_ZONE}){_REMARK}(?P<year> \d{{4}})?$"
_DATES = [
    r"\d{1,4}[-/.年년] ?\d\d?[-/.月월] ?\d{1,4}(?!\d)",  # 2024-06-01
    r"\d\d?\.?[- ]?[^\W\d]{3,9}\.?[- ,]*\d\d",  # 1 June 2024
    r"[^\W\d]{3,9}\.? \d\d?,? \d\d",  # June 1, 2024
]
_TIMES = [
    rf"(\w+\.?,? )?({'|'.join(_DATES)}).{{0,40}}",  # after a weekday, perhaps
    r"\d{8}[T :_]\d\d.{0,16}",  # 20240601:1300
    rf"{CLOCK}( ?- ?{CLOCK}|,? [-/.\d]{{8,10}})?",  # 13:00, 13:00-13:15 or 13:00 01.06.2024
    WHOLE_HOUR,
    rf"\d\d?[-/.]\d\d?\.? +{CLOCK}",  # 01.06. 13:00
]
_LOOKS = re.compile("|".join(_TIMES))
_ABBREVIATIONS = {"CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "WET": 0, "WEST": 1, "BST": 1, "EET": 2, "EEST": 3}
_ABBREVIATIONS |= {"HST": -10, "JST": 9, "KST": 9, "AWST": 8, "NZST": 12, "NZDT": 13}
_ABBREVIATIONS |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11}
_DAY_FIRST = {"dmy": True, "mdy": False, "ymd": None}
YEARLESS = 2000  # for dates without a year: a leap year, so that each of them exists


@dataclass(frozen=True)
class Stamps:
    """Holds each row's time, and how that was read from which columns."""

    wall: np.ndarray  # seconds since 1970 on the file's clock; NaN where a row has no time
    offset: np.ndarray | None  # seconds ahead of UTC, where the file says
    columns: tuple[str, ...]
    how: str
    dayfirst: bool | None = None
    ends: bool = False  # the file shows that it stamps the ends of intervals
    yearless: bool = False  # the file gives no year, so `wall` is in YEARLESS


class DayFirst(NamedTuple):
    """Says whether the day comes before the month."""

    given: bool | None  # by the user
    preferred: bool | None  # settles only what the dates leave open


def looks_like_time(cell: str) -> bool:
    return bool(_LOOKS.fullmatch(cell)) and not re.fullmatch(r"\d{1,3}(\.\d{3})+(,\d+)?", cell)


def is_epoch(value: object) -> bool:
    """Tell whether a value is written as Unix time, in seconds or milliseconds."""
    return bool(re.fullmatch(r"[1-3]\d{9}(\d{3})?(\.\d+)?", str(value)[:30]))


def is_time(value: object) -> bool:
    return is_epoch(value) or (isinstance(value, str) and looks_like_time(value))


def map_distinct(read: Callable[[str], float], cells: pd.Series) -> np.ndarray:
    """Read each distinct cell once, and return a number for every row."""
    codes, texts = pd.factorize(cells.fillna(""))
    return np.array([read(text) for text in texts])[codes]


def _day_number(text: str, order: str) -> float:
    words = normal(text).split()
    fields = re.findall(r"\d+", text)
    named = [n for word in words for n, stems in enumerate(_MONTHS, 1) if word.startswith(tuple(stems.split()))]
    if len(fields) == 1 and len(fields[0]) == 8:
        digits = fields[0]
        fields = [digits[:4], digits[4:6], digits[6:]] if order == "ymd" else [digits[:2], digits[2:4], digits[4:]]
    if named and len(fields) == 2:
        fields.insert(order.index("m"), str(named[-1]))
    parts = dict(zip(order, fields))
    if len(fields) != 3 or len(parts["y"]) not in (2, 4) or len(parts["d"]) > 2:
        return np.nan
    try:
        year = int(parts["y"])
        if len(parts["y"]) == 2:
            year += 1900 if year >= 70 else 2000
        return (date(year, int(parts["m"]), int(parts["d"])) - date(1970, 1, 1)).days
    except ValueError:
        return np.nan


def _days_by_order(texts: pd.Index, given: bool | None) -> dict[str, np.ndarray]:
    """Return the days since 1970 in each order that reads the most dates; in none, if most fit no order."""
    orders = (order for order, is_first in _DAY_FIRST.items() if given is None or is_first in (given, None))
    parsed = {order: np.array([_day_number(text, order) for text in texts]) for order in orders}
    most = max(np.isfinite(days).sum() for days in parsed.values())
    if most * 2 < sum(bool(re.search(r"\d", text)) for text in texts) or not most:
        return {}
    return {order: days for order, days in parsed.items() if np.isfinite(days).sum() == most}


def _choose_days(
    valid: dict[str, np.ndarray], example: str, preferred: bool | None, twelve_hour: bool
) -> tuple[np.ndarray, bool | None]:
    """Return the days in the likeliest order, and whether the day comes first (None where that does not arise)."""
    if preferred is not None and {"dmy", "mdy"} <= set(valid):
        return valid["dmy" if preferred else "mdy"], preferred
    # The wrong order scatters consecutive days over months or years.
    spans = {order: np.nanmax(days) - np.nanmin(days) for order, days in valid.items()}
    best = [order for order in valid if spans[order] == min(spans.values())]
    if not {"dmy", "mdy"} <= set(best):
        return valid[best[0]], _DAY_FIRST[best[0]]
    if np.array_equal(valid["dmy"], valid["mdy"], equal_nan=True):
        return valid["dmy"], None
    if "." in example:  # by custom, dots go with the day first, and AM and PM with the month first
        return valid["dmy"], True
    if twelve_hour:
        return valid["mdy"], False
    raise SolarjaxError(f"{example!r} may be day first or month first. Add data.dayfirst=true or data.dayfirst=false.")


def second_of_day(text: str) -> float:
    """Return the seconds after midnight in a time of day; 0 for an empty cell, and NaN for any other."""
    if re.fullmatch(WHOLE_HOUR, text):
        text = re.sub(r"\d+", r"\g<0>:00 ", text)
    if not (match := re.search(r"(\d\d?)[:：h](\d\d)(?:[:：](\d\d(?:[.,]\d+)?))?", text)):
        return 0.0 if not text else np.nan
    hour = int(match[1])
    minute = int(match[2])
    second = float((match[3] or "0").replace(",", "."))
    if half := re.search(r"(?i)([ap])\.? ?m|(上午|午前)|下午|午後", text):
        hour = hour % 12 + (0 if half[2] or (half[1] or "p").lower() == "a" else 12)
    return hour * HOUR + minute * 60 + second if hour <= 24 and minute < 60 and second <= 60 else np.nan


def zone_offset(text: str) -> float:
    """Return the seconds ahead of UTC in `Z`, `+0200`, `UTC-7` or `CEST`; NaN if there are none."""
    if match := re.search(r"([-+])(\d\d?):?(\d\d)?$", text):
        return (1 if match[1] == "+" else -1) * (int(match[2]) * HOUR + int(match[3] or 0) * 60)
    return 0.0 if text in ("Z", "UTC", "GMT") else _ABBREVIATIONS.get(text, np.nan) * HOUR


def _usual_form(cells: pd.Series) -> pd.Series:
    """Rewrite stamps to have the date first, and then a time with colons."""
    sample = cells.head(200)
    if not sample.str.contains(r"\d:\d\d.*|\dh\d").any() or sample.head(1).str.match(r"\d{8}:").all():
        for pattern, replacement in (
            (r"^(\d{8})[T :_](\d\d)(\d\d)(\d\d)?", r"\1 \2:\3:\4"),
            (r"[ T](\d\d?)[.-](\d\d)(?:[.-](\d\d))?( ?[AaPp]\.?[Mm]\.?)?$", r" \1:\2:\3\4"),
            (r":(Z| ?[AaPp]\.?[Mm]\.?|)$", r"\1"),
            (r"(?i) (\d\d?) ?([ap]m)$", r" \1:00 \2"),
            (r"(\d\d?) ?[시時时] ?(\d\d?) ?[분分]$", r"\1:\2"),
            (r"([ 日일])(\d\d?) ?(?:[시時时点點h]|Uhr)$", r"\1\2:00"),
        ):
            cells = cells.str.replace(pattern, replacement, regex=True)
    if cells.head(1).str.match(r"\d\d?:\d\d").all():
        cells = cells.str.replace(r"^(.*?),? ([-/.\d]{8,10})$", r"\2 \1", regex=True)
    return cells


def _lacks_years(days: pd.Series) -> bool:
    """Tell whether the dates lack a year, as `06/13` and `13 Jun` do."""
    sample = days[days != ""].head(200)
    return len(sample) > 0 and sample.str.fullmatch(r"\d\d?[-/.]\d\d?\.?|\D*\d\d?\D*").mean() > 0.9


def parse_text(cells: pd.Series, columns: tuple[str, ...], dayfirst: DayFirst) -> Stamps:
    """Read stamps from text, which was taken from `columns`."""
    try:
        exact = pc.cast(pa.array(cells), pa.timestamp("s")).to_numpy(zero_copy_only=False)
        return Stamps(np.where(np.isnat(exact), np.nan, exact.astype(float)), None, columns, "ISO 8601")
    except pa.ArrowInvalid:
        pass
    usual = _usual_form(cells)
    parts = pc.extract_regex(pa.array(usual), _STAMP)
    day, clock, zone, year = (pc.struct_field(parts, i).to_pandas().set_axis(cells.index) for i in range(4))
    # Without a clock, a cell is a bare date (spreadsheets drop midnight's) or no time at all.
    day = (day + year).fillna(usual.where(~usual.str.contains(":"), ""))
    yearless = _lacks_years(day)
    codes, dates = pd.factorize((day + f" {YEARLESS}" if yearless else day).fillna(""))
    if not (valid := _days_by_order(dates, dayfirst.given)):
        example = next((cell for cell in cells if cell), "")
        cure = "Check data.dayfirst" if dayfirst.given is not None else "Export them as in 2024-06-13 14:30"
        raise SolarjaxError(f"Cannot read the times in {columns[0]!r}, such as {example!r}. {cure}.")
    twelve_hour = any("m" in text.lower() for text in clock.dropna().unique())
    days, order = _choose_days(valid, dates[0], dayfirst.preferred, twelve_hour)
    seconds = map_distinct(second_of_day, clock)
    offsets = pd.Series(map_distinct(zone_offset, zone)).ffill().bfill()
    offset = offsets.to_numpy() if offsets.notna().any() else None
    how = {True: "day first", False: "month first", None: "dates unambiguous"}[order]
    if twelve_hour:
        how += ", 12-hour clock"
    return Stamps(days[codes] * DAY + seconds, offset, columns, how, order, ends=DAY in seconds, yearless=yearless)
