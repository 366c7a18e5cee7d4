"""Ranks configurations on the sites and rows that they all forecast. Sites count alike, and so do horizons."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.bands import pinball_loss
from solarjax.evaluation._common_ground import with_common_sites
from solarjax.evaluation._configurations import configurations, shown_setting, swept_settings
from solarjax.evaluation._entries import Entry
from solarjax.evaluation._field import KEYS, STRONGEST, Field
from solarjax.evaluation._forecast_files import Outsider, read_outsider
from solarjax.evaluation._probabilistic import crps, distribution_of, quantile_columns
from solarjax.evaluation._ranking_notices import (
    COPIES,
    ONE_SEED,
    VALIDATED_APART,
    of_the_files,
    of_the_rows,
    of_the_runs,
    trained_once,
    validate_alike,
)
from solarjax.evaluation._scores import RunScores
from solarjax.evaluation._significance import holm, paired_p, welch
from solarjax.evaluation._sites import Scale
from solarjax.notices import Notice
from solarjax.reader import some_of
from solarjax.runs import digest

_OF_THE_RUNS = ("parameters", "bytes", "inference_us", "validation_rmse", "validation_ratio")
_COLUMNS = (
    *("rank", "configuration", "runs", "rmse", "spread", "skill", "p_vs_best", "parameters", "bytes", "inference_us"),
    *("skill_over_strongest", "validation_rmse", "validation_ratio", "start", "rows_declined", "pinball", "coverage"),
    *("crps", "sites", "skill_over_baseline", "p_vs_baseline", "mean_rank"),
)


@dataclass(frozen=True, kw_only=True)
class Ranking:
    table: pd.DataFrame  # one row a configuration, best first
    sites: pd.DataFrame  # one row for each configuration and site, in that site's unit
    horizons: pd.DataFrame  # one row for each configuration and horizon
    seasons: pd.DataFrame  # one row for each configuration and season
    runs: pd.DataFrame  # one row a run, with its swept settings; then one for each of another tool's files
    entries: list[Entry]  # in the order of `runs`
    outsiders: list[Outsider]  # likewise
    swept: list[str]
    baseline: str
    rows: int
    unit: str
    notices: list[Notice]
    rests_on_one_seed: bool  # some lead that looks significant is of a network that was trained once


def _distinct(entries: list[Entry]) -> list[Entry]:
    """Sort runs by what they hold, so that their order does not count, and drop the repeated ones.

    A copy of a run is no second seed, even if it was trained again on a file of another name.
    """
    kept: dict[str, Entry] = {}
    for entry in sorted(entries, key=lambda e: (json.dumps(e.settings, sort_keys=True), e.fingerprint, e.name)):
        kept.setdefault(digest(entry.settings, entry.predictions[["forecast", "observed"]]), entry)
    return list(kept.values())


def _common_sites(entries: list[Entry], names: list[str]) -> list[str]:
    sites = pd.Series([entry.sites for entry in entries], names).explode().groupby(level=0).agg(set)
    if not (common := set.intersection(*sites)):
        found = "\n".join(f"  {name}: {some_of(sorted(its))}" for name, its in sites.items())
        raise SolarjaxError(
            "No site has been scored with every configuration, so they cannot be ranked together. Runs are of one "
            f"site if their readings agree, in the same unit and step:\n{found}"
        )
    return sorted(common)


def _facts(entry: Entry, horizons: pd.Index) -> dict[str, Any]:
    """Return a run's start and cost, and its validation scores at the `horizons` that all runs share."""
    scores, cost = entry.scores, entry.cost
    validated = scores.validation if isinstance(scores, RunScores) else {}
    known = {key: values for key, values in validated.items() if values}
    minutes = [horizon.minutes for horizon in scores.horizons]
    validation = pd.DataFrame(known, minutes, ["rmse", "reference_rmse"], float).loc[horizons]
    return {
        "start": scores.record.start,
        "members": len(scores.record.epochs or []),  # networks; none in a classical model
        "parameters": cost.parameters if cost else np.nan,
        "bytes": cost.bytes if cost else np.nan,
        "inference_us": (cost and cost.inference_us) or np.nan,
        "validation_rmse": validation["rmse"].mean(),
        "validation_ratio": (validation["rmse"] / np.maximum(validation["reference_rmse"], 1e-12)).mean(),
    }


