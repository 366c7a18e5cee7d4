"""Ranks finished runs on the rows that they all forecast, against the same references."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.bands import pinball_loss
from solarjax.durations import spell
from solarjax.evaluation._configurations import configurations, is_edited, shown_setting, swept_settings
from solarjax.evaluation._entries import Entry
from solarjax.evaluation._forecast_files import Outsider, quantile_columns, read_outsider
from solarjax.evaluation._references import SIMPLE
from solarjax.evaluation._significance import diebold_mariano, welch
from solarjax.notices import Notice, NoticeKind
from solarjax.reader import Table, some_of
from solarjax.runs import TrainedModel, digest, shared_member_notices

_KEYS = ["site", "origin", "horizon_min"]
_PROTOCOL = ("kind", "split", "split_by", "test_start", "years", "months", "hours")  # of the task
SIGNIFICANT = 0.05
_COPIES = NoticeKind("runs_copied", "{copies} run(s) are copies of others, and count once.")
_VALIDATED_APART = NoticeKind(
    "validated_apart", "These runs were validated on different folds or hours, so no validation score compares them."
)
_HORIZONS_UNSHARED = NoticeKind(
    "horizons_unshared", "Not every run or file has the horizons {horizons}, so those are left out of every score."
)
_DECLINED = NoticeKind(
    "rows_declined", "Only the {rows:,} rows that all runs forecast are scored. Others were declined: {declined}."
)
_FILE_LACKS_ROWS = NoticeKind(
    "file_lacks_rows",
    "{file} lacks {lacking:,} of the {rows:,} rows, and clear-sky persistence stands in for those. On the others "
    "alone, its RMSE is {rmse:.4g}, against {lowest:.4g} of {best}.",
)
_ONE_SEED = NoticeKind(
    "one_seed",
    "There is one seed of {names}, so p leaves out the noise of training. Two seeds of the very same network often "
    "differ with p under 0.05. Sweep seed=0,1,2.",
)
_STARTS_DIFFER = NoticeKind(
    "starts_differ", "The networks did not all start alike ({starts:list}), and that alone changes the scores."
)
_SOURCES_DIFFER = NoticeKind(
    "sources_differ", "The runs were not all given the same {what}. The report has each one's."
)
_SEED_IDLE = NoticeKind(
    "seed_idle", "Some runs of {name} give the very same forecasts, so their spread says nothing of the seed."
)
_FOLDS_AS_SEEDS = NoticeKind(
    "folds_as_seeds", "The runs of {name} are of several folds, so its spread and its p are mostly over those."
)
TRIAL_FAILED = NoticeKind("trial_failed", "{trial} failed: {error}")
RUN_CAUTION = NoticeKind("run_caution", "{runs}: {caution}")
_EDITED = NoticeKind("code_edited", "{name} is {folders}. The number only tells it apart: it may be the older code.")


@dataclass(frozen=True, kw_only=True)
class Ranking:
    table: pd.DataFrame  # one row a configuration, best first
    runs: pd.DataFrame  # one row a run, with its swept settings; then one for each of another tool's files
    entries: list[Entry]  # in the order of `runs`
    outsiders: list[Outsider]  # likewise
    swept: list[str]
    rows: int
    unit: str
    notices: list[Notice]
    rests_on_one_seed: bool  # some lead that looks significant is of a network that was trained once


def comparable_hash(trained: TrainedModel, tables: Sequence[Table]) -> str:
    """Return a hash that is equal for runs that may be ranked together."""
    protocol = (getattr(trained.config.task, key) for key in _PROTOCOL)
    return digest((*protocol, trained.pipeline.step), *(table.frame["target"] for table in tables))


def _check_comparable(entries: list[Entry]) -> None:
    kinds: dict[tuple[str, str], list[str]] = {}
    for entry in entries:
        kinds.setdefault((entry.scores.comparable, entry.scores.unit), []).append(entry.name)
    if len(kinds) == 1:
        return
    facts = {"unit": {entry.scores.unit for entry in entries}}
    facts |= {f"task.{key}": {shown_setting(e.settings[f"task.{key}"]) for e in entries} for key in _PROTOCOL}
    differing = " and ".join(f"{key} ({some_of(sorted(values))})" for key, values in facts.items() if len(values) > 1)
    adapted = "An adapted run has a split of its own. " if any(e.scores.adapted is not None for e in entries) else ""
    groups = "\n".join(f"  {some_of(names, '; ')}" for names in kinds.values())
    raise SolarjaxError(
        f"These runs differ in {differing or 'their readings or their step'}, so they cannot be ranked together. "
        f"{adapted}Compare each group alone:\n{groups}"
    )


def _rmse_by_horizon(errors: pd.DataFrame) -> pd.DataFrame:
    return np.sqrt((errors**2).groupby("horizon_min").mean())


def _facts(entry: Entry, horizons: pd.Index) -> dict[str, Any]:
    """Return a run's start and cost, and its validation scores at the `horizons` that all runs share."""
    minutes = [horizon.minutes for horizon in entry.scores.horizons]
    known = {key: values for key, values in entry.scores.validation.items() if values}
    validation = pd.DataFrame(known, minutes, ["rmse", "reference_rmse"], float).loc[horizons]
    return {
        "start": entry.scores.record.start,
        "members": len(entry.scores.record.epochs or []),  # networks; none in a classical model
        "parameters": entry.cost.parameters,
        "bytes": entry.cost.bytes,
        "inference_us": entry.cost.inference_us or np.nan,
        "validation_rmse": validation["rmse"].mean(),
        "validation_ratio": (validation["rmse"] / np.maximum(validation["reference_rmse"], 1e-12)).mean(),
    }


