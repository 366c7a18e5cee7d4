"""Read weather forecasts from files, onto a site's standard time and under pvlib's names."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import Config, WeatherConfig
from solarjax.durations import HOUR, spell
from solarjax.notices import NoticeKind
from solarjax.reader import LABEL_SHIFT, NEVER_LATE, WEATHER_KEYS, Table, parsing, some_of
from solarjax.reader.cleaning import usual_step
from solarjax.reader.meaning import names_a_site, stamps_radiation_at_the_end
from solarjax.reader.parsing import FILE_COLUMN, Findings, Sheet, as_cells, as_in_file, with_unit
from solarjax.reader.site_log import Recent, Source, paths_in, sheets_of, showing
from solarjax.weather._archive import read_archives
from solarjax.weather._forecast_columns import (
    SKY,
    SNOW,
    USUAL_INPUTS,
    chosen_columns,
    in_watts_in_every_run,
    is_an_amount_of_sunlight,
    is_the_target,
    values_of,
)
from solarjax.weather._lead_layouts import in_long_form
from solarjax.weather._row_times import timed_rows
from solarjax.weather._source_layouts import with_a_row_for_each_model, with_models_of_files, without_sources
from solarjax.weather._stale_sources import without_stale_days

_DOUBLED_HOUR = 12  # times that may repeat in a year, as the clocks go back
_MOST_LISTED = 30
_WEATHER_WITHOUT_SKY = NoticeKind(
    "weather_without_sky",
    "The weather has no column that is known as sunlight or clouds, only {columns}.{left_out} If one of these is "
    "such a forecast, name it in weather.inputs.",
)


def _of_this_site(sheet: Sheet, table: Table, chosen: str | None) -> Sheet:
    """Keep a site's own rows of a long file of several sites.

    The site is one of a pool, or the one that data.site has `chosen`.
    """
    column = next(
        (n for n in sheet.frame if n != FILE_COLUMN and names_a_site(n) and sheet.frame[n].nunique() > 1), None
    )
    if column is None:
        return sheet
    is_this_site = as_cells(sheet.frame[column]).map(
        lambda name: name == chosen or f" {table.name}".endswith(f" {name}")
    )
    if not is_this_site.any():
        raise SolarjaxError(
            f"No {column} of {sheet.source} names the site {table.name!r}. Give that site's weather alone."
        )
    return replace(sheet, frame=sheet.frame[is_this_site].drop(columns=column).reset_index(drop=True))


def _is_on_the_grid(times: np.ndarray, step: int) -> np.ndarray:
    """Mark all rows but the few between the others, such as those of sunrise and sunset."""
    phases = pd.Series(times % step)
    is_usual = phases.isin(phases.mode()[:1]).to_numpy()
    is_odd = phases.map(phases.value_counts()).to_numpy() < 0.1 * len(times)
    return is_usual | ~is_odd | (is_usual.mean() < 0.6)


def _rows(sheet: Sheet, table: Table, config: WeatherConfig) -> tuple[pd.DataFrame, list[str]]:
    """Return the sheet's forecasts, and the columns that were left out."""
    findings = table.findings
    sheet, sources = without_sources(sheet)
    rows = timed_rows(sheet, sources, table, config.timezone)
    stamps, times = rows.stamps, rows.valid
    issued = np.full(len(times), NEVER_LATE) if rows.issued is None else rows.issued
    timed = np.isfinite(times + issued)
    findings.drop_rows(sheet.source, (~timed).sum(), "of weather without a readable time")
    step = usual_step(np.unique(times[timed]))
    on_the_grid = _is_on_the_grid(times[timed], step)
    findings.skip_rows((~on_the_grid).sum(), "of weather between its steps")
    timed[timed] = on_the_grid
    numbers, _ = parsing.parse_numbers(rows.cells[timed], None, None, findings)
    measured = [name for name in numbers if rows.issued is None and is_the_target(numbers[name], times[timed], table)]
    numbers = numbers.where(np.isfinite(numbers))
    by_time = numbers.drop(columns=measured).set_axis(times[timed]).sort_index(kind="stable")
    chosen = chosen_columns(by_time, config.inputs, bool(measured), table)
    at_the_end = (
        stamps.ends or stamps_radiation_at_the_end(numbers) or "end" in parsing.normal(stamps.columns[0]).split()
    )
    at_the_end |= any(is_an_amount_of_sunlight(name, numbers[column]) for name, column in chosen.items())
    label = config.label or sheet.label or ("end" if at_the_end else "start")
    shown = ", ".join(name if name == column else f"{name} ({as_in_file(column)!r})" for name, column in chosen.items())
    findings.notes.append(
        f"Weather: {shown or 'nothing'} from {sheet.source}, every {spell(step)}, stamped at the {label}."
    )
    if named := sorted(set(sources.unique()) - {""}):
        findings.notes.append(f"Sources of the weather: {some_of(named)}.")
    if measured:
        findings.notes.append(f"Left out of the weather: {as_in_file(measured[0])}, which is the target itself.")
    if others := [as_in_file(name) for name in numbers if name not in (*chosen.values(), *measured)]:
        findings.notes.append(f"Left out of the weather: {', '.join(others)} (weather.inputs takes them).")
    starts = times[timed] - step * LABEL_SHIFT[label]
    keys = pd.DataFrame({"start": starts, "end": starts + step, "issued": issued[timed]}).round().astype(np.int64)
    columns = {name: numbers[column] for name, column in chosen.items()}
    if "snow_depth" in columns and parsing.normal(stamps.columns[0]) == "period end":  # Solcast's, which states no unit
        columns["snow_depth"] = columns["snow_depth"].rename(with_unit(chosen["snow_depth"], "cm"))
    values = {name: values_of(name, column, starts, step, table) for name, column in columns.items()}
    return in_watts_in_every_run(keys.assign(source=sources.array[timed], **values), step), others


