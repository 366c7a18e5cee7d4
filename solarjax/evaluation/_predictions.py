"""Lays a model's forecasts beside the references in one long table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import TaskConfig
from solarjax.durations import DAY, HOUR, mean_time_of_day
from solarjax.evaluation._references import PROBABILISTIC, references_beside
from solarjax.evaluation._sites import DAYS_OF_A_SITE
from solarjax.features import Pipeline, Windows
from solarjax.runs import TrainedModel, long_table

_CLEAR_DAY = 0.8  # of the day's clear-sky sum
SEASONS = ("Dec-Feb", "Mar-May", "Jun-Aug", "Sep-Nov")
UNWRITTEN = ["hour", *(f"crps_{name}" for name in PROBABILISTIC)]  # columns that only serve the scoring


def _targets(windows: Windows, pipeline: Pipeline) -> np.ndarray:
    return windows.origin[:, None] + np.array(pipeline.horizons) * pipeline.step


def months_of(times: pd.Series) -> np.ndarray:
    """Return the month of each time, which may be a text in ISO 8601. Those of several zones are objects."""
    if pd.api.types.is_datetime64_any_dtype(times):
        return times.dt.month.to_numpy()
    return times.astype(str).str[5:7].astype(int).to_numpy()


def season_of(month: np.ndarray) -> np.ndarray:
    return np.array(SEASONS)[month % 12 // 3]


def solar_days(windows: Windows, pipeline: Pipeline) -> np.ndarray:
    """Return each target's day, numbered so that days change at night on any clock and differ between sites."""
    target = _targets(windows, pipeline)
    sites = (windows.site == site for site in range(len(windows.tables)))
    noon = np.array([mean_time_of_day(target[rows], windows.curve[rows]) for rows in sites]) / DAY
    return np.floor(target / DAY - noon[windows.site, None] + 0.5).astype(int) + DAYS_OF_A_SITE * windows.site[:, None]


def task_on_other_data(task: TaskConfig) -> TaskConfig:
    """Return a task with the usual split, so that a model's own has no say in the references."""
    return replace(TaskConfig(), hours=task.hours, daylight_only=task.daylight_only, max_zenith=task.max_zenith)


def predictions_of(
    trained: TrainedModel,
    windows: Windows,
    task: TaskConfig,
    rival: np.ndarray | None = None,
    outputs: np.ndarray | None = None,
) -> pd.DataFrame:
    """Return the rows that can be scored, with every reference's forecast for the same rows, and the `rival`'s.

    The references are fitted on all before the test span of `task`.
    """
    if not np.isfinite(windows.observed).any():
        raise SolarjaxError("There is nothing to score. A forecast needs a day of history, and readings after it.")
    pipeline = trained.pipeline
    extra = references_beside(windows, pipeline, task) | ({} if rival is None else {"boosting": rival})
    extra |= {"clear_sky": windows.curve, "daylight": windows.daylight, "day": solar_days(windows, pipeline)}
    outputs = trained.estimator.predict(windows) if outputs is None else outputs
    extra |= trained.further_quantiles(outputs, windows) | {"hour": _targets(windows, pipeline) / HOUR}
    frame = long_table(pipeline, windows, trained.from_outputs(outputs, windows), extra)
    frame = frame.dropna(subset="observed", ignore_index=True)
    sums = frame.groupby("day")[["observed", "clear_sky"]].transform("sum")
    return frame.assign(sky=np.where(sums["observed"] >= _CLEAR_DAY * sums["clear_sky"], "clear", "cloudy"))


def _has_every_lead(rows: pd.DataFrame, pipeline: Pipeline) -> pd.Series:
    """Mark the rows whose target time is forecast at every lead, or all of a site that has no such time."""
    leads = rows.groupby(["site", "hour"])["hour"].transform("size")
    is_common = leads >= len(pipeline.horizons) // pipeline.origins_apart
    return is_common | ~is_common.groupby(rows["site"]).transform("any")


def on_common_targets(rows: pd.DataFrame, pipeline: Pipeline) -> pd.DataFrame:
    """Keep the predictions of the target times that all leads have, so that leads compare."""
    return rows[_has_every_lead(rows, pipeline)].reset_index(drop=True)


def with_common_targets(windows: Windows, pipeline: Pipeline) -> Windows:
    """Blank the targets that `on_common_targets` would leave out."""
    is_kept = np.isfinite(windows.observed)
    rows = pd.DataFrame({"site": windows.site[is_kept.nonzero()[0]], "hour": _targets(windows, pipeline)[is_kept]})
    is_kept[is_kept] = _has_every_lead(rows, pipeline)
    return windows.keeping(is_kept)
