"""Chronos-2 beside a run and the shipped model, through `solarjax compare`."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from solarjax.durations import HOUR
from solarjax.reader import Table

_CONTEXT_HOURS = 28 * 24
_HORIZON = 24
_ORIGINS_APART = 23  # a forecast takes it a second, so it gets one a day, at each hour in turn


def _hourly(table: Table) -> pd.DataFrame:
    """The log and the same weather columns as ours, by each hour's start in UTC seconds."""
    weather = table.weather.drop(columns=["end", "issued", "source"])
    power = table.frame["target"].groupby(table.starts // HOUR * HOUR).mean()
    hours = pd.concat([power, weather.groupby(weather.pop("start") // HOUR * HOUR).mean()], axis=1)
    return hours.reindex(range(hours.index[0], hours.index[-1] + _HORIZON * HOUR, HOUR)).astype(np.float32)


def _chronos_forecasts(python: str, table: Table, origins: pd.DatetimeIndex) -> tuple[pd.DataFrame, dict[str, float]]:
    """The forecast is the mean of its quantiles, which has a lower RMSE than its median."""
    hours = _hourly(table)
    rows = hours.index.get_indexer(origins.as_unit("s").asi8)[:, None] + np.arange(1 - _CONTEXT_HOURS, _HORIZON + 1)
    values = hours.to_numpy()[rows].swapaxes(1, 2)
    with tempfile.TemporaryDirectory() as folder:
        source, destination = (Path(folder, name) for name in ("inputs.npz", "outputs.npz"))
        np.savez(source, power=values[:, 0, :_CONTEXT_HOURS], weather=values[:, 1:])
        subprocess.run([python, "-P", Path(__file__).with_name("chronos_child.py"), source, destination], check=True)
        result = dict(np.load(destination))
    quantiles = pd.DataFrame(result["quantiles"].reshape(-1, len(result["levels"])).clip(0), columns=result["levels"])
    edges = [0, *(result["levels"][1:] + result["levels"][:-1]) / 2, 1]
    leads = pd.to_timedelta(np.tile(np.arange(1, _HORIZON + 1), len(origins)), unit="h")
    forecasts = {
        "origin": origins.repeat(_HORIZON),
        "target_time": origins.repeat(_HORIZON) + leads,
        "forecast": quantiles @ np.diff(edges),
        **{f"q{100 * level:.0f}": quantiles[level] for level in (0.1, 0.5, 0.9)},
    }
    return pd.DataFrame(forecasts), {key: float(result[key]) for key in ("seconds", "parameters")}


def against_chronos(python: str, run: Path, table: Table, pretrained: pd.DataFrame) -> pd.DataFrame:
    """The ranking, on some origins of the run's test span. `pretrained` has the shipped model's forecasts there."""
    folder = run.with_name(f"{run.name}-chronos")
    shutil.copytree(run, folder / "run", dirs_exist_ok=True)
    rows = pd.read_csv(run / "predictions.csv")
    origins = np.unique(rows["origin"])[::_ORIGINS_APART]
    rows = rows[rows["origin"].isin(origins)]
    rows.to_csv(folder / "run" / "predictions.csv", index=False)
    forecasts, cost = _chronos_forecasts(python, table, pd.DatetimeIndex(origins))
    files = {
        "chronos": forecasts,
        "pretrained": pretrained,
        "rival": rows[["origin", "target_time"]].assign(forecast=rows["boosting"]),
    }
    for name, frame in files.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    contenders = [folder / "run", *(folder / f"{name}.csv" for name in files)]
    subprocess.run(
        [sys.executable, "-m", "solarjax", "compare", *contenders, "--out", folder / "comparison"], check=True
    )
    return pd.read_csv(folder / "comparison" / "ranking.csv").assign(
        plant=run.name, **{f"chronos_{k}": v for k, v in cost.items()}
    )
