"""Turn each layout of file into a `Series`, whose numeric columns are indexed by time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import DataConfig, SiteConfig
from solarjax.durations import DAY
from solarjax.notices import NoticeKind
from solarjax.reader import parsing
from solarjax.reader._table import Clock, FileDescription, ReadingRules
from solarjax.reader.cleaning import plausible, stated_clock, wall_to_utc, zone_clock
from solarjax.reader.meaning import Ids, SeveralSites, find_ids, owners_of_files, pv_rank, solar_ids
from solarjax.reader.parsing import ACROSS_COLUMN, FILE_COLUMN, Findings, Sheet, Stamps, as_cells, as_in_file
from solarjax.reader.site_log._described import one_column_a_sensor, value_column, with_stated_units
from solarjax.reader.site_log._summaries import rows_without_summaries, without_days_totals

_SWITCHES = {"true": "1", "on": "1", "yes": "1", "false": "0", "off": "0", "no": "0"}
_SUMMARY = r"(?i)^\W*(grand |sub)?(total\w*|sum\w*|gesamt\w*|somm\w+|average|mean|max\w*|min\w*|합계|合計|合计)\W*$"
_ZONE_PARTLY_STATED = NoticeKind(
    "zone_partly_stated",
    "Only some files state their zone; {source} is taken to be on the target's clock. Set data.timezone.",
)


@dataclass(frozen=True, kw_only=True)
class Series:
    """Holds the readings of one layout of file, and how they were read."""

    sheet: Sheet
    frame: pd.DataFrame  # floats, indexed by sorted seconds: UTC if the clock knows its offset
    devices: np.ndarray  # which inverter each row is from, counted from 0
    device_names: list[str]
    ids: Ids
    clock: Clock
    stamps: Stamps
    decimal: str | None


@dataclass(frozen=True, kw_only=True)
class Choices:
    """Holds what the user, or a model's earlier files, settle about reading."""

    data: DataConfig
    site: SiteConfig
    stored: FileDescription | None  # of the model's own files
    until: pd.Timestamp | None = None  # later readings are left out
    restamp: bool = False  # the file's offset is wrong; its stamps are wall time in data.timezone
    may_change_unit: bool = False  # the model follows readings of any size

    @property
    def rules(self) -> ReadingRules:
        return self.stored.rules if self.stored else ReadingRules()

    @property
    def sums_any_id(self) -> bool:
        return self.data.site is not None or (self.rules.sums_any_id and not self.data.pooled)

    def stored_for(self, target: str) -> FileDescription | None:
        """Return the description of the model's files, if they had this target."""
        return self.stored if self.stored and self.stored.target == target else None


def _timed_rows(sheet: Sheet, stamps: Stamps, findings: Findings) -> np.ndarray:
    """Return the positions of the rows with a plausible time, oldest first."""
    if len(stamps.columns) > 1:  # a day's total has its date, and a word for its time
        is_summary = as_cells(sheet.frame[stamps.columns[-1]]).str.match(_SUMMARY)
        stamps = replace(stamps, wall=np.where(is_summary, np.nan, stamps.wall))
    keep = plausible(stamps.wall)
    if not keep.any():
        raise SolarjaxError(f"{sheet.source} has no time stamps between 1971 and 2099.")
    strays = int((~keep & np.isfinite(stamps.wall)).sum())
    findings.drop_rows(sheet.source, strays, "with a stray date, far from all others", tolerated=0)
    if np.isnan(stamps.wall).any():
        untimed = sheet.frame[np.isnan(stamps.wall)].drop(columns=FILE_COLUMN, errors="ignore").astype("str").fillna("")
        is_summary = untimed[list(stamps.columns)].apply(lambda cells: cells.str.match(_SUMMARY)).any(axis=1)
        findings.skip_rows(is_summary.sum(), "that sum up others")
        untimed = untimed[~is_summary]
        unread = untimed[stamps.columns[0]].str.contains(r"\d") & (untimed[stamps.columns[0]] != stamps.columns[0])
        numbered = untimed.apply(lambda cells: cells.str.fullmatch(r"\s*-?\d[\d.,]*\s*")).any(axis=1) & ~unread
        findings.drop_rows(sheet.source, unread.sum(), "whose time cannot be read", tolerated=0)
        findings.drop_rows(sheet.source, numbered.sum(), "without a time")
        findings.skip_rows(((untimed != "").any(axis=1) & ~unread & ~numbered).sum(), "of titles, units or metadata")
    rows = np.flatnonzero(keep)
    if np.sign(np.diff(stamps.wall[rows])).sum() < 0:
        findings.notes.append("Rows are newest first.")
        return rows[::-1]
    return rows


