"""Reads a finished run as an entry for a ranking."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from solarjax.config import flatten
from solarjax.evaluation._forecast_files import quantile_columns
from solarjax.evaluation._migrations import completed
from solarjax.evaluation._references import SIMPLE
from solarjax.evaluation._scores import Cost, RunScores, read_cost, read_scores
from solarjax.runs import Header, read_header, reporting_damage
from solarjax.storage import settle

_COLUMNS = ("site", "origin", "target_time", "horizon_min", "observed", "forecast", *SIMPLE, "daylight", "day")


@dataclass(frozen=True)
class Entry:
    """Holds a finished run."""

    name: str
    header: Header
    settings: dict[str, Any]  # by dotted key, without the logger's
    scores: RunScores
    cost: Cost
    predictions: pd.DataFrame


def read_entry(folder: Path) -> Entry:
    settle(folder)
    header = read_header(folder)
    with reporting_damage(folder):
        file = folder / "predictions.csv"
        columns = [*_COLUMNS, *quantile_columns(pd.read_csv(file, nrows=0).columns)]
        predictions = pd.read_csv(file, usecols=columns, dtype={"site": str}, keep_default_na=False)
    if predictions["site"].nunique() == 1:
        predictions["site"] = ""  # the same data may have come under another file name
    scores = completed(folder, read_scores(folder))
    settings = {key: value for key, value in flatten(header.model.config).items() if not key.startswith("logger.")}
    return Entry(str(folder), header, settings, scores, read_cost(folder), predictions)
