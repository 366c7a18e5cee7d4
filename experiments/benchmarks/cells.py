"""make bench-cells: cells and layers with features=sequence on three sites, beside the control and the default."""

import subprocess
import sys
import time
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.study import markdown
from solarjax import workflows
from solarjax.config import Config
from solarjax.edge import Tflite
from solarjax.runs import open_model

RUNS = Path("runs/bench-cells")
SITES = {
    "rooftop": [],
    "stategrid5": ["data.files=['stategrid/*site 5*']"],
    "pvod07": ["data.files=[pvod/station07.csv]"],
}
SWEEPS = {
    "cells": ["features=sequence", "model.kind=lstm,gru,rnn", "task.lookback=1,4,16,48"],
    "layers": ["features=sequence", "model.kind=[conv,lstm],[attention,lstm]", "model.units=[16,40]"],
    "both_ways": ["features=sequence", "model.bidirectional=true"],
    "control": ["features=sequence", "model.kind=none"],
    "default": [],
}
_BASELINE = "features.recipe=roof"
_ROUNDS = 7


def _solarjax(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "solarjax", *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)


def _unrolled_int8(run: Path) -> Tflite:
    """The one file that every network has. `verify` must pass."""
    if not (run / "export").exists():
        _solarjax("export", run)
        _solarjax("verify", run)
    files = (run / "export" / name for name in ("model_int8_unrolled.tflite", "model_int8.tflite"))
    return Tflite(next(file for file in files if file.exists()).read_bytes())


def _microseconds(model: Tflite, run: Path) -> float:
    """For one window, in this machine's TFLite Micro."""
    trained = open_model(run)
    interpreter = model.micro()
    for i, feed in enumerate(model.feeds(trained.sample_sequences, trained.sample_context)):
        interpreter.set_input(feed[0], i)
    began = time.perf_counter()
    for _ in range(1000):
        interpreter.invoke()
    return (time.perf_counter() - began) * 1000


def _is_measured(folder: str, config: Config) -> bool:
    """Tell whether a run is exported and timed: one of the rooftop's, with its recipe's own look-back."""
    is_usual = config.task.lookback == 16 or config.features.recipe == "roof"
    return is_usual and config.seed == 0 and Path(folder).is_relative_to(RUNS / "rooftop")


def main() -> None:
    folders = []
    for (site, data), (name, swept) in product(SITES.items(), SWEEPS.items()):
        folders.append(RUNS / site / name)
        _solarjax("train", "-m", *data, *swept, "seed=0,1,2", "rival=false", "logger=disabled", "--out", folders[-1])
    ranking = workflows.compare_into(folders, RUNS / "comparison", _BASELINE).ranking
    entries = zip(ranking.runs["configuration"], ranking.entries)
    runs = {name: Path(entry.name) for name, entry in entries if _is_measured(entry.name, entry.config)}
    models = {name: _unrolled_int8(run) for name, run in runs.items()}
    rounds = [{name: _microseconds(models[name], run) for name, run in runs.items()} for _ in range(_ROUNDS)]
    by_site = -100 * ranking.sites.pivot(index="configuration", columns="site", values="skill_over_baseline")
    table = ranking.table.set_index("configuration")
    table = table[["mean_rank", "p_vs_best", "validation_ratio", "parameters"]].join(
        by_site.assign(mean=by_site.mean(axis=1))
    )
    table["int8 kB"] = pd.Series({name: len(model.content) / 1000 for name, model in models.items()})
    table["arena kB"] = pd.Series({name: model.arena_bytes() / 1000 for name, model in models.items()})
    table["us"] = pd.DataFrame(rounds).apply(np.median)
    print("Each site's column is RMSE against the default's, in %.", markdown(table), sep="\n\n")


if __name__ == "__main__":
    main()
