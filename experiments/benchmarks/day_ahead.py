"""make bench-day_ahead: task=day_ahead on the PVOD plants, beside boosting; and with only 30 days of history."""

import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.benchmarks import lost_string
from experiments.study import markdown
from solarjax.config import compose
from solarjax.data import Table, data_folder, load_tables
from solarjax.features import DAY
from solarjax.storage import read_json
from solarjax.training import fit_config

RUNS = Path("runs/bench-day-ahead")
HOURS = (1, 2, 4, 12, 24, 48)
SETTINGS = ["task=day_ahead", "data.unit=MW", "data.timezone=UTC"]
_SHORT_DAYS = 30


def against_boosting(file: Path) -> dict[str, float]:
    began = time.monotonic()
    command = [sys.executable, "-m", "solarjax", "train", file, *SETTINGS, "--weather", file, "--out", RUNS / file.stem]
    subprocess.run([*command, "--overwrite"], check=True, capture_output=True)
    metrics = read_json(RUNS / file.stem / "metrics.json")
    shown = [horizon for horizon in metrics["horizons"] if horizon["horizon_min"] / 60 in HOURS]
    row = {f"{hours} h": -100 * horizon["all"]["skill"]["boosting"] for hours, horizon in zip(HOURS, shown)}
    return row | {
        "RMSE at 24 h": shown[HOURS.index(24)]["all"]["model"]["rmse"],
        "steps covered": 100 * np.mean([h["daylight"]["model"]["coverage"] for h in metrics["horizons"]]),
        "days covered": 100 * metrics["daily_energy"]["coverage"],
        "seconds": time.monotonic() - began,
    }


def _rmse_after_a_month(table: Table) -> float:
    """At 24 hours on the test span, of a model that is fitted on the 30 days before it."""
    rows = DAY // table.description.step
    cut = int(0.8 * len(table.frame))
    month = replace(table, frame=table.frame[cut - _SHORT_DAYS * rows : cut])
    trained = fit_config([month], compose([*SETTINGS, "task.split=[0.85,0.15,0]"])).trained
    windows = trained.windows([replace(table, frame=table.frame[cut - _SHORT_DAYS * rows :])])
    windows = windows[windows.origin >= table.starts[cut]]
    return windows.rmse(trained.forecast(windows)[..., 0])[23]


def gain_with_a_month(file: Path) -> float:
    (table,) = load_tables(file, compose(SETTINGS), weather=file)
    return 100 * (1 - _rmse_after_a_month(table) / _rmse_after_a_month(replace(table, weather=None)))


def main() -> None:
    rows = {}
    for file in sorted(data_folder().glob("pvod/station*.csv")):
        rows[file.stem] = against_boosting(file) | {"30 days: weather gains": gain_with_a_month(file)}
        print(file.stem, {name: round(float(value), 2) for name, value in rows[file.stem].items()}, flush=True)
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    print("RMSE against boosting's, and the rest, in %:", markdown(table.round(2)), sep="\n")
    failures = pd.concat((lost_string.failures_of(RUNS / name) for name in rows), ignore_index=True)
    print("By the days since half the array failed:", markdown(lost_string.summary(failures).round(1)), sep="\n")


if __name__ == "__main__":
    main()
