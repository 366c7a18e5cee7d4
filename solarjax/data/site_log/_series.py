"""Sheets to series: numeric columns on steady time, one frame for each layout of file."""

import re
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import DataConfig
from solarjax.data._table import READER, Clock, FileDescription
from solarjax.data.cleaning import plausible, stated_clock, wall_to_utc, zone_clock
from solarjax.data.meaning import Ids, SeveralSites, find_ids, is_other_quantity, pv_rank, weather_name
from solarjax.data.parsing import (
    ACROSS_COLUMN,
    FILE_COLUMN,
    UNITS,
    Findings,
    Sheet,
    Stamps,
    as_cells,
    as_in_file,
    is_unit,
    normal,
    parse_numbers,
    parse_stamps,
    stated_unit,
    unit_of,
    with_unit,
)

_PLAIN_VALUE = re.compile(r"(meas )?(state|value|val|values|reading|wert|volume|quantity|amount)( f)?")
_SWITCHES = {"true": "1", "on": "1", "yes": "1", "false": "0", "off": "0", "no": "0"}
_DESCRIBES = re.compile(r"\b(type|category|description|metric|measurement|meas name|field|parameter|variable)\b")


@dataclass(frozen=True, kw_only=True)
class Series:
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
    """What the user, or a model's earlier files, settle about reading."""

    data: DataConfig
    stored: FileDescription | None
    restamp: bool  # the file's offset is wrong; its stamps are wall time in data.timezone
    may_change_unit: bool = False

    @property
    def reader(self) -> int:
        """A model goes on reading by the rules that it was trained with."""
        return self.stored.reader if self.stored else READER

    @property
    def sums_any_id(self) -> bool:
        return self.data.site is not None or (self.reader == 1 and not self.data.pooled)

    @property
    def expects_faults(self) -> bool:
        """Output may be held flat, and the system may grow."""
        return self.reader > 1

    @property
    def converts_irradiation(self) -> bool:
        """From Wh/m2 and the like, to W/m2."""
        return self.reader > 1


def _timed_rows(sheet: Sheet, stamps: Stamps, findings: Findings) -> np.ndarray:
    """The positions of the rows with a plausible time, oldest first."""
    keep = plausible(stamps.wall)
    if not keep.any():
        raise SolarjaxError(f"{sheet.source} has no time stamps between 1971 and 2099.")
    strays = int((~keep & np.isfinite(stamps.wall)).sum())
    findings.drop_rows(sheet.source, strays, "with a stray date, far from all others", tolerated=0)
    if np.isnan(stamps.wall).any():
        untimed = sheet.frame[np.isnan(stamps.wall)].drop(columns=FILE_COLUMN, errors="ignore").astype("str").fillna("")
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


def _chosen_rows(frame: pd.DataFrame, ids: Ids, choices: Choices, findings: Findings) -> np.ndarray:
    """Those of the site or the devices that data.site names."""
    wanted = choices.data.site
    columns = [name for name in (ids.site, *ids.parts) if name]
    if wanted is None or not columns:
        if ids.site and not choices.sums_any_id:
            raise SeveralSites(ids.site, list(as_cells(frame[ids.site]).unique()))
        return np.ones(len(frame), bool)
    for name in columns:
        cells = as_cells(frame[name])
        if matching := [cell for cell in cells.unique() if cell == wanted or fnmatchcase(cell, wanted)]:
            findings.skip_rows((~cells.isin(matching)).sum(), f"of another {name} than data.site")
            return cells.isin(matching).to_numpy()
    known = ", ".join(as_cells(frame[columns[0]]).unique()[:20])
    raise SolarjaxError(f"data.site={wanted} matches no {columns[0]}. The file has: {known}.")


