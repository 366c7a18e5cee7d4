"""Ranks finished runs on the rows that they all forecast, against the same references."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.data import spell
from solarjax.evaluation._configurations import Entry, configurations, in_order, shown_setting, swept_settings
from solarjax.evaluation._references import SIMPLE
from solarjax.evaluation._significance import diebold_mariano, welch
from solarjax.runs import digest

_KEYS = ["site", "origin", "horizon_min"]
_MOST_NAMED = 4


@dataclass(frozen=True, kw_only=True)
class Ranking:
    table: pd.DataFrame  # one row a configuration, best first
    runs: pd.DataFrame  # one row a run, with its swept settings
    entries: list[Entry]  # in the order of `runs`
    swept: list[str]
    rows: int
    unit: str
    span: str  # test, or validation for runs that keep no test span
    cautions: list[str]


def _some(names: list[str]) -> str:
    return "; ".join(names if len(names) <= _MOST_NAMED else [*names[:_MOST_NAMED], "..."])


def _check_comparable(entries: list[Entry]) -> None:
    kinds: dict[tuple[str, str], list[str]] = {}
    for entry in entries:
        kinds.setdefault((entry.metrics["comparable"], entry.metrics["unit"]), []).append(entry.name)
    if len(kinds) > 1:
        groups = "\n".join(f"  {_some(names)}" for names in kinds.values())
        raise SolarjaxError(
            "These runs differ in data, unit, step, task or split, so they cannot be ranked together. "
            f"Compare each group alone:\n{groups}"
        )


def _rmse_by_horizon(errors: pd.DataFrame) -> pd.DataFrame:
    return np.sqrt((errors**2).groupby("horizon_min").mean())


def _references(frames: list[pd.DataFrame], rows: pd.Index) -> pd.DataFrame:
    """The RMSE of each by horizon. They rest on a run's clear-sky curve, so each is taken at its best."""
    shared = (frame.loc[rows] for frame in frames)
    each = (_rmse_by_horizon(frame[list(SIMPLE)].sub(frame["observed"], axis=0)) for frame in shared)
    return pd.concat(each).groupby("horizon_min").min()


def _validation(entry: Entry, horizons: pd.Index) -> dict[str, float]:
    """At the horizons that all runs share."""
    minutes = [horizon["horizon_min"] for horizon in entry.metrics["horizons"]]
    scores = entry.metrics.get("validation") or {"rmse": [], "reference_rmse": []}
    if len(scores["rmse"]) != len(minutes):
        return {"validation_rmse": np.nan, "validation_ratio": np.nan}
    shared = pd.DataFrame(scores, minutes, dtype=float).loc[horizons]
    ratios = shared["rmse"] / np.maximum(shared["reference_rmse"], 1e-12)
    return {"validation_rmse": shared["rmse"].mean(), "validation_ratio": ratios.mean()}


