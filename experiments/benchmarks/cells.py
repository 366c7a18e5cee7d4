"""make bench-cells: cells and layers under the default's features and training, with their size and latency."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.study import markdown
from solarjax import workflows
from solarjax.edge import Tflite
from solarjax.runs import open_model

RUNS = Path("runs/bench-cells")
SWEEPS = {
    "cells": ["model.kind=lstm,gru,rnn", "model.bidirectional=false,true", "train.from_pretrained=false"],
    "layers": ["model=cnn_lstm,attention_lstm"],
}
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


def main() -> None:
    for name, swept in SWEEPS.items():
        _solarjax("train", "-m", *swept, "seed=0,1,2", "rival=false", "logger=disabled", "--out", RUNS / name)
    ranking = workflows.compare([RUNS / name for name in SWEEPS], RUNS / "comparison").ranking
    runs = dict(zip(ranking.runs["configuration"], (Path(entry.name) for entry in ranking.entries)))
    models = {name: _unrolled_int8(run) for name, run in runs.items()}
    rounds = [{name: _microseconds(models[name], run) for name, run in runs.items()} for _ in range(_ROUNDS)]
    table = ranking.table.set_index("configuration")[["rmse", "spread", "p_vs_best", "validation_ratio", "parameters"]]
    table["int8 kB"] = pd.Series({name: len(model.content) / 1000 for name, model in models.items()})
    table["arena kB"] = pd.Series({name: model.arena_bytes() / 1000 for name, model in models.items()})
    table["us"] = pd.DataFrame(rounds).apply(np.median)
    print(markdown(table))


if __name__ == "__main__":
    main()
