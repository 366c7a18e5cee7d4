"""The way from one site's files to its table."""

import copy
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import Config, SiteConfig
from solarjax.durations import DAY, spell
from solarjax.notices import NoticeKind, distinct
from solarjax.reader._table import LABEL_SHIFT, FileDescription, Table
from solarjax.reader.meaning import (
    Choice,
    SeveralSites,
    candidates,
    choose_target,
    cross_checked,
    find_named,
    further_parts,
    stamps_radiation_at_the_end,
    weather_name,
    with_global_irradiance,
)
from solarjax.reader.parsing import (
    FILE_COLUMN,
    Findings,
    NoDates,
    Sheet,
    as_cells,
    as_in_file,
    check_points,
    frame_sheet,
    join_alike,
    normal,
    open_sheets,
    shown_rows,
)
from solarjax.reader.site_log._account import account_for
from solarjax.reader.site_log._curtailment import without_curtailed
from solarjax.reader.site_log._described import value_column
from solarjax.reader.site_log._home_assistant import has_statistics, with_statistics_on_time
from solarjax.reader.site_log._inputs import choose_inputs, read_inputs
from solarjax.reader.site_log._recent import Recent, readings_until
from solarjax.reader.site_log._series import Choices, Series, common_clock, to_series
from solarjax.reader.site_log._summaries import REPEATED, without_summaries
from solarjax.reader.site_log._target import Target, read_target
from solarjax.reader.site_log._timing import hours_off_noon, report_time, steps_logged

Source: TypeAlias = pd.DataFrame | pd.Series | str | Path | Sequence[str | Path]
_SUSPECT = 1.5  # hours between the middle of a log's days and noon
_OFFSET_IGNORED = NoticeKind(
    "offset_ignored",
    "By the stamps' own offset, the sun would be {hours:.0f} hours off. They were read as wall time in {zone} instead.",
)
_SUN_OFF_THE_CLOCK = NoticeKind(
    "sun_off_the_clock",
    "The sun is {hours:.0f} hours off. If the stamps are local time in spite of their offset, site.latitude and "
    "site.longitude will show it.",
)
_SUM_INCOMPLETE = NoticeKind("sum_incomplete", "The sum lacks {columns:list}. If the site has grown, set data.target.")
_SHEET_SKIPPED = NoticeKind("sheet_skipped", "Skipped: {reason}")


class _Reading(NamedTuple):
    table: Table
    jumps: int  # of its clock
    states_offsets: bool


def paths_in(source: Source | None) -> list[Path]:
    """Return the paths that a source names. A pandas object has none."""
    if source is None or isinstance(source, pd.DataFrame | pd.Series):
        return []
    return [Path(source)] if isinstance(source, str | Path) else [Path(path) for path in source]


def file_names(source: Source) -> list[str]:
    """Return the names of a source's files, without their folders, since runs get shared."""
    return [path.resolve().name for path in paths_in(source)]


def open_source(source: Source, encoding: str | None, findings: Findings) -> tuple[str, list[Sheet]]:
    """Return the site's name, and a sheet for each layout."""
    paths = paths_in(source)
    if not paths:
        return "site", join_alike([frame_sheet(source, "the data")], findings)
    return paths[0].resolve().stem, join_alike(open_sheets(paths, encoding, findings), findings)


@contextmanager
def showing(sheet: Sheet) -> Iterator[None]:
    """Add the sheet's first rows, as they were understood, to any refusal that is raised inside."""
    try:
        yield
    except SolarjaxError as error:
        if "\n  | " not in str(error):
            head = sheet.frame.head(3).drop(columns=FILE_COLUMN, errors="ignore")
            rows = shown_rows([list(map(as_in_file, head.columns)), *head.to_numpy().tolist()])
            error.args = (f"{error}\n{sheet.source} was understood as:\n{rows}",)
        raise


