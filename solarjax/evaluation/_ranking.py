"""Ranks finished runs on the rows that they all forecast, against the same references."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.bands import pinball_loss
from solarjax.durations import spell
from solarjax.evaluation._configurations import (
    Entry,
    configurations,
    in_order,
    is_edited,
    shown_setting,
    swept_settings,
)
from solarjax.evaluation._forecast_files import ForecastFile, Outsider, on_rows, quantile_columns
from solarjax.evaluation._references import SIMPLE
from solarjax.evaluation._significance import diebold_mariano, welch
from solarjax.reader import some_of
from solarjax.runs import digest

_KEYS = ["site", "origin", "horizon_min"]
_PROTOCOL = [f"task.{key}" for key in ("kind", "split", "split_by", "test_start", "years", "months", "hours")]
SIGNIFICANT = 0.05


@dataclass(frozen=True, kw_only=True)
class Ranking:
    table: pd.DataFrame  # one row a configuration, best first
    runs: pd.DataFrame  # one row a run, with its swept settings; then one for each of another tool's files
    entries: list[Entry]  # in the order of `runs`
    outsiders: list[Outsider]  # likewise
    swept: list[str]
    rows: int
    unit: str
    span: str  # test, or validation for runs that keep no test span
    cautions: list[str]
    rests_on_one_seed: bool  # some lead that looks significant is of a network that was trained once


def _difference(entries: list[Entry]) -> str:
    """Return what keeps these runs from being ranked together."""
    facts = {"unit": [entry.scores.unit for entry in entries]}
    facts |= {key: [shown_setting(entry.settings[key]) for entry in entries] for key in _PROTOCOL}
    differing = (f"{key} ({some_of(sorted(set(values)))})" for key, values in facts.items() if len(set(values)) > 1)
    return " and ".join(differing) or "their readings or their step"


def _check_comparable(entries: list[Entry]) -> None:
    kinds: dict[tuple[str, str], list[str]] = {}
    for entry in entries:
        kinds.setdefault((entry.scores.of_run.comparable, entry.scores.unit), []).append(entry.name)
    if len(kinds) > 1:
        adapted = "An adapted run has a split of its own. " * any(entry.scores.of_run.adaptation for entry in entries)
        groups = "\n".join(f"  {some_of(names, '; ')}" for names in kinds.values())
        raise SolarjaxError(
            f"These runs differ in {_difference(entries)}, so they cannot be ranked together. "
            f"{adapted}Compare each group alone:\n{groups}"
        )


def _rmse_by_horizon(errors: pd.DataFrame) -> pd.DataFrame:
    return np.sqrt((errors**2).groupby("horizon_min").mean())


def _references(frames: list[pd.DataFrame], rows: pd.Index) -> pd.DataFrame:
    """Return each reference's RMSE by horizon. They rest on a run's clear-sky curve, so each is taken at its best."""
    shared = (frame.loc[rows] for frame in frames)
    each = (_rmse_by_horizon(frame[list(SIMPLE)].sub(frame["observed"], axis=0)) for frame in shared)
    return pd.concat(each).groupby("horizon_min").min()


def _validation(entry: Entry, horizons: pd.Index) -> dict[str, float]:
    """Return a run's validation scores at the horizons that all runs share."""
    minutes = [horizon.minutes for horizon in entry.scores.horizons]
    scores = entry.scores.of_run.validation
    if len(scores.rmse) != len(minutes):
        return {"validation_rmse": np.nan, "validation_ratio": np.nan}
    by_horizon = pd.DataFrame({"rmse": scores.rmse, "reference_rmse": scores.reference_rmse}, minutes, dtype=float)
    shared = by_horizon.loc[horizons]
    ratios = shared["rmse"] / np.maximum(shared["reference_rmse"], 1e-12)
    return {"validation_rmse": shared["rmse"].mean(), "validation_ratio": ratios.mean()}


