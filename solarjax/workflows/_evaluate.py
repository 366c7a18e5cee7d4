"""Scores a model at every origin of other data."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from msgspec import structs

from solarjax._errors import Occupied
from solarjax.evaluation import Scored, Scores, score
from solarjax.notices import log_notices
from solarjax.reader import Source, paths_in
from solarjax.reporting import run_figures, run_page
from solarjax.runs import description_of
from solarjax.storage import check_writable, commit_files, is_own, is_run, locked
from solarjax.workflows._opening import ModelSource, open_with_data


def score_on(model: ModelSource, data: Source, overrides: Sequence[str], weather: Source | None = None) -> Scored:
    opened = open_with_data(model, data, overrides, "evaluate", weather)
    scored = score(opened.trained, opened.trained.windows(opened.tables).scored(), "whole")
    log_notices(scored.scores.cautions)
    return scored


def evaluate(
    model: ModelSource, files: Sequence[Path], overrides: Sequence[str], out: Path, weather: Source | None = None
) -> Scores:
    """Score a model on data, and write predictions, metrics and a report into `out`."""
    if is_run(out) or is_own(out, "cost.json"):
        raise Occupied(f"{out} is a run, whose own results would be lost. Choose another --out.")
    check_writable(out, ["predictions.csv", "metrics.json", "report.html"], [*files, *paths_in(weather)])
    scored = score_on(model, files, overrides, weather)
    scored = replace(scored, scores=structs.replace(scored.scores, **description_of(scored.trained)))
    results = scored.files() | {"report.html": run_page(scored, run_figures(scored))}
    with locked(out):
        commit_files(out, results)
    return scored.scores
