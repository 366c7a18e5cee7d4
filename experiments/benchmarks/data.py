"""make bench-data: the reader's time and memory as files grow, and a sweep's memory as trials go by."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from experiments.benchmarks.train import write_site

SOLARJAX = [sys.executable, "-m", "solarjax"]


def write_log(path: Path, days: int, step: str, european: bool) -> int:
    times = pd.date_range("2015-01-01", pd.Timestamp("2015-01-01") + pd.Timedelta(days=days), freq=step)
    random = np.random.default_rng(0)
    light = np.sin(((times.hour + times.minute / 60).to_numpy() - 6) / 12 * np.pi).clip(0) * random.uniform(
        0.5, 1, len(times)
    )
    columns = {"PV power (W)": 5000 * light, "GHI": 1000 * light, "Temperature": 15 + random.normal(size=len(times))}
    style = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"} if european else {}
    pd.DataFrame(columns, times).round(2).to_csv(path, index_label="time", **style)
    return len(times)


def watched(*arguments: object, watch: Path | None = None) -> tuple[float, dict[int, float]]:
    """Seconds, and the greatest memory in MB, by the number of runs finished in `watch`."""
    began = time.perf_counter()
    memory = {}
    running = psutil.Popen([*SOLARJAX, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while running.poll() is None:
        done = len(list(watch.glob("*/metrics.json"))) if watch else 0
        memory[done] = max(memory.get(done, 0), running.memory_info().rss / 2**20)
        time.sleep(0.2 if watch else 0.01)
    if running.returncode:
        raise RuntimeError(f"solarjax {arguments[0]} failed")
    return time.perf_counter() - began, memory


def _show(what: str, *arguments: object) -> None:
    seconds, memory = min((watched(*arguments) for _ in range(2)), key=lambda result: result[0])
    print(f"{what}: {seconds:.1f} s, {memory[0]:.0f} MB", flush=True)


def _write_daily_files(folder: Path) -> None:
    write_log(folder / "log.csv", 364, "5min", european=True)
    log = pd.read_csv(folder / "log.csv", sep=";", dtype=str)[:-1]
    (folder / "days").mkdir()
    for number, (_, day) in enumerate(log.groupby(log["time"].str[:10])):
        day.to_csv(folder / "days" / f"{number}.csv", sep=";", index=False)


def _day_ahead(log: Path) -> None:
    """With a year of hourly weather, at the place where the log's sun is right."""
    weather = log.with_name("weather.csv")
    hours = pd.read_csv(log, index_col="time", parse_dates=True)[["GHI", "Temperature"]].resample("1h").mean()
    (hours * np.random.default_rng(0).uniform(0.6, 1.2, (len(hours), 1))).round(1).to_csv(weather)
    given = ["--at", "2015-12-20T12:00", "--weather", weather]
    roof = ["site.latitude=0", "site.longitude=0", "data.timezone=UTC", "site.planes=[[5,10,180]]"]
    _show("forecast pretrained, with weather", "forecast", "pretrained", log, *given)
    _show("the same with planes", "forecast", "pretrained", log, *roof, *given)
    _show("the same for seven days", "forecast", "pretrained", log, *roof, "task.horizons=[7d]", *given)
    _show("planes without a log", "forecast", "pretrained", *roof, *given)


def reading(folder: Path) -> None:
    log = folder / "log.csv"
    write_log(log, 365, "15min", european=False)
    _show("inspect, a year of 15 minutes", "inspect", log)
    watched("train", log, "train.epochs=2", "rival=false", "logger=disabled", "--out", folder / "run")
    _show("forecast from the same file", "forecast", folder / "run", log)
    _day_ahead(log)
    _write_daily_files(folder)
    _show("inspect, 364 daily files of 5 minutes", "inspect", folder / "days")
    for days, european in ((182, False), (1826, False), (1826, True)):
        rows = write_log(log, days, "1min", european)
        _show(f"inspect, {rows:,} rows{', day first with decimal commas' if european else ''}", "inspect", log)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        reading(folder)
        write_site(folder / "site.parquet", 4000)
        os.environ["SOLARJAX_CACHE"] = str(folder / "cache")
        trials = [
            "-m",
            "train.epochs=2",
            "rival=false",
            "train.weight_decay=" + ",".join(str(i / 100) for i in range(50)),
        ]
        seconds, memory = watched(
            "train", folder / "site.parquet", *trials, "--out", folder / "sweep", watch=folder / "sweep"
        )
        print(
            f"A sweep of 50 trials, {seconds:.0f} s. MB after so many: "
            f"{ {n: round(memory[n]) for n in (5, 10, 20, 30, 40, 49)} }"
        )


if __name__ == "__main__":
    main()