def _read(
    name: str,
    sheets: list[Sheet],
    config: Config,
    stored: FileDescription | None,
    findings: Findings,
    recent: Recent | None,
) -> Table:
    restamp = bool(stored and stored.restamp)
    choices = Choices(
        data=config.data, stored=stored, restamp=restamp, may_change_unit=bool(recent and recent.may_change_unit)
    )
    until = recent.until if recent else None
    with showing(max(sheets, key=lambda sheet: len(sheet.frame))):
        first = _assemble(name, sheets, config, choices, findings, until)
        if not (config.data.timezone and first.states_offsets):
            return first.table
        off, far = hours_off_noon(first.table), _far_from_noon(first.table)
        is_off = choices.trusts_the_sun and off > min(_SUSPECT, far)
        if not (is_off or (first.jumps and not restamp)):
            return first.table
        second = _assemble(name, sheets, config, replace(choices, restamp=not restamp), findings, until)
    gain = off - hours_off_noon(second.table)
    if is_off and gain > far:
        if not restamp:
            second.table.findings.notices.append(_OFFSET_IGNORED(hours=gain, zone=config.data.timezone))
        return second.table
    has_fewer_jumps = second.jumps < first.jumps if choices.trusts_the_sun else not second.jumps
    if not restamp and has_fewer_jumps and gain > -far:
        second.table.findings.notes.append(
            f"The stamps' fixed offset hid daylight saving; read as wall time in {config.data.timezone}."
        )
        return second.table
    if is_off and gain > _SUSPECT and not restamp:
        first.table.findings.notices.append(_SUN_OFF_THE_CLOCK(hours=gain))
    return first.table


def _far_from_noon(table: Table) -> float:
    """Return how many hours the middle of the log's daylight may lie from noon.

    A roof that faces east moves the day by less than one, and a wide zone by two more.
    """
    return 2.5 if table.site.longitude is None else 1.2


def _by_site(sheets: list[Sheet], column: str) -> dict[str, list[Sheet]]:
    """Split the sheets by the site in `column`. A sheet without that column, such as the weather, serves every site."""
    sites: dict[str, list[Sheet]] = defaultdict(list)
    for sheet in (sheet for sheet in sheets if column in sheet.frame):
        for site, rows in sheet.frame.groupby(as_cells(sheet.frame[column]), sort=False):
            if site and site != column:  # which is a repeated header
                sites[str(site)].append(replace(sheet, frame=rows.drop(columns=column).reset_index(drop=True)))
    shared = [sheet for sheet in sheets if column not in sheet.frame]
    return {site: site_sheets + shared for site, site_sheets in sites.items()}


def read_sites(
    source: Source, config: Config, stored: FileDescription | None = None, recent: Recent | None = None
) -> list[Table]:
    """Read one site, or with data.pooled each site of a long file. `stored` settles what the files leave open."""
    findings = Findings()
    name, sheets = open_source(source, config.data.encoding, findings)
    try:
        tables = [_read(name, sheets, config, stored, findings, recent)]
    except SeveralSites as several:
        if not config.data.pooled:
            raise
        sites = _by_site(sheets, several.column)
        tables = [
            _read(f"{name} {site}", site_sheets, config, stored, findings, recent)
            for site, site_sheets in sites.items()
        ]
    return [replace(table, files=file_names(source)) for table in tables]


def _all_series(sheets: list[Sheet], choices: Choices, findings: Findings) -> list[Series]:
    """Return each sheet's readings. Beside others, a summary or a sheet without dates is skipped."""
    groups = []
    undated = []
    for sheet in sheets:
        try:
            with showing(sheet):
                series = to_series(sheet, choices, findings)
            groups.append(replace(series, frame=with_global_irradiance(series.frame, findings)))
        except NoDates as reason:
            undated.append(reason)
            findings.unused_sheets[sheet.source] = "no dates"
    if not groups:
        raise undated[0]
    findings.notices += [_SHEET_SKIPPED(reason=str(reason).splitlines()[0]) for reason in undated]
    if len(groups) == 1:
        return groups
    kept = []
    for group, frame in zip(groups, without_summaries([group.frame for group in groups])):
        if frame.empty and not group.frame.empty:
            findings.unused_sheets[group.sheet.source] = REPEATED
        else:
            kept.append(replace(group, frame=frame))
    return kept