def _solar_rows(frame: pd.DataFrame, ids: Ids, choices: Choices, findings: Findings) -> np.ndarray:
    """Mark the rows of measured PV.

    That is all rows, unless there is a row for each technology, or for forecasts, and none of them is asked for.
    """
    asked = choices.data.target or (choices.stored.target if choices.stored else "")
    names_rows = choices.data.curtailed or (asked and asked not in map(as_in_file, frame))
    for name in () if names_rows or value_column(frame, has_ids=False) else ids.parts:  # those rows become columns
        cells = as_cells(frame[name])
        if solar := solar_ids(cells):
            findings.skip_rows((~cells.isin(solar)).sum(), f"of another {name} than {' and '.join(solar)}")
            return cells.isin(solar).to_numpy()
    return np.ones(len(frame), bool)


def _chosen_rows(
    frame: pd.DataFrame, owners: pd.DataFrame, ids: Ids, choices: Choices, findings: Findings
) -> np.ndarray:
    """Mark the rows of the site or the devices that data.site names."""
    wanted = choices.data.site
    columns = [name for name in (ids.site, *ids.parts) if name]
    if wanted is None or not columns:
        if ids.site and not choices.sums_any_id:
            raise SeveralSites(ids.site, list(as_cells(owners[ids.site]).unique()))
        return _solar_rows(frame, ids, choices, findings)
    for name, cells in ((name, as_cells(ids_of[name])) for ids_of in (frame, owners) for name in columns):
        if matching := [cell for cell in cells.unique() if cell == wanted or fnmatchcase(cell, wanted)]:
            findings.skip_rows((~cells.isin(matching)).sum(), f"of another {name} than data.site")
            return cells.isin(matching).to_numpy()
    known = ", ".join(as_cells(frame[columns[0]]).unique()[:20])
    raise SolarjaxError(f"data.site={wanted} matches no {columns[0]}. The file has: {known}.")


