"""Scores a table of predictions. Each site is scored alone, and the scores of several are the means of theirs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from msgspec import structs

from solarjax.config import TaskConfig
from solarjax.evaluation._cautions import cautions_about
from solarjax.evaluation._day_ahead import Curves, curve_scores
from solarjax.evaluation._metrics import ModelScores, band_scores, point_scores, rmse, skill
from solarjax.evaluation._predictions import (
    UNWRITTEN,
    months_of,
    on_common_targets,
    predictions_of,
    season_of,
    task_on_other_data,
)
from solarjax.evaluation._probabilistic import crps, distribution_of, pit_histogram
from solarjax.evaluation._ramps import ramp_scores
from solarjax.evaluation._references import PROBABILISTIC, SIMPLE, TITLES
from solarjax.evaluation._scores import (
    Breakdown,
    HorizonScores,
    ScoredSpan,
    Scores,
    Significance,
    SubsetScores,
    WorstDay,
)
from solarjax.evaluation._significance import paired_p, skill_interval, welch
from solarjax.evaluation._sites import DAYS_OF_A_SITE, Scale, as_one_site, capacities_of, mean_over_sites, scale_of
from solarjax.features import Windows
from solarjax.reader import Table
from solarjax.runs import TrainedModel, forecasts_csv, sources_of, with_iso_times
from solarjax.storage import to_json

_WORST_DAYS = 3


def _subset_scores(rows: pd.DataFrame, names: list[str], capacity: float) -> SubsetScores:
    observed = rows["observed"].to_numpy()
    point = structs.asdict(point_scores(observed, rows["forecast"].to_numpy(), capacity))
    band = band_scores(observed, rows[["q10", "q50", "q90"]].to_numpy())
    model = ModelScores(**point, **band, crps=rows["crps"].mean())
    others = {name: point_scores(observed, rows[name].to_numpy(), capacity) for name in names}
    skills = {name: skill(model.rmse, other.rmse) for name, other in others.items()}
    of_references = {name: rows[f"crps_{name}"].mean() for name in PROBABILISTIC}
    return SubsetScores(rows=len(rows), model=model, skill=skills, reference_crps=of_references, **others)


def _breakdown(rows: pd.DataFrame, key: str, names: list[str]) -> Breakdown:
    columns = {"model": "forecast"} | {name: name for name in names}
    values = {name: rows[name].to_numpy() for name in ("observed", *columns.values())}
    return {
        str(value): {"rows": len(part)}
        | {name: rmse(values["observed"][part], values[of][part]) for name, of in columns.items()}
        for value, part in rows.groupby(key).indices.items()
    }


def _significance(rows: pd.DataFrame, name: str) -> Significance:
    first, second = (rows[column].to_numpy() - rows["observed"].to_numpy() for column in ("forecast", name))
    days = rows["day"].to_numpy()
    return Significance(
        skill_interval=skill_interval(first, second, days),
        diebold_mariano_p=paired_p(first, second, days),
        welch_p=welch(*as_one_site(first, second, days)),
    )


def _horizon_scores(minutes: float, rows: pd.DataFrame, capacity: float) -> HorizonScores:
    names = [name for name in TITLES if name in rows]
    month = months_of(rows["target_time"])
    rows = rows.assign(month=month, season=season_of(month))
    rows["crps"] = crps(rows["observed"].to_numpy(), distribution_of(rows))
    sites = [part for _, part in rows.groupby("site", sort=False)]

    def over_sites(score: Callable[[pd.DataFrame], Any]) -> Any:
        return mean_over_sites(list(map(score, sites)))

    all_hours = over_sites(lambda site: _subset_scores(site, names, capacity))
    ramped = ["forecast", *(name for name in ("cliper", "boosting") if name in names)]
    ramps = over_sites(lambda site: ramp_scores(site[site["daylight"]], ramped, capacity))
    groups = ("month", "season", "sky", "site")
    return HorizonScores(
        minutes=minutes,
        all=all_hours,
        daylight=over_sites(lambda site: _subset_scores(site[site["daylight"]], names, capacity)),
        significance={name: _significance(rows, name) for name in names},
        strongest=min(SIMPLE, key=lambda name: np.nan_to_num(all_hours.rmse(name), nan=np.inf)),
        ramp={"model": ramps.pop("forecast")} | ramps,
        **{f"rmse_by_{key}": over_sites(partial(_breakdown, key=key, names=names)) for key in groups},
    )


def scores_by_horizon(frame: pd.DataFrame, capacity: float) -> list[HorizonScores]:
    """Score the rows of `predictions_of`, whose sites all have this capacity."""
    return [_horizon_scores(minutes, rows, capacity) for minutes, rows in frame.groupby("horizon_min")]


def _with_sites_in_own_units(scores: HorizonScores, scale: Scale) -> HorizonScores:
    by_site = {
        site: {key: value if key == "rows" else value / scale.factors[site] for key, value in errors.items()}
        for site, errors in scores.rmse_by_site.items()
    }
    return structs.replace(scores, rmse_by_site=by_site)


def _pit(rows: pd.DataFrame) -> list[float]:
    parts = (part for _, part in rows[rows["daylight"]].groupby(["site", "horizon_min"]))
    histograms = (pit_histogram(part["observed"].to_numpy(), distribution_of(part)) for part in parts)
    return pd.DataFrame(histograms).mean().tolist()


def _worst_days(rows: pd.DataFrame) -> list[WorstDay]:
    squares = ((rows["forecast"] - rows["observed"]) ** 2).groupby([rows["site"], rows["day"] % DAYS_OF_A_SITE]).sum()
    shares = squares / squares.groupby("site").transform("sum") / rows["site"].nunique()
    worst = shares.dropna().nlargest(_WORST_DAYS)
    return [WorstDay(site, str(np.datetime64(day, "D")), share) for (site, day), share in worst.items()]


def _span(name: str, rows: pd.DataFrame, tables: Sequence[Table]) -> ScoredSpan:
    by_site = rows.groupby("site", sort=False)
    edges = with_iso_times(pd.concat([by_site.head(1), by_site.tail(1)]), tables)["target_time"]
    return ScoredSpan(name=name, start=edges.min(), end=edges.max())


@dataclass(frozen=True, kw_only=True)
class Scored:
    """Holds a model's forecasts on one span, and their scores."""

    trained: TrainedModel
    tables: tuple[Table, ...]
    rows: pd.DataFrame  # of predictions.csv, each in its site's unit
    scores: Scores
    days: pd.DataFrame | None = None  # each day's energy, if the task totals days

    def summary(self) -> pd.DataFrame:
        """Return the main scores, with a row for each horizon."""
        rows = {
            horizon.minutes: {
                **{name: getattr(horizon.all.model, name) for name in ("rmse", "mae", "bias", "r2", "crps")},
                **{f"rmse_{name}": horizon.all.rmse(name) for name in horizon.all.skill},
                "skill": horizon.skill,
                "coverage": horizon.daylight.model.coverage,
                "strongest": horizon.strongest,
                "skill_over_strongest": horizon.skill_over_strongest,
            }
            for horizon in self.scores.horizons
        }
        return pd.DataFrame.from_dict(rows, "index").rename_axis("horizon_min")

    @property
    def predictions(self) -> pd.DataFrame:
        return self.rows.drop(columns=UNWRITTEN)

    def files(self) -> dict[str, str]:
        metrics = to_json(self.scores.to_json())
        return {"predictions.csv": forecasts_csv(self.predictions, self.tables), "metrics.json": metrics}


