"""Sheets to series: numeric columns on steady time, one frame for each layout of file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import DataConfig
from solarjax.data import _clocks
from solarjax.data._table import Clock, FileDescription
from solarjax.data.parsing import (
    Findings,
    Sheet,
    Stamps,
    normal,
    parse_numbers,
    parse_stamps,
    unit_of,
    with_unit,
    zone_offset,
)

_DEVICE = re.compile(r"\b(id|key|sn|serial|inv|inverter|device|wr|name|entity|sensor|channel|field|wechselrichter)\b")


@dataclass(frozen=True)
class Series:
    sheet: Sheet
    frame: pd.DataFrame  # floats, indexed by sorted seconds: UTC if the clock knows its offset
    devices: np.ndarray  # which inverter each row is from, counted from 0
    clock: Clock
    stamps: Stamps
    decimal: str | None


def merge_alike(sheets: Sequence[Sheet]) -> list[Sheet]:
    """Join sheets with the same columns, so that date order and decimal mark are decided once."""
    groups: dict[tuple[frozenset[str], str], list[Sheet]] = {}
    for sheet in map(_unfold_days, sheets):
        first = str(sheet.frame.iloc[0, 0]) if len(sheet.frame) else ""
        undated = re.fullmatch(r"\d\d?:\d\d(:\d\d)?( ?[AP]M)?", first)  # the date may be in the file's name
        groups.setdefault((frozenset(sheet.frame), sheet.source if undated else ""), []).append(sheet)
    return [
        replace(group[0], frame=pd.concat([s.frame for s in group], ignore_index=True)) for group in groups.values()
    ]


def _unfold_days(sheet: Sheet) -> Sheet:
    """One row a day with a column for each time of day, as utilities export."""
    clocks = [name for name in sheet.frame if re.fullmatch(r"\d\d?:\d\d(:\d\d)?", name)]
    if len(clocks) < 12:
        return sheet
    long = sheet.frame.melt(
        [n for n in sheet.frame if n not in clocks], clocks, "time of day", "value", ignore_index=False
    )
    return replace(sheet, frame=long.sort_index(kind="stable").reset_index(drop=True))


def _device_column(frame: pd.DataFrame, wall: np.ndarray) -> str | None:
    """The column that tells apart the rows of one time, in a file with one row an inverter or sensor."""
    if "entity_id" in frame:
        return "entity_id"
    repeats = pd.Series(wall).duplicated().mean()
    for name in sorted(frame, key=lambda n: not _DEVICE.search(normal(n))):
        column = frame[name]
        named = bool(_DEVICE.search(normal(name)))
        if not named and (repeats < 0.3 or not column.head(50).astype("str").str.contains("[A-Za-z]").all()):
            continue
        # An identifier is no reading: it has few values, and each comes back all through the file.
        shares = column.value_counts(normalize=True)
        if not 1 < len(shares) <= min(2000, len(column) / 2) or shares.iloc[0] > 5 * shares.median() or unit_of(name):
            continue
        in_time = column.iloc[np.argsort(wall, kind="stable")]
        interleaved = (in_time != in_time.shift()).mean() > 0.3
        distinct = pd.DataFrame({"time": wall, "device": column.to_numpy()}).duplicated().mean() <= max(
            repeats / 3, 0.01
        )
        if (repeats > 0.03 or interleaved) and distinct:
            return name
    return None


def _stated_offset(sheet: Sheet, stamps: Stamps) -> np.ndarray | None:
    """The offset in the stamps, or else in the time column's name, such as `Time (UTC+1)`."""
    if stamps.offset is None and (zone := re.search(r"(UTC|GMT)([-+]\d\d?(:?\d\d)?)?", stamps.columns[0].upper())):
        return np.full(len(sheet.frame), zone_offset(zone[0]))
    return stamps.offset


def to_series(
    sheet: Sheet, config: DataConfig, stored: FileDescription | None, restamp: bool, findings: Findings
) -> Series:
    stamps = parse_stamps(
        sheet.frame, f"{sheet.source}\n{sheet.preamble}", config.dayfirst, stored.dayfirst if stored else None
    )
    keep = _clocks.plausible(stamps.wall)
    if not keep.any():
        raise SolarjaxError(f"{sheet.source} has no time stamps between 1971 and 2099.")
    if strays := int((~keep & np.isfinite(stamps.wall)).sum()):
        findings.warnings.append(f"{sheet.source}: dropped {strays} row(s) with a stray date, far from all others.")
    untimed = sheet.frame[np.isnan(stamps.wall)].astype("str")
    if lost := int(untimed[stamps.columns[0]].str.contains(r"\d").sum()):
        findings.warnings.append(f"{sheet.source}: dropped {lost} row(s) whose time cannot be read.")
    rows = np.flatnonzero(keep)
    if np.sign(np.diff(stamps.wall[rows])).sum() < 0:
        rows = rows[::-1]
        findings.notes.append("Rows are newest first.")
    frame = sheet.frame.drop(columns=list(stamps.columns))
    frame = frame if len(rows) == len(frame) and rows[0] == 0 else frame.iloc[rows]
    wall = stamps.wall[rows]
    device = _device_column(frame, wall)
    devices, names = pd.factorize(frame[device].fillna("")) if device else (np.zeros(len(wall), int), None)

    offset = _stated_offset(sheet, stamps)
    zone = _clocks.zone_clock(config.timezone, 1970 + int(wall[0] // 31557600)) if config.timezone else None
    if offset is not None and not restamp:
        times = wall - offset[rows]
        clock = zone or _clocks.stated_clock(wall, offset[rows])
    else:
        clock = zone or Clock()
        times = _clocks.wall_to_utc(wall, clock, devices)

    numbers, decimal = parse_numbers(
        frame.drop(columns=[device] if device else []), config.decimal, stored.decimal if stored else None, findings
    )
    value = next((name for name in numbers if normal(name) in ("state", "value")), None)
    if names is not None and value:  # one row a sensor: each becomes a column
        unit = next((frame[name] for name in frame if re.search(r"\bunit\b", normal(name))), None)
        units = unit.groupby(devices).first() if unit is not None else {}
        titles = [
            with_unit(name, units[i]) if isinstance(units.get(i), str) else str(name) for i, name in enumerate(names)
        ]
        held = device == "entity_id"
        # Where a state holds until the next, "unavailable" must end it: infinity marks that.
        values = numbers[value].fillna(np.inf) if held else numbers[value]
        numbers = pd.DataFrame({title: values.where(devices == i) for i, title in enumerate(titles)})
        sheet = replace(sheet, held=held)
        devices = np.zeros(len(wall), int)
    order = np.argsort(times, kind="stable")[: np.isfinite(times).sum()]
    return Series(sheet, numbers.iloc[order].set_axis(times[order]), devices[order], clock, stamps, decimal)


def column_of(groups: list[Series], name: str) -> pd.Series:
    parts = [group.frame[name] for group in groups if name in group.frame]
    return parts[0] if len(parts) == 1 else pd.concat(parts).sort_index(kind="stable")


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
        shift = 0 if group.clock.offset is None else group.clock.offset if clock.offset is None else clock.offset
        moved.append(replace(group, frame=group.frame.set_axis(group.frame.index + shift)))
    return moved, clock
