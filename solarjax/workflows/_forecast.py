"""Forecasts from one moment: now, a given time, or the end of a site's data."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from jaxtyping import Float

from solarjax._errors import NoOutputYet, SolarjaxError
from solarjax.config import key_of, with_settings
from solarjax.data import Source, Table
from solarjax.edge import CModel, Tflite, read_exported, replay
from solarjax.features import DAY, HISTORY_DAYS, Pipeline, Wanted, Windows
from solarjax.runs import HEADS, TrainedModel, long_table
from solarjax.workflows._forecast_warnings import warn_about_forecast, warn_of_old_weather
from solarjax.workflows._moment import Moment, When, known_at, moment_of, parse_moment
from solarjax.workflows._opening import ModelSource, Opened, open_with_data

_TODAY = 30 * 3600  # s of origins before the moment, from which gaps since midnight are filled


@dataclass(frozen=True, kw_only=True)
class SiteForecast:
    moment: Moment
    windows: Windows  # the origins that led up to it, and last its own
    rows: pd.DataFrame  # one for each horizon

    @property
    def window(self) -> Windows:
        return self.windows[-1:]

    @property
    def table(self) -> Table:
        return self.windows.tables[0]

    @property
    def heads(self) -> Float[np.ndarray, "horizons 4"]:
        return self.rows[list(HEADS)].to_numpy()


@dataclass(frozen=True)
class Forecast:
    trained: TrainedModel
    sites: list[SiteForecast]

    @property
    def rows(self) -> pd.DataFrame:
        return pd.concat([site.rows for site in self.sites], ignore_index=True)

    @property
    def tables(self) -> list[Table]:
        return [site.table for site in self.sites]


def _stale(pipeline: Pipeline, table: Table, windows: Windows) -> SolarjaxError:
    (when,) = table.clock.iso(table.labels(windows.origin[-1:], pipeline.step))
    needs = pipeline.recipe.needs(pipeline.lookback)
    return SolarjaxError(
        f"The data is stale: the last time from which a forecast was possible is {when}. It needs {needs}."
    )


def _with_a_day_before(table: Table) -> Table:
    """So that the first readings have a look-back, and today's energy a morning."""
    interval = table.description.step
    starts = table.starts[0] + interval * np.arange(-DAY // interval, len(table.frame))
    return replace(table, frame=table.frame.reindex(starts.astype("M8[s]")))


def _wanted(pipeline: Pipeline, table: Table, moment: Moment) -> Wanted | None:
    """The origins on which the band calibrates itself, and today's."""
    if not (days := pipeline.task.calibration_days):
        return None
    since = (table.last_reading or moment.time) - days * DAY
    return lambda origins: (origins >= since) & (pipeline.calibrates_at(origins) | (origins > moment.time - _TODAY))


def _sooner(table: Table) -> str:
    """What would allow a forecast from a shorter log."""
    if table.site.planes:
        return " With site.planes it needs none, if the weather has ghi or cloud_cover."
    if table.site.latitude is not None:
        return " With these coordinates, the first hours of good sun will do; with site.planes too, no log at all."
    return " With site.latitude and site.longitude, some hours of sun will do; with site.planes too, no log at all."


def _windows_up_to(trained: TrainedModel, table: Table, moment: Moment) -> Windows:
    """The last is the moment's own; or else there is a plain account of why it has none."""
    pipeline = trained.pipeline
    steps = pipeline.steps(table)
    seen = np.flatnonzero(steps.mean["target"].notna()[: steps.complete])
    days = (seen[-1] - seen[0] + 1) * pipeline.step / DAY if len(seen) else 0.0
    uses_physics = pipeline.recipe.uses_physics
    if uses_physics and moment.time - table.starts[0] < DAY:
        table = _with_a_day_before(table)
    may_do = days >= 1 or moment.is_end or uses_physics
    windows = trained.windows([table], _wanted(pipeline, table, moment)) if may_do else None
    if not windows:
        raise SolarjaxError(
            f"The history is too short: {days:.1f} days with readings. A forecast needs 24 hours from the first "
            f"production on, and is best with {HISTORY_DAYS} days.{_sooner(table) if uses_physics else ''}"
        )
    if windows.origin[-1] < steps.starts[steps.complete - 1]:
        raise _stale(pipeline, table, windows)
    warn_about_forecast(pipeline, windows, moment, days)
    return windows


def _rows(opened: Opened, window: Windows, engine: str, export: Path) -> pd.DataFrame:
    trained = opened.trained
    levels = {key: value for key, value in opened.settings.items() if key == "task.quantiles"}
    as_asked = replace(trained, config=with_settings(trained.config, levels))  # the export knows only `trained`
    if engine == "c":
        values = replay(trained, CModel(read_exported(trained, export, "model.bin")), window.tables[0], window.origin)
        return long_table(trained.pipeline, window, values, {})
    if engine == "tflite":
        model = Tflite(read_exported(trained, export, "model_float32.tflite"))
        outputs = model.run_desktop(model.feeds(window.sequences(), window.context))
    else:
        outputs = trained.estimator.predict_few(window)
    further = as_asked.further_quantiles(outputs, window)
    return long_table(trained.pipeline, window, trained.from_outputs(outputs, window), further)


def _from_planes_alone(
    error: NoOutputYet, model: ModelSource, overrides: Sequence[str], weather: Source | None, at: When | None
) -> Forecast:
    """A log that has only just begun must not stop what works without one."""
    if not any(key_of(item) == "site.planes" for item in overrides):
        raise error
    result = forecast(model, None, overrides, weather=weather, at=at)
    logging.getLogger("solarjax").warning(
        "The log was not used, so results are in W. %s", str(error).partition("\n")[0]
    )
    return result


def forecast(
    model: ModelSource,
    data: Source | None,
    overrides: Sequence[str],
    engine: str = "jax",
    export: Path = Path("export"),
    weather: Source | None = None,
    at: When | None = None,
) -> Forecast:
    asked = None if at is None and data is not None else parse_moment("now" if at is None else at)
    try:
        opened = open_with_data(model, data, overrides, "forecast", weather, until=asked)
    except NoOutputYet as error:
        return _from_planes_alone(error, model, overrides, weather, at)
    pipeline = opened.trained.pipeline
    sites = []
    for table in opened.tables:
        moment = moment_of(table, pipeline, asked)
        windows = _windows_up_to(opened.trained, known_at(table, moment, pipeline.step), moment)
        warn_of_old_weather(table, moment)
        rows = _rows(opened, windows[-1:], engine, export).drop(columns="observed")
        sites.append(SiteForecast(moment=moment, windows=windows, rows=rows))
    return Forecast(opened.trained, sites)
