"""Forecasts from a model's folder and a site's files, as the command line and `Forecaster.predict` give them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solarjax import forecasting
from solarjax._errors import NoOutputYet, SolarjaxError
from solarjax.config import key_of, with_settings
from solarjax.edge import CModel, DeviceSite, Tflite, open_export, read_exported, replay, replay_days
from solarjax.forecasting import Forecast, When
from solarjax.notices import NoticeKind, log_notices
from solarjax.reader import Source, Table
from solarjax.runs import TrainedModel, long_table
from solarjax.workflows._opening import ModelSource, read_with_model

_LOG_UNUSED = NoticeKind("log_unused", "The log was not used, so results are in W. {reason}")


@dataclass(frozen=True)
class Forecasts:
    """Holds a forecast for each site."""

    sites: list[Forecast]

    @property
    def rows(self) -> pd.DataFrame:
        return pd.concat([site.rows for site in self.sites], ignore_index=True)

    @property
    def tables(self) -> list[Table]:
        return [site.table for site in self.sites]


def _in_c(site: Forecast, exported: TrainedModel, export: Path) -> np.ndarray:
    model = CModel(read_exported(exported, export, "model.bin"))
    if not model.is_day_ahead:
        return replay(exported, model, site.table, site.window.origin)
    device = DeviceSite.from_json(open_export(exported, export)["site"])
    given, held = ((one.latitude, one.longitude, one.layout) for one in (site.table.site, device.settings))
    if site.table.site.latitude is not None and given != held:
        raise SolarjaxError(f"{export} is of another place or other planes. Export it again, or leave those out.")
    return replay_days(exported, device, model, site.table, site.window.origin)


def _on_engine(site: Forecast, exported: TrainedModel, engine: str, export: Path) -> Forecast:
    """Return the same forecast as an exported model computes it."""
    window = site.window
    if engine == "c":
        if site.table.neighbours:
            raise SolarjaxError("The C forecaster takes no neighbours. Leave them out, or use --engine tflite.")
        values = _in_c(site, exported, export)
        return replace(site, rows=long_table(exported.pipeline, window, values, {}).drop(columns="observed"))
    model = Tflite(read_exported(exported, export, "model_float32.tflite"))
    return site.with_outputs(model.run_desktop(model.feeds(window.sequences(), window.context)))


def forecast(
    model: ModelSource,
    data: Source | None,
    overrides: Sequence[str],
    engine: str = "jax",
    export: Path = Path("export"),
    weather: Source | None = None,
    at: When | None = None,
) -> Forecasts:
    """Forecast each site from one moment, and log the notices."""
    asked = None if at is None and data is not None else forecasting.parse_moment("now" if at is None else at)
    try:
        opened = read_with_model(model, data, overrides, "forecast", weather, until=asked)
    except NoOutputYet as error:  # a log that has only just begun must not stop what works without one
        if data is None or not any(key_of(item) == "site.planes" for item in overrides):
            raise
        result = forecast(model, None, overrides, weather=weather, at=at)
        log_notices([_LOG_UNUSED(reason=str(error).partition("\n")[0])])
        return result
    levels = {key: value for key, value in opened.settings.items() if key == "task.quantiles"}
    as_asked = replace(opened.trained, config=with_settings(opened.trained.config, levels))
    sites = []
    for table in opened.tables:
        site = forecasting.forecast(as_asked, table, table.weather, asked)
        log_notices(notice for notice in site.notices if notice not in table.findings.notices)
        exported = opened.trained
        sites.append(site if engine == "jax" else _on_engine(site, exported, engine, export))
    return Forecasts(sites)


def for_planner(forecasts: Forecasts, name: str) -> Any:
    """Return what `--format NAME` prints as JSON, and log its notices."""
    site = forecasts.sites[0]
    if not site.model.pipeline.task.spans_days:
        raise SolarjaxError(
            f"--format {name} needs every step ahead. Use a model of task=day_ahead, such as pretrained with --weather."
        )
    if len(forecasts.sites) > 1:
        raise SolarjaxError(f"--format {name} is for one site. Give one site's files.")
    if name != "energy":
        return forecasting.CURVE_FORMATS[name](site)
    days, notices = forecasting.daily_energy(site)
    log_notices(notices)
    return days
