"""Scores what only a day-ahead forecast has: each day's energy, and the reliability of its quantiles."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from solarjax.bands import FURTHER_LEVELS, QUANTILES, first_whole_day, observed_total, quantiles_at, total_of
from solarjax.config import TaskConfig
from solarjax.durations import DAY, HOUR
from solarjax.evaluation._metrics import rmse
from solarjax.evaluation._scores import DailyEnergy, Reliability
from solarjax.evaluation._sites import Scale, mean_over_sites
from solarjax.features import Windows
from solarjax.runs import TrainedModel

_LEVELS = sorted((*QUANTILES, *FURTHER_LEVELS))
_ISSUED_AT = 12 * HOUR  # s into the day before, without task.issue_time


class Curves(NamedTuple):
    trained: TrainedModel
    windows: Windows
    outputs: Any


def _daily_energy(trained: TrainedModel, windows: Windows, heads: np.ndarray, task: TaskConfig) -> pd.DataFrame:
    """Return a row for each whole day with all its daylight measured, as forecast on the day before."""
    step = trained.pipeline.step
    steps = first_whole_day(windows, trained.pipeline)
    days = pd.DataFrame(
        {
            "site": np.array([table.name for table in windows.tables])[windows.site],
            "date": (windows.origin // DAY + 1).astype("M8[D]"),
            "observed": observed_total(windows, steps, step),
            **total_of(heads, steps, step, trained.band.shares_of_a_day(windows))._asdict(),
            "yesterday": windows.yesterday.sum(axis=1, where=steps) * step / HOUR,
        }
    )
    is_issued = (windows.origin + step) % DAY // step == _ISSUED_AT // step
    return days[is_issued | bool(task.issue_time)].dropna()


def _daily_scores(days: pd.DataFrame) -> DailyEnergy:
    return DailyEnergy(
        days=len(days),
        mean=days["observed"].mean(),
        rmse=rmse(days["observed"], days["expected"]),
        rmse_yesterday=rmse(days["observed"], days["yesterday"]),
        coverage=days["observed"].between(days["q10"], days["q90"]).mean(),
    )


def _is_below(outputs: np.ndarray, windows: Windows, heads: np.ndarray) -> pd.DataFrame:
    """Tell by site whether each daylight reading is below each quantile. One that equals it counts as half below."""
    counted = windows.daylight & np.isfinite(windows.observed)
    above = np.sign(quantiles_at(_LEVELS, outputs, windows, heads) - windows.observed[..., None])[counted]
    return pd.DataFrame((above + 1) / 2, windows.site[counted.nonzero()[0]])


def curve_scores(curves: Sequence[Curves], scale: Scale, task: TaskConfig) -> tuple[dict[str, Any], pd.DataFrame]:
    """Return the fields of `Scores` that only a whole curve has, and each day's energy."""
    totals, below, unaided = [], [], []
    for trained, windows, outputs in curves:
        heads = trained.from_outputs(outputs, windows)
        totals.append(_daily_energy(trained, windows, heads, task))
        below.append(_is_below(outputs, windows, heads))
        unaided.append(windows.weather_missing[windows.daylight] | (not trained.pipeline.weather))
    days = scale(pd.concat(totals, ignore_index=True))
    scores = {
        "daily_energy": mean_over_sites(
            [_daily_scores(site) for _, site in days.groupby("site")] or [_daily_scores(days)]
        ),
        "reliability": Reliability(_LEVELS, pd.concat(below).groupby(level=0).mean().mean().tolist()),
        "share_without_weather": np.concatenate(unaided).mean(),
    }
    return scores, days
