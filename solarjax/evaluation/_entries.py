"""Reads a finished run as an entry for a ranking."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from msgspec import structs

from solarjax._errors import SolarjaxError
from solarjax.config import flatten
from solarjax.evaluation._cautions import cautions_about
from solarjax.evaluation._forecast_files import quantile_columns
from solarjax.evaluation._references import SIMPLE
from solarjax.evaluation._scores import Cost, RunScores, read_cost, read_scores
from solarjax.evaluation._validation import validation_scores
from solarjax.runs import Header, open_model, read_header, reporting_damage, sources_of, stored_tables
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


def _completed(folder: Path, scores: RunScores) -> RunScores:
    """Fill in the data, cautions and validation of a run whose record lacks them, from its copy of the data."""
    with suppress(SolarjaxError):  # its data is gone, or its cell is not registered
        tables = stored_tables(folder)
        scores = structs.replace(scores, record=replace(scores.record, **sources_of(tables)))
        trained = open_model(folder)
        windows = trained.pipeline.windows(tables, trained.config.task)
        scores = structs.replace(scores, cautions=cautions_about(trained, *windows.held_out()))
        if not scores.cross_validation:
            scores = structs.replace(scores, **validation_scores(trained, windows).as_run_fields())
    return scores


def read_entry(folder: Path) -> Entry:
    settle(folder)
    header = read_header(folder)
    with reporting_damage(folder):
        file = folder / "predictions.csv"
        columns = [*_COLUMNS, *quantile_columns(pd.read_csv(file, nrows=0).columns)]
        predictions = pd.read_csv(file, usecols=columns, dtype={"site": str}, keep_default_na=False)
    if predictions["site"].nunique() == 1:
        predictions["site"] = ""  # the same data may have come under another file name
    scores = read_scores(folder)
    if scores.record.data is None:
        scores = _completed(folder, scores)
    settings = {key: value for key, value in flatten(header.model.config).items() if not key.startswith("logger.")}
    return Entry(str(folder), header, settings, scores, read_cost(folder), predictions)
