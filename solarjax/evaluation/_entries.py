"""Reads the folder of a run, an evaluation or a backtest as an entry for a ranking."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from solarjax.config import Config, config_from_dict, flatten, laid_over
from solarjax.evaluation._migrations import completed
from solarjax.evaluation._probabilistic import quantile_columns
from solarjax.evaluation._references import SIMPLE
from solarjax.evaluation._scores import Cost, RunScores, Scores, read_any_scores, read_cost, read_scores
from solarjax.plugins import Signature
from solarjax.runs import DataRecord, read_header, reporting_damage
from solarjax.storage import is_own, is_run, settle

_COLUMNS = ("site", "origin", "target_time", "horizon_min", "observed", "forecast", *SIMPLE, "daylight", "day")
_SOURCES = ("data.files", "data.neighbours", "weather.files", "imports")  # the record tells what they held
_PROCEDURES = {"whole": "evaluated", "backtest": "backtest"}


@dataclass(frozen=True, kw_only=True)
class Entry:
    """Holds finished scores, and what they are of."""

    name: str
    procedure: str  # trained, adapted, evaluated or backtest
    config: Config
    fingerprint: str
    code_signatures: dict[str, Signature]
    step: int | None  # s
    scores: Scores
    cost: Cost | None
    predictions: pd.DataFrame

    @property
    def settings(self) -> dict[str, Any]:
        """Return the settings that can change a forecast, by dotted key.

        Of the sites that are scored, only the number counts: each in turn is one configuration.
        """
        settings = flatten(self.config)
        for key in ("task.hold_out", "task.tune_for"):
            settings[key] = {0: "none", 1: "each"}.get(len(settings[key]), f"{len(settings[key])}-at-a-time")
        return {key: value for key, value in settings.items() if not key.startswith("logger.") and key not in _SOURCES}

    @property
    def sites(self) -> list[str]:
        return list(self.predictions["site"].unique())

    @property
    def scored_data(self) -> list[DataRecord]:
        return (self.scores.scored_on or {}).get("data") or self.scores.record.data or []

    @property
    def neighbours(self) -> list[DataRecord]:
        """Return the neighbours that it was scored with."""
        scores = self.scores
        return (scores.scored_on.get("neighbours") if scores.scored_on else scores.record.neighbours) or []


def _predictions(folder: Path) -> pd.DataFrame:
    with reporting_damage(folder):
        file = folder / "predictions.csv"
        names = pd.read_csv(file, nrows=0).columns
        columns = [*_COLUMNS, *quantile_columns(names), *names.intersection(["boosting"])]
        rows = pd.read_csv(file, usecols=columns, dtype={"site": str}, keep_default_na=False)
    values = rows.columns.difference(["site", "origin", "target_time", "horizon_min", "daylight", "day"])
    # A name that a spreadsheet would take for a formula was written behind a quote.
    return rows.astype(dict.fromkeys(values, float)).assign(
        site=rows["site"].str.replace(r"^'(?=[=+@-])", "", regex=True)
    )


def _of_a_run(folder: Path) -> Entry:
    header = read_header(folder)
    scores = completed(folder, read_scores(folder))
    return Entry(
        name=str(folder),
        procedure="trained" if scores.adapted is None else "adapted",
        config=header.model.config,
        fingerprint=header.sha256,
        code_signatures=header.code_signatures,
        step=header.model.pipeline.step,
        scores=scores,
        cost=read_cost(folder),
        predictions=_predictions(folder),
    )


def read_entry(folder: Path) -> Entry:
    settle(folder)
    if is_run(folder):
        return _of_a_run(folder)
    has_trained = is_own(folder, "cost.json")
    scores = read_any_scores(folder, RunScores if has_trained else Scores)
    with reporting_damage(folder / "metrics.json"):
        config = config_from_dict(laid_over(asdict(Config()), scores.settings or {"model": {"name": scores.title}}))
    return Entry(
        name=str(folder),
        procedure=_PROCEDURES.get(scores.span.name, "trained"),
        config=config,
        fingerprint=scores.fingerprint,
        code_signatures=scores.code_signatures,
        step=scores.step,
        scores=scores,
        cost=read_cost(folder) if has_trained else None,
        predictions=_predictions(folder),
    )
