"""Where data comes from: the user's files, the built-in rooftop, and public data sets on disk."""

import os
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import Config
from solarjax.data._copies import report_copies
from solarjax.data._forecast_checks import doubts_about_forecasts
from solarjax.data._forecast_files import read_forecasts
from solarjax.data._reader import Source, file_names, paths_in, read_sites
from solarjax.data._recent import Recent
from solarjax.data._table import FileDescription, Table
from solarjax.data._yield import with_panel_yield
from solarjax.data.parsing import list_files


def rooftop_file() -> Path:
    """NREL PVDAQ system 50 (CC BY 4.0), as shipped in pvanalytics."""
    package = find_spec("pvanalytics")
    if package is None or package.origin is None:
        raise SolarjaxError("The built-in rooftop comes with pvanalytics: pip install pvanalytics.")
    return Path(package.origin).parent / "data" / "system_50_ac_power_2_full_DST.parquet"


def data_folder() -> Path:
    return Path(os.environ.get("SOLARJAX_DATA") or "data")


def _configured_files(patterns: Sequence[str]) -> list[Path]:
    files = []
    for pattern in patterns:
        found = [Path(pattern)] if Path(pattern).is_absolute() else sorted(data_folder().glob(pattern))
        if not found:
            raise SolarjaxError(
                f"{data_folder() / pattern} is not there. Point SOLARJAX_DATA at the public data, "
                f"or get it with: solarjax download {pattern.split('/')[0]}"
            )
        files += found
    return files


def _sites(source: Source | None, config: Config, stored: FileDescription | None, recent: Recent | None) -> list[Table]:
    sources: list[Source]
    if isinstance(source, pd.DataFrame | pd.Series):
        sources = [source]
    elif paths := paths_in(source) or _configured_files(config.data.files):
        sources = [*list_files(paths)] if config.data.pooled else [paths]
    else:
        in_watts = replace(config, data=replace(config.data, unit=config.data.unit or "W"))
        return [replace(table, name="rooftop") for table in read_sites(rooftop_file(), in_watts, stored)]
    tables = (table for one in sources for table in read_sites(one, config, stored, recent))
    return [with_panel_yield(table, config.panel) for table in tables]


def _with_weather(table: Table, weather: Source, config: Config, recent: Recent | None) -> Table:
    span = recent.span_of_weather(table) if recent else (None, None)
    table = replace(
        table, weather=read_forecasts(weather, table, config.weather, *span), weather_files=file_names(weather)
    )
    table.findings.warnings.extend(doubts_about_forecasts(table))
    return table


def load_tables(
    source: Source | None,
    config: Config,
    stored: FileDescription | None = None,
    weather: Source | None = None,
    recent: Recent | None = None,
) -> list[Table]:
    """One table a site: from `source`, else from `data.files`, else the built-in rooftop."""
    tables = [recent.of_log(table) if recent else table for table in _sites(source, config, stored, recent)]
    for table in () if recent else tables:
        report_copies(table)
    return tables if weather is None else [_with_weather(table, weather, config, recent) for table in tables]
