"""The service's log and weather as the table that a model takes."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from solarjax.config import Config, DataConfig
from solarjax.forecasting import recent_for
from solarjax.reader import PowerLog, Table, table_of_power, table_without_log
from solarjax.runs import TrainedModel
from solarjax.service._settings import Settings
from solarjax.weather import archived_forecasts, check_forecasts


def table_for(
    model: TrainedModel, log: PowerLog | None, weather: Sequence[Path], settings: Settings, at: pd.Timestamp | None
) -> Table:
    """Return the table with its weather: what a forecast from `at` reads, or without that all of the log."""
    site, zone = settings.config.site, settings.zone.key
    recent = at and recent_for(model, at)
    if log is None:
        table = table_without_log(Config(site=site, data=DataConfig(timezone=zone)), at)
    else:
        table = table_of_power(log, site, zone, model.description)
        table = recent.of_log(table) if recent else table
    if weather:
        columns = [column.name for column in model.pipeline.weather] if model.description else None
        table = replace(table, weather=archived_forecasts(weather, table, columns, recent), weather_files=[])
        check_forecasts(table)
    return table
