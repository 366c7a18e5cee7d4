"""make bench-accuracy: the default model on the public sites, the SURFRAD benchmark, and the README's figure."""

import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from solarjax.features import TEST
from solarjax.reader import Table
from solarjax.reporting import canvas, draw_day, rendered, typical_days
from solarjax.runs import open_model, stored_tables
from solarjax.storage import read_json, write_file

RUNS = Path("runs/accuracy")
SURFRAD = "experiment=surfrad_benchmark"
CASES = {
    "rooftop": [],
    "stategrid1": ["data=stategrid1"],
    "stategrid5": ["data=stategrid5"],
    "ufms": ["data=ufms"],
    "surfrad": [SURFRAD],
    "surfrad-ghi-only": [SURFRAD, "features.inputs=[dni_clear,solar_zenith]"],
    "surfrad-hours": [SURFRAD, "task.horizons=[1h,2h,3h,4h]"],
}


def train(name: str, overrides: list[str]) -> None:
    command = [sys.executable, "-m", "solarjax", "train", *overrides, "--out", str(RUNS / name), "--overwrite"]
    subprocess.run(command, check=True)


def damage(run: Path) -> None:
    trained = open_model(run)
    (table,) = stored_tables(run)

    def rmse(table: Table) -> np.ndarray:
        windows = trained.windows([table]).span(TEST)
        return np.sqrt(np.nanmean((trained.forecast(windows)[..., 0] - windows.observed) ** 2, axis=0))

    lost = np.random.default_rng(0).random(len(table.frame)) < 0.1
    frames = {
        "every sensor dead": table.frame[["target"]],
        "a tenth of the rows lost": table.frame.mul(np.where(lost, np.nan, 1), axis=0),
    }
    for name, frame in frames.items():
        print(
            f"{run.name}, {name}: RMSE changes by "
            f"{np.round(100 * (rmse(replace(table, frame=frame)) / rmse(table) - 1), 1)} %"
        )


def main() -> None:
    for name, overrides in CASES.items():
        began = time.monotonic()
        train(name, overrides)
        cost = read_json(RUNS / name / "cost.json")
        print(
            f"{time.monotonic() - began:.0f} s; model.bin {cost['edge_bytes']:,} bytes; RAM "
            f"{cost['edge_ram_bytes']:,}\n",
            flush=True,
        )
    for name in ("rooftop", "stategrid1", "stategrid5", "ufms"):
        train(f"{name}-boosting", [*CASES[name], "model=boosting", "train.augment=true"])
    for name in ("surfrad-ghi-only", "surfrad"):
        by_site = read_json(RUNS / name / "metrics.json")["horizons"][0]["rmse_by_site"]
        print(name, pd.DataFrame(by_site).round(1).to_string(), sep="\n")
    damage(RUNS / "stategrid1")
    with canvas(8.4, 2.8) as figure:
        days = typical_days(pd.read_csv(RUNS / "rooftop/predictions.csv"))
        for axes, (sky, day) in zip(figure.subplots(1, 2), days.items()):
            draw_day(axes, day, sky, "W")
    write_file(Path("docs/forecast.png"), rendered(figure, "png"))


if __name__ == "__main__":
    main()
