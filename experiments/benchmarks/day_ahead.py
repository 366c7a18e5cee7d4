"""make bench-day_ahead: the shipped model and task=day_ahead on the PVOD plants, beside boosting.

With CHRONOS_PYTHON, the path of a Python that has chronos-forecasting, Chronos-2 is ranked too.
"""

import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd

from experiments.benchmarks.chronos_peer import against_chronos
from experiments.day_ahead.pvod import SETTINGS, plant_files, plant_table
from experiments.study import markdown
from solarjax.config import TaskConfig, compose
from solarjax.durations import DAY
from solarjax.evaluation import predictions_of
from solarjax.reader import Table
from solarjax.runs import TrainedModel, open_model, with_iso_times, with_weather_columns
from solarjax.storage import read_json
from solarjax.training import fit_config

RUNS = Path("runs/bench-day-ahead")
HOURS = (1, 2, 4, 12, 24)
_KEYS = ["origin", "target_time"]


def _train(file: Path) -> pd.DataFrame:
    command = [sys.executable, "-m", "solarjax", "train", file, *SETTINGS, "--weather", file, "--out", RUNS / file.stem]
    began = time.monotonic()
    subprocess.run([*command, "--overwrite"], check=True, capture_output=True)
    days = read_json(RUNS / file.stem / "metrics.json")["daily_energy"]["coverage"]
    print(f"{file.stem}: {time.monotonic() - began:.0f} s; the band covers {days:.0%} of the days", flush=True)
    return pd.read_csv(RUNS / file.stem / "predictions.csv")


def _since(table: Table, first: int) -> Table:
    return replace(table, frame=table.frame[table.starts >= first])


def _forecasts(trained: TrainedModel, table: Table) -> pd.DataFrame:
    frame = with_iso_times(predictions_of(trained, trained.windows([table]).scored(), TaskConfig()), [table])
    return frame[[*_KEYS, "forecast", "q10", "q50", "q90"]]


def _scores(forecasts: pd.DataFrame, rows: pd.DataFrame) -> dict[str, float]:
    """On the run's own `rows`: RMSE against the rival's, and how often the band holds in daylight, in %."""
    rows = rows.drop(columns=["forecast", "q10", "q50", "q90"]).merge(forecasts, "left", _KEYS)
    assert rows["forecast"].notna().all()
    squares = rows[["forecast", "boosting"]].sub(rows["observed"], axis=0) ** 2
    rmse = squares.groupby(rows["horizon_min"] // 60).mean().loc[list(HOURS)] ** 0.5
    against_rival = 100 * (rmse["forecast"] / rmse["boosting"] - 1)
    lit = rows[rows["daylight"]]
    covered = 100 * lit["observed"].between(lit["q10"], lit["q90"]).mean()
    return {**against_rival.add_suffix(" h"), "mean": against_rival.mean(), "band covers": covered}


def _contenders(table: Table, rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    start = int(pd.Timestamp(rows["origin"].min()).timestamp())
    shipped = with_weather_columns(open_model("pretrained", task="day_ahead"), list(table.weather))
    ten_weeks = _since(table, start - 70 * DAY)
    before = replace(ten_weeks, frame=ten_weeks.frame[ten_weeks.starts < start])
    trained = fit_config([before], compose([*SETTINGS, "task.split=[0.875,0.125,0]"])).trained
    return {
        "pretrained, from the third week": _forecasts(shipped, _since(table, start - 14 * DAY)),
        "pretrained, with the whole log": _forecasts(shipped, table),
        "train on ten weeks": _forecasts(trained, ten_weeks),
        "train": rows[[*_KEYS, "forecast", "q10", "q50", "q90"]],
    }


def main() -> None:
    scores = {}
    rankings = []
    for file in plant_files():
        table = plant_table(file)
        rows = _train(file)
        contenders = _contenders(table, rows)
        scores |= {(name, file.stem): _scores(forecasts, rows) for name, forecasts in contenders.items()}
        if python := os.environ.get("CHRONOS_PYTHON"):
            rankings.append(
                against_chronos(python, RUNS / file.stem, table, contenders["pretrained, with the whole log"])
            )
    table = pd.DataFrame(scores).T.rename_axis(["model", "plant"]).sort_index()
    print(
        "RMSE against the rival's, in %:",
        markdown(table.round(1)),
        markdown(table.groupby("model").mean().round(1)),
        sep="\n\n",
    )
    if rankings:
        ranking = pd.concat(rankings, ignore_index=True)
        ranking["rmse"] = 100 * (
            ranking["rmse"]
            / ranking["plant"].map(ranking[ranking["configuration"] == "rival.csv"].set_index("plant")["rmse"])
            - 1
        )
        print(markdown(ranking.pivot_table(["rmse", "coverage"], "configuration", "plant", margins=True).round(2)))
        print(ranking[["chronos_seconds", "chronos_parameters"]].median())


if __name__ == "__main__":
    main()
