"""Turn tables in which time runs across the columns into tables in which it runs down."""

import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from solarjax.durations import DAY, HOUR
from solarjax.reader.parsing._dates import CLOCK, looks_like_time, second_of_day
from solarjax.reader.parsing._names import UNITS, as_in_file, normal, unit_of, with_unit
from solarjax.reader.parsing._numbers import NUMBER
from solarjax.reader.parsing._sheet import Findings, Sheet
from solarjax.reader.parsing._stamps import as_cells, role_of

ACROSS_COLUMN = "the columns' dates"
_FEWEST_TIMES = 8  # columns, for a day's daylight hours
PARTS_OF_A_DAY = (24, 48, 96, 144, 288, 1440)
# Words that may stand beside the number of an hour or a period.
_PERIOD_WORDS = frozenset(
    normal("h hr hour he ending stunde uhr ora hora heure uur period interval int p t q qh value v 시 時 时 点").split()
)


def _clock_seconds(names: list[str]) -> np.ndarray | None:
    """Return the seconds of the day for column names such as `00:30`, `00:00-00:30`, `KWH_0030` or `13`."""
    plain = [as_in_file(name) for name in names]
    if all(re.fullmatch(rf"\D*{CLOCK}( ?[-~] ?{CLOCK})?\D*", name) for name in plain):
        seconds = np.array([second_of_day(re.split(r"(?<=[\dMm]) ?[-~] ?(?=\d)", name)[0]) for name in plain])
    elif all(re.fullmatch(r"\D*[0-2]\d[0-5]\d", name) for name in plain):
        seconds = np.array([int(name[-4:-2]) * HOUR + int(name[-2:]) * 60 for name in plain])
    else:
        return _numbered_seconds(names)
    return seconds + DAY * np.cumsum(np.diff(seconds, prepend=0) < 0)  # the last may be the next midnight


def _numbered_seconds(names: list[str]) -> np.ndarray | None:
    """Return the seconds of the day for hours such as `0.5` or `13시`, or for periods counted through the day."""
    numbers = np.array([float(re.findall(r"\d+(?:[.,]\d+)?", name)[0].replace(",", ".")) for name in names])
    words = set(normal(re.sub(r"[\d.,]+", " ", as_in_file(names[0]))).split()) - UNITS.keys()
    if words == {"column"}:  # no header
        return np.arange(len(names)) * DAY // len(names) if len(names) in PARTS_OF_A_DAY else None
    if not words <= _PERIOD_WORDS:
        return None
    if numbers[-1] <= 25 and not (len(names) == 12 and numbers[0] == 1):  # which are months
        return np.round(numbers * HOUR)
    periods = next((count for count in PARTS_OF_A_DAY if count <= len(names) <= count + count // 24), None)
    return numbers * DAY // periods if periods else None


def _longest_run(names: Iterable[str]) -> list[str]:
    """Return the longest run of neighbouring columns whose names differ only in their numbers."""
    runs = itertools.groupby(names, lambda name: re.sub(r"(?i)\d+([.,:]\d+)*( ?[ap]m)?", "0", name))
    return max((list(run) for form, run in runs if "0" in form), key=len, default=[])


def _holds_numbers(column: pd.Series) -> bool:
    cells = as_cells(column.head(50))
    return bool(cells.map(lambda cell: bool(NUMBER.fullmatch(cell))).any()) and not cells.map(looks_like_time).any()


def _times_of_day(frame: pd.DataFrame) -> dict[str, float]:
    """Return the columns that stand for the times of a day, with their seconds."""
    names = _longest_run(frame.columns)
    if len(names) < _FEWEST_TIMES:
        return {}
    if names[0].startswith("column "):
        names = [name for name in names if _holds_numbers(frame[name]) and role_of(name, frame[name]) is None]
        if len(names) - 1 in PARTS_OF_A_DAY:  # with the day's total, or with a meter's number in front
            names = names[1:] if as_cells(frame[names[0]]).str.fullmatch(r"[1-9]\d{3,}").all() else names[:-1]
    seconds = _clock_seconds(names) if names else None
    if seconds is None or len(np.unique(np.round(np.diff(seconds) / 60))) > 1 or not seconds[-1] > seconds[0]:
        return {}
    return dict(zip(names, seconds.tolist()))


def _melted(sheet: Sheet, across: Mapping[str, str], name: str, findings: Findings) -> Sheet:
    """Stack the columns `across` into rows. `across` gives the text that each puts into the new column `name`."""
    frame = sheet.frame
    others = [column for column in frame if column not in across]
    totals = [c for c in others if unit_of(c) or re.search(r"(?i)tota|sum|gesamt|합계|合計|max|min|average", c)]
    totals = [column for column in totals if _holds_numbers(frame[column])]
    findings.unused_columns |= dict.fromkeys(map(as_in_file, totals), "a summary of its row")
    kept = frame[[column for column in others if column not in totals]]
    long = kept.loc[kept.index.repeat(len(across))].reset_index(drop=True)
    unit = unit_of(next(iter(across)))
    long.insert(0, name, np.tile(list(across.values()), len(frame)))
    long[with_unit("value", unit.name) if unit else "value"] = frame[list(across)].to_numpy().ravel()
    return replace(sheet, frame=long.infer_objects())


def upright(sheet: Sheet, findings: Findings) -> Sheet:
    """Reshape a sheet to a row for each time, if it has a row for each day or sensor, or a column for each day."""
    frame = sheet.frame
    if frame.shape[1] < 3 or frame.empty:
        return sheet
    dated = [name for name in frame if re.match(r"\d{1,4}[-/.]\d\d?[-/.]\d", name) and looks_like_time(name)]
    if len(dated) >= max(2, frame.shape[1] // 2):
        findings.notes.append("Time runs across the columns.")
        return _melted(sheet, {name: as_in_file(name) for name in dated}, ACROSS_COLUMN, findings)
    seconds = _times_of_day(frame)
    if not seconds:
        return sheet
    lead = next((name for name in frame if name not in seconds), None)
    if lead is not None and role_of(lead, frame[lead]) in ("stamp", "clock", "epoch") and frame[lead].nunique() > 1:
        return sheet  # its rows have times of their own, so the numbers are of something else
    findings.notes.append("One row a day, with a column for each time of day.")
    clocks = {name: f"{s // HOUR:.0f}:{s // 60 % 60:02.0f}" for name, s in seconds.items()}
    return _melted(sheet, clocks, "time of day", findings)
