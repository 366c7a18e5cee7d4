"""From tables to finished run folders: fit, score, report and log.

A run is written in two commits. The first holds the model and its scores, so nothing that comes
later can cost the training. The second adds the rival, the timings and the figures.
"""

import logging
import re
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from solarjax import _run_folder
from solarjax._commit import commit_files, locked
from solarjax._config import Config
from solarjax._errors import SolarjaxError
from solarjax._overrides import compose
from solarjax._ownership import check_folder, is_own
from solarjax._storage import read_json, to_json
from solarjax.data._table import Table
from solarjax.edge._fold import is_fusable
from solarjax.edge._model_file import model_bin
from solarjax.edge._runtime import CModel
from solarjax.evaluation import _scoring
from solarjax.features._splits import TEST, VALIDATION
from solarjax.features._windows import Windows
from solarjax.reporting import _figures, _pages, _wandb
from solarjax.training._estimators import Networks
from solarjax.training._fit import Problem, fit_many, fit_rival, pose
from solarjax.training._trained import Trained, fingerprint

Metrics = dict[str, Any]
_log = logging.getLogger("solarjax")
_PROGRESS = ".progress"
_rivals: dict[str, Callable[[Windows], np.ndarray]] = {}  # the last one: it is the same for many trials of a sweep


@dataclass(frozen=True)
class Fitted:
    trained: Trained
    windows: Windows
    folds: list[dict[str, Any]]  # validation scores


def _rival(config: Config, tables: list[Table]) -> Callable[[Windows], np.ndarray]:
    """Gradient boosting on the same windows as the model, the augmented ones included."""
    train = replace(Config().train, augment=config.train.augment)
    config = replace(config, model=compose(["model=boosting"]).model, train=train, seed=0)
    if (key := _run_folder.identity(config, tables)) not in _rivals:
        _rivals.clear()
        _rivals[key] = fit_rival(pose(tables, config))
    return _rivals[key]


def fit_configs(
    tables: list[Table], configs: Sequence[Config], checkpoint: Path | None = None
) -> list[Fitted | SolarjaxError]:
    """All are trained together. With task.folds, so are a config's folds, beside its final model."""
    posed: dict[str, Problem] = {}

    def problems(config: Config) -> list[Problem]:
        folds = range(config.task.folds) if config.task.folds > 1 and config.task.fold is None else ()
        own = []
        for variant in (config, *(replace(config, task=replace(config.task, fold=fold)) for fold in folds)):
            key = repr((variant.data, variant.task, variant.features, variant.train.augment))
            posed[key] = posed.get(key) or pose(tables, variant)
            own.append(replace(posed[key], config=variant))
        return own

    groups = [problems(config) for config in configs]
    models, results = iter(fit_many([problem for group in groups for problem in group], checkpoint)), []  # type: Any, list
    for group in groups:
        own = [next(models) for _ in group]
        if failure := next((model for model in own if isinstance(model, SolarjaxError)), None):
            results.append(failure)
        else:
            folds = [
                _scoring.validation_scores(model, problem.windows.span(VALIDATION))
                for model, problem in zip(own[1:], group[1:])
            ]
            results.append(Fitted(own[0], group[0].windows, folds))
    return results


def held_out(windows: Windows) -> tuple[Windows, str]:
    """The test span; or the validation span of a run that keeps none, as an adapted one."""
    test = windows.span(TEST)
    return (test, "test") if len(test) else (windows.span(VALIDATION), "validation")


def size_of(trained: Trained) -> dict[str, Any]:
    """The part of cost.json that needs no measuring."""
    estimator = trained.estimator
    if isinstance(estimator, Networks):
        size = 4 * estimator.parameters
    else:
        size = sum(array.nbytes for array in estimator.arrays.values())
    seconds = max(trained.history.get("seconds", [[]]), key=len)
    return {"parameters": estimator.parameters, "inference_us": None, "bytes": size, "epoch_seconds": seconds}


