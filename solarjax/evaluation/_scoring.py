"""A model's forecasts as one long table, beside the references, and the scores of that table."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.data import Table
from solarjax.evaluation._cautions import cautions_about
from solarjax.evaluation._day_ahead import daily_energy, daily_scores, reliability
from solarjax.evaluation._metrics import band_scores, point_scores, rmse, skill
from solarjax.evaluation._references import SIMPLE, TITLES, references
from solarjax.evaluation._significance import diebold_mariano, skill_interval, welch
from solarjax.features import DAY, Pipeline, Windows
from solarjax.runs import TrainedModel, bare_record, forecasts_csv, long_table, sources_of, with_iso_times
from solarjax.storage import to_json

_CLEAR_DAY = 0.8  # of the day's clear-sky sum
_SEASONS = np.array(["Dec-Feb", "Mar-May", "Jun-Aug", "Sep-Nov"])


def solar_days(windows: Windows, pipeline: Pipeline) -> np.ndarray:
    """Each target's day, numbered so that days change at night on any clock and differ between sites."""
    target = windows.origin[:, None] + np.array(pipeline.horizons) * pipeline.step
    pull = (windows.curve * np.exp(2j * np.pi * target / DAY)).sum(axis=1)
    noon = (
        np.array([np.angle(pull[windows.site == site].sum()) for site in range(len(windows.tables))]) / (2 * np.pi) % 1
    )
    return np.floor(target / DAY - noon[windows.site, None] + 0.5).astype(int) + 1_000_000 * windows.site[:, None]


def predictions_of(
    trained: TrainedModel, windows: Windows, rival: np.ndarray | None = None, outputs: np.ndarray | None = None
) -> pd.DataFrame:
    """The rows that can be scored, with every reference's forecast for the same rows, and the `rival`'s."""
    if not np.isfinite(windows.observed).any():
        raise SolarjaxError("There is nothing to score. A forecast needs a day of history, and readings after it.")
    extra = references(windows, trained.climate) | ({} if rival is None else {"boosting": rival})
    extra |= {"clear_sky": windows.curve, "daylight": windows.daylight, "day": solar_days(windows, trained.pipeline)}
    outputs = trained.estimator.predict(windows) if outputs is None else outputs
    extra |= trained.further_quantiles(outputs, windows)
    frame = long_table(trained.pipeline, windows, trained.from_outputs(outputs, windows), extra).dropna(
        subset="observed"
    )
    sums = frame.groupby("day")[["observed", "clear_sky"]].transform("sum")
    return frame.assign(
        sky=np.where(sums["observed"] >= _CLEAR_DAY * sums["clear_sky"], "clear", "cloudy")
    ).reset_index(drop=True)


def _block(rows: pd.DataFrame, names: list[str], capacity: float) -> dict[str, Any]:
    observed = rows["observed"].to_numpy()
    scores = {name: point_scores(observed, rows[name].to_numpy(), capacity) for name in ("forecast", *names)}
    own = scores.pop("forecast") | band_scores(observed, rows[["q10", "q50", "q90"]].to_numpy())
    return {
        "rows": len(rows),
        "model": own,
        **scores,
        "skill": {name: skill(own["rmse"], scores[name]["rmse"]) for name in names},
    }


def _breakdown(rows: pd.DataFrame, key: Any, names: list[str]) -> dict[str, Any]:
    return {
        str(value): {
            "rows": len(part),
            **{name.replace("forecast", "model"): rmse(part["observed"], part[name]) for name in ("forecast", *names)},
        }
        for value, part in rows.groupby(key)
    }


def strongest(horizon: dict[str, Any]) -> str:
    """The simple reference with the lowest RMSE, in one horizon's scores."""
    block = horizon["all"]
    return min(SIMPLE, key=lambda name: np.nan_to_num(np.float64(block[name]["rmse"]), nan=np.inf))


def _tests(rows: pd.DataFrame, name: str) -> dict[str, Any]:
    own = (rows["forecast"] - rows["observed"]).to_numpy()
    other = (rows[name] - rows["observed"]).to_numpy()
    two_days = 2 * len(rows) // rows["day"].nunique()
    return {
        "skill_interval": skill_interval(own, other, rows["day"].to_numpy()),
        "diebold_mariano_p": diebold_mariano(own, other, two_days),
        "welch_p": welch(own, other),
    }


def _months(times: pd.Series) -> np.ndarray:
    """Sites in different zones leave the times as objects."""
    return np.array([time.month for time in times]) if times.dtype == object else times.dt.month.to_numpy()