def _runs(entries: list[Entry], swept: list[str], frames: list[pd.DataFrame], horizons: pd.Index) -> pd.DataFrame:
    """Return what is known of each run, but for its scores on the shared rows."""
    at_shared_horizons = [frame.index[frame.index.isin(horizons, "horizon_min")] for frame in frames]
    all_rows = at_shared_horizons[0].append(at_shared_horizons[1:]).nunique()
    runs = pd.DataFrame(
        {key: shown_setting(entry.settings[key]) for key in swept} | entry.cost | _validation(entry, horizons)
        for entry in entries
    )
    return runs.assign(
        configuration=configurations(entries, swept),
        start=[entry.scores.record.start or "unknown" for entry in entries],
        rows_declined=[all_rows - len(rows) for rows in at_shared_horizons],
    )


def _files(outsiders: list[Outsider], rows: pd.Index) -> pd.DataFrame:
    lacking = [int((~outsider.given[rows]).sum()) for outsider in outsiders]
    return pd.DataFrame(
        {"configuration": [one.name for one in outsiders], "start": "outside", "rows_declined": lacking}
    )


def _point_scores(errors: pd.DataFrame, frames: list[pd.DataFrame]) -> dict[str, pd.Series]:
    rmse = _rmse_by_horizon(errors)
    references = _references(frames, errors.index)
    return {
        "rmse": rmse.mean(),
        "skill": 1 - rmse.div(references["clear_sky_persistence"], axis=0).mean(),
        "skill_over_strongest": 1 - rmse.div(references.min(axis=1), axis=0).mean(),
    }


def _band_scores(forecasts: list[pd.DataFrame], rows: pd.DataFrame) -> dict[str, list[float]]:
    """Return the pinball loss at the quantiles that all bands share, and how much daylight q10 to q90 covers."""
    offered = [levels for forecast in forecasts if (levels := quantile_columns(forecast.columns))]
    shared = {name: level for name, level in offered[0].items() if all(name in levels for levels in offered)}
    scores: dict[str, list[float]] = {"pinball": [], "coverage": []}
    for forecast in forecasts:
        miss = forecast.reindex(rows.index, columns=[*{*shared, "q10", "q90"}]).rsub(rows["observed"], axis=0)
        losses = pinball_loss(miss[list(shared)].to_numpy(), list(shared.values()))
        lit = miss.loc[rows["daylight"], ["q10", "q90"]].dropna()
        scores["pinball"].append(losses.mean() if shared else np.nan)
        scores["coverage"].append(((lit["q10"] >= 0) & (lit["q90"] <= 0)).mean())
    return scores


def _p_value(runs: pd.DataFrame, errors: pd.DataFrame, pair: tuple[str, str], days: int) -> float:
    """Return the p-value of a lead.

    A lead must stand out from the weather's noise, and from that of the seeds if there are several.
    """
    by_origin = []
    by_seed = []
    for configuration in pair:
        chosen = (runs["configuration"] == configuration).to_numpy()
        squares = (errors.loc[:, chosen] ** 2).mean(axis=1)
        by_origin.append(np.sqrt(squares.groupby(["site", "origin"], sort=False).mean().to_numpy()))
        by_seed.append(runs.loc[chosen, "rmse"].to_numpy())
    two_days = 2 * len(by_origin[0]) // days
    return float(np.fmax(diebold_mariano(by_origin[0], by_origin[1], two_days), welch(*by_seed)))


def _table(runs: pd.DataFrame, errors: pd.DataFrame, days: int) -> pd.DataFrame:
    averaged = ["skill", "parameters", "bytes", "inference_us", "skill_over_strongest"]
    columns = {"runs": ("rmse", "size"), "rmse": ("rmse", "mean"), "spread": ("rmse", "std")}
    columns |= {name: (name, "mean") for name in (*averaged, "validation_rmse", "validation_ratio")}
    columns |= {"start": ("start", "first"), "rows_declined": ("rows_declined", "max")}
    columns |= {name: (name, "mean") for name in ("pinball", "coverage")}
    table = runs.groupby("configuration").agg(**columns).sort_values("rmse", kind="stable")
    best, *others = table.index
    table.insert(4, "p_vs_best", [np.nan, *(_p_value(runs, errors, (name, best), days) for name in others)])
    table = table.reset_index()
    for name in ("parameters", "bytes"):  # which another tool's file has not
        table[name] = pd.Series([None if np.isnan(value) else int(value) for value in table[name]], dtype=object)
    table.insert(0, "rank", range(1, len(table) + 1))
    return table


