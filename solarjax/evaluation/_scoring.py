"""Lays a model's forecasts beside the references in one long table, and scores that table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from msgspec import structs

from solarjax._errors import SolarjaxError
from solarjax.durations import DAY, mean_time_of_day
from solarjax.evaluation._cautions import cautions_about
from solarjax.evaluation._day_ahead import curve_scores
from solarjax.evaluation._metrics import ModelScores, band_scores, point_scores, rmse, skill
from solarjax.evaluation._references import SIMPLE, TITLES, references
from solarjax.evaluation._scores import Breakdown, HorizonScores, ScoredSpan, Scores, Significance, SubsetScores
from solarjax.evaluation._significance import diebold_mariano, skill_interval, welch
from solarjax.features import Pipeline, Windows
from solarjax.reader import Table
from solarjax.runs import TrainedModel, forecasts_csv, long_table, sources_of, with_iso_times
from solarjax.storage import to_json

_CLEAR_DAY = 0.8  # of the day's clear-sky sum
_SEASONS = np.array(["Dec-Feb", "Mar-May", "Jun-Aug", "Sep-Nov"])


def solar_days(windows: Windows, pipeline: Pipeline) -> np.ndarray:
    """Return each target's day, numbered so that days change at night on any clock and differ between sites."""
    target = windows.origin[:, None] + np.array(pipeline.horizons) * pipeline.step
    sites = (windows.site == site for site in range(len(windows.tables)))
    noon = np.array([mean_time_of_day(target[rows], windows.curve[rows]) for rows in sites]) / DAY
    return np.floor(target / DAY - noon[windows.site, None] + 0.5).astype(int) + 1_000_000 * windows.site[:, None]


def predictions_of(
    trained: TrainedModel, windows: Windows, rival: np.ndarray | None = None, outputs: np.ndarray | None = None
) -> pd.DataFrame:
    """Return the rows that can be scored, with every reference's forecast for the same rows, and the `rival`'s."""
    if not np.isfinite(windows.observed).any():
        raise SolarjaxError("There is nothing to score. A forecast needs a day of history, and readings after it.")
    extra = references(windows, trained.climate) | ({} if rival is None else {"boosting": rival})
    extra |= {"clear_sky": windows.curve, "daylight": windows.daylight, "day": solar_days(windows, trained.pipeline)}
    outputs = trained.estimator.predict(windows) if outputs is None else outputs
    extra |= trained.further_quantiles(outputs, windows)
    frame = long_table(trained.pipeline, windows, trained.from_outputs(outputs, windows), extra)
    frame = frame.dropna(subset="observed", ignore_index=True)
    sums = frame.groupby("day")[["observed", "clear_sky"]].transform("sum")
    return frame.assign(sky=np.where(sums["observed"] >= _CLEAR_DAY * sums["clear_sky"], "clear", "cloudy"))


def _subset_scores(rows: pd.DataFrame, names: list[str], capacity: float) -> SubsetScores:
    observed = rows["observed"].to_numpy()
    point = structs.asdict(point_scores(observed, rows["forecast"].to_numpy(), capacity))
    model = ModelScores(**point, **band_scores(observed, rows[["q10", "q50", "q90"]].to_numpy()))
    others = {name: point_scores(observed, rows[name].to_numpy(), capacity) for name in names}
    skills = {name: skill(model.rmse, other.rmse) for name, other in others.items()}
    return SubsetScores(rows=len(rows), model=model, skill=skills, **others)


def _breakdown(rows: pd.DataFrame, key: Any, names: list[str]) -> Breakdown:
    columns = {"model": "forecast"} | {name: name for name in names}
    return {
        str(value): {"rows": len(part)} | {name: rmse(part["observed"], part[of]) for name, of in columns.items()}
        for value, part in rows.groupby(key)
    }


def _significance(rows: pd.DataFrame, name: str) -> Significance:
    errors = [(rows[column] - rows["observed"]).to_numpy() for column in ("forecast", name)]
    two_days = 2 * len(rows) // rows["day"].nunique()
    return Significance(
        skill_interval=skill_interval(errors[0], errors[1], rows["day"].to_numpy()),
        diebold_mariano_p=diebold_mariano(errors[0], errors[1], two_days),
        welch_p=welch(*errors),
    )


