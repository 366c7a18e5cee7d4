"""Writes a fitted model's run folder, in two commits.

The first holds the model and its scores, so nothing that comes later can cost the training. The
second adds the rival, the timings and the figures.
"""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from solarjax._errors import SolarjaxError
from solarjax.edge import CModel, fits_c_runtime, model_bin
from solarjax.evaluation import Adaptation, RunScores, Scores, read_scores, score
from solarjax.features import Windows
from solarjax.reader import Table
from solarjax.reporting import RunLog, run_figures, run_page
from solarjax.runs import (
    Networks,
    TrainedModel,
    check_room,
    commit_run,
    digest,
    fingerprint,
    holds_model,
    identity_of,
    open_model,
    stored_tables,
)
from solarjax.storage import commit_files, is_own, locked, read_json, to_json
from solarjax.training import Fitted, rival_for

_log = logging.getLogger("solarjax")


def _size_of(trained: TrainedModel) -> dict[str, Any]:
    """Return the part of cost.json that needs no measuring."""
    estimator = trained.estimator
    is_network = isinstance(estimator, Networks)
    return {
        "parameters": estimator.parameters,
        "inference_us": None,
        "bytes": 4 * estimator.parameters if is_network else sum(array.nbytes for array in estimator.arrays.values()),
        "epoch_seconds": max(trained.history.get("seconds", [[]]), key=len),
    }


def _microseconds(work: Callable[[], object], count: int) -> float:
    began = time.perf_counter()
    work()
    return (time.perf_counter() - began) / count * 1e6


def speed_of(trained: TrainedModel, windows: Windows) -> dict[str, Any]:
    """Measure a model's timings. They stay out of metrics.json, which is reproducible."""
    sample = windows[:2048]
    trained.estimator.predict(sample[:1])  # compiles
    speed: dict[str, Any] = {"inference_us": _microseconds(lambda: trained.estimator.predict(sample), len(sample))}
    if fits_c_runtime(trained):
        with suppress(SolarjaxError):  # no compiler, or too wide for the device
            model = CModel(model_bin(trained))
            speed["edge_us"] = _microseconds(lambda: model.invoke(np.zeros((100, model.info.inputs))), 100)
            speed["edge_bytes"] = model.info.bytes
            speed["edge_ram_bytes"] = model.info.memory_bytes
    return speed


def _comparable(trained: TrainedModel, tables: Sequence[Table]) -> str:
    """Return a hash that is equal for runs that may be ranked together."""
    task = trained.config.task
    protocol = (task.kind, task.split, task.split_by, task.test_start, task.years, task.months, task.hours)
    return digest((*protocol, trained.pipeline.step), *(table.frame["target"] for table in tables))


def _first_results(fitted: Fitted, identity: str, adaptation: Adaptation | None) -> dict[str, str]:
    run = RunScores(
        validation=fitted.validation,
        folds=fitted.folds,
        identity=identity,
        comparable=_comparable(fitted.trained, fitted.windows.tables),
        adaptation=adaptation,
    )
    scored = fitted.scored.as_run(run)
    cost = _size_of(fitted.trained) | {"unfinished": True}
    return scored.files() | {"report.html": run_page(scored, {}), "cost.json": to_json(cost)}


def commit_model(folder: Path, fitted: Fitted, identity: str, adaptation: Adaptation | None = None) -> None:
    """Commit the model and its scores. Needs the lock."""
    trained = fitted.trained
    try:
        results = _first_results(fitted, identity, adaptation)
    except Exception as error:
        commit_run(folder, trained, fitted.windows.tables, {})
        raise SolarjaxError(f"The model is saved in {folder}, but it could not be scored: {error}") from error
    commit_run(folder, trained, fitted.windows.tables, results)
    export = folder / "export"
    if is_own(export, "export.json") and read_json(export / "export.json").get("model") != fingerprint(trained):
        _log.warning("%s is from the model before; run solarjax export again.", export)


@contextmanager
def _optional(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        _log.warning("The run is saved without %s. %s: %s", what, type(error).__name__, error)


def finish_run(folder: Path, fitted: Fitted, log: RunLog) -> Scores:
    """Commit the rival, the timings and the figures. Needs the lock."""
    trained = fitted.trained
    windows, span = fitted.windows.held_out()
    cost = read_json(folder / "cost.json")
    del cost["unfinished"]
    rival = None
    if trained.config.rival:
        with _optional("the gradient boosting rival"):
            rival = rival_for(trained.config, trained.pipeline, windows.tables)(windows)
    scored = fitted.scored if rival is None else score(trained, windows, span, rival)
    scored = scored.as_run(read_scores(folder).of_run)
    with _optional("timings"):
        cost |= speed_of(trained, windows)
    files = {} if rival is None else scored.files()
    figures: dict[str, Figure] = {}
    with _optional("figures"):
        figures = run_figures(scored)
        files["report.html"] = run_page(scored, figures)
    commit_files(folder, files | {"cost.json": to_json(cost)})
    log.results(scored, cost, figures)
    return scored.scores


def resume_run(folder: Path, tables: Sequence[Table], log: RunLog) -> Scores:
    """Return the scores of a run that is already trained. What was cut off is done first."""
    if is_own(folder, "cost.json") and read_json(folder / "cost.json").get("unfinished"):
        trained = open_model(folder)
        return finish_run(folder, Fitted(trained, trained.own_windows(tables)), log)
    _log.info("%s is already finished.", folder)
    return read_scores(folder)


def save_run(
    folder: Path,
    fitted: Fitted,
    overwrite: bool,
    adaptation: Adaptation | None = None,
    inputs: Sequence[Path] = (),
    log: RunLog | None = None,
) -> Scores:
    """Write a model that was fitted without a folder. No file of `inputs` is replaced."""
    tables = fitted.windows.tables
    with locked(folder), log or RunLog(folder) as log:
        if not overwrite and holds_model(folder, fitted.trained):
            return resume_run(folder, tables, log)
        check_room(folder, len(tables), overwrite, inputs)
        commit_model(
            folder, fitted, identity_of(fitted.trained.config, tables, fingerprint(fitted.trained)), adaptation
        )
        return finish_run(folder, fitted, log)


def reopen_run(folder: Path, trained: TrainedModel) -> Fitted:
    """Return a stored model, with the data that it was fitted on."""
    folds = read_scores(folder).of_run.folds if (folder / "metrics.json").exists() else []
    return Fitted(trained, trained.own_windows(stored_tables(folder)), folds)
