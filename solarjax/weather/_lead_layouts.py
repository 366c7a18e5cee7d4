"""Find the leads in a sheet of forecasts: in a column of their own, or in the names of its columns."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from solarjax.durations import DAY, HOUR
from solarjax.reader.meaning import IRRADIANCE, forecast_of, is_forecast, pv_forecast_rank
from solarjax.reader.parsing import Findings, Sheet, as_cells, as_in_file, normal, parse_numbers
from solarjax.weather._forecast_columns import SKY
from solarjax.weather._time_columns import issue_column, says_issued, time_columns

LEAD_COLUMN = "⟨lead⟩"  # of a sheet that had a column for each
_SECONDS = {"s": 1, "m": 60, "h": HOUR, "d": DAY}
_UNIT = r"sec(?:ond)?s?|min(?:ute)?s?|h(?:ou)?rs?|days?|[shd]"
_UNIT_WORD = re.compile(rf"\b(?:f(?=h))?({_UNIT})\b")
_LEAD_NAME = re.compile(
    rf"(?:(?:forecast|fcst|fc|prediction|{_UNIT}) )*"
    r"(?:lead ?(?:times?)?|horizont?|(?:steps )?ahead|f ?hr?|fhour|fxx|tau|timedelta|vorlauf(?:zeit)?|echeance"
    rf"|(?:forecast|fcst) (?:period|offset|steps?|{_UNIT})|(?:{_UNIT}) (?:since|after|from) \w+)"
    rf"(?: (?:in|ahead|steps|m|{_UNIT}))*"
)
_VAGUE_NAME = re.compile(rf"(?:(?:time )?steps?|offset|hours|minutes|days|h)(?: (?:in|{_UNIT}))*")
_LEAD_CELL = re.compile(rf"(?i)(?P<word>[fthd]?) ?(?P<sign>[-+]?) ?(?P<count>\d+(?:[.,]\d+)?) ?(?P<unit>{_UNIT}|m)?")
_IN_A_NAME = re.compile(
    r"(?i)(?:(?<![a-z\d])(?P<word>previous[ _]day|lead(?:[ _]?time)?|horizon|step|fhr?|fxx|hour|hr|day|[fthd])"
    r"(?:(?P<minus>(?<=[thd])-)|[ _=-])?)?(?P<plus>\+ ?|plus[ _]?)?(?<![\d.])(?P<count>\d+(?:\.\d+)?)"
    rf"(?:[ _]?(?P<unit>{_UNIT})|(?(plus)(?P<m>m)|(?!)))?(?:[ _-]?(?P<side>ahead|ago|before|earlier))?(?![a-z\d])"
)
_AREA = re.compile(r"(?i)m ?(\^|\*\*)?-?2")
_NO_QUANTITY = ("", "value", "forecast", "fcst", "prediction")
_FEWEST_NUMBERED = 6  # columns, for bare numbers to be leads
_ALIKE = 0.6  # the least correlation of sensors, or of an ensemble's members


@dataclass(frozen=True, kw_only=True)
class Leads:
    counts: np.ndarray  # for each row; NaN where it has none
    unit: int | None  # s
    sign: str  # `+` counts on from the row's time, `-` back to it; or nothing says


@dataclass(frozen=True, kw_only=True)
class _Named:
    """Holds what the name of a column says of its lead."""

    quantity: str
    lead: str  # as a cell would give it
    certainty: int  # 0 for a bare number, 1 for one with a letter or a unit, 2 for one that can only be a lead


def _named(name: str) -> _Named | None:
    found = []
    for match in _IN_A_NAME.finditer(_AREA.sub(lambda area: "m" * len(area[0]), name)):
        word, side = (match["word"] or "").lower(), (match["side"] or "").lower()
        if match["minus"] and word == "t":  # an earlier measurement
            return None
        is_back = match["minus"] or word.startswith("previous") or side not in ("", "ahead")
        sign = "-" if is_back else "+" if match["plus"] else ""
        unit = match["unit"] or match["m"] or ("d" if re.search("^d|day", word) else "")
        unit = unit or ("h" if word in ("h", "hr", "hour", "f", "fh", "fhr", "fxx") else "")
        is_certain = match["plus"] or side or word.startswith(("previous", "lead", "horizon", "fh"))
        rest = re.sub(r"\(\s*\)|\[\s*\]", "", f"{name[: match.start()].rstrip(' _.-')} {name[match.end() :]}")
        found.append(
            _Named(
                quantity=" ".join(re.sub(r" [_.-]+", " ", rest).split()),
                lead=f"{sign}{float(match['count']):g}{unit[:1].lower()}",
                certainty=2 if is_certain else int(bool(word or unit)),
            )
        )
    return max(reversed(found), key=lambda named: named.certainty, default=None)


def _is_unnamed(quantity: str) -> bool:
    return normal(as_in_file(quantity)) in _NO_QUANTITY


def _says_the_sky(quantity: str) -> bool:
    return forecast_of(quantity) in SKY or bool(pv_forecast_rank(quantity))


def _are_leads(frame: pd.DataFrame, group: dict[str, _Named]) -> bool:
    """Tell whether one quantity's numbered columns are leads, and not sensors, members or hours of the day."""
    first = next(iter(group.values()))
    quantity = first.quantity
    if not (_says_the_sky(quantity) or _is_unnamed(quantity)):
        return False
    is_weather = forecast_of(quantity) in SKY or is_forecast(quantity)
    has_other_sunlight = any(forecast_of(name) in IRRADIANCE and not _named(name) for name in frame)
    if not is_weather and (has_other_sunlight or quantity in frame):  # such as the output, shifted to be a target
        return False
    if first.certainty == 2 or len(group) < 2:
        return first.certainty == 2 and (is_weather or len(group) > 1)
    others = frame.drop(columns=list(group))
    times = time_columns(others)
    if len(times) == 1 and issue_column(others):
        return True
    if first.certainty == 1 and not _is_unnamed(quantity):
        return len(group) >= _FEWEST_NUMBERED or not has_other_sunlight or "d" in first.lead
    if len(group) < _FEWEST_NUMBERED or has_other_sunlight or not _has_times_of_day(times):
        return False
    return parse_numbers(frame[list(group)].head(2000), None, None, Findings())[0].corr().min(axis=None) < _ALIKE