def _runs(entries: list[Entry], swept: list[str], frames: list[pd.DataFrame], horizons: pd.Index) -> pd.DataFrame:
    """Return what is known of each run, but for its scores on the shared rows."""
    at_shared_horizons = [frame.index[frame.index.isin(horizons, "horizon_min")] for frame in frames]
    all_rows = at_shared_horizons[0].append(at_shared_horizons[1:]).nunique()
    runs = pd.DataFrame({key: shown_setting(e.settings[key]) for key in swept} | _facts(e, horizons) for e in entries)
    declined = [all_rows - len(rows) for rows in at_shared_horizons]
    return runs.assign(configuration=configurations(entries, swept), rows_declined=declined)


def _point_scores(errors: pd.DataFrame, frames: list[pd.DataFrame]) -> dict[str, pd.Series]:
    """Return each column's RMSE and skills. References rest on a run's clear-sky curve, so each counts at its best."""
    rmse = _rmse_by_horizon(errors)
    misses = (frame[list(SIMPLE)].sub(frame["observed"], axis=0).loc[errors.index] for frame in frames)
    references = pd.concat(map(_rmse_by_horizon, misses)).groupby("horizon_min").min()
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


def _of_the_files(outsiders: list[Outsider], runs: pd.DataFrame, errors: pd.DataFrame) -> Iterator[Notice]:
    best = runs["rmse"].idxmin()
    for i, outsider in enumerate(outsiders, len(runs)):
        yield from outsider.notices
        given = outsider.given[errors.index]
        if not given.all():
            rmse = _rmse_by_horizon(errors[given]).mean()
            rival = {"best": runs["configuration"][best], "lowest": rmse[best]}
            yield _FILE_LACKS_ROWS(file=outsider.name, lacking=(~given).sum(), rows=len(given), rmse=rmse[i], **rival)


def _of_the_rows(frames: list[pd.DataFrame], errors: pd.DataFrame, runs: pd.DataFrame) -> Iterator[Notice]:
    horizons = {horizon for frame in frames for horizon in frame.index.unique("horizon_min")}
    if unshared := sorted(horizons - set(errors.index.unique("horizon_min"))):
        yield _HORIZONS_UNSHARED(horizons=some_of([spell(60 * minutes) for minutes in unshared], "; "))
    declining = runs[runs["rows_declined"] > 0].drop_duplicates("configuration")
    if len(declining):
        shown = [f"{row.rows_declined:,} by {row.configuration}" for row in declining.itertuples()]
        yield _DECLINED(rows=len(errors), declined=some_of(shown, "; "))


def _of_the_runs(entries: list[Entry], runs: pd.DataFrame, errors: pd.DataFrame) -> Iterator[Notice]:
    if len(starts := sorted(set(runs.query("members > 0")["start"]))) > 1:
        yield _STARTS_DIFFER(starts=starts)
    for what in ("data", "weather"):
        if len({entry.scores.record.hashes(what) for entry in entries} - {None}) > 1:
            yield _SOURCES_DIFFER(what=what)
    for name, repeats in runs.groupby("configuration"):
        members = [entries[i] for i in repeats.index]
        if len({errors[run].to_numpy().tobytes() for run in repeats.index}) < len(repeats):
            yield _SEED_IDLE(name=name)
        if len(members) > 1:
            yield from shared_member_notices(name, members[0].scores.record, members[0].settings["model.ensemble"])
        if len({entry.settings["task.fold"] for entry in members}) > 1:
            yield _FOLDS_AS_SEEDS(name=name)
        if is_edited(name):
            yield _EDITED(name=name, folders=some_of([entry.name for entry in members], "; "))
    concerned: dict[str, list[str]] = {}
    for entry, name in zip(entries, runs["configuration"]):
        for caution in entry.scores.cautions:
            concerned.setdefault(caution.worded(), []).append(name)
    for text, names in concerned.items():
        yield RUN_CAUTION(runs=some_of(list(dict.fromkeys(names)), "; "), caution=text)


