"""A model's forecasts as one long table, beside the references, and the scores of that table."""

from typing import Any

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.data._table import Table, as_text
from solarjax.evaluation import _significance
from solarjax.evaluation._metrics import band_scores, point_scores, rmse, skill
from solarjax.evaluation._references import SIMPLE, TITLES, references
from solarjax.features._pipeline import Pipeline
from solarjax.features._steps import DAY
from solarjax.features._windows import Windows
from solarjax.training._trained import Trained

COLUMNS = ["site", "origin", "target_time", "horizon_min", "observed", "forecast", "q10", "q90", "q50"]
_CLEAR_DAY = 0.8  # of the day's clear-sky sum
_SEASONS = np.array(["Dec-Feb", "Mar-May", "Jun-Aug", "Sep-Nov"])


def long_table(
    pipeline: Pipeline, windows: Windows, forecast: np.ndarray, extra: dict[str, np.ndarray]
) -> pd.DataFrame:
    """One row for each origin and horizon, with times on the user's clock."""
    horizons, parts = np.array(pipeline.horizons), []
    columns = {
        "observed": windows.observed,
        **{name: forecast[..., i] for name, i in zip(COLUMNS[5:], (0, 1, 3, 2))},
        **extra,
    }
    for site, table in enumerate(windows.tables):
        own = windows.site == site
        origin = np.repeat(windows.origin[own], len(horizons))
        target = origin + np.tile(horizons, own.sum()) * pipeline.step
        times = (table.labels(pd.DatetimeIndex(t.astype("M8[s]")), pipeline.step) for t in (origin, target))
        start = dict(zip(COLUMNS, (table.name, *times, np.tile(pipeline.minutes, own.sum()))))
        parts.append(pd.DataFrame(start | {name: values[own].ravel() for name, values in columns.items()}))
    return pd.concat(parts, ignore_index=True)


def solar_days(windows: Windows, pipeline: Pipeline) -> np.ndarray:
    """Each target's day, numbered so that days change at night on any clock and differ between sites."""
    target = windows.origin[:, None] + np.array(pipeline.horizons) * pipeline.step
    pull = (windows.curve * np.exp(2j * np.pi * target / DAY)).sum(axis=1)
    noon = (
        np.array([np.angle(pull[windows.site == site].sum()) for site in range(len(windows.tables))]) / (2 * np.pi) % 1
    )
    return np.floor(target / DAY - noon[windows.site, None] + 0.5).astype(int) + 1_000_000 * windows.site[:, None]


def predictions(trained: Trained, windows: Windows, rival: np.ndarray | None = None) -> pd.DataFrame:
    """The rows that can be scored, with every reference's forecast for the same rows, and the `rival`'s."""
    if not np.isfinite(windows.observed).any():
        raise SolarjaxError("There is nothing to score. A forecast needs a day of history, and readings after it.")
    extra = references(windows, trained.climate) | ({} if rival is None else {"boosting": rival})
    extra |= {"clear_sky": windows.curve, "daylight": windows.daylight, "day": solar_days(windows, trained.pipeline)}
    frame = long_table(trained.pipeline, windows, trained.forecast(windows), extra).dropna(subset="observed")
    sums = frame.groupby("day")[["observed", "clear_sky"]].transform("sum")
    return frame.assign(
        sky=np.where(sums["observed"] >= _CLEAR_DAY * sums["clear_sky"], "clear", "cloudy")
    ).reset_index(drop=True)


def with_iso_times(frame: pd.DataFrame, tables: tuple[Table, ...]) -> pd.DataFrame:
    times = {name: np.empty(len(frame), object) for name in ("origin", "target_time")}
    for table in tables:
        own = (frame["site"] == table.name).to_numpy()
        for name, text in times.items():
            text[own] = table.clock.iso(pd.DatetimeIndex(frame.loc[own, name]))
    return frame.assign(**times)


def to_csv(frame: pd.DataFrame, tables: tuple[Table, ...]) -> str:
    frame = with_iso_times(frame, tables)
    return frame.assign(site=frame["site"].map(as_text)).to_csv(index=False, float_format="%.7g")


def validation_scores(trained: Trained, windows: Windows) -> dict[str, Any]:
    """`score` is what searches minimise: RMSE over that of clear-sky persistence, averaged over the horizons."""
    forecasts = (trained.forecast(windows)[..., 0], references(windows, trained.climate)["clear_sky_persistence"])
    own, reference = (windows.rmse(forecast) for forecast in forecasts)
    return {"score": float(np.mean(own / np.maximum(reference, 1e-12))), "rmse": own}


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


def scores(frame: pd.DataFrame, capacity: float) -> list[dict[str, Any]]:
    """For each horizon: all scores, RMSE by month, season, sky and site, and tests against each reference."""
    names, result = [name for name in TITLES if name in frame], []
    for minutes, rows in frame.groupby("horizon_min"):
        month = (
            np.array([t.month for t in rows["target_time"]])
            if rows["target_time"].dtype == object
            else rows["target_time"].dt.month.to_numpy()
        )
        errors = {name: (rows[name] - rows["observed"]).to_numpy() for name in ("forecast", *names)}
        two_days = 2 * len(rows) // rows["day"].nunique()
        tests = {
            name: {
                "skill_interval": _significance.skill_interval(
                    errors["forecast"], errors[name], rows["day"].to_numpy()
                ),
                "diebold_mariano_p": _significance.diebold_mariano(errors["forecast"], errors[name], two_days),
                "welch_p": _significance.welch(errors["forecast"], errors[name]),
            }
            for name in names
        }
        groups = {"month": month, "season": _SEASONS[month % 12 // 3], "sky": "sky", "site": "site"}
        result.append(
            {
                "horizon_min": minutes,
                "all": _block(rows, names, capacity),
                "daylight": _block(rows[rows["daylight"]], names, capacity),
                "significance": tests,
                **{f"rmse_by_{name}": _breakdown(rows, key, names) for name, key in groups.items()},
            }
        )
        result[-1]["strongest_reference"] = strongest(result[-1])
    return result


def capacity_of(tables: tuple[Table, ...]) -> float:
    """site.capacity, or else the highest reading."""
    return max(table.site.capacity or float(table.frame["target"].max()) for table in tables) or 1.0


def metrics(trained: Trained, frame: pd.DataFrame, tables: tuple[Table, ...], span: str) -> dict[str, Any]:
    """The content of metrics.json."""
    edges = with_iso_times(frame.iloc[[0, -1]], tables)["target_time"]
    return {
        "model": trained.config.model.name,
        "task": "forecast" if trained.config.task.kind == "forecast" else "same-step estimate, not a forecast",
        "sites": [table.name for table in tables],
        "unit": tables[0].reading.unit,
        "capacity": capacity_of(tables),
        "span": {"name": span, "start": edges.iloc[0], "end": edges.iloc[1]},
        "horizons": scores(frame, capacity_of(tables)),
    }