def _has_times_of_day(times: dict[str, np.ndarray]) -> bool:
    return any(np.nansum(seconds % DAY) for seconds in times.values())


def _stacked(frame: pd.DataFrame, asked: Collection[str], findings: Findings) -> pd.DataFrame:
    """Return a row for each lead of each row, if the names of the columns hold leads."""
    groups: dict[tuple[str, int], dict[str, _Named]] = defaultdict(dict)
    for name in frame:
        if named := _named(name):
            if as_in_file(name) in asked and not named.lead.startswith("+"):  # the user takes it as it stands
                return frame
            groups[named.quantity, named.certainty][name] = named
    of_the_sky = [group for group in groups.values() if _are_leads(frame, group)]
    leads = {named.lead for group in of_the_sky for named in group.values()}
    by_lead: dict[str, dict[str, str]] = defaultdict(dict)
    for (quantity, certainty), group in groups.items():
        if certainty == 2 or group in of_the_sky or len(leads & {named.lead for named in group.values()}) > 1:
            for name, named in group.items():
                by_lead[named.lead][quantity or "value"] = name
    if not leads:
        return frame
    rest = frame.drop(columns=[name for columns in by_lead.values() for name in columns.values()])
    if unled := [name for name in rest if _is_weather(name)]:
        findings.notes.append(f"Left out of the weather: {', '.join(map(as_in_file, unled))}, without a lead.")
    parts = (
        rest.drop(columns=unled).assign(
            **{LEAD_COLUMN: lead}, **{quantity: frame[name] for quantity, name in columns.items()}
        )
        for lead, columns in by_lead.items()
    )
    return pd.concat(parts, ignore_index=True)