def _trained_once(runs: pd.DataFrame, table: pd.DataFrame) -> list[str]:
    """Return the networks with one run each, of the configurations whose difference looks significant."""
    networks = runs.query("members > 0")["configuration"]
    is_worse = table["p_vs_best"] < SIGNIFICANT
    concerned = table[is_worse | ((table["rank"] == 1) & is_worse.any())]
    return list(concerned["configuration"][(concerned["runs"] == 1) & concerned["configuration"].isin(networks)])


def _distinct(entries: list[Entry]) -> list[Entry]:
    """Sort runs by what they hold, so that their order does not count, and drop the repeated ones.

    A copy of a run is no second seed, even if it was trained again on a file of another name.
    """
    kept: dict[str, Entry] = {}
    for entry in sorted(entries, key=lambda e: (json.dumps(e.settings, sort_keys=True), e.header.sha256, e.name)):
        kept.setdefault(digest(entry.settings, entry.predictions[["forecast", "observed"]]), entry)
    return list(kept.values())


def _errors(forecasts: list[pd.DataFrame], observed: list[pd.Series]) -> pd.DataFrame:
    """Return the errors, with a column for each forecast, on the rows that all have."""
    misses = [forecast["forecast"] - truth[forecast.index] for forecast, truth in zip(forecasts, observed)]
    errors = pd.concat(misses, axis=1, join="inner", ignore_index=True)
    if errors.empty:
        raise SolarjaxError("These runs have no forecast rows in common. Do their horizons, zones or sites differ?")
    return errors


def rank(given: list[Entry], files: Sequence[Path] = ()) -> Ranking:
    """Rank runs, and the files of other tools' forecasts. A file goes by its name, or by its path if two have it."""
    entries = _distinct(given)
    _check_comparable(entries)
    frames = [entry.predictions.set_index(_KEYS) for entry in entries]
    observed = [frame["observed"] for frame in frames]
    shared = frames[0].loc[_errors(frames, observed).index]
    with_keys = shared.reset_index().set_axis(shared.index.rename([None] * len(_KEYS)))
    named = {str(path) if [file.name for file in files].count(path.name) > 1 else path.name: path for path in files}
    outsiders = [read_outsider(path, name, with_keys) for name, path in sorted(named.items())]
    forecasts = [*frames, *(outsider.forecasts.rename_axis(_KEYS) for outsider in outsiders)]
    errors = _errors(forecasts, observed + [shared["observed"]] * len(outsiders))
    shared = shared.loc[errors.index]

    swept = swept_settings(entries)
    runs = _runs(entries, swept, frames, errors.index.unique("horizon_min").sort_values())
    notices = [_COPIES(copies=len(given) - len(entries))] if len(entries) < len(given) else []
    if not _validate_alike(entries, runs):
        runs = runs.assign(validation_rmse=np.nan, validation_ratio=np.nan)
        notices.append(_VALIDATED_APART())
    outside = [{"configuration": one.name, "rows_declined": (~one.given[errors.index]).sum()} for one in outsiders]
    everyone = pd.DataFrame([*runs.to_dict("records"), *outside]).fillna({"start": "outside"})
    everyone = everyone.assign(**_point_scores(errors, frames), **_band_scores(forecasts, shared))
    runs = everyone[: len(entries)]
    notices += [*_of_the_rows(frames, errors, runs), *_of_the_files(outsiders, runs, errors)]
    table = _table(everyone, errors, shared["day"].nunique())
    if trained_once := _trained_once(runs, table):
        notices.append(_ONE_SEED(names=some_of(trained_once, "; ")))
    return Ranking(
        table=table,
        runs=everyone,
        entries=entries,
        outsiders=outsiders,
        swept=swept,
        rows=len(errors),
        unit=entries[0].scores.unit,
        notices=[*notices, *_of_the_runs(entries, runs, errors)],
        rests_on_one_seed=bool(trained_once),
    )