def _of_one_step(parts: dict[str, pd.DataFrame], findings: Findings) -> list[pd.DataFrame]:
    """Keep, of a file with tables of several steps, those with the step of its first that has sunlight or clouds."""
    steps: dict[str, int] = {}
    kept = []
    for source, rows in sorted(parts.items(), key=lambda item: not set(item[1]) & set(SKY)):
        step = (rows["end"] - rows["start"]).max()
        if rows.shape[1] > len(WEATHER_KEYS) and steps.setdefault(source.partition(" [")[0], step) != step:
            findings.notes.append(f"Left out of the weather: {source}, which has another step.")
        else:
            kept.append(rows)
    return kept


def _sheets(source: Source, table: Table, config: WeatherConfig, recent: Recent | None) -> list[Sheet]:
    paths = parsing.list_files(paths_in(source)) if paths_in(source) else []
    if (rows := read_archives(paths, table, recent)) is not None:
        return [Sheet(some_of([path.name for path in paths]), rows)]
    sheets = sheets_of(source, None, table.findings)
    sheets = [with_a_row_for_each_model(sheet, config.inputs or (), table.findings) for sheet in sheets]
    return parsing.join_alike(
        with_models_of_files([in_long_form(sheet, config.inputs or (), table.findings) for sheet in sheets]),
        table.findings,
    )


def archived_forecasts(
    paths: Sequence[Path], table: Table, columns: list[str] | None, recent: Recent | None
) -> pd.DataFrame:
    """Return `Table.weather` from files that `solarjax weather` wrote, for a table with a zone.

    Args:
        columns: Without them, those that a shipped model takes.
    """
    rows = read_archives(paths, table, recent)
    if rows is None:  # a spreadsheet has saved one, which is then a file like any other
        return read_forecasts(paths, table, Config(weather=WeatherConfig(inputs=columns)), recent)[0]
    starts, issued = (rows[name].array.asi8 + (table.clock.offset or 0) for name in ("time", "issued"))
    names = [name for name in (*(columns or USUAL_INPUTS), *SNOW) if name in rows]
    values = {name: values_of(name, rows[name], starts, HOUR, table) for name in names}
    keys = dict(zip(WEATHER_KEYS, (starts, starts + HOUR, issued, rows["source"])))
    return _merged(pd.DataFrame(keys | values), table, recent)


def _merged(rows: pd.DataFrame, table: Table, recent: Recent | None) -> pd.DataFrame:
    """Return one row for each interval, issue and source, in order, without stale days or empty rows and columns."""
    until = table.clock.standard_seconds(recent.until) if recent and recent.until else None
    rows = rows.groupby(WEATHER_KEYS).last().dropna(how="all").dropna(axis=1, how="all").reset_index()
    return without_stale_days(rows, until)


def read_forecasts(
    source: Source, table: Table, config: Config, recent: Recent | None = None
) -> tuple[pd.DataFrame, int]:
    """Return `Table.weather`, with at least what is `recent`, and for how many times the source disagrees.

    Decisions go into the table's findings.
    """
    parts = {}
    left_out = []
    for number, sheet in enumerate(_sheets(source, table, config.weather, recent)):
        with showing(sheet):
            rows, others = _rows(_of_this_site(sheet, table, config.data.site), table, config.weather)
        parts[sheet.source if sheet.source not in parts else f"{number} {sheet.source}"] = rows
        left_out += others
    given = pd.concat(_of_one_step(parts, table.findings))
    repeated = given[given.duplicated(WEATHER_KEYS, keep=False)].groupby(WEATHER_KEYS)
    conflicts = int((repeated.nunique() > 1).any(axis=1).sum())
    rows = _merged(given, table, recent)
    listed = f" Left out: {', '.join(left_out[:_MOST_LISTED])}." if left_out else ""
    if set(rows) <= {*WEATHER_KEYS, *SNOW}:
        raise SolarjaxError(
            f"The weather has no column of forecasts, such as ghi.{listed} Name them with weather.inputs."
        )
    if config.weather.inputs is None and not set(rows) & set(SKY):
        table.findings.notices.append(
            _WEATHER_WITHOUT_SKY(columns=some_of(list(rows)[len(WEATHER_KEYS) :]), left_out=listed)
        )
    if (rows["end"] - rows["start"]).nunique() > 1:
        raise SolarjaxError("The weather files differ in their step. Give files of one step.")
    return rows, conflicts if conflicts > _DOUBLED_HOUR * (1 + table.days / 365) else 0
