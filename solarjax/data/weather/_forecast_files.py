"""Weather forecasts from files, on a site's steady time and under pvlib's names."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import Config, WeatherConfig
from solarjax.data._table import LABEL_SHIFT, NEVER_LATE, Table, some_of, spell
from solarjax.data.cleaning import plausible, usual_step, wall_to_utc, without_sentinels, zone_clock
from solarjax.data.meaning import (
    IRRADIANCE,
    POSSIBLE,
    find_named,
    forecast_of,
    is_forecast,
    names_a_site,
    pv_rank,
    stamps_radiation_at_the_end,
    to_pvlib_units,
)
from solarjax.data.parsing import (
    FILE_COLUMN,
    Findings,
    Sheet,
    Stamps,
    as_cells,
    as_in_file,
    list_files,
    normal,
    parse_numbers,
    parse_stamps,
)
from solarjax.data.site_log import Recent, Source, open_source, paths_in, showing
from solarjax.data.weather._archive import Needs, read_archives

KEYS = ["start", "end", "issued"]
_ISSUED = re.compile(r"\b(issued?|init|initiali[sz]ation|reference time|run time|model run|created|fetched)\b")
_MOST_IMPOSSIBLE = 0.05  # of a column, without a warning
_SAME_READINGS = 0.997  # their rank correlation by day
_DOUBLED_HOUR = 12  # times that may repeat in a year, as the clocks go back
_TODAY = 2 * 86400  # s before a forecast, in which every origin may be needed
_USUAL_INPUTS = (*IRRADIANCE, "bhi", "cloud_cover", "temp_air", "relative_humidity")


def _steady(stamps: Stamps, runs: np.ndarray, table: Table, zone: str | None, source: str) -> np.ndarray:
    """Stamps that state no zone are in `zone`, or else on the power log's clock."""
    clock = table.clock
    wall = np.where(plausible(stamps.wall), stamps.wall, np.nan)
    timed = np.isfinite(wall)
    if clock.offset is None:
        if stamps.offset is not None or zone:
            table.findings.warnings.append(
                f"{source} has a zone and the power log has none, so both are taken to be on one clock. "
                "Set data.timezone."
            )
        return wall
    if stamps.offset is not None:
        return wall - stamps.offset + clock.offset
    if not zone and not clock.zone and clock.changes:
        starts, offsets = np.array(clock.changes).T
        return wall - offsets[np.maximum(np.searchsorted(starts + offsets, wall, "right") - 1, 0)] + clock.offset
    weather_clock = zone_clock(zone, table.frame.index[0].year) if zone else clock
    wall[timed] = wall_to_utc(wall[timed], weather_clock, runs[timed]) + clock.offset
    return wall


def _of_this_site(sheet: Sheet, table: Table, chosen: str | None) -> Sheet:
    """A long file of several sites gives each site of a pool its own rows, or the site that data.site has `chosen`."""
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


def _chosen(columns: list[str], asked: Sequence[str] | None) -> dict[str, str]:
    """The name for each input -> its column. Beside columns named as forecasts, the others are measurements."""
    forecasts = [name for name in columns if is_forecast(name)] or columns
    known = {weather: name for name in reversed(forecasts) if (weather := forecast_of(name))}
    if asked is not None:
        found = (known.get(name) or find_named(name, columns) for name in asked)
        pvlib_names = {column: weather for weather, column in known.items()}
        return {pvlib_names.get(column, as_in_file(column)): column for column in found if column}
    if known.keys() & {*IRRADIANCE, "cloud_cover"}:
        return {name: known[name] for name in _USUAL_INPUTS if name in known}
    return {as_in_file(name): name for name in forecasts if not pv_rank(name) and not name.startswith("column ")}


def _is_the_target(column: pd.Series, times: np.ndarray, table: Table) -> bool:
    """True for the log's own readings, in the log's file or a copy of it. A forecast may have the same name."""
    if as_in_file(str(column.name)) != table.description.target:
        return False
    rows = (times - table.starts[0]) // table.description.step - (table.description.label == "end")
    target = table.frame["target"].reset_index(drop=True)
    ranks = pd.concat([column.groupby(rows).mean(), target[target > 0]], axis=1).dropna().rank()
    is_a_copy = len(ranks) > 2 and ranks.std().all() and abs(ranks.corr().iloc[0, 1]) > _SAME_READINGS
    return is_a_copy or table.description.kind == "counter"


def _values(name: str, column: pd.Series, step: int, findings: Findings) -> np.ndarray:
    values = without_sentinels(column, f"weather {name}", findings).to_numpy()
    values = to_pvlib_units(name, str(column.name), values, step)
    if name == "temp_air" and pd.Series(values).median() > 200:  # kelvin
        values = values - 273.15
    low, high = POSSIBLE.get(name, (-1e30, 1e30))
    is_impossible = (values < low) | (values > high)
    if is_impossible.sum() > _MOST_IMPOSSIBLE * len(values):
        findings.warnings.append(
            f"{is_impossible.mean():.0%} of the weather's {name} lies outside {low:g} to {high:g}, and was left out. "
            "Is it in another unit?"
        )
    return np.where(is_impossible, np.nan, values)


