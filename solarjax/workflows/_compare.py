"""Ranks finished runs, and reports the ranking."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from solarjax._errors import Occupied, SolarjaxError
from solarjax.config import LoggerConfig, flatten
from solarjax.evaluation import (
    SIMPLE,
    Entry,
    ForecastFile,
    Ranking,
    Scores,
    Validation,
    cautions_about,
    quantile_columns,
    rank,
    read_forecast_file,
    read_scores,
    validation_scores,
)
from solarjax.reader import as_text, warn_of
from solarjax.reporting import comparison_page, publish_report
from solarjax.runs import open_model, read_header, sources_of, stored_tables
from solarjax.storage import commit_files, is_own, is_run, locked, read_json, settle

_COLUMNS = ("site", "origin", "target_time", "horizon_min", "observed", "forecast", *SIMPLE, "daylight", "day")


def _completed(folder: Path, scores: Scores) -> Scores:
    """Fill in the data, cautions and validation of a run whose record lacks them, from its copy of the data."""
    with suppress(SolarjaxError):  # its data is gone, or its cell is not registered
        tables = stored_tables(folder)
        scores = replace(scores, record=replace(scores.record, **sources_of(tables)))
        trained = open_model(folder)
        windows = trained.pipeline.windows(tables, trained.config.task)
        scores = replace(scores, cautions=cautions_about(trained, *windows.held_out()))
        if not (run := scores.of_run).folds:
            validation = Validation.mean_of([validation_scores(trained, windows)])
            scores = replace(scores, run=replace(run, validation=validation))
    return scores


def _entry(folder: Path) -> Entry:
    settle(folder)
    header = read_header(folder)
    try:
        columns = [*_COLUMNS, *quantile_columns(pd.read_csv(folder / "predictions.csv", nrows=0).columns)]
        predictions = pd.read_csv(
            folder / "predictions.csv", usecols=columns, dtype={"site": str}, keep_default_na=False
        )
    except (KeyError, TypeError, ValueError) as error:
        raise SolarjaxError(f"{folder} is damaged, or from a newer solarjax ({error}).") from error
    if len(sites := predictions["site"].unique()) == 1 and sites[0]:
        predictions["site"] = ""  # the same data may have come under another file name
    stored = read_json(folder / "cost.json")
    cost = {
        "parameters": stored["parameters"],
        "bytes": stored["bytes"],
        "inference_us": stored["inference_us"] or np.nan,
    }
    scores = read_scores(folder)
    if scores.record.data is None:
        scores = _completed(folder, scores)
    return Entry(
        name=str(folder),
        settings=flatten(header.model.config),
        fingerprint=header.sha256,
        scores=scores,
        cost=cost,
        predictions=predictions,
        signatures=header.code_signatures,
    )


def _run_folders(paths: Sequence[Path]) -> list[Path]:
    """Return the runs' folders. Each path is a run, or a sweep of them."""
    folders = []
    for path in paths:
        trials = sorted(trial for trial in path.glob("*") if not trial.name.startswith("."))
        found = [path] if is_own(path, "cost.json") else [trial for trial in trials if is_own(trial, "cost.json")]
        if not found:
            raise SolarjaxError(f"{path} {'holds no finished run' if path.exists() else 'does not exist'}.")
        for trial in (trial for trial in trials if is_own(trial, "failed.json") and trial not in found):
            logging.getLogger("solarjax").warning("%s failed: %s", trial, read_json(trial / "failed.json")["error"])
        folders += found
    return list({folder.resolve(): folder for folder in folders}.values())


def _forecast_files(paths: Sequence[Path]) -> list[ForecastFile]:
    """Read other tools' forecasts. Each goes by its name, or by its path if another has that name."""
    paths = list({path.resolve(): path for path in paths}.values())
    names = [path.name for path in paths]
    return [read_forecast_file(path, path.name if names.count(path.name) == 1 else str(path)) for path in paths]


@dataclass(frozen=True)
class Comparison:
    ranking: Ranking
    folder: Path  # of ranking.csv and report.html

    def publish(self) -> str:
        """Save it as a W&B Report, and return that report's address."""
        entries = self.ranking.entries
        logger = LoggerConfig("online", entries[0].settings["logger.project"], entries[0].settings["logger.entity"])
        return publish_report(self.ranking, [entry.scores.of_run.identity for entry in entries], logger)


def compare(paths: Sequence[Path], out: Path | None = None) -> Comparison:
    """Rank runs and write the report. Each path is a run, a sweep, or a file of another tool's forecasts."""
    files = [path for path in paths if path.is_file()]
    folders = _run_folders([path for path in paths if path not in files])
    if not folders:
        raise SolarjaxError("Give a run too: files are scored on its test rows, and against its references.")
    ranking = rank([_entry(folder) for folder in folders], _forecast_files(files))
    warn_of(ranking.cautions)
    out = out or folders[0].parent / "comparison"
    if is_run(out) or is_own(out, "metrics.json"):
        raise Occupied(f"{out} holds a model's scores, whose own report would be lost. Choose another --out.")
    table = ranking.table.assign(configuration=ranking.table["configuration"].map(as_text))
    results = {"ranking.csv": table.to_csv(index=False, lineterminator="\n"), "report.html": comparison_page(ranking)}
    with locked(out):
        commit_files(out, results)
    return Comparison(ranking, out)
