"""Backtests settings into folders that `compare` ranks like runs."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pandas as pd
from msgspec import structs

from solarjax._errors import Occupied, SolarjaxError
from solarjax.config import Config, Settings, as_overrides, refuse_two_sources
from solarjax.evaluation import RunScores, comparable_hash, read_scores
from solarjax.notices import log_notices
from solarjax.reader import Source, Table, paths_in
from solarjax.reporting import RunLog, run_figures, run_page
from solarjax.runs import description_of, identity_of, settings_file
from solarjax.storage import check_writable, commit_files, is_own, is_run, locked, to_json
from solarjax.training import Backtest, Trial, code_signatures_for, only, walk_forward
from solarjax.workflows._new_run import config_for_run, logging_new_findings, settings_and_tables
from solarjax.workflows._saving import size_of
from solarjax.workflows._train import share_cores_for

_FILES = ("config.yaml", "predictions.csv", "report.html", "cost.json", "metrics.json")


def _identity(config: Config, tables: Sequence[Table]) -> str:
    return identity_of(config, tables, "backtest")


def _kept(
    folder: Path, config: Config, tables: Sequence[Table], inputs: Sequence[Path], overwrite: bool
) -> RunScores | None:
    """Return the scores if `folder` has this very backtest, and stop if it has something else that would be lost."""
    if is_run(folder):
        raise Occupied(f"{folder} is a run, whose own results would be lost. Choose another --out.")
    check_writable(folder, _FILES, inputs)
    if overwrite or not is_own(folder, "metrics.json"):
        return None
    advice = "Choose another --out, or add --overwrite."
    if not is_own(folder, "cost.json") or (scores := read_scores(folder)).identity != _identity(config, tables):
        raise Occupied(f"{folder} holds other results. {advice}")
    today = code_signatures_for(config, tables) if scores.code_signatures else {}
    for part, old in scores.code_signatures.items():
        if part not in today or not today[part].trains_like(old):
            raise Occupied(f"{folder} holds a different backtest: the {part} has changed since. {advice}")
    return scores


def _save(folder: Path, result: Backtest, config: Config, group: str | None) -> RunScores:
    scored = result.scored
    described = description_of(replace(scored.trained, config=config))
    scores = RunScores(
        **structs.asdict(scored.scores) | described,
        **result.validation.as_run_fields(),
        cross_validation=[],
        refits=[scored.tables[0].clock.text(moment)[:10] for moment in result.refits],
        identity=_identity(config, scored.tables),
        comparable=comparable_hash(replace(scored.trained, config=config), scored.tables),
    )
    scored = replace(scored, scores=scores)
    figures = run_figures(scored)
    cost = structs.replace(size_of(scored.trained), unfinished=False)
    files = {"config.yaml": settings_file(config, scored.tables), "cost.json": to_json(cost)}
    commit_files(folder, scored.files() | files | {"report.html": run_page(scored, figures)})
    with RunLog(folder, group) as log:
        log.results(replace(scored, trained=replace(scored.trained, config=config)), cost, figures)
    return scores


def _backtest_sites(
    tables: Sequence[Table], trials: Mapping[Path, Config], overwrite: bool, group: str | None, inputs: Sequence[Path]
) -> dict[Path, RunScores | SolarjaxError]:
    results: dict[Path, RunScores | SolarjaxError] = {}
    with logging_new_findings(tables), ExitStack() as locks:
        for folder, config in trials.items():
            locks.enter_context(locked(folder))
            try:
                if scores := _kept(folder, config, tables, inputs, overwrite):
                    logging.getLogger("solarjax").info("%s is already finished.", folder)
                    results[folder] = scores
            except Occupied as error:  # which need not stop the others
                results[folder] = error
        waiting = {folder: config for folder, config in trials.items() if folder not in results}
        walked = walk_forward(tables, [*waiting.values()]) if waiting else []
        for (folder, config), result in zip(waiting.items(), walked):
            results[folder] = _save(folder, result, config, group) if isinstance(result, Backtest) else result
    return {folder: results[folder] for folder in trials}


def backtest_runs(
    trials: Mapping[Path, Trial], *, overwrite: bool = False, group: str | None = None, inputs: Sequence[Path] = ()
) -> dict[Path, RunScores | SolarjaxError]:
    """Backtest the trials of the same sites together. Finished ones are kept, unless a part's code has changed."""
    results: dict[Path, RunScores | SolarjaxError] = {}
    for tables in {id(trial.tables): trial.tables for trial in trials.values()}.values():
        configs = {folder: trial.config for folder, trial in trials.items() if trial.tables is tables}
        results |= _backtest_sites(tables, configs, overwrite, group, inputs)
    return results


def backtest_into(
    data: Source | None,
    overrides: Sequence[str],
    out: Path | None,
    *,
    weather: Source | None = None,
    overwrite: bool = False,
    own_process: bool = False,
    config_file: str | Path | None = None,
    config_dir: str | Path | None = None,
) -> tuple[Path, RunScores]:
    """Run one backtest, and return its folder and its scores."""
    refuse_two_sources(overrides, has_data=data is not None)
    config, tables = settings_and_tables(data, config_for_run(overrides, config_file, config_dir), weather, config_file)
    if own_process:
        share_cores_for([config, config])  # its refits are several
    folder = out or Path("runs") / f"backtest-{_identity(config, tables)[:8]}"
    inputs = [*paths_in(data), *paths_in(weather)]
    scores = only([*backtest_runs({folder: Trial(tables, config)}, overwrite=overwrite, inputs=inputs).values()])
    log_notices(scores.cautions)
    return folder, scores


def backtest(
    data: Source | None = None,
    *overrides: Settings,
    weather: Source | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    config: str | Path | None = None,
    config_dir: str | Path | None = None,
) -> pd.DataFrame:
    """Walk forward through a log with refits, as `solarjax backtest` does.

    Args:
        data: As for `Forecaster.fit`.
        overrides: Settings, such as `"task.test_start=2013-01-01"`, `"task.refit=60d"` or `"task.issue_time=10:00"`.
        weather: Weather forecasts, in any of the forms of `data`.
        out: A folder for the predictions, the scores and the report, which `compare` can then rank.
        overwrite: Replace other results there.
        config, config_dir: As `--config` and `--config-dir`.

    Returns:
        The rows of `predictions.csv`: for each `site`, `origin` and `horizon_min`, what was `observed`, the `forecast`
        with its quantiles, and the references.

    Example:
        >>> rows = backtest("my roof.csv", {"task.refit": "90d"}, out="runs/seasons")  # doctest: +SKIP
    """
    refuse_two_sources(as_overrides(overrides), has_data=data is not None)
    settings, tables = settings_and_tables(data, config_for_run(overrides, config, config_dir), weather, config)
    with logging_new_findings(tables), ExitStack() as locks:
        if out is not None:
            locks.enter_context(locked(Path(out)))
            _kept(Path(out), settings, tables, [*paths_in(data), *paths_in(weather)], overwrite)
        result = only(walk_forward(tables, [settings]))
        if out is not None:
            _save(Path(out), result, settings, None)
    log_notices(result.scored.scores.cautions)
    return result.scored.predictions
