"""Ranks finished runs on the rows that they all forecast."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.evaluation._references import SIMPLE
from solarjax.evaluation._significance import diebold_mariano, welch

_KEYS = ["site", "origin", "horizon_min"]
_REPEATS = ("seed", "task.fold")  # runs that differ only in these are one entry


@dataclass(frozen=True)
class Entry:
    name: str
    settings: dict[str, Any]
    metrics: dict[str, Any]
    cost: dict[str, Any]
    predictions: pd.DataFrame


@dataclass(frozen=True)
class Ranking:
    table: pd.DataFrame  # one row a configuration, best first
    runs: pd.DataFrame  # one row a run, with its swept settings
    swept: list[str]
    rows: int
    unit: str


def _swept(entries: list[Entry]) -> list[str]:
    """The settings that differ, without those that merely follow from the choice of model."""
    settings = pd.DataFrame([{key: json.dumps(value) for key, value in entry.settings.items()} for entry in entries])
    keys = [
        key for key in settings if key not in _REPEATS and not key.startswith("logger.") and settings[key].nunique() > 1
    ]
    return [key for key in keys if key == "model.name" or settings.groupby("model.name")[key].nunique().max() > 1]


def rank(entries: list[Entry]) -> Ranking:
    kinds: dict[str, list[str]] = {}
    for entry in entries:
        kinds.setdefault(entry.metrics["comparable"], []).append(entry.name)
    if len(kinds) > 1:
        groups = "\n".join(f"  {', '.join(names[:4])}{', ...' * (len(names) > 4)}" for names in kinds.values())
        raise SolarjaxError(
            "These runs differ in data, step, task or split, so they cannot be ranked together. "
            f"Compare each group alone:\n{groups}"
        )
    frames = [entry.predictions.set_index(_KEYS) for entry in entries]
    errors = pd.concat(
        [frame["forecast"] - frame["observed"] for frame in frames], axis=1, join="inner", ignore_index=True
    )
    if errors.empty:
        raise SolarjaxError("These runs have no forecast rows in common. Do their horizons differ?")
    shared = frames[0].loc[errors.index]
    by_horizon = np.sqrt((errors**2).groupby("horizon_min").mean())
    references = np.sqrt((shared[list(SIMPLE)].sub(shared["observed"], axis=0) ** 2).groupby("horizon_min").mean())
    swept = _swept(entries)
    runs = pd.DataFrame(
        [{key: str(entry.settings[key]).replace(" ", "") for key in swept} | entry.cost for entry in entries]
    )
    runs["configuration"] = [
        " ".join([e.settings["model.name"], *(f"{k}={runs.at[i, k]}" for k in swept if k != "model.name")])
        for i, e in enumerate(entries)
    ]
    runs["rmse"] = by_horizon.mean()
    runs["skill"] = 1 - by_horizon.div(references["clear_sky_persistence"], axis=0).mean()
    runs["skill_over_strongest"] = 1 - by_horizon.div(references.min(axis=1), axis=0).mean()
    runs["validation"] = [entry.metrics["validation_score"] for entry in entries]
    averaged = ("skill", "validation", "parameters", "bytes", "inference_us", "skill_over_strongest")
    means = {name: (name, "mean") for name in averaged}
    table = (
        runs.groupby("configuration")
        .agg(runs=("rmse", "size"), rmse=("rmse", "mean"), spread=("rmse", "std"), **means)
        .sort_values("rmse")
    )

    def typical_error(configuration: str) -> np.ndarray:
        """For each origin, the root mean square over horizons and seeds."""
        own = errors.loc[:, (runs["configuration"] == configuration).to_numpy()]
        return np.sqrt((own**2).mean(axis=1).groupby(["site", "origin"], sort=False).mean().to_numpy())

    best = typical_error(table.index[0])
    lags = 2 * len(best) // shared["day"].nunique()

    def p_value(name: str) -> float:
        """A lead must stand out from the weather's noise, and from that of the seeds if there are several."""
        seeds = [runs.loc[runs["configuration"] == key, "rmse"].to_numpy() for key in (name, table.index[0])]
        return float(np.fmax(diebold_mariano(typical_error(name), best, lags), welch(*seeds)))

    table.insert(4, "p_vs_best", [np.nan, *map(p_value, table.index[1:])])
    table = table.reset_index().astype({"parameters": int, "bytes": int})
    table.insert(0, "rank", range(1, len(table) + 1))
    return Ranking(table, runs, swept, len(errors), entries[0].metrics["unit"])