def _horizon_scores(minutes: float, rows: pd.DataFrame, capacity: float) -> dict[str, Any]:
    names = [name for name in TITLES if name in rows]
    month = _months(rows["target_time"])
    groups = {"month": month, "season": _SEASONS[month % 12 // 3], "sky": "sky", "site": "site"}
    scores = {
        "horizon_min": minutes,
        "all": _block(rows, names, capacity),
        "daylight": _block(rows[rows["daylight"]], names, capacity),
        "significance": {name: _tests(rows, name) for name in names},
        **{f"rmse_by_{name}": _breakdown(rows, key, names) for name, key in groups.items()},
    }
    return scores | {"strongest_reference": strongest(scores)}


def scores_by_horizon(frame: pd.DataFrame, capacity: float) -> list[dict[str, Any]]:
    """For each horizon: all scores, RMSE by month, season, sky and site, and tests against each reference."""
    return [_horizon_scores(minutes, rows, capacity) for minutes, rows in frame.groupby("horizon_min")]


def capacity_of(tables: Sequence[Table]) -> float:
    """site.capacity, or else the highest reading."""
    return max(table.site.capacity or float(table.frame["target"].max()) for table in tables) or 1.0


def _metrics(trained: TrainedModel, frame: pd.DataFrame, tables: Sequence[Table], span: str) -> dict[str, Any]:
    """The content of metrics.json."""
    kind = trained.config.task.kind
    by_site = frame.groupby("site", sort=False)
    edges = with_iso_times(pd.concat([by_site.head(1), by_site.tail(1)]), tables)["target_time"]
    return {
        "model": trained.config.model.name,
        "title": trained.title,
        "task": "same-step estimate, not a forecast" if kind == "estimate" else kind,
        "sites": [table.name for table in tables],
        "unit": tables[0].description.unit,
        "capacity": capacity_of(tables),
        "span": {"name": span, "start": edges.min(), "end": edges.max()},
        "horizons": scores_by_horizon(frame, capacity_of(tables)),
    }


@dataclass(frozen=True, kw_only=True)
class Scored:
    """A model's forecasts on one span, and their scores."""

    trained: TrainedModel
    tables: tuple[Table, ...]
    rows: pd.DataFrame  # of predictions.csv
    metrics: dict[str, Any]
    days: pd.DataFrame | None = None  # of a day-ahead model: each day's energy

    def summary(self) -> pd.DataFrame:
        """The main scores, with a row for each horizon."""
        rows = {}
        for horizon in self.metrics["horizons"]:
            block = horizon["all"]
            rows[horizon["horizon_min"]] = {
                **{name: block["model"][name] for name in ("rmse", "mae", "bias", "r2")},
                **{f"rmse_{name}": block[name]["rmse"] for name in block["skill"]},
                "skill": block["skill"]["clear_sky_persistence"],
                "coverage": horizon["daylight"]["model"]["coverage"],
                "strongest": strongest(horizon),
                "skill_over_strongest": block["skill"][strongest(horizon)],
            }
        return pd.DataFrame.from_dict(rows, "index").rename_axis("horizon_min")

    def files(self) -> dict[str, str]:
        return {"predictions.csv": forecasts_csv(self.rows, self.tables), "metrics.json": to_json(self.metrics)}


def score(trained: TrainedModel, windows: Windows, span: str, rival: np.ndarray | None = None) -> Scored:
    outputs = trained.estimator.predict(windows) if len(windows) else None
    rows = predictions_of(trained, windows, rival, outputs)
    metrics = _metrics(trained, rows, windows.tables, span)
    metrics["cautions"] = cautions_about(trained, windows, span)
    metrics["record"] = asdict(trained.record or bare_record(trained.pipeline, trained.history))
    if span == "whole":  # of other data than the record's
        metrics["scored_on"] = {key: list(map(asdict, own)) for key, own in sources_of(windows.tables).items()}
    days = None
    if trained.pipeline.is_day_ahead and outputs is not None:
        heads = trained.from_outputs(outputs, windows)
        days = daily_energy(trained, windows, heads)
        blind = windows.blind[windows.daylight].mean() if trained.pipeline.weather else 1.0
        metrics |= {"daily_energy": daily_scores(days), "reliability": reliability(outputs, windows, heads)}
        metrics["share_without_weather"] = blind
    return Scored(trained=trained, tables=windows.tables, rows=rows, metrics=metrics, days=days)