def _months(times: pd.Series) -> np.ndarray:
    """Return each row's month. Sites in different zones leave the times as objects."""
    return np.array([time.month for time in times]) if times.dtype == object else times.dt.month.to_numpy()


def _horizon_scores(minutes: float, rows: pd.DataFrame, capacity: float) -> HorizonScores:
    names = [name for name in TITLES if name in rows]
    month = _months(rows["target_time"])
    groups = {"month": month, "season": _SEASONS[month % 12 // 3], "sky": "sky", "site": "site"}
    all_hours = _subset_scores(rows, names, capacity)
    return HorizonScores(
        minutes=minutes,
        all=all_hours,
        daylight=_subset_scores(rows[rows["daylight"]], names, capacity),
        significance={name: _significance(rows, name) for name in names},
        strongest=min(SIMPLE, key=lambda name: np.nan_to_num(all_hours.rmse(name), nan=np.inf)),
        **{f"rmse_by_{name}": _breakdown(rows, key, names) for name, key in groups.items()},
    )


def scores_by_horizon(frame: pd.DataFrame, capacity: float) -> list[HorizonScores]:
    return [_horizon_scores(minutes, rows, capacity) for minutes, rows in frame.groupby("horizon_min")]


def capacity_of(tables: Sequence[Table]) -> float:
    """Return site.capacity, or else the highest reading."""
    return max(table.site.capacity or float(table.frame["target"].max()) for table in tables) or 1.0


def _span(name: str, rows: pd.DataFrame, tables: Sequence[Table]) -> ScoredSpan:
    by_site = rows.groupby("site", sort=False)
    edges = with_iso_times(pd.concat([by_site.head(1), by_site.tail(1)]), tables)["target_time"]
    return ScoredSpan(name=name, start=edges.min(), end=edges.max())


@dataclass(frozen=True, kw_only=True)
class Scored:
    """Holds a model's forecasts on one span, and their scores."""

    trained: TrainedModel
    tables: tuple[Table, ...]
    rows: pd.DataFrame  # of predictions.csv
    scores: Scores
    days: pd.DataFrame | None = None  # each day's energy, if the task totals days

    def summary(self) -> pd.DataFrame:
        """Return the main scores, with a row for each horizon."""
        rows = {
            horizon.minutes: {
                **{name: getattr(horizon.all.model, name) for name in ("rmse", "mae", "bias", "r2")},
                **{f"rmse_{name}": horizon.all.rmse(name) for name in horizon.all.skill},
                "skill": horizon.skill,
                "coverage": horizon.daylight.model.coverage,
                "strongest": horizon.strongest,
                "skill_over_strongest": horizon.skill_over_strongest,
            }
            for horizon in self.scores.horizons
        }
        return pd.DataFrame.from_dict(rows, "index").rename_axis("horizon_min")

    def files(self) -> dict[str, str]:
        metrics = to_json(self.scores.to_json())
        return {"predictions.csv": forecasts_csv(self.rows, self.tables), "metrics.json": metrics}


def score(trained: TrainedModel, windows: Windows, span: str, rival: np.ndarray | None = None) -> Scored:
    tables = windows.tables
    task = trained.pipeline.task
    outputs = trained.estimator.predict(windows) if len(windows) else None
    rows = predictions_of(trained, windows, rival, outputs)
    curve, days = curve_scores(trained, windows, outputs) if task.spans_days and outputs is not None else ({}, None)
    scores = Scores(
        model=trained.config.model.name,
        title=trained.title,
        task=task.title,
        sites=[table.name for table in tables],
        unit=tables[0].description.unit,
        capacity=capacity_of(tables),
        span=_span(span, rows, tables),
        horizons=scores_by_horizon(rows, capacity_of(tables)),
        cautions=cautions_about(trained, windows, span),
        record=trained.record,
        scored_on=sources_of(tables) if span == "whole" else None,
        **curve,
    )
    return Scored(trained=trained, tables=tables, rows=rows, scores=scores, days=days)
