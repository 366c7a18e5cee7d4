"""Forecasts one site from one moment: now, a given time, or the end of its data."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from jaxtyping import Float

from solarjax._errors import SolarjaxError
from solarjax.bands import HEADS, Tracked, calibrates_at
from solarjax.durations import DAY, HOUR, spell
from solarjax.features import Pipeline, Wanted, Windows
from solarjax.forecasting._checks import notices_of_forecast, notices_of_old_weather
from solarjax.forecasting._matching import CALIBRATION_DAYS, matched
from solarjax.forecasting._moment import Moment, known_at, moment_of
from solarjax.forecasting._neighbours import notices_of_neighbours
from solarjax.notices import Notice, distinct
from solarjax.plant import HISTORY_DAYS
from solarjax.reader import Table
from solarjax.runs import TrainedModel, long_table

_TODAY = 30 * HOUR  # s of origins before the moment, from which gaps since midnight are filled


def _rows(model: TrainedModel, window: Windows, outputs: np.ndarray) -> pd.DataFrame:
    further = model.further_quantiles(outputs, window)
    return long_table(model.pipeline, window, model.from_outputs(outputs, window), further).drop(columns="observed")


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """Holds one site's forecast, with what it rests on."""

    model: TrainedModel
    moment: Moment
    windows: Windows  # the origins that led up to it, and last its own
    outputs: np.ndarray  # the network's, at the last of those origins; for a forecast of days, at all of today's
    rows: pd.DataFrame  # one for each horizon
    notices: list[Notice]  # those of the table first

    @property
    def window(self) -> Windows:
        return self.windows[-1:]

    @property
    def table(self) -> Table:
        return self.windows.tables[0]

    @property
    def heads(self) -> Float[np.ndarray, "horizons 4"]:
        return np.column_stack([self.rows[name].to_numpy() for name in HEADS])

    def with_outputs(self, outputs: np.ndarray) -> "Forecast":
        """Return the forecast that follows from another engine's outputs for its `window`."""
        return replace(self, rows=_rows(self.model, self.window, outputs))


def _stale(pipeline: Pipeline, table: Table, windows: Windows) -> SolarjaxError:
    (when,) = table.clock.iso(table.labels(windows.origin[-1:], pipeline.step))
    needs = pipeline.recipe.needs.format(lookback=pipeline.lookback, step=spell(pipeline.step))
    return SolarjaxError(
        f"The data is stale: the last time from which a forecast was possible is {when}. It needs {needs}."
    )


