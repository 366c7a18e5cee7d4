"""Scores the pretrained model at places that it has not seen, through each kind of logger."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from experiments.pretrained.loggers import Logger
from solarjax.durations import DAY
from solarjax.evaluation import climate_of, references
from solarjax.features import Windows
from solarjax.reader import Table
from solarjax.runs import TrainedModel

LOGGERS = [Logger(minutes, instant) for minutes in (5, 10, 15, 30, 60) for instant in (False, True)]
_WARM_UP_DAYS = 14
_SEASONS = np.array(["Dec-Feb", "Mar-May", "Jun-Aug", "Sep-Nov"])


def _coverage(forecast: np.ndarray, windows: Windows) -> dict[str, float]:
    """In daylight, over all horizons. A clear day has 80% or more of its clear-sky sum."""
    counted = windows.daylight & np.isfinite(windows.observed)
    inside = (forecast[..., 1] <= windows.observed) & (windows.observed <= forecast[..., 3])
    day = (windows.origin - windows.origin[0]) // DAY + np.zeros(counted.shape[1], int)[:, None]
    sums = [np.bincount(day.T[counted], values[counted], day.max() + 1) for values in (windows.observed, windows.curve)]
    clear = (sums[0] >= 0.8 * sums[1])[day[0]]
    season = _SEASONS[(windows.origin.astype("M8[s]").astype("M8[M]").astype(int) + 1) % 12 // 3]
    parts = {"all": np.ones(len(windows), bool), "running": windows.ceiling > 0, "clear": clear, "cloudy": ~clear}
    parts |= {name: season == name for name in np.unique(season)}
    return {
        f"covers {name}": 100 * inside[rows][counted[rows]].mean()
        for name, rows in parts.items()
        if counted[rows].any()
    }


def scores(trained: TrainedModel, table: Table) -> Iterator[dict]:
    """A row for each logger of the model's step, and horizon. CLIPER is fitted to the very rows that are scored."""
    for logger in LOGGERS:
        if not logger.can_log(table) or max(logger.minutes, 30) * 60 != trained.pipeline.step:
            continue
        windows = trained.windows([logger.log(table)])
        windows = windows[windows.origin >= table.starts[0] + _WARM_UP_DAYS * DAY].scored()
        climate = climate_of(replace(windows, role=np.zeros_like(windows.role)))
        forecast = trained.forecast(windows)
        skill = 100 * (1 - windows.rmse(forecast[..., 0]) / windows.rmse(references(windows, climate)["cliper"]))
        coverage = _coverage(forecast, windows)
        for minutes, at_horizon in zip(trained.pipeline.minutes, skill):
            yield {"site": table.name, "logger": str(logger), "horizon_min": minutes, "skill": at_horizon, **coverage}