def speed_of(trained: Trained, windows: Windows) -> dict[str, Any]:
    """These are timings, so they stay out of metrics.json, which is reproducible."""
    sample = windows[:2048]
    trained.estimator.predict(sample[:1])
    began = time.perf_counter()
    trained.estimator.predict(sample)
    speed: dict[str, Any] = {"inference_us": (time.perf_counter() - began) / len(sample) * 1e6}
    if is_fusable(trained):
        with suppress(SolarjaxError):  # no compiler, or too wide for the device
            model = CModel(model_bin(trained))
            began = time.perf_counter()
            model.invoke(np.zeros((100, model.info.inputs)))
            speed["edge_us"] = (time.perf_counter() - began) * 1e4
            speed |= {"edge_bytes": model.info.bytes, "edge_ram_bytes": model.info.memory_bytes}
    return speed


def figures_of(trained: Trained, windows: Windows, frame: pd.DataFrame, metrics: Metrics) -> dict[str, Figure]:
    steps = trained.pipeline.steps(windows.tables[0]).mean.drop(columns=["solar_zenith"], errors="ignore")
    steps.attrs["step"] = trained.pipeline.step
    return _figures.run_figures(frame, metrics, trained.history, steps)


def score_files(windows: Windows, frame: pd.DataFrame, metrics: Metrics) -> dict[str, str]:
    return {"predictions.csv": _scoring.to_csv(frame, windows.tables), "metrics.json": to_json(metrics)}


def _first_results(fitted: Fitted, identity: str, extra: Metrics) -> dict[str, str]:
    trained, task = fitted.trained, fitted.trained.config.task
    windows, span = held_out(fitted.windows)
    frame = _scoring.predictions(trained, windows)
    validation = fitted.folds or [_scoring.validation_scores(trained, fitted.windows.span(VALIDATION))]
    protocol = (task.kind, task.split, task.split_by, task.test_start, task.years, task.months, task.hours)
    targets = (table.frame["target"] for table in windows.tables)
    metrics = _scoring.metrics(trained, frame, windows.tables, span) | extra
    metrics["validation_score"] = float(np.mean([part["score"] for part in validation]))
    metrics["cross_validation"] = fitted.folds
    metrics["identity"] = identity
    metrics["comparable"] = _run_folder.digest((*protocol, trained.pipeline.step), *targets)
    return score_files(windows, frame, metrics) | {
        "report.html": _pages.run_page(metrics, windows.tables, {}),
        "cost.json": to_json(size_of(trained) | {"unfinished": True}),
    }


def _commit_model(folder: Path, fitted: Fitted, identity: str, extra: Metrics | None = None) -> None:
    trained, tables = fitted.trained, fitted.windows.tables
    try:
        results = _first_results(fitted, identity, extra or {})
    except Exception as error:
        _run_folder.commit_run(folder, trained, tables, {})
        raise SolarjaxError(f"The model is saved in {folder}, but it could not be scored: {error}") from error
    _run_folder.commit_run(folder, trained, tables, results)
    export = folder / "export"
    if is_own(export, "export.json") and read_json(export / "export.json").get("model") != fingerprint(trained):
        _log.warning("%s is from the model before; run solarjax export again.", export)