def _is_weather(name: str) -> bool:
    return bool(forecast_of(name) or pv_forecast_rank(name))


def _with_named_values(sheet: Sheet) -> pd.DataFrame:
    """Name a column of bare values for the quantity of each row, or of the title; else it is light in any unit."""
    frame = sheet.frame
    bare = next((name for name in frame if name != LEAD_COLUMN and _is_unnamed(name)), None)
    if bare is None or any(map(_says_the_sky, frame)):
        return frame
    for name in frame.columns.drop(bare):
        if not pd.api.types.is_numeric_dtype(frame[name]) and any(
            map(_is_weather, as_cells(frame[name]).unique()[:20])
        ):
            quantities = as_cells(frame[name])
            values = {quantity: frame[bare].where(quantities == quantity) for quantity in quantities.unique()}
            return frame.drop(columns=[name, bare]).assign(**values)
    stated = (forecast_of(text) for text in (sheet.preamble.partition(bare)[0], sheet.source.rpartition(".")[0]))
    return frame.rename(columns={bare: next((name for name in stated if name in SKY), "poa_global")})


def in_long_form(sheet: Sheet, asked: Collection[str], findings: Findings) -> Sheet:
    """Return the sheet with a row for each lead and a column for each quantity. Without leads, it stays as it is."""
    sheet = replace(sheet, frame=_stacked(sheet.frame, asked, findings))
    return replace(sheet, frame=_with_named_values(sheet)) if lead_column(sheet.frame) else sheet


def _lead_in(cell: str) -> tuple[float, int | None, str]:
    """Return a cell's count, the seconds of its unit if it has one, and its sign."""
    if match := _LEAD_CELL.fullmatch(cell):
        unit = _SECONDS.get((match["unit"] or match["word"].lower().replace("f", "h"))[:1].lower())
        return float(match["count"].replace(",", ".")), unit, match["sign"]
    if np.isfinite(count := pd.to_numeric(cell, errors="coerce")):
        return abs(count), None, ""
    duration = pd.to_timedelta(re.sub(r"^(\+?\d+:\d\d)$", r"\1:00", cell), errors="coerce")
    return (np.nan, None, "") if pd.isna(duration) else (duration.total_seconds(), 1, "")


def leads_in(column: pd.Series) -> Leads:
    """Read numbers such as `3`, `f003` or `+3 h`, and durations such as `03:00`, `PT3H` or `0 days 03:00:00`."""
    codes, cells = pd.factorize(as_cells(column))
    counts, units, signs = zip(*map(_lead_in, cells))
    in_name = _UNIT_WORD.search(normal(str(column.name)).replace("fxx", "h"))
    usual = _SECONDS[in_name[1][0]] if in_name else max(filter(None, units), default=None)
    if usual:
        counts = tuple(count * (unit or usual) for count, unit in zip(counts, units))
    return Leads(counts=np.array(counts)[codes], unit=usual and 1, sign=max(signs))


def _stands_for_a_time(frame: pd.DataFrame, name: str) -> bool:
    """Tell whether a column holds leads, and the sheet lacks either the time of issue or the valid time."""
    if not np.isfinite(leads_in(frame[name].head(200)).counts).mean() > 0.5:
        return False
    others = frame.drop(columns=name)
    times = time_columns(others)
    if issue_column(others):
        return all(map(says_issued, times))
    if _VAGUE_NAME.fullmatch(normal(name)):  # it may count the rows, or the periods of a day
        return _has_times_of_day(times) and frame[name].nunique() > 1 and others[list(times)].duplicated().mean() > 0.3
    return True


def lead_column(frame: pd.DataFrame) -> str | None:
    """Return the column that has each row's lead, if the sheet needs one."""
    if LEAD_COLUMN in frame:
        return LEAD_COLUMN
    names = (name for name in frame if _LEAD_NAME.fullmatch(normal(name)) or _VAGUE_NAME.fullmatch(normal(name)))
    return next((name for name in names if _stands_for_a_time(frame, name)), None)