def _columns(groups: list[Series]) -> dict[str, pd.Series]:
    """Return each column as it is judged: on the site's own clock, and of several devices the fullest that has it."""
    pieces = defaultdict(list)
    for group in groups:
        frame = group.frame.set_axis(group.frame.index + (group.clock.offset or 0))
        nonzero = (frame.fillna(0) != 0).groupby(group.devices).sum() if len(group.device_names) > 1 else None
        for name, values in frame.items():
            if nonzero is not None:  # the same device for all columns, so that they can be compared
                has_it = nonzero[name] >= nonzero[name].max() / 2
                values = values[group.devices == nonzero[has_it].sum(axis=1).idxmax()]
            pieces[name].append(values)
    return {name: parts[0] if len(parts) == 1 else pd.concat(parts).sort_index() for name, parts in pieces.items()}


def _without_daily_totals(groups: list[Series]) -> list[Series]:
    """Leave out the tables of daily totals if a finer table has PV output, whatever their columns are named."""
    if len(groups) == 1:
        return groups
    fine = [group for group in groups if group.frame.index.nunique() > 2 * (group.frame.index // DAY).nunique()]
    if not 0 < len(fine) < len(groups):
        return groups
    found, _ = candidates(_columns(fine), maybe_utc=True)
    return fine if any(not weather_name(choice.name) for choice in found) else groups


def _choose(groups: list[Series], choices: Choices, findings: Findings) -> Choice:
    """Choose the target, and check it against the file's other measurements of it."""
    columns = _columns(groups if choices.data.target or choices.stored else _without_daily_totals(groups))
    columns.pop(find_named(choices.data.curtailed or "", columns) or "", None)
    expected = choices.stored.target if choices.stored else groups[0].sheet.target
    maybe_utc = not any(group.clock.offset for group in groups)
    choice = choose_target(columns, choices.data.target, expected, maybe_utc, findings)
    known = choices.stored if choices.stored and choices.stored.target == choice.name else None
    if not (known and columns[choice.parts[0]].max() > known.level / 100):  # then the model's size explains them
        _check_points(groups, choice)
    if not (choices.data.unit or choices.data.kind or weather_name(choice.parts[0])):
        checked = cross_checked(choice, columns, findings, is_settled=bool(known or choices.data.target))
        choice = choice if known else checked
    what = "the sum of " if len(choice.parts) > 1 else ""
    findings.notes.append(f"Target: {what}{', '.join(repr(as_in_file(part)) for part in choice.parts)} ({choice.why}).")
    if not choices.data.target and (further := further_parts(choice, columns)):
        findings.notices.append(_SUM_INCOMPLETE(columns=list(map(repr, further))))
    return choice


def _check_points(groups: list[Series], choice: Choice) -> None:
    """Stop if the target's points may mark thousands. Other columns are not worth a question."""
    for group in (group for group in groups if not group.decimal):
        cells = group.sheet.frame
        for part in (part for part in choice.parts if part in group.frame):
            named = (name for name in cells if as_in_file(name) == as_in_file(part))
            if name := next(named, None) or value_column(cells, has_ids=False):
                with showing(group.sheet):
                    check_points(part, cells[name], may_group=group.sheet.may_group)


def _label(main: Series, target: Target, choices: Choices, stored: FileDescription | None, findings: Findings) -> str:
    grid = target.grid
    kind = target.kind
    whole_days = grid.first % DAY == grid.step and grid.stamps[-1] % DAY == 0
    whole_days &= np.nanmin(main.stamps.wall) % DAY != 0  # 00:00 to 23:00 in UTC is 01:00 to 24:00 in Berlin
    named_end = bool({"end", "ending", "ende", "bis", "fin"} & set(normal(" ".join(main.stamps.columns)).split()))
    open_meteo = stamps_radiation_at_the_end(main.frame)
    reasons = (
        (choices.data.label, "data.label"),
        (stored and stored.label, "as for the model"),
        (main.sheet.label, "the format says so"),
        ("end" if open_meteo and kind == "irradiance" else None, "Open-Meteo gives the mean before each stamp"),
        ("start" if main.sheet.held else None, "states are averaged over each step"),
        ("end" if kind == "counter" else None, "a counter is read after the energy flowed"),
        ("end" if main.stamps.ends or named_end or whole_days else None, "the stamps show it"),
        ("start", "assumed; data.label=end overrides"),
    )
    label, why = next((str(label), why) for label, why in reasons if label)
    findings.notes.append(f"Step: {spell(grid.step)}, stamped at the {label} ({why}).")
    return label


def _site(main: Series, given: SiteConfig) -> SiteConfig:
    if given.latitude is not None:
        return given
    stated = main.sheet.site or SiteConfig()
    return replace(
        stated,
        altitude=stated.altitude if given.altitude is None else given.altitude,
        capacity=given.capacity,
        planes=given.planes,
    )


def _assemble(
    name: str, sheets: list[Sheet], config: Config, choices: Choices, opening: Findings, until: pd.Timestamp | None
) -> _Reading:
    findings = copy.deepcopy(opening)
    stored = choices.stored
    groups = _all_series(sheets, choices, findings)
    choice = _choose(groups, choices, findings)
    groups.sort(key=lambda group: choice.parts[0] not in group.frame)  # of two sensors, the inverter's own is first
    main = groups[0]
    known = stored if stored and stored.target == choice.name else None
    statistics = has_statistics(main, choice.parts)
    if statistics:
        groups[0] = with_statistics_on_time(main, choice.parts, choices.data.label, findings)
    groups, clock = common_clock(groups, main, stored, findings)
    if until is not None:
        looks_ahead = bool(config.features.known_ahead or (stored and "ghi_clear" in stored.columns))
        groups = readings_until(groups, tuple(choice.parts), clock, until, looks_ahead)
    findings.notes.append(f"Time: {' + '.join(repr(as_in_file(c)) for c in main.stamps.columns)} ({main.stamps.how}).")

    target = read_target(groups, choice, choices, config.site.capacity, findings)
    grid = target.grid
    label = _label(main, target, choices, known, findings)
    if curtailed := config.data.curtailed:
        target = without_curtailed(target, groups, curtailed, label, findings, required=stored is None)
    # Statistics have been moved to the start of their hour already.
    starts = grid.stamps - (0 if statistics else int(grid.step * LABEL_SHIFT[label]))
    chosen = choose_inputs(_columns(groups), target.columns, config.features, stored)
    needed = [*(stored.columns if stored else config.features.inputs or []), *config.features.known_ahead]
    inputs = read_inputs(groups, chosen, target, label, needed, choices, findings)
    used = [*target.columns, *(chosen[name] for name in inputs)]
    account_for(groups, used, findings)
    count = steps_logged(groups, used, target.power, grid)
    findings.skip_rows(grid.length - count, "that are still empty, after the last reading")
    jumps = report_time(target.power[:count], replace(grid, length=count), config.data.timezone, findings)
    findings.notes[:] = dict.fromkeys(findings.notes)
    findings.notices[:] = distinct(findings.notices)

    site = _site(main, config.site)
    description = FileDescription(
        target=choice.name,
        kind=target.kind,
        unit=target.unit,
        step=grid.step,
        label=label,
        level=target.level,
        ceiling=target.ceiling,
        phase=int(starts[0]) % grid.step,
        place=None if site.latitude is None else [site.latitude, site.longitude or 0.0, site.altitude or 0.0],
        columns={name: chosen[name] for name in inputs},
        dayfirst=main.stamps.dayfirst,
        decimal=main.decimal,
        offset=clock.offset,
        restamp=choices.restamp,
        rules=choices.rules,
    )
    frame = pd.DataFrame({"target": target.power, **inputs}, pd.DatetimeIndex(starts.astype("M8[s]")))[:count]
    table = Table(name=name, frame=frame, clock=clock, description=description, site=site, findings=findings)
    if target.curtailed is not None:
        table = replace(table, curtailed=pd.Series(target.curtailed[:count], frame.index))
    return _Reading(table, jumps, main.stamps.offset is not None)