def _on_the_clock(stamps: Stamps, rows: np.ndarray, devices: np.ndarray, choices: Choices) -> tuple[np.ndarray, Clock]:
    """Return the rows' seconds, in UTC if their offset is known, and the file's clock."""
    wall = stamps.wall[rows]
    named = choices.data.timezone
    zone = zone_clock(named, 1970 + int(wall[0] // (365.25 * DAY))) if named else Clock()
    if stamps.offset is not None and not choices.restamp:
        return wall - stamps.offset[rows], zone if named else stated_clock(wall, stamps.offset[rows])
    return wall_to_utc(wall, zone, devices), zone


def _devices(frame: pd.DataFrame, columns: list[str]) -> tuple[np.ndarray, list[str]]:
    varying = [name for name in columns if frame[name].nunique() > 1] or columns[-1:]
    if not varying:
        return np.zeros(len(frame), int), []
    first, *others = (as_cells(frame[name]) for name in varying)
    devices, names = pd.factorize(first.str.cat(others, sep=" ") if others else first)
    return devices, list(names)


def _with_switches_as_numbers(readings: pd.DataFrame, choices: Choices) -> pd.DataFrame:
    """Turn words such as `on` and `true` into numbers, since the column of data.curtailed may hold them."""
    if choices.data.curtailed is None:
        return readings
    words = (name for name in readings if not pd.api.types.is_numeric_dtype(readings[name]))
    cells = {name: as_cells(readings[name]) for name in words}
    return readings.assign(**{name: text.str.lower().map(_SWITCHES).fillna(text) for name, text in cells.items()})


def _with_thousands(numbers: pd.DataFrame, devices: np.ndarray, findings: Findings) -> pd.DataFrame:
    """Return the columns with the thousands that a spreadsheet has saved as decimals."""
    for name in [name for name in numbers if pv_rank(name) and numbers[name].max() < 1000]:
        if not (mended := numbers[name].groupby(devices).transform(parsing.with_thousands)).equals(numbers[name]):
            numbers[name] = mended
            findings.notes.append(
                f"In {as_in_file(name)!r}, values such as 1.23 are read as 1,230; data.decimal=point overrides."
            )
    return numbers


def to_series(sheet: Sheet, choices: Choices, findings: Findings) -> Series:
    """Return the readings of a sheet's chosen rows as numbers, in the order of time."""
    stored = choices.stored
    stamps = parsing.parse_stamps(sheet, choices.data.dayfirst, stored.dayfirst if stored else None)
    rows = _timed_rows(sheet, stamps, findings)
    cells = sheet.frame.drop(columns=list(stamps.columns))
    if FILE_COLUMN in cells:
        are_parts = choices.data.site is not None
        rows = rows[rows_without_summaries(cells.iloc[rows], stamps.wall[rows], findings, are_parts=are_parts)]
    rows = without_days_totals(sheet.frame[stamps.columns[-1]], stamps.wall, rows, findings)
    frame = cells if len(rows) == len(cells) and rows[0] == 0 else cells.iloc[rows]
    ids = find_ids(frame, stamps.wall[rows])
    keys = [name for name in (ids.site, *ids.parts) if name]
    owners = frame[keys]
    if FILE_COLUMN in keys:
        owners = owners.assign(**{FILE_COLUMN: owners_of_files(frame[FILE_COLUMN], stamps.wall[rows])})
    if not (chosen := _chosen_rows(frame, owners, ids, choices, findings)).all():
        frame, owners, rows = frame[chosen], owners[chosen], rows[chosen]
    devices, names = _devices(owners, keys)
    times, clock = _on_the_clock(stamps, rows, devices, choices)

    readings = _with_switches_as_numbers(frame.drop(columns=[*keys, FILE_COLUMN], errors="ignore"), choices)
    numbers, decimal = parsing.parse_numbers(
        readings, choices.data.decimal, stored.decimal if stored else None, findings
    )
    skipped = numbers[np.isnan(times)].fillna(0).any(axis=1)
    findings.drop_rows(sheet.source, skipped.sum(), "in an hour that the zone's clocks skip")
    findings.skip_rows((~skipped).sum(), "that fill an hour which the zone's clocks skip")
    parsed = {*numbers, *map(as_in_file, numbers)}
    text = readings[[name for name in readings if name not in parsed and as_in_file(name) not in parsed]]
    findings.unused_columns |= dict.fromkeys(map(as_in_file, text), "no numbers")
    value = value_column(numbers, has_ids=bool(ids.parts))
    if value and ids.parts:
        sheet = replace(sheet, held=ids.parts == ("entity_id",) and ACROSS_COLUMN not in stamps.columns)
        findings.unused_columns |= {
            as_in_file(name): f"not the {value!r} of its row" for name in numbers if name != value
        }
        numbers = one_column_a_sensor(numbers, value, text, devices, names, sheet.held)
        devices, names = _devices(frame, [])
    else:
        numbers = with_stated_units(numbers, text, sheet)
    order = np.argsort(times, kind="stable")[: np.isfinite(times).sum()]
    numbers = numbers.iloc[order].set_axis(times[order])
    return Series(
        sheet=sheet,
        frame=numbers if choices.data.decimal == "point" else _with_thousands(numbers, devices[order], findings),
        devices=devices[order],
        device_names=names,
        ids=ids,
        clock=clock,
        stamps=stamps,
        decimal=decimal,
    )


def joined(parts: list[pd.Series]) -> pd.Series:
    """Join the pieces of one column in the order of time."""
    return parts[0] if len(parts) == 1 else pd.concat(parts).sort_index(kind="stable")


def column_of(groups: list[Series], name: str) -> pd.Series:
    return joined([group.frame[name] for group in groups if name in group.frame])


def on_clock(groups: list[Series], clock: Clock, findings: Findings) -> Iterator[Series]:
    """Move every group to the standard time of the target's clock."""
    for group in groups:
        own = group.clock.offset
        if (own is None) != (clock.offset is None):
            findings.notices.append(_ZONE_PARTLY_STATED(source=group.sheet.source))
        # Only a group that knows its offset is indexed in UTC.
        shift = 0 if own is None else own if clock.offset is None else clock.offset
        yield replace(group, frame=group.frame.set_axis(group.frame.index + shift))
