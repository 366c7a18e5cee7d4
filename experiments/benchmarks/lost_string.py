"""Half of a plant's array fails: how soon the day-ahead forecast follows, and how often it cries wolf."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from solarjax.durations import DAY
from solarjax.reader import Table
from solarjax.runs import TrainedModel, open_model, stored_tables

DAYS_AFTER = (2, 3, 7)
_DAYS_APART = 3  # of the failures
_MIDNIGHT = 16 * 3600  # in Hebei, in UTC


def _from_midnights(trained: TrainedModel, table: Table) -> pd.DataFrame:
    """By each midnight: the next day's forecast and measured energy, and whether a fall is reported."""
    step = trained.pipeline.step
    windows = trained.pipeline.windows(
        [table], trained.config.task, lambda origins: (origins + step) % DAY == _MIDNIGHT
    )
    slots = DAY // step
    days = {
        "forecast": trained.forecast(windows)[:, :slots, 0].sum(axis=1),
        "measured": np.nansum(windows.observed[:, :slots], axis=1),
        "warned": windows.size < 1,
    }
    return pd.DataFrame(days, windows.origin + step)


def failures_of(run: Path) -> pd.DataFrame:
    """A row for each failure in the test span and each of the `DAYS_AFTER` it; and with 0 days, for each sound day."""
    trained = open_model(run)
    (table,) = stored_tables(run)
    sound = _from_midnights(trained, table).loc[trained.seen_until : table.end - DAY]
    rows = [sound.assign(days=0, half=sound["forecast"])]
    for start in sound.index[: -max(DAYS_AFTER) : _DAYS_APART]:
        power = table.frame["target"].mask(table.starts >= start, table.frame["target"] / 2)
        after = _from_midnights(trained, replace(table, frame=table.frame.assign(target=power)))
        times = start + DAY * np.array(DAYS_AFTER)
        rows.append(after.loc[times].assign(days=DAYS_AFTER, half=sound.loc[times, "forecast"] / 2))
    return pd.concat(rows, ignore_index=True).assign(plant=run.name)


def summary(failures: pd.DataFrame) -> pd.DataFrame:
    """In %, by the days since the failure."""
    level = failures.groupby("plant")["measured"].transform("mean")
    sums = failures[["forecast", "measured"]].div(level, axis=0).groupby(failures["days"]).sum()
    is_near = (failures["forecast"] / failures["half"] - 1).abs() < 0.2
    return pd.DataFrame(
        {
            "forecasts": failures.groupby("days").size(),
            "warned": 100 * failures.groupby("days")["warned"].mean(),
            "within 20% of half the sound forecast": 100 * is_near.groupby(failures["days"]).mean(),
            "bias": 100 * (sums["forecast"] / sums["measured"] - 1),
        }
    )