def _band_scores(field: Field) -> dict[str, pd.DataFrame]:
    """Return by site and run: CRPS, the pinball loss at the quantiles that all bands share, and daylight coverage."""
    offered = [levels for forecast in field.forecasts if (levels := quantile_columns(forecast.columns))]
    shared = {name: level for name, level in offered[0].items() if all(name in levels for levels in offered)}
    scores: dict[str, list[pd.Series]] = {"crps": [], "pinball": [], "coverage": []}
    for forecast in field.forecasts:
        rows = field.rows.loc[forecast.index]
        miss = forecast.reindex(columns=[*{*shared, "q10", "q90"}]).rsub(rows["observed"], axis=0)
        is_covered = ((miss["q10"] >= 0) & (miss["q90"] <= 0)).astype(float)
        losses = pinball_loss(miss[list(shared)].to_numpy(), list(shared.values()))
        by_row = {
            "crps": crps(rows["observed"].to_numpy(), distribution_of(forecast)),
            "pinball": losses.mean(axis=1) if shared else np.nan,
            "coverage": is_covered.where(rows["daylight"] & miss[["q10", "q90"]].notna().all(axis=1)),
        }
        for name, values in by_row.items():
            scores[name].append(pd.Series(values, rows.index).groupby("site").mean())
    return {name: pd.concat(columns, axis=1) for name, columns in scores.items()}


def _p_value(field: Field, first: str, second: str) -> float:
    """Return the p-value of a difference, which must stand out from the weather's noise, and from that of the seeds."""
    by_origin = [field.squares_of(name).groupby(["site", "origin"], sort=False).mean() for name in (first, second)]
    days = field.rows["day"].groupby(["site", "origin"], sort=False).first().to_numpy()
    over_time = paired_p(np.sqrt(by_origin[0].to_numpy()), np.sqrt(by_origin[1].to_numpy()), days)
    return float(np.fmax(over_time, welch(field.by_seed(first), field.by_seed(second))))


def _corrected_p(field: Field, names: pd.Index, against: str) -> pd.Series:
    return holm(pd.Series({name: _p_value(field, name, against) for name in names if name != against}, dtype=float))


def _baseline_in(field: Field, baseline: str) -> str:
    """Return the configuration or the reference that `baseline` names, whole or by some of its words."""
    choices = [*dict.fromkeys(field.names), *field.reference_rmse]
    matching = [name for name in choices if set(baseline.split()) <= set(name.split())]
    if baseline not in choices and len(matching) != 1:
        problem = "names several" if matching else "names none"
        raise SolarjaxError(f"The baseline {baseline} {problem} of these:\n  " + "\n  ".join(matching or choices))
    return baseline if baseline in choices else matching[0]


def _skills(rmse: pd.DataFrame, names: pd.Index, baseline: str) -> dict[str, pd.DataFrame]:
    """Return the RMSE and the skills of some configurations, from a table that also has the references' RMSE."""
    over = {"skill": "clear_sky_persistence", "skill_over_strongest": STRONGEST, "skill_over_baseline": baseline}
    skills = {key: 1 - rmse[names].div(rmse[name].where(rmse[name] > 0), axis=0) for key, name in over.items()}
    return {"rmse": rmse[names], **skills}


def _long(scores: dict[str, pd.DataFrame], order: pd.Index) -> pd.DataFrame:
    columns = {key: values[order].rename_axis(columns="configuration").unstack() for key, values in scores.items()}
    return pd.DataFrame(columns).reset_index()


def _means_by(level: str, cells: dict[str, pd.DataFrame], order: pd.Index) -> pd.DataFrame:
    """Return for each configuration and horizon, or season, the means of its scores and of its rank at the sites."""
    ranks = cells["rmse"].groupby(["site", level]).mean().rank(axis=1)
    return _long({key: values.groupby(level).mean() for key, values in (cells | {"mean_rank": ranks}).items()}, order)