def _rows(sheet: Sheet, table: Table, config: WeatherConfig) -> pd.DataFrame:
    findings = table.findings
    dayfirst = table.description.dayfirst
    issue = next((name for name in sheet.frame if _ISSUED.search(normal(name))), None)
    cells = sheet.frame.drop(columns=[issue or FILE_COLUMN, FILE_COLUMN], errors="ignore")
    stamps = parse_stamps(replace(sheet, frame=cells), None, dayfirst)
    runs = pd.factorize(sheet.frame[issue])[0] if issue else np.zeros(len(cells), int)
    times = _steady(stamps, runs, table, config.timezone, sheet.source)
    issued = np.full(len(times), NEVER_LATE)
    if issue:
        when = parse_stamps(replace(sheet, frame=sheet.frame[issue].to_frame("time")), None, dayfirst)
        issued = _steady(when, np.arange(len(times)), table, config.timezone, sheet.source)
    timed = np.isfinite(times + issued)
    findings.drop_rows(sheet.source, (~timed).sum(), "of weather without a readable time")
    step = usual_step(np.unique(times[timed]))
    numbers, _ = parse_numbers(cells.drop(columns=list(stamps.columns))[timed], None, None, findings)
    measured = [name for name in numbers if not issue and _is_the_target(numbers[name], times[timed], table)]
    chosen = _chosen([name for name in numbers if name not in measured], config.inputs)
    at_the_end = stamps.ends or stamps_radiation_at_the_end(numbers) or "end" in normal(stamps.columns[0]).split()
    label = config.label or sheet.label or ("end" if at_the_end else "start")
    shown = ", ".join(name if name == column else f"{name} ({as_in_file(column)!r})" for name, column in chosen.items())
    findings.notes.append(
        f"Weather: {shown or 'nothing'} from {sheet.source}, every {spell(step)}, stamped at the {label}."
    )
    if measured:
        findings.notes.append(f"Left out of the weather: {as_in_file(measured[0])}, which is the target itself.")
    if others := [as_in_file(name) for name in numbers if name not in (*chosen.values(), *measured)]:
        findings.notes.append(f"Left out of the weather: {', '.join(others)} (weather.inputs takes them).")
    starts = times[timed] - step * LABEL_SHIFT[label]
    keys = pd.DataFrame(dict(zip(KEYS, (starts, starts + step, issued[timed])))).round().astype(np.int64)
    return keys.assign(**{name: _values(name, numbers[column], step, findings) for name, column in chosen.items()})


def _needs(table: Table, recent: Recent) -> Needs:
    first, last = recent.span_of_weather(table)
    if not recent.origins_apart:
        return Needs(first=first, last=last)
    offset = table.clock.offset or 0
    moment = table.clock.steady(recent.until) if recent.until else table.last_reading or table.end
    return Needs(
        first=first,
        last=last,
        whole_from=moment - offset - _TODAY,
        origins_apart=recent.origins_apart,
        origins_phase=table.description.phase - offset,
        lead=recent.lead,
    )


def _sheets(source: Source, table: Table, recent: Recent | None) -> list[Sheet]:
    paths = list_files(paths_in(source)) if paths_in(source) else []
    if paths and (rows := read_archives(paths, _needs(table, recent) if recent else Needs())) is not None:
        return [Sheet(some_of([path.name for path in paths]), rows)]
    return open_source(source, None, table.findings)[1]


def read_forecasts(
    source: Source, table: Table, config: Config, recent: Recent | None = None
) -> tuple[pd.DataFrame, int]:
    """`Table.weather`, with at least what is `recent`; and for how many times the source disagrees.

    Decisions go into the table's findings.
    """
    parts = []
    for sheet in _sheets(source, table, recent):
        with showing(sheet):
            parts.append(_rows(_of_this_site(sheet, table, config.data.site), table, config.weather))
    given = pd.concat(parts)
    repeated = given[given.duplicated(KEYS, keep=False)].groupby(KEYS)
    conflicts = int((repeated.nunique() > 1).any(axis=1).sum())
    rows = given.groupby(KEYS).last().dropna(how="all").dropna(axis=1, how="all").reset_index()
    if rows.empty:
        raise SolarjaxError("The weather has no column of forecasts, such as ghi. Name them with weather.inputs.")
    if (rows["end"] - rows["start"]).nunique() > 1:
        raise SolarjaxError("The weather files differ in their step. Give files of one step.")
    return rows, conflicts if conflicts > _DOUBLED_HOUR * (1 + table.days / 365) else 0
