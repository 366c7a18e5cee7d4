"""Ranks finished runs, and reports the ranking."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, NamedTuple, TypeAlias

import pandas as pd

from solarjax import reporting
from solarjax._errors import Occupied, SolarjaxError
from solarjax.evaluation import TRIAL_FAILED, Ranking, rank, read_entry
from solarjax.notices import log_notices
from solarjax.storage import check_writable, commit_files, figure_files, is_own, is_run, locked, read_json

_Compared: TypeAlias = str | Path | pd.DataFrame


def _is_finished(folder: Path) -> bool:
    return is_own(folder, "cost.json" if is_run(folder) else "metrics.json")


def _run_folders(path: Path) -> list[Path]:
    """Return the scored folder at `path`, or those of the sweep there."""
    trials = sorted(trial for trial in path.glob("*") if not trial.name.startswith("."))
    found = [path] if _is_finished(path) else list(filter(_is_finished, trials))
    if not found:
        raise SolarjaxError(f"{path} {'holds no finished run' if path.exists() else 'does not exist'}.")
    failed = (trial for trial in trials if is_own(trial, "failed.json") and trial not in found)
    log_notices(TRIAL_FAILED(trial=str(trial), error=read_json(trial / "failed.json")["error"]) for trial in failed)
    return found


def _each_once(paths: Iterable[Path]) -> list[Path]:
    return list({path.resolve(): path for path in paths}.values())


class Comparison(NamedTuple):
    ranking: Ranking
    folder: Path  # of ranking.csv and report.html


def _ranking(paths: Sequence[Path], baseline: str | None) -> Ranking:
    folders = _each_once(folder for path in paths if not path.is_file() for folder in _run_folders(path))
    if not folders:
        raise SolarjaxError("Give a run too: files are scored on its test rows, and against its references.")
    ranking = rank(list(map(read_entry, folders)), _each_once(filter(Path.is_file, paths)), baseline)
    log_notices(ranking.notices)
    return ranking


def _write(ranking: Ranking, out: Path, inputs: Sequence[Path]) -> None:
    if is_run(out) or is_own(out, "metrics.json"):
        raise Occupied(f"{out} holds a model's scores, whose own report would be lost. Choose another --out.")
    figures = reporting.comparison_figures(ranking)
    results: dict[str, str | bytes] = {**reporting.ranking_files(ranking), **reporting.as_files(figures)}
    results["report.html"] = reporting.comparison_page(ranking, figures)
    with locked(out):
        check_writable(out, results, inputs)
        commit_files(out, results, retiring=figure_files(out))


def compare_into(paths: Sequence[Path], out: Path | None = None, baseline: str | None = None) -> Comparison:
    """Rank runs and write the report. Each path is a run, a sweep, or a file of another tool's forecasts."""
    ranking = _ranking(paths, baseline)
    first = next(path for path in paths if not path.is_file())
    out = out or (first.parent if _is_finished(first) else first) / "comparison"
    _write(ranking, out, paths)
    return Comparison(ranking, out)


def _as_paths(runs: Sequence[_Compared | Sequence[_Compared]], scratch: Path) -> list[Path]:
    """Return the path of each thing to compare. A DataFrame becomes a file in `scratch`."""
    paths = []
    flat = (one for given in runs for one in (given if isinstance(given, list | tuple) else [given]))
    for number, one in enumerate(flat, 1):
        if isinstance(one, pd.DataFrame):
            paths.append(scratch / f"DataFrame {number}")
            one.to_csv(paths[-1], index=False)
        elif isinstance(one, str | Path):
            paths.append(Path(one))
        else:
            raise SolarjaxError(f"compare takes paths and DataFrames of forecasts. Save a {type(one).__name__} first.")
    return paths


def compare(
    *runs: _Compared | Sequence[_Compared],
    baseline: str | None = None,
    by: Literal["configuration", "site", "horizon", "season"] = "configuration",
    out: str | Path | None = None,
) -> pd.DataFrame:
    """Rank runs on the sites and rows that they share, as `solarjax compare` does.

    Args:
        runs: Folders of runs, sweeps, evaluations and backtests, and other tools' forecasts, as CSV or DataFrames.
        baseline: What skill and p are measured against: a configuration, by words of its name such as
            `"model.kind=none"`; or a reference such as `"cliper"`. By default it is the strongest simple one.
        by: Whether to return the content of `ranking.csv`, `sites.csv`, `horizons.csv` or `seasons.csv`.
        out: A folder for those files, the report, the tables in Markdown and LaTeX, and the figures.

    Returns:
        One row for each configuration, the best first; or for each configuration and site, horizon or season.

    Example:
        >>> compare("runs/cells", baseline="model.kind=none")["skill_over_baseline"]  # doctest: +SKIP
    """
    if by not in (tables := {"configuration": "table", "site": "sites", "horizon": "horizons", "season": "seasons"}):
        raise SolarjaxError(f"by={by!r} is not one of: {', '.join(tables)}.")
    with TemporaryDirectory() as scratch:
        paths = _as_paths(runs, Path(scratch))
        ranking = _ranking(paths, baseline)
    if out is not None:
        _write(ranking, Path(out), paths)
    return getattr(ranking, tables[by])
