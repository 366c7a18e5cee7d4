"""Time a model for each site of a fleet against one site's, by the default command with all its reports.

The logs are stretches of the built-in rooftop's, of differing lengths. The one site has the mean length. A first run,
of yet another log, fills a fresh cache with what every run compiles. Settings after the options go to the sweep.
"""

import argparse
import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil

from solarjax.config import compose
from solarjax.sources import load_tables


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float  # the most that one process held


def _measured(arguments: list[str], environment: dict[str, str]) -> Usage:
    """Run solarjax, and watch its processes twice a second."""
    began = time.perf_counter()
    cpu: dict[int, float] = {}
    most = 0
    with tempfile.TemporaryFile("w+") as log:
        running = psutil.Popen([sys.executable, "-m", "solarjax", *arguments], stdout=log, stderr=log, env=environment)
        while running.poll() is None:
            with suppress(psutil.Error):
                for process in (running, *running.children(recursive=True)):
                    cpu[process.pid] = sum(process.cpu_times()[:2])
                    most = max(most, process.memory_info().rss)
            with suppress(psutil.TimeoutExpired):
                running.wait(0.5)
        seconds = time.perf_counter() - began
        log.seek(0)
        if "  failed  " in (text := log.read()) or running.returncode:
            sys.exit(text)
    return Usage(seconds, sum(cpu.values()), most / 1e6)


def _write_log(power: pd.Series, days: float, random: np.random.Generator, file: Path) -> None:
    first = power.index[0] + pd.Timedelta(days=random.integers((power.index[-1] - power.index[0]).days - int(days)))
    file.parent.mkdir(exist_ok=True)
    power[first : first + pd.Timedelta(days=int(days))].rename("power_w").to_csv(file)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=32)
    parser.add_argument("--days", type=int, nargs=2, default=[60, 300], help="of the shortest and the longest log")
    parser.add_argument("settings", nargs="*", help="such as hydra/launcher=ray")
    arguments = parser.parse_intermixed_args()
    (rooftop,) = load_tables(None, compose(["data.timezone=America/Denver"]))
    power, random = rooftop.frame["target"], np.random.default_rng(0)
    lengths = np.linspace(*arguments.days, arguments.sites)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(folder / "xla")}
        logs = {f"fleet/{i}.csv": days for i, days in enumerate(lengths)}
        for name, days in (logs | {"first.csv": lengths.mean() - 10, "one.csv": lengths.mean()}).items():
            _write_log(power, days, random, folder / name)

        def train(data: str, *settings: str) -> Usage:
            return _measured(["train", str(folder / data), *settings, "--out", f"{folder / data}.out"], environment)

        train("first.csv")
        one = train("one.csv")
        fleet = train("fleet", "-m", "data.files=each", *arguments.settings)
    print("Logs of {} to {} days, on {} cores".format(*arguments.days, psutil.cpu_count()))
    table = pd.DataFrame([one, fleet], index=["1 site", f"{arguments.sites} sites"])
    table.loc["ratio"] = table.iloc[1] / table.iloc[0]
    print(table.round(1).to_string())
    print(f"{3600 * arguments.sites / fleet.seconds:,.0f} sites an hour")


if __name__ == "__main__":
    main()
