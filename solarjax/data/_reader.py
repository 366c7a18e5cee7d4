"""The way from one site's files to its table."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from solarjax._config import Config, SiteConfig
from solarjax._errors import SolarjaxError
from solarjax.data import _clocks, _gridding, _meaning, _quality
from solarjax.data._containers import frame_sheet, open_sheets
from solarjax.data._series import Series, merge_alike, to_series
from solarjax.data._table import LABEL_SHIFT, Clock, Log, Reading, Sheet, Table, spell
from solarjax.data._vocabulary import UNITS, as_in_file, normal

Source: TypeAlias = pd.DataFrame | pd.Series | str | Path | Sequence[str | Path]


def read(source: Source, config: Config, stored: Reading | None = None) -> Table:
    """Read one site. With `stored`, what the files leave open is decided as it was for a model."""
    log = Log()
    if isinstance(source, pd.DataFrame | pd.Series):
        name, sheets = "site", [frame_sheet(source, "the data")]
    else:
        paths = [Path(source)] if isinstance(source, str | Path) else [Path(path) for path in source]
        name, sheets = paths[0].resolve().stem, open_sheets(paths, config.data.encoding, log)
    sheets = merge_alike(sheets)
    restamp = bool(stored and stored.restamp)
    table, fixed_offset_jumps = _assemble(name, sheets, config, stored, restamp, log)
    if fixed_offset_jumps:
        mended = _assemble(name, sheets, config, stored, True, log)[0]
        if not any("clock jumps" in warning for warning in mended.log.warnings):
            mended.log.notes.append(
                f"The stamps' fixed offset hid daylight saving; read as wall time in {config.data.timezone}."
            )
            return mended
    return table


def _common_clock(groups: list[Series], main: Series, stored: Reading | None, log: Log) -> tuple[list[Series], Clock]:
    """Move every group to the target's steady time."""
    clock = main.clock
    if stored and stored.offset is not None and clock.offset is not None and abs(stored.offset - clock.offset) <= 3600:
        changes = clock.changes or ((0, clock.offset),)  # a summer file must not shift the model's day
        clock = replace(clock, offset=stored.offset, changes=changes)
    moved = []
    for group in groups:
        if (group.clock.offset is None) != (clock.offset is None):
            log.warnings.append(
                f"Only some files state their zone; {group.sheet.source} is taken to be on the target's "
                "clock. Set data.timezone."
            )
        shift = 0 if group.clock.offset is None else group.clock.offset if clock.offset is None else clock.offset
        moved.append(replace(group, frame=group.frame.set_axis(group.frame.index + shift)))
    return moved, clock


def _column(groups: list[Series], name: str) -> pd.Series:
    parts = [group.frame[name] for group in groups if name in group.frame]
    return parts[0] if len(parts) == 1 else pd.concat(parts).sort_index(kind="stable")


