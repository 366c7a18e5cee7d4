"""Take one site's sheets through every stage of reading, to its table.

Some portals mark local time with `Z`. With data.timezone, such stamps are read as local time if that mends a jump, or
if the sun would otherwise be over 2.5 hours off (1.2 with coordinates).
"""

import copy
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solarjax.config import Config, SiteConfig
from solarjax.durations import DAY, spell
from solarjax.notices import NoticeKind, distinct
from solarjax.reader._table import LABEL_SHIFT, FileDescription, Table
from solarjax.reader.meaning import SeveralSites, stamps_radiation_at_the_end, with_global_irradiance
from solarjax.reader.parsing import Findings, NoDates, Sheet, as_cells, as_in_file, join_alike, normal
from solarjax.reader.site_log._account import account_for
from solarjax.reader.site_log._choosing import choose, judged_columns
from solarjax.reader.site_log._files import Source, file_names, paths_in, sheets_of, showing
from solarjax.reader.site_log._home_assistant import has_statistics, with_statistics_on_time
from solarjax.reader.site_log._inputs import choose_inputs, curtailment_column, read_inputs, without_curtailed
from solarjax.reader.site_log._power import Target
from solarjax.reader.site_log._recent import Recent, readings_until
from solarjax.reader.site_log._series import Choices, Series, on_clock, to_series
from solarjax.reader.site_log._summaries import REPEATED, without_summaries
from solarjax.reader.site_log._target import read_target
from solarjax.reader.site_log._timing import hours_off_noon, report_time, steps_logged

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
_SHEET_SKIPPED = NoticeKind("sheet_skipped", "Skipped: {reason}")


class _Reading(NamedTuple):
    table: Table
    jumps: int  # of its clock
    states_offsets: bool


def _read(sheets: list[Sheet], config: Config, choices: Choices, findings: Findings) -> Table:
    """Read one site. If its days lie far from noon or its clock jumps, try its stamps without their offset too."""
    restamp = choices.restamp
    trusts_the_sun = choices.rules.trusts_the_sun or restamp
    with showing(max(sheets, key=lambda sheet: len(sheet.frame))):
        first = _assemble(sheets, config, choices, findings)
        if not (config.data.timezone and first.states_offsets):
            return first.table
        off, far = hours_off_noon(first.table), _far_from_noon(first.table)
        is_off = trusts_the_sun and off > min(_SUSPECT, far)
        if not (is_off or (first.jumps and not restamp)):
            return first.table
        second = _assemble(sheets, config, replace(choices, restamp=not restamp), findings)
    gain = off - hours_off_noon(second.table)
    if is_off and gain > far:
        if not restamp:
            second.table.findings.notices.append(_OFFSET_IGNORED(hours=gain, zone=config.data.timezone))
        return second.table
    has_fewer_jumps = second.jumps < first.jumps if trusts_the_sun else not second.jumps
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
    sheets = join_alike(sheets_of(source, config.data.encoding, findings), findings)
    name = paths[0].resolve().stem if (paths := paths_in(source)) else "site"
    choices = Choices(data=config.data, site=config.site, stored=stored, restamp=bool(stored and stored.restamp))
    if recent:
        choices = replace(choices, until=recent.until, may_change_unit=recent.may_change_unit)

    def read(site: str, own: list[Sheet]) -> Table:
        return replace(_read(own, config, choices, findings), name=site, files=file_names(source))

    try:
        return [read(name, sheets)]
    except SeveralSites as several:
        if not config.data.pooled:
            raise
        return [read(f"{name} {site}", own) for site, own in _by_site(sheets, several.column).items()]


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


def _label(main: Series, target: Target, choices: Choices, findings: Findings) -> str:
    """Return whether a stamp marks the start or the end of its step, and note why."""
    grid = target.grid
    kind = target.description.kind
    stored = choices.stored_for(target.description.target)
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
    altitude = stated.altitude if given.altitude is None else given.altitude
    return replace(given, latitude=stated.latitude, longitude=stated.longitude, altitude=altitude)


def _assemble(sheets: list[Sheet], config: Config, choices: Choices, opening: Findings) -> _Reading:
    """Read the sheets once, with findings that go on from those of their `opening`."""
    findings = copy.deepcopy(opening)
    stored = choices.stored
    groups = _all_series(sheets, choices, findings)
    choice = choose(groups, choices, findings)
    groups.sort(key=lambda group: choice.parts[0] not in group.frame)  # of two sensors, the inverter's own is first
    main = groups[0]
    statistics = has_statistics(main, choice.parts)
    if statistics:
        groups[0] = with_statistics_on_time(main, choice.parts, choices.data.label, findings)
    clock = main.clock.for_model(stored)
    groups = list(on_clock(groups, clock, findings))
    if choices.until is not None:
        looks_ahead = bool(config.features.known_ahead or (stored and "ghi_clear" in stored.columns))
        groups = readings_until(groups, tuple(choice.parts), clock, choices.until, looks_ahead)
    findings.notes.append(f"Time: {' + '.join(repr(as_in_file(c)) for c in main.stamps.columns)} ({main.stamps.how}).")

    target, used = read_target(groups, choice, choices, findings)
    grid = target.grid
    label = _label(main, target, choices, findings)
    if column := curtailment_column(groups, choices, findings):
        target = without_curtailed(target, groups, column, label, findings)
        used.append(column)
    chosen = choose_inputs(judged_columns(groups), used, config.features, stored)
    needed = [*(stored.columns if stored else config.features.inputs or []), *config.features.known_ahead]
    inputs = read_inputs(groups, chosen, target, label, needed, findings)
    columns = {name: chosen[name] for name in inputs}
    used += columns.values()
    account_for(groups, used, findings)
    logged = replace(grid, length=steps_logged(groups, used, target.power, grid))
    findings.skip_rows(grid.length - logged.length, "that are still empty, after the last reading")
    jumps = report_time(target.power[: logged.length], logged, config.data.timezone, findings)
    findings.notes[:] = dict.fromkeys(findings.notes)
    findings.notices[:] = distinct(findings.notices)

    # Statistics have been moved to the start of their hour already.
    starts = logged.stamps - (0 if statistics else int(grid.step * LABEL_SHIFT[label]))
    description = replace(target.description, label=label, columns=columns, restamp=choices.restamp)
    description = replace(description, dayfirst=main.stamps.dayfirst, decimal=main.decimal)
    table = replace(target, description=description).table(starts, inputs, clock, _site(main, config.site), findings)
    return _Reading(table, jumps, main.stamps.offset is not None)