def _validate_alike(entries: list[Entry], runs: pd.DataFrame) -> bool:
    """Tell whether every configuration was validated on the same days."""
    spans: dict[str, set[tuple]] = {}
    for entry, name in zip(entries, runs["configuration"]):
        folds, fold, kind = (entry.settings[f"task.{key}"] for key in ("folds", "fold", "cross_validation"))
        validated = range(folds) if fold is None else [fold]
        zenith = (entry.settings["task.daylight_only"], entry.settings["task.max_zenith"])
        spans.setdefault(name, set()).update((zenith, *((kind, folds, i) if folds > 1 else ())) for i in validated)
    return len(set(map(frozenset, spans.values()))) == 1


def _of_the_files(outsiders: list[Outsider], runs: pd.DataFrame, errors: pd.DataFrame) -> Iterator[str]:
    best = runs["rmse"].idxmin()
    for i, outsider in enumerate(outsiders, len(runs)):
        yield from outsider.cautions
        given = outsider.given[errors.index]
        if not given.all():
            rmse = _rmse_by_horizon(errors[given]).mean()
            yield (
                f"{outsider.name} lacks {(~given).sum():,} of the {len(given):,} rows, and clear-sky persistence "
                f"stands in for those. On the others alone, its RMSE is {rmse[i]:.4g}, against {rmse[best]:.4g} of "
                f"{runs['configuration'][best]}."
            )


def _of_the_rows(frames: list[pd.DataFrame], errors: pd.DataFrame, runs: pd.DataFrame) -> Iterator[str]:
    horizons = {horizon for frame in frames for horizon in frame.index.unique("horizon_min")}
    if unshared := sorted(horizons - set(errors.index.unique("horizon_min"))):
        shown = [spell(60 * minutes) for minutes in unshared]
        yield f"Not every run or file has the horizons {some_of(shown, '; ')}, so those are left out of every score."
    declining = runs[runs["rows_declined"] > 0].drop_duplicates("configuration")
    if len(declining):
        shown = [f"{row.rows_declined:,} by {row.configuration}" for row in declining.itertuples()]
        declined = some_of(shown, "; ")
        yield f"Only the {len(errors):,} rows that all runs forecast are scored. Others were declined: {declined}."


def _of_the_runs(entries: list[Entry], runs: pd.DataFrame, errors: pd.DataFrame) -> Iterator[str]:
    networks = runs[[bool(entry.scores.record.epochs) for entry in entries]]
    if len(starts := sorted(set(networks["start"]))) > 1:
        yield f"The networks did not all start alike ({', '.join(starts)}), and that alone changes the scores."
    for kind in ("data", "weather"):
        given = (getattr(entry.scores.record, kind) for entry in entries)
        if len({tuple(source.hash for source in sources) for sources in given if sources is not None}) > 1:
            yield f"The runs were not all given the same {kind}. The report has each one's."
    for name, repeats in runs.groupby("configuration"):
        if len({errors[run].to_numpy().tobytes() for run in repeats.index}) < len(repeats):
            yield f"Some runs of {name} give the very same forecasts, so their spread says nothing of the seed."
        members = [entries[i] for i in repeats.index]
        if len(members) > 1 and members[0].scores.record.versions is None and members[0].settings["model.ensemble"] > 1:
            yield f"The ensembles of {name} are from a release whose seeds shared members, so their spread is low."
    said: dict[str, list[str]] = {}
    for entry, name in zip(entries, runs["configuration"]):
        for caution in entry.scores.cautions:
            said.setdefault(caution, []).append(name)
    yield from (f"{some_of(list(dict.fromkeys(names)), '; ')}: {caution}" for caution, names in said.items())


def _trained_once(entries: list[Entry], runs: pd.DataFrame, table: pd.DataFrame) -> list[str]:
    """Return the networks with one run each, of the configurations whose difference looks significant."""
    networks = runs["configuration"][[bool(entry.scores.record.epochs) for entry in entries]]
    is_worse = table["p_vs_best"] < SIGNIFICANT
    concerned = table[is_worse | ((table["rank"] == 1) & is_worse.any())]
    return list(concerned["configuration"][(concerned["runs"] == 1) & concerned["configuration"].isin(networks)])