def _on_the_clock(
    wall: np.ndarray, offset: np.ndarray | None, devices: np.ndarray, choices: Choices
) -> tuple[np.ndarray, Clock]:
    named = choices.data.timezone
    zone = zone_clock(named, 1970 + int(wall[0] // 31557600)) if named else None
    if offset is not None and not choices.restamp:
        return wall - offset, zone or stated_clock(wall, offset)
    return wall_to_utc(wall, zone or Clock(), devices), zone or Clock()


def _value_column(numbers: pd.DataFrame, has_ids: bool) -> str | None:
    """The column whose name leaves it to other columns to say what it holds."""
    if plain := next((name for name in numbers if _PLAIN_VALUE.fullmatch(normal(as_in_file(name)))), None):
        return plain
    lone = numbers.columns[0] if numbers.shape[1] == 1 and has_ids else None
    return None if lone is None or pv_rank(lone) or weather_name(lone) else lone


def _unit_column(text: pd.DataFrame) -> str | None:
    for name in text:
        cells = [cell for cell in text[name].head(1000).dropna().unique() if cell]
        if cells and (re.search(r"\bunit\b", normal(name)) or all(is_unit(str(cell)) for cell in cells)):
            return name
    return None


def _in_one_unit(values: pd.Series, units: pd.Series) -> pd.Series:
    """For rows that give W here and kW there: in the unit of the first."""
    sizes = units.map({cell: unit.size for cell in units.dropna().unique() if (unit := UNITS.get(str(cell).lower()))})
    return values * (sizes / sizes.dropna().iloc[0]).fillna(1) if sizes.nunique() > 1 else values


def _described(name: str, values: pd.Series, text: pd.DataFrame, unit: str | None) -> tuple[str, pd.Series]:
    """A name for `values` with what the `text` of their rows says of them all."""
    if unit:
        values = _in_one_unit(values, text[unit])
    columns = [
        column
        for column in text
        if column == unit or (_DESCRIBES.search(normal(column)) and text[column].nunique() == 1)
    ]
    words = [
        str(text[column].dropna().iloc[0])
        for column in sorted(columns, key=lambda c: c == unit)
        if text[column].notna().any()
    ]
    return (with_unit(name, " ".join(words)) if any(words) else name), values


def _one_column_a_sensor(
    numbers: pd.DataFrame, value: str, text: pd.DataFrame, devices: np.ndarray, names: list[str], held: bool
) -> pd.DataFrame:
    # Where a state holds until the next, "unavailable" must end it: infinity marks that.
    values = numbers[value].fillna(np.inf) if held else numbers[value]
    unit = _unit_column(text)
    header_unit = unit_of(value)
    columns = {}
    for device, name in enumerate(names):
        rows = devices == device
        name_with_unit = with_unit(name, header_unit.name) if header_unit else name
        title, column = _described(name_with_unit, values[rows], text[rows], unit)
        columns[title] = column
    return pd.DataFrame(columns, numbers.index)


def _with_stated_units(numbers: pd.DataFrame, text: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """A lone or plainly named column, with what other columns or the title say of it."""
    name = _value_column(numbers, has_ids=False) or (numbers.columns[0] if numbers.shape[1] == 1 else None)
    if name:
        title, values = _described(name, numbers[name], text, _unit_column(text))
        numbers = numbers.assign(**{name: values}).rename(columns={name: title})
    if unit := stated_unit(sheet):
        numbers = numbers.rename(
            columns=lambda n: n if unit_of(n) or weather_name(n) or is_other_quantity(n) else with_unit(n, unit)
        )
    return numbers


def _devices(frame: pd.DataFrame, columns: list[str]) -> tuple[np.ndarray, list[str]]:
    varying = [name for name in columns if frame[name].nunique() > 1] or columns[-1:]
    if not varying:
        return np.zeros(len(frame), int), []
    first, *others = (as_cells(frame[name]) for name in varying)
    devices, names = pd.factorize(first.str.cat(others, sep=" ") if others else first)
    return devices, list(names)


def _with_switches_as_numbers(readings: pd.DataFrame, choices: Choices) -> pd.DataFrame:
    """For data.curtailed, whose column may say `on` or `true`."""
    if choices.data.curtailed is None:
        return readings
    words = (name for name in readings if not pd.api.types.is_numeric_dtype(readings[name]))
    cells = {name: as_cells(readings[name]) for name in words}
    return readings.assign(**{name: text.str.lower().map(_SWITCHES).fillna(text) for name, text in cells.items()})


def to_series(sheet: Sheet, choices: Choices, findings: Findings) -> Series:
    stored = choices.stored
    stamps = parse_stamps(sheet, choices.data.dayfirst, stored.dayfirst if stored else None)
    rows = _timed_rows(sheet, stamps, findings)
    cells = sheet.frame.drop(columns=list(stamps.columns))
    frame = cells if len(rows) == len(cells) and rows[0] == 0 else cells.iloc[rows]
    ids = find_ids(frame, stamps.wall[rows])
    if not (chosen := _chosen_rows(frame, ids, choices, findings)).all():
        frame = frame[chosen]
        rows = rows[chosen]
    keys = [name for name in (ids.site, *ids.parts) if name]
    devices, names = _devices(frame, keys)
    times, clock = _on_the_clock(
        stamps.wall[rows], None if stamps.offset is None else stamps.offset[rows], devices, choices
    )

    readings = _with_switches_as_numbers(frame.drop(columns=[*keys, FILE_COLUMN], errors="ignore"), choices)
    numbers, decimal = parse_numbers(readings, choices.data.decimal, stored.decimal if stored else None, findings)
    skipped = numbers[np.isnan(times)].fillna(0).any(axis=1)
    findings.drop_rows(sheet.source, skipped.sum(), "in an hour that the zone's clocks skip")
    findings.skip_rows((~skipped).sum(), "that fill an hour which the zone's clocks skip")
    parsed = {*numbers, *map(as_in_file, numbers)}
    text = readings[[name for name in readings if name not in parsed and as_in_file(name) not in parsed]]
    findings.unused_columns |= dict.fromkeys(map(as_in_file, text), "no numbers")
    value = _value_column(numbers, has_ids=bool(ids.parts))
    if value and ids.parts:
        sheet = replace(sheet, held=ids.parts == ("entity_id",) and ACROSS_COLUMN not in stamps.columns)
        findings.unused_columns |= {
            as_in_file(name): f"not the {value!r} of its row" for name in numbers if name != value
        }
        numbers = _one_column_a_sensor(numbers, value, text, devices, names, sheet.held)
        devices, names = _devices(frame, [])
    else:
        numbers = _with_stated_units(numbers, text, sheet)
    order = np.argsort(times, kind="stable")[: np.isfinite(times).sum()]
    return Series(
        sheet=sheet,
        frame=numbers.iloc[order].set_axis(times[order]),
        devices=devices[order],
        device_names=names,
        ids=ids,
        clock=clock,
        stamps=stamps,
        decimal=decimal,
    )


def column_of(groups: list[Series], name: str) -> pd.Series:
    parts = [group.frame[name] for group in groups if name in group.frame]
    return parts[0] if len(parts) == 1 else pd.concat(parts).sort_index(kind="stable")


def _shift_to_steady(group_clock: Clock, target_clock: Clock) -> int:
    """Seconds. Only a group that knows its offset is indexed in UTC."""
    if group_clock.offset is None:
        return 0
    return group_clock.offset if target_clock.offset is None else target_clock.offset


def common_clock(
    groups: list[Series], main: Series, stored: FileDescription | None, findings: Findings
) -> tuple[list[Series], Clock]:
    """Move every group to the target's steady time."""
    clock = main.clock
    if stored and stored.offset is not None and clock.offset is not None and abs(stored.offset - clock.offset) <= 3600:
        changes = clock.changes or ((0, clock.offset),)  # a summer file must not shift the model's day
        clock = replace(clock, offset=stored.offset, changes=changes)
    moved = []
    for group in groups:
        if (group.clock.offset is None) != (clock.offset is None):
            findings.warnings.append(
                f"Only some files state their zone; {group.sheet.source} is taken to be on the target's "
                "clock. Set data.timezone."
            )
        shift = _shift_to_steady(group.clock, clock)
        moved.append(replace(group, frame=group.frame.set_axis(group.frame.index + shift)))
    return moved, clock