def _by_site(field: Field, cells: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    scores = {key: values.groupby("site").mean() for key, values in cells.items()}
    scores |= {key: field.of_configurations(values) for key, values in _band_scores(field).items()}
    by_run = field.rmse.groupby("site").mean()
    scores |= {"spread": field.of_configurations(by_run, "std"), "runs": field.of_configurations(by_run, "count")}
    return scores | {"rank": scores["rmse"].rank(axis=1)}


def _table(field: Field, by_site: dict[str, pd.DataFrame], runs: pd.DataFrame, baseline: str) -> pd.DataFrame:
    table = pd.DataFrame({key: values.mean() for key, values in by_site.items()}).rename(columns={"rank": "mean_rank"})
    table = table.assign(runs=by_site["runs"].max(), sites=len(by_site["rmse"])).rename_axis("configuration")
    of_runs = dict.fromkeys(_OF_THE_RUNS, "mean") | {"start": "first", "rows_declined": "max"}
    table = table.join(runs.groupby("configuration").agg(of_runs))
    is_of_one = len(by_site["rmse"]) == 1
    table = table.sort_values("rmse" if is_of_one else "skill_over_strongest", ascending=is_of_one, kind="stable")
    table["p_vs_best"] = _corrected_p(field, table.index, table.index[0])
    table["p_vs_baseline"] = _corrected_p(field, table.index, baseline)
    table = table.reset_index().assign(rank=range(1, len(table) + 1))
    for name in ("parameters", "bytes"):  # which another tool's file has not
        table[name] = pd.Series([None if np.isnan(value) else int(value) for value in table[name]], dtype=object)
    return table[list(_COLUMNS)]


def _in_own_units(sites: pd.DataFrame, field: Field) -> pd.DataFrame:
    scale = field.scale
    absolute = sites[["rmse", "spread", "crps", "pinball"]].div(sites["site"].map(scale.factors), axis=0)
    return sites.assign(**absolute, nrmse=sites["rmse"] / scale.capacity, unit=sites["site"].map(scale.units))


def _outsiders(files: Sequence[Path], rows: pd.DataFrame) -> list[Outsider]:
    """Read other tools' forecasts. A file goes by its name, or by its path if two have it."""
    with_keys = rows.reset_index().set_axis(rows.index.rename([None] * len(KEYS)))
    named = {str(path) if [file.name for file in files].count(path.name) > 1 else path.name: path for path in files}
    return [read_outsider(path, name, with_keys) for name, path in sorted(named.items())]


def rank(given: list[Entry], files: Sequence[Path] = (), baseline: str | None = None) -> Ranking:
    """Rank runs, and the files of other tools' forecasts.

    Args:
        baseline: A configuration, or a reference such as `cliper`. By default it is the strongest simple one.
    """
    distinct = _distinct(given)
    every, capacities, units = with_common_sites(distinct)
    swept = swept_settings(every)
    all_names = configurations(every, swept)
    sites = _common_sites(every, all_names)
    entries, names = map(list, zip(*((e, name) for e, name in zip(every, all_names) if set(e.sites) & set(sites))))
    frames = [entry.predictions[entry.predictions["site"].isin(sites)].set_index(KEYS) for entry in entries]
    outsiders = _outsiders(files, Field.common_rows(frames))
    field = Field.of(frames, outsiders, names, Scale.of({site: capacities[site] for site in sites}, units))

    horizons = field.rows.index.unique("horizon_min").sort_values()
    runs = pd.DataFrame({key: shown_setting(e.settings[key]) for key in swept} | _facts(e, horizons) for e in entries)
    runs = runs.assign(configuration=names, rows_declined=field.declined(frames))
    notices = [COPIES(copies=len(given) - len(distinct))] if len(distinct) < len(given) else []
    if not validate_alike(entries, names):
        runs = runs.assign(validation_rmse=np.nan, validation_ratio=np.nan)
        notices.append(VALIDATED_APART())
    elif len(sites) > 1:
        runs["validation_rmse"] = np.nan  # each is in its site's unit
    outside = [{"configuration": one.name, "rows_declined": (~one.given[field.rows.index]).sum()} for one in outsiders]
    runs = pd.DataFrame([*runs.to_dict("records"), *outside]).fillna({"start": "outside"})
    runs["rmse"] = field.rmse.mean()
    baseline = _baseline_in(field, baseline or STRONGEST)
    rmse = field.of_configurations(field.rmse)
    cells = _skills(pd.concat([rmse, field.reference_rmse], axis=1), rmse.columns, baseline)  # by site and horizon
    by_site = _by_site(field, cells)
    table = _table(field, by_site, runs, baseline)
    order = pd.Index(table["configuration"])
    notices += [*of_the_rows(every, runs, field), *of_the_files(outsiders, runs, field)]
    if once := trained_once(runs, table):
        notices.append(ONE_SEED(names=some_of(once, "; ")))
    return Ranking(
        table=table,
        sites=_in_own_units(_long(by_site, order), field),
        horizons=_means_by("horizon_min", cells, order),
        seasons=_means_by("season", _skills(field.rmse_by_season(), order, baseline), order),
        runs=runs,
        entries=entries,
        outsiders=outsiders,
        swept=swept,
        baseline=baseline,
        rows=len(field.rows),
        unit=field.scale.unit,
        notices=[*notices, *of_the_runs(entries, runs, field)],
        rests_on_one_seed=bool(once),
    )