def _runs(entries: list[Entry], swept: list[str], errors: pd.DataFrame, frames: list[pd.DataFrame]) -> pd.DataFrame:
    own = _rmse_by_horizon(errors)
    references = _references(frames, errors.index)
    at_shared_horizons = [frame.index[frame.index.isin(own.index, "horizon_min")] for frame in frames]
    all_rows = at_shared_horizons[0].append(at_shared_horizons[1:]).nunique()
    runs = pd.DataFrame(
        {key: shown_setting(entry.settings[key]) for key in swept} | entry.cost | _validation(entry, own.index)
        for entry in entries
    )
    return runs.assign(
        configuration=configurations(entries, swept),
        rmse=own.mean(),
        skill=1 - own.div(references["clear_sky_persistence"], axis=0).mean(),
        skill_over_strongest=1 - own.div(references.min(axis=1), axis=0).mean(),
        validation=[entry.metrics["validation_score"] for entry in entries],
        start=[entry.record.start or "unknown" for entry in entries],
        rows_declined=[all_rows - len(rows) for rows in at_shared_horizons],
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


def _table(runs: pd.DataFrame, errors: pd.DataFrame, days: int) -> pd.DataFrame:
    averaged = ["skill", "validation", "parameters", "bytes", "inference_us", "skill_over_strongest"]
    columns = {"runs": ("rmse", "size"), "rmse": ("rmse", "mean"), "spread": ("rmse", "std")}
    columns |= {name: (name, "mean") for name in (*averaged, "validation_rmse", "validation_ratio")}
    columns |= {"start": ("start", "first"), "rows_declined": ("rows_declined", "max")}
    table = runs.groupby("configuration").agg(**columns).sort_values("rmse", kind="stable")
    best, *others = table.index
    table.insert(4, "p_vs_best", [np.nan, *(_p_value(runs, errors, (name, best), days) for name in others)])
    table = table.reset_index().astype({"parameters": int, "bytes": int})
    table.insert(0, "rank", range(1, len(table) + 1))
    return table


def _validate_alike(entries: list[Entry], runs: pd.DataFrame) -> bool:
    """True if every configuration was validated on the same days."""
    spans: dict[str, set[tuple]] = {}
    for entry, name in zip(entries, runs["configuration"]):
        folds, fold, kind = (entry.settings[f"task.{key}"] for key in ("folds", "fold", "cross_validation"))
        own = range(folds) if fold is None else [fold]
        zenith = (entry.settings["task.daylight_only"], entry.settings["task.max_zenith"])
        spans.setdefault(name, set()).update((zenith, *((kind, folds, i) if folds > 1 else ())) for i in own)
    return len(set(map(frozenset, spans.values()))) == 1


def _of_the_rows(frames: list[pd.DataFrame], errors: pd.DataFrame, table: pd.DataFrame) -> Iterator[str]:
    horizons = {horizon for frame in frames for horizon in frame.index.unique("horizon_min")}
    if unshared := sorted(horizons - set(errors.index.unique("horizon_min"))):
        shown = [spell(60 * minutes) for minutes in unshared]
        yield f"Not every run has the horizons {_some(shown)}, so those are left out of every score."
    declining = table[table["rows_declined"] > 0]
    if len(declining):
        shown = [f"{row.rows_declined:,} by {row.configuration}" for row in declining.itertuples()]
        yield f"Only the {len(errors):,} rows that all runs forecast are scored. Others were declined: {_some(shown)}."


def _of_the_runs(entries: list[Entry], runs: pd.DataFrame, errors: pd.DataFrame) -> Iterator[str]:
    networks = runs[[bool(entry.record.epochs) for entry in entries]]
    if len(starts := sorted(set(networks["start"]))) > 1:
        yield f"The networks did not all start alike ({', '.join(starts)}), and that alone changes the scores."
    for kind in ("data", "weather"):
        given = (getattr(entry.record, kind) for entry in entries)
        if len({tuple(source.hash for source in sources) for sources in given if sources is not None}) > 1:
            yield f"The runs were not all given the same {kind}. The report has each one's."
    for name, own in runs.groupby("configuration"):
        if errors[own.index].T.duplicated().any():
            yield f"Some runs of {name} give the very same forecasts, so their spread says nothing of the seed."
        members = [entries[i] for i in own.index]
        if len(members) > 1 and members[0].record.versions is None and members[0].settings["model.ensemble"] > 1:
            yield f"The ensembles of {name} are from a release whose seeds shared members, so their spread is low."
    said: dict[str, list[str]] = {}
    for entry, name in zip(entries, runs["configuration"]):
        for caution in entry.metrics.get("cautions", []):
            said.setdefault(caution, []).append(name)
    yield from (f"{_some(list(dict.fromkeys(names)))}: {caution}" for caution, names in said.items())


def _distinct(entries: list[Entry]) -> list[Entry]:
    """A copy of a run is no second seed, even if it was trained again on a file of another name."""
    kept: dict[str, Entry] = {}
    for entry in entries:
        settings = {key: value for key, value in entry.settings.items() if not key.startswith("logger.")}
        kept.setdefault(digest(settings, entry.predictions[["forecast", "observed"]]), entry)
    return list(kept.values())


def rank(given: list[Entry]) -> Ranking:
    entries = _distinct(in_order(given))
    _check_comparable(entries)
    frames = [entry.predictions.set_index(_KEYS) for entry in entries]
    misses = [frame["forecast"] - frame["observed"] for frame in frames]
    errors = pd.concat(misses, axis=1, join="inner", ignore_index=True)
    if errors.empty:
        raise SolarjaxError("These runs have no forecast rows in common. Do their horizons, zones or sites differ?")
    swept = swept_settings(entries)
    runs = _runs(entries, swept, errors, frames)
    cautions = [f"{len(given) - len(entries)} run(s) are copies of others, and count once."] * (
        len(given) > len(entries)
    )
    if not _validate_alike(entries, runs):
        runs = runs.assign(validation_rmse=np.nan, validation_ratio=np.nan)
        cautions.append("These runs were validated on different folds or hours, so no validation score compares them.")
    table = _table(runs, errors, frames[0].loc[errors.index, "day"].nunique())
    return Ranking(
        table=table,
        runs=runs,
        entries=entries,
        swept=swept,
        rows=len(errors),
        unit=entries[0].metrics["unit"],
        span=entries[0].metrics["span"]["name"],
        cautions=[*cautions, *_of_the_rows(frames, errors, table), *_of_the_runs(entries, runs, errors)],
    )
