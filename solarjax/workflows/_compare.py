"""Ranks finished runs, and reports the ranking."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from solarjax._errors import Occupied, SolarjaxError
from solarjax.evaluation import TRIAL_FAILED, Ranking, rank, read_entry
from solarjax.notices import log_notices
from solarjax.reader import as_text
from solarjax.reporting import comparison_page
from solarjax.storage import commit_files, is_own, is_run, locked, read_json


def _run_folders(path: Path) -> list[Path]:
    """Return the run at `path`, or the finished runs of the sweep there."""
    trials = sorted(trial for trial in path.glob("*") if not trial.name.startswith("."))
    found = [path] if is_own(path, "cost.json") else [trial for trial in trials if is_own(trial, "cost.json")]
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


def compare(paths: Sequence[Path], out: Path | None = None) -> Comparison:
    """Rank runs and write the report. Each path is a run, a sweep, or a file of another tool's forecasts."""
    folders = _each_once(folder for path in paths if not path.is_file() for folder in _run_folders(path))
    if not folders:
        raise SolarjaxError("Give a run too: files are scored on its test rows, and against its references.")
    ranking = rank(list(map(read_entry, folders)), _each_once(filter(Path.is_file, paths)))
    log_notices(ranking.notices)
    out = out or folders[0].parent / "comparison"
    if is_run(out) or is_own(out, "metrics.json"):
        raise Occupied(f"{out} holds a model's scores, whose own report would be lost. Choose another --out.")
    table = ranking.table.assign(configuration=ranking.table["configuration"].map(as_text))
    results = {"ranking.csv": table.to_csv(index=False, lineterminator="\n"), "report.html": comparison_page(ranking)}
    with locked(out):
        commit_files(out, results)
    return Comparison(ranking, out)
