"""Read the time that each row of a sheet forecasts, and its time of issue, in the log's standard seconds."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.notices import NoticeKind
from solarjax.reader import Table
from solarjax.reader.cleaning import plausible, wall_to_utc, zone_clock
from solarjax.reader.parsing import FILE_COLUMN, NoDates, Sheet, Stamps, parse_stamps, with_offset_of_epoch, with_unit
from solarjax.weather._forecast_columns import sunlight_in
from solarjax.weather._lead_layouts import lead_column, leads_in
from solarjax.weather._lead_times import valid_and_issued
from solarjax.weather._time_columns import issue_column, says_issued, says_valid

_LOG_WITHOUT_ZONE = NoticeKind(
    "log_without_zone",
    "{source} has a zone and the power log has none, so both are taken to be on one clock. Set data.timezone.",
)


@dataclass(frozen=True, kw_only=True)
class Timed:
    """Holds a sheet's rows with their times."""

    cells: pd.DataFrame  # without the columns of time
    stamps: Stamps
    valid: np.ndarray
    issued: np.ndarray | None = None


def _standard_seconds(stamps: Stamps, runs: np.ndarray, table: Table, zone: str | None, source: str) -> np.ndarray:
    """Convert stamps to the log's standard seconds.

    Those that state no zone are in `zone`, or else on the log's clock.
    """
    clock = table.clock
    wall = np.where(plausible(stamps.wall), stamps.wall, np.nan)
    timed = np.isfinite(wall)
    if clock.offset is None:
        if stamps.offset is not None or zone:
            table.findings.notices.append(_LOG_WITHOUT_ZONE(source=source))
        return wall
    if stamps.offset is not None:
        return wall - stamps.offset + clock.offset
    if not zone and not clock.zone and clock.changes:
        return wall - clock.offsets_at(wall) + clock.offset
    weather_clock = zone_clock(zone, table.frame.index[0].year) if zone else clock
    wall[timed] = wall_to_utc(wall[timed], weather_clock, runs[timed]) + clock.offset
    return wall


def _stamped(sheet: Sheet, beside: str | None, sources: pd.Series, table: Table, zone: str | None) -> Timed:
    """Read the rows' own stamps.

    Within one source and one value of the column `beside` them, a time repeats only as the clocks go back.
    """
    cells = sheet.frame.drop(columns=[beside, FILE_COLUMN], errors="ignore")
    stamps = parse_stamps(replace(sheet, frame=cells), None, table.description.dayfirst)
    if not zone and table.clock.offset is not None:
        stamps = with_offset_of_epoch(stamps, cells)
    runs = pd.factorize(sheet.frame[beside], use_na_sentinel=False)[0] if beside else 0
    times = _standard_seconds(stamps, pd.factorize(sources)[0] * len(cells) + runs, table, zone, sheet.source)
    return Timed(cells=cells.drop(columns=list(stamps.columns)), stamps=stamps, valid=times)


def _by_leads(sheet: Sheet, lead: str, sources: pd.Series, table: Table, zone: str | None) -> Timed:
    # The reader of stamps knows a date or an hour that is written as a number by such words as `time`.
    named = {name: with_unit(name, "time") for name in sheet.frame if says_issued(name) and name != lead}
    rows = _stamped(replace(sheet, frame=sheet.frame.rename(columns=named)), lead, sources, table, zone)
    name = rows.stamps.columns[0]
    from_issue = True if says_issued(name) else False if says_valid(name) else None
    leads = leads_in(sheet.frame[lead])
    valid, issued = valid_and_issued(rows.valid, leads, from_issue, sunlight_in(rows.cells), table, sheet.source)
    return replace(rows, stamps=replace(rows.stamps, ends=False), valid=valid, issued=issued)


def timed_rows(sheet: Sheet, sources: pd.Series, table: Table, zone: str | None) -> Timed:
    """Return a sheet's rows with their times, from two columns of times, from one and a lead, or from one alone."""
    if lead := lead_column(sheet.frame):
        return _by_leads(sheet, lead, sources, table, zone)
    if not (issue := issue_column(sheet.frame)):
        return _stamped(sheet, None, sources, table, zone)
    try:
        rows = _stamped(sheet, issue, sources, table, zone)
    except NoDates:
        raise SolarjaxError(
            f"{sheet.source} has only the time of issue. Add a column `time`, or one of leads such as `lead_hours`."
        ) from None
    when = parse_stamps(replace(sheet, frame=sheet.frame[issue].to_frame("time")), None, table.description.dayfirst)
    return replace(rows, issued=_standard_seconds(when, np.arange(len(sources)), table, zone, sheet.source))
