"""Forecasts from the end of a site's data."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import with_settings
from solarjax.data import Source, Table, spell
from solarjax.edge import CModel, Tflite, read_exported, replay
from solarjax.features import DAY, FILL, HISTORY_DAYS, Pipeline, Windows
from solarjax.runs import TrainedModel, long_table
from solarjax.workflows._opening import ModelSource, Opened, open_with_data

_log = logging.getLogger("solarjax")


def _stale(pipeline: Pipeline, table: Table, windows: Windows) -> SolarjaxError:
    (when,) = table.clock.iso(table.labels(windows.origin[-1:], pipeline.step))
    needs = "a reading in the last 24 hours"
    if pipeline.recipe != "roof":
        needs = (
            f"production in the last 24 hours, and {pipeline.lookback} steps of {spell(pipeline.step)} with no more "
            f"than {FILL} missing in a row"
        )
    return SolarjaxError(
        f"The data is stale: the last time from which a forecast was possible is {when}. It needs {needs}."
    )


def _up_to_now(table: Table, pipeline: Pipeline) -> Table:
    """A file that holds the weather as well goes on into the future, with no power there."""
    if not pipeline.weather or pipeline.ahead or pipeline.clear_sky == "column":
        return table
    return replace(table, frame=table.frame.loc[: table.frame["target"].last_valid_index()])


def _last_window(trained: TrainedModel, table: Table) -> Windows:
    """The window at the end of the data, or a plain account of why there is none."""
    pipeline = trained.pipeline
    windows = trained.windows([table])
    steps = pipeline.steps(table)
    seen = np.flatnonzero(steps.mean["target"].notna()[: steps.complete])
    days = (seen[-1] - seen[0] + 1) * pipeline.step / DAY if len(seen) else 0.0
    if not len(windows):
        raise SolarjaxError(
            f"The history is too short: {days:.1f} days with readings. "
            f"A forecast needs a whole day after the first production, and is best with {HISTORY_DAYS}."
        )
    # Rows that hold only values known ahead are the future, not missing readings.
    last = seen[-1] if pipeline.ahead or pipeline.clear_sky == "column" else steps.complete - 1
    if windows.origin[-1] < steps.starts[last]:
        raise _stale(pipeline, table, windows)
    window = windows[windows.origin == steps.starts[last]]
    if days < HISTORY_DAYS / 2:
        _log.warning(
            "The history is short (%.1f days), so the clear-sky curve is rough. %d days are best.", days, HISTORY_DAYS
        )
    if window.ceiling[0] == 0:
        _log.warning(
            "There has been no output for over a day: snow, or an outage? The forecast is zero until there is some."
        )
    if missing := round(window.missing[0] * pipeline.lookback):
        _log.warning(
            "%d of the last %d steps have no reading; they were filled from the past.", missing, pipeline.lookback
        )
    if (behind := (time.time() - window.origin[0] + (table.clock.offset or 0)) / DAY) > 1:
        _log.warning("The data ended %.0f days ago. The forecast is from then, not from now.", behind)
    return window


def _warn_of_blind_steps(pipeline: Pipeline, window: Windows) -> None:
    blind = (window.blind & window.daylight)[0]
    if pipeline.is_day_ahead and not pipeline.weather:
        _log.warning(
            "This model has no weather forecast, so beyond a few hours it gives a usual day, with a wide band."
        )
    elif blind.any():
        _log.warning(
            "There is no weather forecast for %d of the %d steps of daylight, first %s ahead; the band is wider there.",
            blind.sum(),
            window.daylight.sum(),
            spell(pipeline.horizons[blind.argmax()] * pipeline.step),
        )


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


@dataclass(frozen=True)
class Forecast:
    trained: TrainedModel
    rows: pd.DataFrame  # one for each site and horizon
    windows: list[Windows]  # each site's last

    @property
    def tables(self) -> list[Table]:
        return [window.tables[0] for window in self.windows]


def forecast(
    model: ModelSource,
    data: Source,
    overrides: Sequence[str],
    engine: str = "jax",
    export: Path = Path("export"),
    weather: Source | None = None,
) -> Forecast:
    opened = open_with_data(model, data, overrides, "forecast", weather)
    windows = [_last_window(opened.trained, _up_to_now(table, opened.trained.pipeline)) for table in opened.tables]
    for window in windows:
        _warn_of_blind_steps(opened.trained.pipeline, window)
    rows = pd.concat([_rows(opened, window, engine, export) for window in windows], ignore_index=True)
    return Forecast(opened.trained, rows.drop(columns="observed"), windows)
