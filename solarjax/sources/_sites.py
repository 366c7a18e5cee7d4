"""Load each site's table, and give it its neighbours and its weather."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import Config
from solarjax.notices import NoticeKind
from solarjax.reader import FileDescription, Table, with_panel_yield
from solarjax.reader.cleaning import report_copies
from solarjax.reader.parsing import list_files
from solarjax.reader.site_log import Recent, Source, file_names, frames_in, paths_in, read_sites
from solarjax.sources._neighbours import with_neighbours
from solarjax.sources._places import configured_files, rooftop_file
from solarjax.weather import check_forecasts, read_forecasts

_WEATHER_CONFLICTS = NoticeKind(
    "weather_conflicts",
    "The weather has different values for {times:,} times, and the last was taken. If they are of different runs, "
    "add a column `issued`; if of different weather models, a column `source`.",
)


def _sites(source: Source | None, config: Config, stored: FileDescription | None, recent: Recent | None) -> list[Table]:
    sources: list[Source]
    if frames := frames_in(source):
        named = (
            replace(one, name=name) for name, frame in frames.items() for one in _sites(frame, config, stored, recent)
        )
        return _with_distinct_names(list(named))
    if isinstance(source, pd.DataFrame | pd.Series):
        sources = [source]
    elif paths := paths_in(source) or configured_files(config.data.files):
        sources = [*list_files(paths)] if config.data.pooled else [paths]
    else:
        in_watts = replace(config, data=replace(config.data, unit=config.data.unit or "W"))
        return [replace(table, name="rooftop") for table in read_sites(rooftop_file(), in_watts, stored)]
    tables = (table for one in sources for table in read_sites(one, config, stored, recent))
    return _with_distinct_names([with_panel_yield(table, config.panel) for table in tables])


def _with_distinct_names(tables: list[Table]) -> list[Table]:
    """Number the tables whose names repeat, since files of one name may lie in several folders."""
    names = [table.name for table in tables]
    numbers = (names[: i + 1].count(name) for i, name in enumerate(names))
    return [table if n == 1 else replace(table, name=f"{table.name} ({n})") for table, n in zip(tables, numbers)]


def is_named_for(path: Path, site: str) -> bool:
    return bool(re.search(rf"(?<![^\W_]){re.escape(site)}(?![^\W_])", path.stem))


def _weather_of(table: Table, tables: list[Table], weather: Source) -> Source:
    """Return a site's weather files.

    In a pool, these are the files whose names hold the site's, if every site has such files. Otherwise they are all.
    """
    if frames := frames_in(weather):
        if table.name not in frames:
            raise SolarjaxError(f"The weather is of {', '.join(frames)[:200]}, and not of {table.name}.")
        return frames[table.name]

    def named_for(site: Table) -> list[Path]:
        return [path for path in paths_in(weather) if is_named_for(path, site.name)]

    return named_for(table) if len(tables) > 1 and all(map(named_for, tables)) else weather


def _with_weather(table: Table, tables: list[Table], weather: Source, config: Config, recent: Recent | None) -> Table:
    source = _weather_of(table, tables, weather)
    forecasts, conflicts = read_forecasts(source, table, config, recent)
    if conflicts and len(tables) > 1 and len(paths_in(source)) > 1:
        raise SolarjaxError(
            "The weather files give different values for the same times, and nothing says whose each is. Put each "
            f"site's name into its file's, as in '{table.name} weather.csv', or give one file with a column of sites."
        )
    if conflicts:
        table.findings.notices.append(_WEATHER_CONFLICTS(times=conflicts))
    table = replace(table, weather=forecasts, weather_files=file_names(source))
    check_forecasts(table)
    return table


def load_tables(
    source: Source | None,
    config: Config,
    stored: FileDescription | None = None,
    weather: Source | None = None,
    recent: Recent | None = None,
) -> list[Table]:
    """Read a table for each site: from `source`, else from `data.files`, else from the built-in rooftop."""
    tables = [recent.of_log(table) if recent else table for table in _sites(source, config, stored, recent)]
    if not recent:
        for table in tables:
            report_copies(table)
    return with_weather(with_neighbours(tables, config.data, recent), weather, config, recent)


def with_weather(tables: list[Table], weather: Source | None, config: Config, recent: Recent | None) -> list[Table]:
    """Return the tables, each with its forecasts from `weather` if that is given."""
    return tables if weather is None else [_with_weather(table, tables, weather, config, recent) for table in tables]