def _target_readings(groups: list[Series], target: str, log: Log) -> tuple[pd.Series, np.ndarray, np.ndarray]:
    """(values, their devices, all times), including files of other dates that name the column differently."""
    values = _column(groups, target)
    parts = [(group.frame[target], group.devices) for group in groups if target in group.frame]
    own = _meaning.kind_and_unit(target, values, None, None, 0)
    for group in (group for group in groups if target not in group.frame):
        if np.isin(group.frame.index // 86400, values.index // 86400).mean() > 0.5:
            continue
        for name in _meaning.candidates(dict(group.frame.items()))[0][:1]:
            kind, unit = _meaning.kind_and_unit(name, group.frame[name], None, None, 0)
            if kind == "irradiance" != own[0]:
                continue
            if kind != own[0] or (unit is None) != (own[1] is None):
                raise SolarjaxError(
                    f"The files disagree: {target!r} and {name!r} are not the same quantity. Export them alike."
                )
            factor = UNITS[unit.lower()].size / UNITS[own[1].lower()].size if unit and own[1] and unit != own[1] else 1
            parts.append((group.frame[name] * factor, group.devices))
            log.warnings.append(f"{name!r} in {group.sheet.source} was joined to {target!r}, times {factor:g}.")
    values = pd.concat([part[0] for part in parts])
    order = np.argsort(values.index, kind="stable")
    return values.iloc[order], np.concatenate([part[1] for part in parts])[order], np.unique(values.index)


def _grid(main: Series, values: pd.Series, devices: np.ndarray, times: np.ndarray, log: Log) -> _clocks.Grid:
    present = np.unique(values.index[values.notna() & (devices == devices[0])])
    if main.sheet.held:  # a row is written only on change, so take a step that most changes fit in
        gaps = np.diff(present)
        usual = (
            np.quantile(gaps[gaps <= 3600], 0.5, weights=gaps[gaps <= 3600], method="inverted_cdf")
            if np.any(gaps <= 3600)
            else 3600
        )
        step = next(s for s in (60, 300, 900, 1800, 3600) if s >= 0.9 * usual)
        first, last = (int(time // step) for time in times[[0, -1]])
        return _clocks.find_grid(np.array([first, last]) * step, step, main.sheet.source, log)
    return _clocks.find_grid(times, _clocks.usual_step(present if len(present) > 3 else times), main.sheet.source, log)


def _label(main: Series, kind: str, grid: _clocks.Grid, given: str | None, stored: Reading | None, log: Log) -> str:
    whole_days = grid.first % 86400 == grid.step and grid.stamps[-1] % 86400 == 0
    named_end = bool({"end", "ending", "ende", "bis", "fin"} & set(normal(main.stamps.columns[0]).split()))
    reasons = (
        (given, "data.label"),
        (stored and stored.label, "as for the model"),
        (main.sheet.label, "the format says so"),
        ("start" if main.sheet.held else None, "states are averaged over each step"),
        ("end" if kind == "counter" else None, "a counter is read after the energy flowed"),
        ("end" if main.stamps.ends or named_end or whole_days else None, "the stamps show it"),
        ("start", "assumed; data.label=end overrides"),
    )
    label, why = next((str(label), why) for label, why in reasons if label)
    log.notes.append(f"Step: {spell(grid.step)}, stamped at the {label} ({why}).")
    return label


def _unit(stated: str | None, power: np.ndarray, level: float, stored: Reading | None, log: Log) -> str:
    if stated:
        return stated
    if stored:
        return stored.unit
    whole = 300 <= level <= 50_000 and np.mean(power[power > 0] % 1 == 0) > 0.95
    log.warnings.append(
        "The file gives no unit"
        + ("; whole numbers of this size are taken as W" if whole else "")
        + ". Set it with data.unit."
    )
    return "W" if whole else "unknown"


def _inputs(
    groups: list[Series], target: str, table: Table, grid: _clocks.Grid, config: Config, stored: Reading | None
) -> dict[str, tuple[str, np.ndarray]]:
    """Table name -> (name in the file, clean values)."""
    log, names = table.log, list(dict.fromkeys(name for group in groups for name in group.frame))
    chosen = _meaning.weather_columns(names, target)
    chosen |= {name: column for name, column in (stored.columns if stored else {}).items() if column in names}
    for asked in (*(config.features.inputs or []), *config.features.known_ahead):
        column = _meaning.find_named(asked, names)
        if column and column != target and column not in chosen.values():
            chosen[column] = column
        elif not column and asked not in ("target", "poa_global") and not stored:
            raise SolarjaxError(f"No numeric column is called {asked!r}. The columns: {', '.join(names[:30])}.")
    producing, inputs = table.frame["target"].to_numpy() > 0.3 * table.reading.level, {}
    for name, column in chosen.items():
        group = next(group for group in groups if column in group.frame)
        values = _quality.without_sentinels(_column(groups, column), name, log)
        times = np.unique(values.dropna().index)
        step = _clocks.usual_step(times) if len(times) > 1 else grid.step
        gridded = _meaning.to_pvlib_units(
            name, column, _gridding.input_on_grid(values, grid, step, group.sheet.held), grid.step
        )
        clean = _quality.clean_input(name, gridded, producing, grid.step, log)
        if not stored and _quality.is_dead(clean, producing, grid.step):
            kept = bool({name, column} & set(config.features.inputs or []))
            verb = "Kept, as features.inputs names it, input" if kept else "Dropped input"
            log.warnings.append(f"{verb} {column!r}: it is dead, constant or mostly missing.")
            if not kept:
                continue
        inputs[name] = (column, clean)
    return inputs


def _check_size(level: float, unit: str, stored: Reading, days: float, log: Log) -> None:
    """Notice readings in another unit than the model's, where no header says so."""
    if unit != stored.unit or not level or not stored.level:
        return
    ratio = level / stored.level
    if ratio > 200 or (ratio < 1 / 200 and days >= 2):
        raise SolarjaxError(
            f"Readings are about {ratio:.3g} times those the model was trained on, yet the unit seems to be the same "
            f"({unit}). If it has changed, give it with data.unit; for another site, use solarjax adapt."
        )
    if ratio > 3 or (ratio < 1 / 5 and days >= 14):
        log.warnings.append(f"Readings are about {ratio:.2g} times those the model was trained on.")


def _assemble(
    name: str, sheets: list[Sheet], config: Config, stored: Reading | None, restamp: bool, opening: Log
) -> tuple[Table, bool]:
    """The table, and whether its clock jumps under a fixed offset that data.timezone might mend."""
    data, log = config.data, Log(list(opening.notes), list(opening.warnings))
    groups, failures = [], []
    for sheet in sheets:
        try:
            groups.append(to_series(sheet, data, stored, restamp, log))
        except SolarjaxError as failure:
            if len(sheets) == 1 or "holds dates" not in str(failure):
                raise
            failures.append(failure)
    if not groups:
        raise failures[0]
    log.warnings += [f"Skipped: {failure}" for failure in failures]
    columns = {column: _column(groups, column) for group in groups for column in group.frame}
    target = _meaning.choose_target(columns, data.target, stored.target if stored else groups[0].sheet.target, log)
    main = next(group for group in groups if target in group.frame)
    groups, clock = _common_clock(groups, main, stored, log)
    log.notes.append(f"Time: {' + '.join(repr(as_in_file(c)) for c in main.stamps.columns)} ({main.stamps.how}).")

    values, devices, times = _target_readings(groups, target, log)
    values = _quality.without_sentinels(values, "target", log)
    grid = _grid(main, values, devices, times, log)
    known = stored if stored and stored.target == as_in_file(target) else None
    kind, stated = _meaning.kind_and_unit(
        target, values[devices == devices[0]], data.kind or (known.kind if known else None), data.unit, grid.step
    )
    power = _gridding.target_on_grid(values, devices, kind, grid, main.sheet.held, log)
    if kind == "irradiance":
        power = _meaning.to_pvlib_units("ghi", target, power, grid.step)
    elif kind != "power":
        log.notes.append(
            f"The target is {'a cumulative counter' if kind == 'counter' else 'energy in each step'}; it "
            "became mean power."
        )
    if (
        _quality.usual_level(-power, grid.step) > 5 * _quality.usual_level(power, grid.step)
        and len(np.unique(power[power < 0])) > 50
        and _meaning.rests_at_night(values)
    ):
        power = 0.0 - power
        log.warnings.append("Production is logged as negative; its sign was changed.")
    level = _quality.usual_level(power, grid.step)
    if not level and not stored:
        raise SolarjaxError(f"Every reading of {target!r} is zero or missing. Check the export, or set data.target.")
    unit = _unit(stated, power, level, known, log)
    size = level
    if stored:
        _check_size(level, unit, stored, grid.length * grid.step / 86400, log)
        size = max(level, stored.level if unit == stored.unit else 0)
    capacity = config.site.capacity
    if capacity and not stored and level > 1.5 * capacity:
        raise SolarjaxError(
            f"site.capacity={capacity:g} is below ordinary readings of {level:g}. Give it in the file's unit ({unit})."
        )
    ceiling = 2000 if kind == "irradiance" else 1.5 * capacity if capacity and not stored else 4 * size
    power = _quality.clean_target(power, size, ceiling, grid.step, log)
    if log.counts.get("target", {}).get("impossible", 0) > 0.02 * np.sum(power > 0) + 3:
        log.warnings.append(
            f"Many readings lie outside 0 to {ceiling:g} and were dropped. "
            "If the unit or the system changed, split the file or set site.capacity."
        )

    label = _label(main, kind, grid, data.label, known, log)
    starts = pd.DatetimeIndex((grid.stamps - int(grid.step * LABEL_SHIFT[label])).astype("M8[s]"))
    site = (
        config.site if config.site.latitude is not None else replace(main.sheet.site or SiteConfig(), capacity=capacity)
    )
    place = (
        None
        if site.latitude is None or site.longitude is None
        else [site.latitude, site.longitude, site.altitude or 0.0]
    )
    phase = int(starts.asi8[0]) % grid.step
    reading = Reading(
        as_in_file(target),
        kind,
        unit,
        grid.step,
        label,
        size,
        ceiling,
        phase,
        place,
        {},
        main.stamps.dayfirst,
        main.decimal,
        clock.offset,
        restamp,
    )
    table = Table(name, pd.DataFrame({"target": power}, starts), clock, reading, site, log)
    inputs = _inputs(groups, target, table, grid, config, stored)
    if inputs:
        log.notes.append(
            "Inputs: " + ", ".join(n if n == c else f"{n} ({as_in_file(c)!r})" for n, (c, _) in inputs.items()) + "."
        )
    jumps = _report_time(power, grid, log)
    log.notes[:] = dict.fromkeys(log.notes)
    frame = table.frame.assign(**{name: values for name, (_, values) in inputs.items()})
    table = replace(
        table, frame=frame, reading=replace(reading, columns={name: column for name, (column, _) in inputs.items()})
    )
    return table, bool(jumps and data.timezone and main.stamps.offset is not None and not restamp)


def _report_time(power: np.ndarray, grid: _clocks.Grid, log: Log) -> bool:
    """Count gaps, and say whether the clock jumps."""
    missing = np.isnan(power)
    slot = grid.stamps % 86400 // grid.step
    silent = np.bincount(slot, ~missing)[slot] == 0
    if silent.mean() > 0.15 and len(power) * grid.step > 2 * 86400:
        log.notes.append("The logger is silent at night; those steps stay empty and are not scored.")
        log.count("target", "silent at night", int(silent.sum()))
        missing &= ~silent
    log.count("target", "missing in all", int(missing.sum()))
    if grid.step > 3 * 3600:
        log.warnings.append(f"One reading every {spell(grid.step)} is too coarse to forecast hours ahead.")
    if jumps := _clocks.find_jumps(power, grid):
        shown = ", ".join(f"{day} ({minutes:+} min)" for day, minutes in jumps[:4]) + " and later" * (len(jumps) > 4)
        log.warnings.append(
            f"The clock jumps near {shown}. If that is daylight saving, name the zone, as in "
            "data.timezone=America/Denver."
        )
    return bool(jumps)