@contextmanager
def _optional(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        _log.warning("The run is saved without %s. %s: %s", what, type(error).__name__, error)


def _finish(folder: Path, trained: Trained, every_window: Windows, group: str | None = None) -> Metrics:
    """The second commit."""
    windows, span = held_out(every_window)
    metrics, cost = read_json(folder / "metrics.json"), read_json(folder / "cost.json")
    del cost["unfinished"]
    frame = _scoring.predictions(trained, windows)
    files: dict[str, str] = {}
    figures: dict[str, Figure] = {}
    if trained.config.rival:
        with _optional("the gradient boosting rival"):
            frame = _scoring.predictions(trained, windows, _rival(trained.config, list(windows.tables))(windows))
            metrics |= _scoring.metrics(trained, frame, windows.tables, span)
            files = score_files(windows, frame, metrics)
    with _optional("timings"):
        cost |= speed_of(trained, windows)
    with _optional("figures"):
        figures = figures_of(trained, windows, frame, metrics)
        files["report.html"] = _pages.run_page(metrics, windows.tables, figures)
    commit_files(folder, files | {"cost.json": to_json(cost)})
    _wandb.log_run(folder, group, trained.config, metrics, cost, trained.history, figures)
    return read_json(folder / "metrics.json")


def _resume(folder: Path, tables: list[Table], group: str | None = None) -> Metrics:
    """The metrics of a run that is already trained. What was cut off is done first."""
    if is_own(folder, "cost.json") and read_json(folder / "cost.json").get("unfinished"):
        trained = _run_folder.open_model(folder)
        return _finish(folder, trained, trained.pipeline.windows(tables, trained.config.task), group)
    _log.info("%s is already finished.", folder)
    return read_json(folder / "metrics.json")


def _remove_checkpoints(folder: Path) -> None:
    if (folder / _PROGRESS).is_symlink():
        return
    for path in (folder / _PROGRESS).glob("*"):
        if re.fullmatch("[0-9a-f]{16}", path.name):
            shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):  # absent, or it holds something of the user's
        (folder / _PROGRESS).rmdir()


def train_runs(
    tables: list[Table],
    trials: dict[Path, Config],
    overwrite: bool = False,
    group: str | None = None,
    inputs: Sequence[Path] = (),
) -> dict[Path, Metrics | SolarjaxError]:
    """Finished runs are kept, and an interrupted group goes on from its checkpoint. No file of `inputs` is replaced."""
    identities = {folder: _run_folder.identity(config, tables) for folder, config in trials.items()}
    first = next(iter(trials))
    fresh: dict[Path, Fitted | SolarjaxError] = {}
    with ExitStack() as locks:
        for folder in trials:
            locks.enter_context(locked(folder))
        waiting = [folder for folder in trials if overwrite or not _run_folder.holds_run(folder, identities[folder])]
        for folder in waiting:
            _run_folder.check_room(folder, len(tables), overwrite, inputs)
        if waiting:
            checkpoint = f"{_PROGRESS}/{_run_folder.digest(*identities.values())}"
            check_folder(first, checkpoint)
            # Finished members stay in the stack, so that the others' arithmetic is what it would have been.
            outcomes = fit_configs(tables, list(trials.values()), first / checkpoint)
            fresh = {folder: outcome for folder, outcome in zip(trials, outcomes) if folder in waiting}
        for folder, outcome in fresh.items():
            if isinstance(outcome, Fitted):
                _commit_model(folder, outcome, identities[folder])
        _remove_checkpoints(first)
        results: dict[Path, Metrics | SolarjaxError] = {}
        for folder in trials:
            match fresh.get(folder):
                case Fitted(trained, windows):
                    results[folder] = _finish(folder, trained, windows, group)
                case SolarjaxError() as failure:
                    results[folder] = failure
                case None:
                    results[folder] = _resume(folder, tables, group)
    return results


def save_run(
    folder: Path, fitted: Fitted, overwrite: bool, extra: Metrics | None = None, inputs: Sequence[Path] = ()
) -> Metrics:
    """Writes a model that was fitted without a folder."""
    tables = list(fitted.windows.tables)
    with locked(folder):
        if not overwrite and _run_folder.holds_model(folder, fitted.trained):
            return _resume(folder, tables)
        _run_folder.check_room(folder, len(tables), overwrite, inputs)
        identity = _run_folder.identity(fitted.trained.config, tables, fingerprint(fitted.trained))
        _commit_model(folder, fitted, identity, extra)
        return _finish(folder, fitted.trained, fitted.windows)
