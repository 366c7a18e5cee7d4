"""Ranks finished runs, and reports the ranking."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solarjax._errors import Occupied, SolarjaxError
from solarjax.config import LoggerConfig, config_from_dict, flatten
from solarjax.data import as_text, warn_of
from solarjax.evaluation import SIMPLE, Entry, Ranking, cautions_about, rank, validation_scores, validation_summary
from solarjax.features import Pipeline
from solarjax.reporting import comparison_page, publish_report
from solarjax.runs import Record, bare_record, open_model, stored_signature, stored_tables
from solarjax.storage import commit_files, is_own, is_run, locked, read_json, settle


def _of_an_older_run(folder: Path, header: dict[str, Any], metrics: dict[str, Any]) -> dict[str, Any]:
    """What its metrics lack, as far as its model and its copy of the data still tell."""
    pipeline = Pipeline.from_dict(header["model"]["pipeline"])
    found: dict[str, Any] = {"record": asdict(bare_record(pipeline, header["history"]))}
    with suppress(SolarjaxError):  # its data is gone, or its cell is not registered
        tables = stored_tables(folder)
        found["record"] = asdict(bare_record(pipeline, header["history"], tables))
        trained = open_model(folder)
        windows = trained.pipeline.windows(tables, trained.config.task)
        found["cautions"] = cautions_about(trained, *windows.held_out())
        if not metrics["cross_validation"]:
            found["validation"] = validation_summary([validation_scores(trained, windows)])["validation"]
    return found


def _entry(folder: Path) -> Entry:
    settle(folder)
    try:
        header = read_json(folder / "model" / "model.json")
        settings = flatten(config_from_dict(header["model"]["config"]))
        columns = ["origin", "site", "horizon_min", "observed", "forecast", *SIMPLE, "day"]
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
    metrics = read_json(folder / "metrics.json")
    if not header.get("record"):
        metrics |= _of_an_older_run(folder, header, metrics)
    return Entry(
        name=str(folder),
        settings=settings,
        record=Record.from_dict(header.get("record") or metrics["record"]),
        fingerprint=header["sha256"],
        metrics=metrics,
        cost=cost,
        predictions=predictions,
        signature=stored_signature(header),
    )


def _run_folders(paths: Sequence[Path]) -> list[Path]:
    """Each path is a run, or a sweep of them."""
    folders = []
    for path in paths:
        trials = sorted(trial for trial in path.glob("*") if not trial.name.startswith("."))
        found = [path] if is_own(path, "cost.json") else [trial for trial in trials if is_own(trial, "cost.json")]
        if not found:
            raise SolarjaxError(f"{path} holds no finished run.")
        for trial in (trial for trial in trials if is_own(trial, "failed.json") and trial not in found):
            logging.getLogger("solarjax").warning("%s failed: %s", trial, read_json(trial / "failed.json")["error"])
        folders += found
    return list({folder.resolve(): folder for folder in folders}.values())


@dataclass(frozen=True)
class Comparison:
    entries: list[Entry]
    ranking: Ranking
    folder: Path  # of ranking.csv and report.html

    def publish(self) -> str:
        """Saves it as a W&B Report, and returns that report's address."""
        settings = self.entries[0].settings
        logger = LoggerConfig("online", settings["logger.project"], settings["logger.entity"])
        return publish_report(self.ranking, [entry.metrics["identity"] for entry in self.entries], logger)


def compare(runs: Sequence[Path], out: Path | None = None) -> Comparison:
    folders = _run_folders(runs)
    ranking = rank([_entry(folder) for folder in folders])
    warn_of(ranking.cautions)
    out = out or folders[0].parent / "comparison"
    if is_run(out) or is_own(out, "metrics.json"):
        raise Occupied(f"{out} holds a model's scores, whose own report would be lost. Choose another --out.")
    table = ranking.table.assign(configuration=ranking.table["configuration"].map(as_text))
    files = {"ranking.csv": table.to_csv(index=False, lineterminator="\n"), "report.html": comparison_page(ranking)}
    with locked(out):
        commit_files(out, files)
    return Comparison(ranking.entries, ranking, out)