class Stretch(NamedTuple):
    """Holds a model, the origins at which it is scored, and the rival's forecasts there."""

    trained: TrainedModel
    windows: Windows
    rival: np.ndarray | None = None


def score_stretches(stretches: Sequence[Stretch], span: str, task: TaskConfig) -> Scored:
    """Score some models that follow each other on the same tables as one. The last stands for them in the record."""
    trained, tables = stretches[-1].trained, stretches[-1].windows.tables
    parts, curves = [], []
    for model, windows, rival in stretches:
        outputs = model.estimator.predict(windows) if len(windows) else None
        parts.append(predictions_of(model, windows, task, rival, outputs))
        curves.append(Curves(model, windows, outputs))
    rows = pd.concat(parts)
    rows = rows.iloc[np.argsort(rows["day"].to_numpy() // DAYS_OF_A_SITE, kind="stable")].reset_index(drop=True)
    rows = rows if task.issue_time else on_common_targets(rows, trained.pipeline)
    first, *later = (stretch.windows for stretch in stretches)
    tuned = min((stretch.trained for stretch in stretches), key=lambda model: bool(model.record.kept_its_start))
    scale = scale_of(tables)
    scaled = scale(rows)
    of_curves, days = curve_scores(curves, scale, task) if trained.pipeline.task.spans_days else ({}, None)
    scores = Scores(
        model=trained.title.partition(" (")[0],
        title=trained.title,
        task=trained.pipeline.task.title,
        sites=[table.name for table in tables],
        unit=scale.unit,
        capacity=scale.capacity,
        span=_span(span, rows, tables),
        horizons=[_with_sites_in_own_units(one, scale) for one in scores_by_horizon(scaled, scale.capacity)],
        cautions=cautions_about(tuned, first, span, later),
        record=trained.record,
        scored_on=sources_of(tables) if span == "whole" else None,
        step=trained.pipeline.step,
        capacities=capacities_of(tables),
        units=scale.units,
        pit=_pit(scaled),
        worst_days=_worst_days(rows),
        **of_curves,
    )
    return Scored(trained=trained, tables=tables, rows=rows, scores=scores, days=days)


def score(trained: TrainedModel, windows: Windows, span: str, rival: np.ndarray | None = None) -> Scored:
    task = task_on_other_data(trained.config.task) if span == "whole" else trained.config.task
    return score_stretches([Stretch(trained, windows, rival)], span, task)
