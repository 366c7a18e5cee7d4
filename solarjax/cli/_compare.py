"""compare."""

import logging
from argparse import Namespace
from pathlib import Path

import pandas as pd

from solarjax import _run_folder
from solarjax._config import LoggerConfig, flatten, from_dict
from solarjax._errors import SolarjaxError
from solarjax._storage import read_json, to_json, write_file
from solarjax.data._table import as_text
from solarjax.evaluation._ranking import Entry, rank
from solarjax.reporting import _figures, _pages, _tables, _wandb


def _entry(folder: Path) -> Entry:
    _run_folder.settle(folder)
    try:
        settings = flatten(from_dict(read_json(folder / "model" / "model.json")["model"]["config"]))
        columns = ["origin", "site", "horizon_min", "observed", "forecast", "clear_sky_persistence", "day"]
        predictions = pd.read_csv(
            folder / "predictions.csv", usecols=columns, dtype={"site": str}, keep_default_na=False
        )
    except (KeyError, TypeError, ValueError) as error:
        raise SolarjaxError(f"{folder} is damaged, or from a newer solarjax ({error}).") from error
    if len(sites := predictions["site"].unique()) == 1 and sites[0]:
        predictions["site"] = ""  # the same data may have come under another file name
    cost = {key: value for key, value in read_json(folder / "cost.json").items() if key != "epoch_seconds"}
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
    if (out / "model").exists():
        raise SolarjaxError(f"{out} is a run, whose own report would be lost. Choose another --out.")
    write_file(
        out / "ranking.csv",
        ranking.table.assign(configuration=ranking.table["configuration"].map(as_text)).to_csv(index=False),
    )
    write_file(out / "report.html", _pages.comparison_page(ranking, _figures.comparison_figures(ranking)))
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
