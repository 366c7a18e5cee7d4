"""Scores every model of a study on the same rows: those that solarjax's default forecasts."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from solarjax.bands import HEADS
from solarjax.config import Config
from solarjax.evaluation import point_scores
from solarjax.features import TEST, fit_pipeline
from solarjax.reader import Table
from solarjax.runs import long_table

_KEYS = ["site", "origin", "horizon_min"]
_SCORES = ("rmse", "mse", "mae", "bias", "error_std", "r", "r2", "nrmse")


def rows_to_score(tables: Sequence[Table], default: Config) -> pd.DataFrame:
    pipeline = fit_pipeline(tables, default)
    windows = pipeline.windows(tables, default.task).span(TEST)
    last = np.broadcast_to(windows.latest[:, None], windows.curve.shape)
    extra = {"persistence": last, "yesterday": windows.yesterday, "clear_sky": windows.curve}
    frame = long_table(pipeline, windows, np.zeros((*last.shape, len(HEADS))), extra)
    return frame[[*_KEYS, "observed", *extra]].dropna(subset="observed")


def on_rows(predictions: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """A paper's model gives no forecast while a gap is in its look-back. The last value then stands for it."""
    frame = rows.merge(predictions[[*_KEYS, "forecast"]], how="left", on=_KEYS, validate="1:1")
    return frame.assign(declined=frame["forecast"].isna(), forecast=frame["forecast"].fillna(frame["persistence"]))


def by_horizon(frame: pd.DataFrame, column: str, capacity: float) -> Iterator[dict]:
    for minutes, part in frame.groupby("horizon_min"):
        scores = point_scores(part["observed"].to_numpy(), part[column].to_numpy(), capacity)
        counts = {"rows": len(part), "declined": int(part["declined"].sum()) if "declined" in part else 0}
        yield {"horizon_min": minutes, **counts, **{key: getattr(scores, key) for key in _SCORES}}
