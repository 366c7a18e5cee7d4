"""From tables to finished run folders: fit, score, report and log."""

import logging
import shutil
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solarjax import _run_folder
from solarjax._config import Config
from solarjax._errors import SolarjaxError
from solarjax._overrides import compose
from solarjax._storage import locked, read_json, to_json, write_file
from solarjax.data._table import Table
from solarjax.edge._fold import is_fusable
from solarjax.edge._model_file import model_bin
from solarjax.edge._runtime import CModel
from solarjax.evaluation import _scoring
from solarjax.features._splits import TEST, VALIDATION
from solarjax.features._windows import Windows
from solarjax.reporting import _figures, _pages, _wandb
from solarjax.training._estimators import Networks
from solarjax.training._fit import Problem, fit, fit_many, pose
from solarjax.training._trained import Trained, fingerprint

Metrics = dict[str, Any]
_rivals: dict[str, Trained] = {}  # the last one: it is the same for many trials of a sweep


@dataclass(frozen=True)
class Fitted:
    trained: Trained
    windows: Windows
    folds: list[dict[str, Any]]  # validation scores


def _rival(config: Config, tables: list[Table]) -> Trained:
    """Gradient boosting on the same windows as the model."""
    config = replace(config, model=compose(["model=boosting"]).model, train=Config().train, seed=0)
    if (key := _run_folder.identity(config, tables)) not in _rivals:
        _rivals.clear()
        _rivals[key] = fit(pose(tables, config))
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


def cost_of(trained: Trained, windows: Windows) -> dict[str, Any]:
    """Size and speed. These are timings, so they stay out of metrics.json, which is reproducible."""
    estimator, sample = trained.estimator, windows[:2048]
    estimator.predict(sample[:1])
    began = time.perf_counter()
    estimator.predict(sample)
    cost = {"parameters": estimator.parameters, "inference_us": (time.perf_counter() - began) / len(sample) * 1e6}
    cost["bytes"] = (
        4 * estimator.parameters
        if isinstance(estimator, Networks)
        else sum(a.nbytes for a in estimator.arrays.values())
    )
    if is_fusable(trained):
        with suppress(SolarjaxError):  # no compiler, or too wide for the device
            model = CModel(model_bin(trained))
            began = time.perf_counter()
            model.invoke(np.zeros((100, model.info.inputs)))
            cost |= {
                "edge_us": (time.perf_counter() - began) * 1e4,
                "edge_bytes": model.info.bytes,
                "edge_ram_bytes": model.info.memory_bytes,
            }
    return cost | {"epoch_seconds": max(trained.history.get("seconds", [[]]), key=len)}


def results_of(
    trained: Trained, windows: Windows, frame: pd.DataFrame, metrics: Metrics
) -> tuple[dict[str, str], dict]:
    """The text of predictions.csv, report.html and metrics.json, and the report's figures."""
    steps = trained.pipeline.steps(windows.tables[0]).mean.drop(columns=["solar_zenith"], errors="ignore")
    steps.attrs["step"] = trained.pipeline.step
    figures = _figures.run_figures(frame, metrics, trained.history, steps)
    files = {
        "predictions.csv": _scoring.to_csv(frame, windows.tables),
        "report.html": _pages.run_page(metrics, windows.tables, figures),
    }
    return files | {"metrics.json": to_json(metrics)}, figures


def write_run(
    folder: Path, fitted: Fitted, identity: str, group: str | None = None, extra: Metrics | None = None
) -> Metrics:
    """Needs the folder's lock."""
    trained, tables, config = fitted.trained, list(fitted.windows.tables), fitted.trained.config
    windows, span = held_out(fitted.windows)
    frame = _scoring.predictions(trained, windows, _rival(config, tables) if config.rival else None)
    task, validation = (
        config.task,
        fitted.folds or [_scoring.validation_scores(trained, fitted.windows.span(VALIDATION))],
    )
    protocol = (
        task.kind,
        task.split,
        task.split_by,
        task.test_start,
        task.years,
        task.months,
        task.hours,
        trained.pipeline.step,
    )
    metrics = _scoring.metrics(trained, frame, windows.tables, span) | (extra or {})
    metrics |= {
        "validation_score": float(np.mean([part["score"] for part in validation])),
        "cross_validation": fitted.folds,
    }
    metrics |= {
        "identity": identity,
        "comparable": _run_folder.digest(protocol, *(table.frame["target"] for table in tables)),
    }
    (files, figures), cost = results_of(trained, windows, frame, metrics), cost_of(trained, windows)
    with _run_folder.committing(folder, trained, tables) as staged:
        for name, text in (files | {"cost.json": to_json(cost)}).items():
            write_file(staged / name, text)
    manifest = folder / "export" / "export.json"
    if manifest.exists() and read_json(manifest).get("model") != fingerprint(trained):
        logging.getLogger("solarjax").warning(
            "%s is from the model before; run solarjax export again.", folder / "export"
        )
    _wandb.log_run(folder, group, config, metrics, cost, trained.history, figures)
    return read_json(folder / "metrics.json")


def train_runs(
    tables: list[Table], trials: dict[Path, Config], overwrite: bool = False, group: str | None = None
) -> dict[Path, Metrics | SolarjaxError]:
    """Finished runs are kept, and an interrupted group goes on from its checkpoint."""
    identities = {folder: _run_folder.identity(config, tables) for folder, config in trials.items()}
    with ExitStack() as locks:
        for folder in trials:
            locks.enter_context(locked(folder))
        done = [folder for folder in trials if _run_folder.is_finished(folder, identities[folder], overwrite)]
        results: dict[Path, Metrics | SolarjaxError] = {folder: read_json(folder / "metrics.json") for folder in done}
        for folder in done:
            logging.getLogger("solarjax").info("%s is already finished.", folder)
        progress = next(iter(trials)) / ".progress"
        if len(done) < len(trials):
            # Finished members stay in the stack, so that the others' arithmetic is what it would have been.
            fitted = fit_configs(tables, list(trials.values()), progress / _run_folder.digest(*identities.values()))
            for folder, outcome in zip(trials, fitted):
                if folder not in done:
                    results[folder] = (
                        outcome
                        if isinstance(outcome, SolarjaxError)
                        else write_run(folder, outcome, identities[folder], group)
                    )
        shutil.rmtree(progress, ignore_errors=True)
    return {folder: results[folder] for folder in trials}


def save_run(folder: Path, fitted: Fitted, overwrite: bool, extra: Metrics | None = None) -> Metrics:
    """Writes a model that was fitted without a folder."""
    wanted = _run_folder.identity(fitted.trained.config, fitted.windows.tables, fingerprint(fitted.trained))
    with locked(folder):
        with suppress(SolarjaxError):
            if not overwrite and fingerprint(_run_folder.open_model(folder)) == fingerprint(fitted.trained):
                return read_json(folder / "metrics.json")
        _run_folder.is_finished(folder, wanted, overwrite)
        return write_run(folder, fitted, wanted, extra=extra)
