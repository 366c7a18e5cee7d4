"""Scores what only a day-ahead forecast has: each day's energy, and the reliability of its quantiles."""

from typing import Any

import numpy as np
import pandas as pd

from solarjax.bands import FURTHER_LEVELS, QUANTILES, first_whole_day, observed_total, quantiles_at, total_of
from solarjax.durations import DAY, HOUR
from solarjax.evaluation._metrics import rmse
from solarjax.evaluation._scores import DailyEnergy, Reliability
from solarjax.features import Windows
from solarjax.runs import TrainedModel

_ISSUED_AT = 12 * HOUR  # s into the day before


def _daily_energy(trained: TrainedModel, windows: Windows, heads: np.ndarray) -> pd.DataFrame:
    """Return a row for each whole day with all its daylight measured, as forecast at noon on the day before."""
    step = trained.pipeline.step
    steps = first_whole_day(windows, trained.pipeline)
    days = pd.DataFrame(
        {
            "date": (windows.origin // DAY + 1).astype("M8[D]"),
            "observed": observed_total(windows, steps, step),
            **total_of(heads, steps, step, trained.band.shares_of_a_day(windows))._asdict(),
            "yesterday": windows.yesterday.sum(axis=1, where=steps) * step / HOUR,
        }
    )
    return days[(windows.origin + step) % DAY // step == _ISSUED_AT // step].dropna().reset_index(drop=True)


def _daily_scores(days: pd.DataFrame) -> DailyEnergy:
    return DailyEnergy(
        days=len(days),
        mean=days["observed"].mean(),
        rmse=rmse(days["observed"], days["expected"]),
        rmse_yesterday=rmse(days["observed"], days["yesterday"]),
        coverage=days["observed"].between(days["q10"], days["q90"]).mean(),
    )


def _reliability(outputs: np.ndarray, windows: Windows, heads: np.ndarray) -> Reliability:
    """Return the share of readings below each quantile. One that equals it, as at a limit, counts as half below."""
    levels = sorted((*QUANTILES, *FURTHER_LEVELS))
    counted = windows.daylight & np.isfinite(windows.observed)
    above = np.sign(quantiles_at(levels, outputs, windows, heads) - windows.observed[..., None])[counted]
    return Reliability(levels=levels, below=((above.sum(axis=0) / max(len(above), 1) + 1) / 2).tolist())


def curve_scores(trained: TrainedModel, windows: Windows, outputs: np.ndarray) -> tuple[dict[str, Any], pd.DataFrame]:
    """Return the fields of `Scores` that only a whole curve has, and each day's energy."""
    heads = trained.from_outputs(outputs, windows)
    days = _daily_energy(trained, windows, heads)
    unaided = windows.weather_missing[windows.daylight].mean() if trained.pipeline.weather else 1.0
    reliability = _reliability(outputs, windows, heads)
    return {"daily_energy": _daily_scores(days), "reliability": reliability, "share_without_weather": unaided}, days