def _with_a_day_before(table: Table) -> Table:
    """Add a day without readings, so that the first have a look-back, and today's energy a morning."""
    interval = table.description.step
    starts = table.starts[0] + interval * np.arange(-DAY // interval, len(table.frame))
    return replace(table, frame=table.frame.reindex(starts.astype("M8[s]")))


def _calibrated_since(table: Table, moment: Moment) -> int:
    return ((table.last_reading or moment.time) // DAY - CALIBRATION_DAYS) * DAY


def _calibration_in(earlier: Forecast | None, pipeline: Pipeline, table: Table, moment: Moment) -> Tracked | None:
    """Return an earlier forecast's windows, if its band was calibrated today, on the same past."""
    if earlier is None or not isinstance(earlier.windows, Tracked) or earlier.model.pipeline != pipeline:
        return None
    midnight = moment.time // DAY * DAY

    def past(table: Table, moment: Moment) -> tuple[int, bytes, int]:
        runs = 0 if table.weather is None else int((table.weather["issued"] < midnight).sum())
        return _calibrated_since(table, moment), table.output[table.starts < midnight].to_numpy().tobytes(), runs

    is_of_today = earlier.window.origin[0] + pipeline.step >= midnight and earlier.moment.time <= moment.time
    is_alike = pipeline.task.spans_days and is_of_today and past(earlier.table, earlier.moment) == past(table, moment)
    return earlier.windows if is_alike else None


def _rows_before_today(windows: Windows, moment: Moment, step: int) -> np.ndarray:
    return windows.rows[: windows.ends[-1] + (moment.time // DAY * DAY - windows.origin[-1]) // step]


def _wanted(pipeline: Pipeline, table: Table, moment: Moment) -> Wanted | None:
    """Choose the origins on which the band calibrates itself, and today's."""
    if not pipeline.task.spans_days:
        return None
    since = _calibrated_since(table, moment)
    return lambda origins: (origins >= since) & (calibrates_at(pipeline, origins) | (origins > moment.time - _TODAY))


def _sooner(table: Table) -> str:
    """Say what would allow a forecast from a shorter log."""
    if table.site.planes:
        return " With site.planes it needs none, if the weather has ghi or cloud_cover."
    if table.site.latitude is not None:
        return " With these coordinates, the first hours of good sun will do; with site.planes too, no log at all."
    return " With site.latitude and site.longitude, some hours of sun will do; with site.planes too, no log at all."


def _windows_up_to(
    trained: TrainedModel, table: Table, moment: Moment, earlier: Forecast | None
) -> tuple[Windows, float]:
    """Return the windows up to the moment's own and the days that the readings span, or say why it has none."""
    pipeline = trained.pipeline
    steps = pipeline.steps(table)
    seen = np.flatnonzero(steps.mean["target"].notna()[: steps.complete])
    days = (seen[-1] - seen[0] + 1) * pipeline.step / DAY if len(seen) else 0.0
    uses_physics = pipeline.recipe.uses_physics
    if uses_physics and moment.time - table.starts[0] < DAY:
        table = _with_a_day_before(table)
    may_do = days >= 1 or moment.is_end or uses_physics
    calibrated = _calibration_in(earlier, pipeline, table, moment)
    wanted = (lambda origins: origins > moment.time - _TODAY) if calibrated else _wanted(pipeline, table, moment)
    windows = trained.windows([table], wanted, calibrated) if may_do else None
    if windows and calibrated:
        then, now = (_rows_before_today(one, moment, pipeline.step) for one in (calibrated, windows))
        if not np.array_equal(then, now):  # as when today's readings overrule the planes
            windows = trained.windows([table], _wanted(pipeline, table, moment))
    if not windows:
        raise SolarjaxError(
            f"The history is too short: {days:.1f} days with readings. A forecast needs 24 hours from the first "
            f"production on, and is best with {HISTORY_DAYS} days.{_sooner(table) if uses_physics else ''}"
        )
    if windows.origin[-1] < steps.starts[steps.complete - 1]:
        raise _stale(pipeline, table, windows)
    return windows, days


def forecast(
    model: TrainedModel,
    table: Table,
    weather: pd.DataFrame | None,
    at: pd.Timestamp | None,
    earlier: Forecast | None = None,
) -> Forecast:
    """Forecast a site, and say what should be known before trusting that.

    Args:
        model: Its horizons and quantiles are those of the forecast.
        table: The site's clean log, which may have no readings if the site has planes.
        weather: Forecasts, in the form of `Table.weather`.
        at: Later readings and weather are not seen. Without it, now if the model starts from now and the data is
            live; else the end of the data.
        earlier: The same model's last forecast of this site. It saves time, and changes nothing.

    Raises:
        SolarjaxError: The data allows no forecast from that moment.
    """
    model, (table,) = matched(model, [replace(table, weather=weather)])
    pipeline = model.pipeline
    moment = moment_of(table, pipeline, at)
    windows, days = _windows_up_to(model, known_at(table, moment, pipeline.step), moment, earlier)
    notices = [
        *table.findings.notices,
        *windows.notices,
        *moment.notices,
        *notices_of_forecast(pipeline, windows, moment, days),
        *notices_of_old_weather(table, moment),
        *notices_of_neighbours(table, int(windows.origin[-1]) + pipeline.step),
    ]
    origins = np.count_nonzero(windows.origin > moment.time - _TODAY) if pipeline.task.spans_days else 0
    outputs = model.estimator.predict_few(windows[-max(origins, 1) :])
    rows = _rows(model, windows[-1:], outputs[-1:])
    return Forecast(model=model, moment=moment, windows=windows, outputs=outputs, rows=rows, notices=distinct(notices))
