"""Writes a fitted model's run folder, in two commits.

The first holds the model and its scores, so nothing that comes later can cost the training. The
second adds the rival, the timings and the figures.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from timeit import timeit
from typing import Any

import numpy as np
from msgspec import structs

from solarjax._errors import SolarjaxError
from solarjax.edge import CModel, fits_c_runtime, model_bin
from solarjax.evaluation import Cost, RunScores, ValidationScores, comparable_hash, read_cost, read_scores
from solarjax.features import Windows
from solarjax.notices import NoticeKind, log_notices
from solarjax.reader import Table
from solarjax.reporting import RunLog, run_figures, run_page
from solarjax.runs import (
    Networks,
    TrainedModel,
    check_room,
    commit_run,
    fingerprint,
    identity_of,
    open_model,
    stored_tables,
)
from solarjax.storage import commit_files, is_own, locked, read_json, to_json
from solarjax.training import Adapted, Fitted

_EXPORT_STALE = NoticeKind("export_stale", "{export} is from the model before; run solarjax export again.")
_SAVED_WITHOUT = NoticeKind("saved_without", "The run is saved without {what}. {error}")


def size_of(trained: TrainedModel) -> Cost:
    """Return the part of the cost that needs no measuring."""
    estimator = trained.estimator
    is_network = isinstance(estimator, Networks)
    size = 4 * estimator.parameters if is_network else sum(array.nbytes for array in estimator.arrays.values())
    epoch_seconds = max(trained.history.get("seconds", [[]]), key=len)
    return Cost(estimator.parameters, inference_us=None, bytes=size, epoch_seconds=epoch_seconds, unfinished=True)


def speed_of(trained: TrainedModel, windows: Windows) -> dict[str, Any]:
    """Measure a model's timings, and return them as fields of `Cost`."""
    sample = windows[:2048]
    trained.estimator.predict(sample[:1])  # compiles
    speed = {"inference_us": 1e6 * timeit(lambda: trained.estimator.predict(sample), number=1) / len(sample)}
    if fits_c_runtime(trained):
        with suppress(SolarjaxError):  # no compiler, or too wide for the device
            model = CModel(model_bin(trained))
            if not model.is_day_ahead:
                inputs = np.zeros((100, model.info.inputs))
                speed["edge_us"] = 1e6 * timeit(lambda: model.invoke(inputs), number=1) / len(inputs)
            speed["edge_bytes"] = model.info.bytes
            speed["edge_ram_bytes"] = model.info.memory_bytes
    return speed


def _first_results(fitted: Fitted, identity: str, adapted: Adapted | None) -> dict[str, str]:
    scores = RunScores(
        **structs.asdict(fitted.scored.scores),
        **fitted.validation.as_run_fields(),
        adapted=adapted.changed if adapted else None,
        reason=adapted.reason if adapted else None,
        cross_validation=fitted.folds,
        identity=identity,
        comparable=comparable_hash(fitted.trained, fitted.tables),
    )
    scored = replace(fitted.scored, scores=scores)
    return scored.files() | {"report.html": run_page(scored, {}), "cost.json": to_json(size_of(fitted.trained))}


def commit_model(folder: Path, fitted: Fitted, identity: str, adapted: Adapted | None = None) -> None:
    """Commit the model and its scores. Needs the lock."""
    trained = fitted.trained
    try:
        results = _first_results(fitted, identity, adapted)
    except Exception as error:
        commit_run(folder, trained, fitted.tables, {})
        raise SolarjaxError(f"The model is saved in {folder}, but it could not be scored: {error}") from error
    commit_run(folder, trained, fitted.tables, results)
    export = folder / "export"
    if is_own(export, "export.json") and read_json(export / "export.json").get("model") != fingerprint(trained):
        log_notices([_EXPORT_STALE(export=str(export))])


@contextmanager
def _optional(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        log_notices([_SAVED_WITHOUT(what=what, error=f"{type(error).__name__}: {error}")])


def finish_run(folder: Path, fitted: Fitted, log: RunLog) -> RunScores:
    """Commit the rival, the timings and the figures. Needs the lock."""
    trained = fitted.trained
    windows, _ = fitted.windows.held_out()
    cost = structs.replace(read_cost(folder), unfinished=False)
    rival = None
    if trained.config.rival:
        with _optional("the gradient boosting rival"):
            rival = fitted.rival_forecasts()
    scored = fitted.scored if rival is None else fitted.scored_beside(rival)
    scores = structs.replace(read_scores(folder), **structs.asdict(scored.scores))
    scored = replace(scored, scores=scores)
    with _optional("timings"):
        cost = structs.replace(cost, **speed_of(trained, windows))
    files = {} if rival is None else scored.files()
    figures = {}
    with _optional("figures"):
        figures = run_figures(scored)
        files["report.html"] = run_page(scored, figures)
    commit_files(folder, files | {"cost.json": to_json(cost)})
    log.results(scored, cost, figures)
    return scores


def resume_run(folder: Path, tables: Sequence[Table], log: RunLog) -> RunScores:
    """Return the scores of a run that is already trained. What was cut off is done first."""
    if is_own(folder, "cost.json") and read_cost(folder).unfinished:
        return finish_run(folder, Fitted(open_model(folder), tables), log)
    logging.getLogger("solarjax").info("%s is already finished.", folder)
    return read_scores(folder)


def _holds_model(folder: Path, trained: TrainedModel) -> bool:
    """Tell whether `folder` holds a scored run of this very model."""
    with suppress(SolarjaxError):
        return is_own(folder, "metrics.json") and fingerprint(open_model(folder)) == fingerprint(trained)
    return False


def save_run(
    folder: Path,
    fitted: Fitted,
    overwrite: bool,
    adapted: Adapted | None = None,
    inputs: Sequence[Path] = (),
    log: RunLog | None = None,
) -> RunScores:
    """Write a model that was fitted without a folder. No file of `inputs` is replaced."""
    tables = fitted.tables
    with locked(folder), log or RunLog(folder) as log:
        if not overwrite and _holds_model(folder, fitted.trained):
            return resume_run(folder, tables, log)
        check_room(folder, len(tables), overwrite, inputs)
        identity = identity_of(fitted.trained.config, tables, fingerprint(fitted.trained))
        commit_model(folder, fitted, identity, adapted)
        return finish_run(folder, fitted, log)


def reopen_run(folder: Path, trained: TrainedModel) -> Fitted:
    """Return a stored model, with the data that it was fitted on."""
    if not (folder / "metrics.json").exists():
        return Fitted(trained, stored_tables(folder))
    scores = read_scores(folder)
    shared = None
    if trained.config.task.scored_sites:
        shared = ValidationScores.of_run(scores.validation_ratio, scores.validation)
    return Fitted(trained, stored_tables(folder), scores.cross_validation, shared_validation=shared)
