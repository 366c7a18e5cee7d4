"""compare."""

import logging
from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd

from solarjax._commit import commit_files, locked, settle
from solarjax._config import LoggerConfig, flatten, from_dict
from solarjax._errors import SolarjaxError
from solarjax._ownership import is_own, is_run
from solarjax._storage import read_json, to_json
from solarjax.data._table import as_text
from solarjax.evaluation._ranking import Entry, rank
from solarjax.evaluation._references import SIMPLE
from solarjax.reporting import _figures, _pages, _tables, _wandb


def _entry(folder: Path) -> Entry:
    settle(folder)
    try:
        settings = flatten(from_dict(read_json(folder / "model" / "model.json")["model"]["config"]))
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
    return Entry(str(folder), settings, read_json(folder / "metrics.json"), cost, predictions)


def _run_folders(paths: list[Path]) -> list[Path]:
    folders = []
    for path in paths:
        found = (
            [path]
            if (path / "cost.json").exists()
            else sorted(file.parent for file in path.glob("*/cost.json") if file.parent.name[0] != ".")
        )
        if not found:
            raise SolarjaxError(f"{path} holds no finished run.")
        for failed in path.glob("*/failed.json"):
            logging.getLogger("solarjax").warning("%s failed: %s", failed.parent, read_json(failed)["error"])
        folders += found
    return list({folder.resolve(): folder for folder in folders}.values())


def compare(arguments: Namespace) -> None:
    folders = _run_folders(arguments.runs)
    entries = [_entry(folder) for folder in folders]
    ranking = rank(entries)
    out = arguments.out or folders[0].parent / "comparison"
    if is_run(out) or is_own(out, "metrics.json"):
        raise SolarjaxError(f"{out} holds a model's scores, whose own report would be lost. Choose another --out.")
    table = ranking.table.assign(configuration=ranking.table["configuration"].map(as_text))
    report = _pages.comparison_page(ranking, _figures.comparison_figures(ranking))
    with locked(out):
        commit_files(out, {"ranking.csv": table.to_csv(index=False), "report.html": report})
    if arguments.json:
        print(to_json(ranking.table.to_dict("records")), end="")
    else:
        print(
            _tables.as_screen(_tables.ranking_table(ranking)),
            "",
            *_pages.ranking_verdict(ranking),
            f"Report: {out / 'report.html'}",
            sep="\n",
        )
    if arguments.wandb:
        logger = LoggerConfig("online", entries[0].settings["logger.project"], entries[0].settings["logger.entity"])
        logging.getLogger("solarjax").info(
            "W&B Report: %s", _wandb.publish_report(ranking, [entry.metrics["identity"] for entry in entries], logger)
        )
