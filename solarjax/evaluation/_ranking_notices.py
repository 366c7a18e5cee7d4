"""Finds what should be known before a ranking is trusted."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from solarjax.durations import spell
from solarjax.evaluation._configurations import is_edited, settings_between_sites
from solarjax.evaluation._entries import Entry
from solarjax.evaluation._field import Field
from solarjax.evaluation._forecast_files import Outsider
from solarjax.notices import Notice, NoticeKind
from solarjax.reader import some_of
from solarjax.runs import shared_member_notices

SIGNIFICANT = 0.05
COPIES = NoticeKind("runs_copied", "{copies} run(s) are copies of others, and count once.")
VALIDATED_APART = NoticeKind(
    "validated_apart",
    "These runs were validated on different sites, dates, folds or hours, so no validation score compares them.",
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
ONE_SEED = NoticeKind(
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
_SITES_UNSHARED = NoticeKind("sites_unshared", "Not every configuration has the sites {sites}, so those are left out.")
_SITES_SET_APART = NoticeKind(
    "sites_set_apart", "The sites' runs differ in {keys:list}, and are ranked as one configuration."
)


def _validated_sites(entry: Entry) -> Sequence[Hashable]:
    """Return what a run was validated on. A model that is handed over to some sites is validated on its pool.

    Where sites are held out, the dates of all the logs decide which days are left for that.
    """
    task, pool = entry.config.task, entry.scores.record.data or []
    if task.hold_out:
        return [(frozenset(task.hold_out), frozenset((one.site, one.start, one.end) for one in pool))]
    return [one.site for one in pool] if task.tune_for else entry.sites


def validate_alike(entries: Sequence[Entry], names: Sequence[str]) -> bool:
    """Tell whether every configuration that has a validation span has the same."""
    spans: dict[str, set[tuple]] = {}
    for entry, name in zip(entries, names):
        task = entry.config.task
        validated = range(task.folds) if task.fold is None else [task.fold]
        folds = [(task.cross_validation, task.folds, i) if task.folds > 1 else () for i in validated]
        if entry.procedure != "evaluated":
            spans.setdefault(name, set()).update(
                (site, entry.procedure, task.daylight_only, task.max_zenith, *fold)
                for site in _validated_sites(entry)
                for fold in folds
            )
    return len(set(map(frozenset, spans.values()))) <= 1


def of_the_files(outsiders: list[Outsider], runs: pd.DataFrame, field: Field) -> Iterator[Notice]:
    first = len(runs) - len(outsiders)
    best = runs["configuration"][runs["rmse"][:first].idxmin()]
    for outsider in outsiders:
        yield from outsider.notices
        given = outsider.given[field.rows.index].to_numpy()
        if not given.all():
            squares = (field.squares_of(name)[given] for name in (outsider.name, best))
            rmse, lowest = (np.sqrt(one.groupby(["site", "horizon_min"]).mean()).mean() for one in squares)
            yield _FILE_LACKS_ROWS(
                file=outsider.name, lacking=(~given).sum(), rows=len(given), rmse=rmse, best=best, lowest=lowest
            )


def of_the_rows(given: list[Entry], runs: pd.DataFrame, field: Field) -> Iterator[Notice]:
    if sites := sorted({site for entry in given for site in entry.sites} - set(field.scale.factors)):
        yield _SITES_UNSHARED(sites=some_of(sites, "; "))
    if keys := settings_between_sites(given):
        yield _SITES_SET_APART(keys=keys)
    horizons = {horizon for entry in given for horizon in entry.predictions["horizon_min"].unique()}
    if unshared := sorted(horizons - set(field.rows.index.unique("horizon_min"))):
        yield _HORIZONS_UNSHARED(horizons=some_of([spell(60 * minutes) for minutes in unshared], "; "))
    declining = runs[(runs["rows_declined"] > 0) & (runs["start"] != "outside")].drop_duplicates("configuration")
    if len(declining):
        shown = [f"{row.rows_declined:,} by {row.configuration}" for row in declining.itertuples()]
        yield _DECLINED(rows=len(field.rows), declined=some_of(shown, "; "))


def _sources_differ(entries: list[Entry], what: str) -> bool:
    """Tell whether the runs of some site were trained on different `data` or `weather`."""
    hashes: dict[tuple[str, ...], set] = {}
    for entry in (entry for entry in entries if entry.procedure != "evaluated"):
        hashes.setdefault(tuple(entry.sites), set()).add(entry.scores.record.hashes(what))
    return any(len(of_site - {None}) > 1 for of_site in hashes.values())


def of_the_runs(entries: list[Entry], runs: pd.DataFrame, field: Field) -> Iterator[Notice]:
    runs = runs[: len(entries)]
    if len(starts := sorted(set(runs.query("members > 0")["start"]))) > 1:
        yield _STARTS_DIFFER(starts=starts)
    yield from (_SOURCES_DIFFER(what=what) for what in ("data", "weather") if _sources_differ(entries, what))
    for name, repeats in runs.groupby("configuration"):
        members = [entries[i] for i in repeats.index]
        if len({field.errors[run].to_numpy().tobytes() for run in repeats.index}) < len(repeats):
            yield _SEED_IDLE(name=name)
        if len(members) > 1:
            yield from shared_member_notices(name, members[0].scores.record, members[0].config.model.ensemble)
        if len({entry.config.task.fold for entry in members}) > 1:
            yield _FOLDS_AS_SEEDS(name=name)
        if is_edited(name):
            yield _EDITED(name=name, folders=some_of([entry.name for entry in members], "; "))
    concerned: dict[str, list[str]] = {}
    for entry, name in zip(entries, runs["configuration"]):
        for caution in entry.scores.cautions:
            concerned.setdefault(caution.worded(), []).append(name)
    for text, names in concerned.items():
        yield RUN_CAUTION(runs=some_of(list(dict.fromkeys(names)), "; "), caution=text)


def trained_once(runs: pd.DataFrame, table: pd.DataFrame) -> list[str]:
    """Return the networks with one run each, of the configurations whose difference looks significant."""
    networks = runs.query("members > 0")["configuration"]
    is_worse = table["p_vs_best"] < SIGNIFICANT
    concerned = table[is_worse | ((table["rank"] == 1) & is_worse.any())]
    return list(concerned["configuration"][(concerned["runs"] == 1) & concerned["configuration"].isin(networks)])
