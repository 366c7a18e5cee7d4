"""Ranks finished runs on the rows that they all forecast."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.evaluation._references import SIMPLE
from solarjax.evaluation._significance import diebold_mariano, welch
from solarjax.models import Signature

_KEYS = ["site", "origin", "horizon_min"]
_REPEATS = ("seed", "task.fold")  # runs that differ only in these are one entry


@dataclass(frozen=True)
class Entry:
    name: str
    settings: dict[str, Any]
    metrics: dict[str, Any]
    cost: dict[str, Any]
    predictions: pd.DataFrame
    signature: Signature | None  # of its cell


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


def _check_comparable(entries: list[Entry]) -> None:
    kinds: dict[str, list[str]] = {}
    for entry in entries:
        kinds.setdefault(entry.metrics["comparable"], []).append(entry.name)
    if len(kinds) > 1:
        shown = (names if len(names) <= 4 else [*names[:4], "..."] for names in kinds.values())
        groups = "\n".join(f"  {', '.join(names)}" for names in shown)
        raise SolarjaxError(
            "These runs differ in data, step, task or split, so they cannot be ranked together. "
            f"Compare each group alone:\n{groups}"
        )


def _configurations(entries: list[Entry], swept: pd.DataFrame) -> list[str]:
    """A name for each run, which its repeats share. Runs from before and after an edit to a cell are no repeats."""
    names = []
    versions: dict[str, list[Signature]] = {}
    for entry, (_, values) in zip(entries, swept.iterrows()):
        settings = (f"{key}={value}" for key, value in values.items() if key != "model.name")
        name = " ".join([entry.settings["model.name"], *settings])
        if entry.signature:
            seen = versions.setdefault(name, [])
            if not any(map(entry.signature.trains_like, seen)):
                seen.append(entry.signature)
            if not entry.signature.trains_like(seen[0]):
                name += f" (cell version {[*map(entry.signature.trains_like, seen)].index(True) + 1})"
        names.append(name)
    return names


def _rmse_by_horizon(errors: pd.DataFrame) -> pd.DataFrame:
    return np.sqrt((errors**2).groupby("horizon_min").mean())


def _runs(entries: list[Entry], swept: list[str], errors: pd.DataFrame, shared: pd.DataFrame) -> pd.DataFrame:
    own = _rmse_by_horizon(errors)
    references = _rmse_by_horizon(shared[list(SIMPLE)].sub(shared["observed"], axis=0))
    runs = pd.DataFrame([{key: str(e.settings[key]).replace(" ", "") for key in swept} | e.cost for e in entries])
    return runs.assign(
        configuration=_configurations(entries, runs[swept]),
        rmse=own.mean(),
        skill=1 - own.div(references["clear_sky_persistence"], axis=0).mean(),
        skill_over_strongest=1 - own.div(references.min(axis=1), axis=0).mean(),
        validation=[entry.metrics["validation_score"] for entry in entries],
    )


def _p_value(runs: pd.DataFrame, errors: pd.DataFrame, pair: tuple[str, str], days: int) -> float:
    """A lead must stand out from the weather's noise, and from that of the seeds if there are several."""
    by_origin = []
    by_seed = []
    for configuration in pair:
        own = (runs["configuration"] == configuration).to_numpy()
        squares = (errors.loc[:, own] ** 2).mean(axis=1)
        by_origin.append(np.sqrt(squares.groupby(["site", "origin"], sort=False).mean().to_numpy()))
        by_seed.append(runs.loc[own, "rmse"].to_numpy())
    two_days = 2 * len(by_origin[0]) // days
    return float(np.fmax(diebold_mariano(by_origin[0], by_origin[1], two_days), welch(*by_seed)))


def rank(entries: list[Entry]) -> Ranking:
    _check_comparable(entries)
    frames = [entry.predictions.set_index(_KEYS) for entry in entries]
    misses = [frame["forecast"] - frame["observed"] for frame in frames]
    errors = pd.concat(misses, axis=1, join="inner", ignore_index=True)
    if errors.empty:
        raise SolarjaxError("These runs have no forecast rows in common. Do their horizons differ?")
    shared = frames[0].loc[errors.index]
    swept = _swept(entries)
    runs = _runs(entries, swept, errors, shared)
    averaged = ("skill", "validation", "parameters", "bytes", "inference_us", "skill_over_strongest")
    columns = {"runs": ("rmse", "size"), "rmse": ("rmse", "mean"), "spread": ("rmse", "std")}
    columns |= {name: (name, "mean") for name in averaged}
    table = runs.groupby("configuration").agg(**columns).sort_values("rmse")
    best, *others = table.index
    days = shared["day"].nunique()
    table.insert(4, "p_vs_best", [np.nan, *(_p_value(runs, errors, (name, best), days) for name in others)])
    table = table.reset_index().astype({"parameters": int, "bytes": int})
    table.insert(0, "rank", range(1, len(table) + 1))
    return Ranking(table=table, runs=runs, swept=swept, rows=len(errors), unit=entries[0].metrics["unit"])