def _of_the_names(entries: list[Entry], runs: pd.DataFrame) -> Iterator[str]:
    for name, repeats in runs.groupby("configuration"):
        members = [entries[i] for i in repeats.index]
        if len({entry.settings["task.fold"] for entry in members}) > 1:
            yield f"The runs of {name} are of several folds, so its spread and its p are mostly over those."
        if is_edited(str(name)):
            folders = some_of([entry.name for entry in members], "; ")
            yield f"{name} is {folders}. The number only tells it apart: it may be the older code."


def _distinct(entries: list[Entry]) -> list[Entry]:
    """Drop repeated runs. A copy of a run is no second seed, even if it was trained again on a file of another name."""
    kept: dict[str, Entry] = {}
    for entry in entries:
        settings = {key: value for key, value in entry.settings.items() if not key.startswith("logger.")}
        kept.setdefault(digest(settings, entry.predictions[["forecast", "observed"]]), entry)
    return list(kept.values())


def _errors(forecasts: list[pd.DataFrame], observed: list[pd.Series]) -> pd.DataFrame:
    """Return the errors, with a column for each forecast, on the rows that all have."""
    misses = [forecast["forecast"] - truth[forecast.index] for forecast, truth in zip(forecasts, observed)]
    errors = pd.concat(misses, axis=1, join="inner", ignore_index=True)
    if errors.empty:
        raise SolarjaxError("These runs have no forecast rows in common. Do their horizons, zones or sites differ?")
    return errors


def rank(given: list[Entry], files: Sequence[ForecastFile] = ()) -> Ranking:
    entries = _distinct(in_order(given))
    _check_comparable(entries)
    frames = [entry.predictions.set_index(_KEYS) for entry in entries]
    observed = [frame["observed"] for frame in frames]
    shared = frames[0].loc[_errors(frames, observed).index]
    with_keys = shared.reset_index().set_axis(shared.index.rename([None] * len(_KEYS)))
    outsiders = [on_rows(file, with_keys) for file in sorted(files, key=lambda file: file.name)]
    forecasts = [*frames, *(outsider.forecasts.rename_axis(_KEYS) for outsider in outsiders)]
    errors = _errors(forecasts, observed + [shared["observed"]] * len(outsiders))
    shared = shared.loc[errors.index]

    swept = swept_settings(entries)
    runs = _runs(entries, swept, frames, errors.index.unique("horizon_min").sort_values())
    copies = len(given) - len(entries)
    cautions = [f"{copies} run(s) are copies of others, and count once."] if copies else []
    if not _validate_alike(entries, runs):
        runs = runs.assign(validation_rmse=np.nan, validation_ratio=np.nan)
        cautions.append("These runs were validated on different folds or hours, so no validation score compares them.")
    everyone = pd.concat([runs, _files(outsiders, errors.index)], ignore_index=True) if outsiders else runs
    everyone = everyone.assign(**_point_scores(errors, frames), **_band_scores(forecasts, shared))
    runs = everyone[: len(entries)]
    cautions += [*_of_the_rows(frames, errors, runs), *_of_the_files(outsiders, runs, errors)]
    table = _table(everyone, errors, shared["day"].nunique())
    if trained_once := _trained_once(entries, runs, table):
        cautions.append(
            f"There is one seed of {some_of(trained_once, '; ')}, so p leaves out the noise of training. Two seeds of "
            "the very same network often differ with p under 0.05. Sweep seed=0,1,2."
        )
    return Ranking(
        table=table,
        runs=everyone,
        entries=entries,
        outsiders=outsiders,
        swept=swept,
        rows=len(errors),
        unit=entries[0].scores.unit,
        span=entries[0].scores.span.name,
        cautions=[*cautions, *_of_the_runs(entries, runs, errors), *_of_the_names(entries, runs)],
        rests_on_one_seed=bool(trained_once),
    )
