"""make bench-service: the real service through a simulated year of 10-second readings, a day at a time."""

import socket
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from http.server import ThreadingHTTPServer
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import pandas as pd
import psutil

from experiments.benchmarks import service_clock, service_site
from solarjax.config import Config
from solarjax.weather import add_rows

FIRST = pd.Timestamp("2024-03-01T11:00Z")
MEASURED_DAYS = (30, 120, 365)
_ROUNDS = 9
_STEP = pd.Timedelta("10s")
_DAY = pd.Timedelta("1D")
_STAMP = "%Y-%m-%dT%H:%M:%SZ"


def _until(check: Callable[[], Any]) -> None:
    while not check():
        time.sleep(0.05)


def _readings(first: pd.Timestamp, end: pd.Timestamp) -> list[dict[str, Any]]:
    times = pd.date_range(first, end, freq=_STEP, inclusive="left")
    watts = (4.6 * service_site.ghi_at(times) * np.random.uniform(0.9, 1.1, len(times))).round(1)
    return [{"time": time, "power": power} for time, power in zip(times.strftime(_STAMP), watts.tolist())]


def _add_hourly_runs(folder: Path, first: pd.Timestamp) -> None:
    """Add the runs that the service would have kept in the day that the clock skips: eight a day of each model."""
    runs = []
    for issued in pd.date_range(first, periods=8, freq="3h")[1:]:
        end = issued + 4 * _DAY if issued.hour % 6 else issued.floor("D") + 8 * _DAY
        starts = pd.date_range(issued.floor("D"), end, freq="h", inclusive="left")
        stamps = {"time": starts.strftime(_STAMP), "issued": issued.strftime(_STAMP)}
        runs += [service_site.forecast_of(starts).assign(**stamps, source=model) for model in Config().weather.models]
    rows = pd.concat(runs)
    for month, part in rows.groupby(rows["time"].str[:7]):
        add_rows(folder / f"{month}.csv", part)


class _Year:
    def __init__(self, client: httpx.Client, process: psutil.Popen, clock: np.memmap) -> None:
        self._client = client
        self._process = process
        self._clock = clock
        self._now = FIRST
        self._most = {"service": 0.0, "tuning": 0.0}  # MB
        threading.Thread(target=self._watch_memory, daemon=True).start()

    def _watch_memory(self) -> None:
        while self._process.poll() is None:
            with suppress(psutil.Error):
                for name, processes in (("service", [self._process]), ("tuning", self._process.children())):
                    self._most[name] = max(self._most[name], sum(p.memory_info().rss for p in processes) / 2**20)
            time.sleep(0.02)

    def _status(self) -> dict[str, Any]:
        return self._client.get("/status").json()

    def _milliseconds(self, route: str, body: Any = None) -> float:
        began = time.perf_counter()
        self._client.request("POST" if body else "GET", route, json=body).raise_for_status()
        return 1000 * (time.perf_counter() - began)

    def _move_to(self, now: pd.Timestamp) -> list[dict[str, Any]]:
        """Gives the readings since the last move."""
        readings = _readings(self._now, now)
        self._now = now
        self._clock[0] = now.timestamp()
        return readings

    def pass_to(self, day: int) -> None:
        _add_hourly_runs(Path(self._status()["weather_folder"]), FIRST + (day - 1) * _DAY)
        self._milliseconds("/readings", self._move_to(FIRST + day * _DAY))
        _until(lambda: pd.Timestamp(self._status()["weather_fetched"]) == self._now)

    def _is_tuned(self) -> bool:
        tuning = self._status()["tuning"]
        return bool(tuning) and self._now - pd.Timestamp(tuning["time"]) < 6.9 * _DAY

    def measure(self) -> dict[str, float]:
        """Medians, once no tuning runs. Each round's readings end a five-minute step, so its forecast is new."""
        time.sleep(5)  # for the weather of the last readings
        if self._now - FIRST > 45 * _DAY:
            _until(lambda: self._is_tuned() and not self._process.children())
        rounds = []
        for _ in range(_ROUNDS):
            *earlier, last = self._move_to(self._now + pd.Timedelta("5min"))
            self._milliseconds("/readings", earlier)
            steps = {
                "a reading is stored (ms)": ("/readings", [last]),
                "a new forecast (ms)": ("/forecast?format=evcc",),
                "a stored forecast (ms)": ("/forecast?format=evcc",),
                "the page, with five more days (ms)": ("/",),
            }
            rounds.append({name: self._milliseconds(*request) for name, request in steps.items()})
        status = self._status()
        print(status["model"], status["tuning"], *status["problems"], *status["warnings"], file=sys.stderr)
        state = Path(status["weather_folder"]).parents[1]
        return pd.DataFrame(rounds).median().to_dict() | {
            "memory held (MB)": self._process.memory_info().rss / 2**20,
            "its peak so far (MB)": self._most["service"],
            "a tuning's peak so far (MB)": self._most["tuning"],
            "the state folder (MB)": sum(path.stat().st_size for path in state.rglob("*")) / 2**20,
        }


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def _has_weather(client: httpx.Client) -> bool:
    with suppress(httpx.TransportError):
        return bool(client.get("/status").json()["weather_fetched"])
    return False


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, ThreadingHTTPServer(("127.0.0.1", 0), service_site.OpenMeteo) as sky:
        threading.Thread(target=sky.serve_forever, daemon=True).start()
        np.array([FIRST.timestamp()]).tofile(Path(folder, "clock"))
        clock = service_clock.follow_clock(Path(folder, "clock"))
        port = _free_port()
        settings = [*service_site.SETTINGS, f"weather.url=http://127.0.0.1:{sky.server_port}"]
        command = ["serve", "--state", f"{folder}/state", "--port", str(port), *settings]
        process = psutil.Popen([sys.executable, "-m", service_clock.__name__, f"{folder}/clock", *command])
        try:
            client = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False)
            _until(lambda: _has_weather(client))
            year = _Year(client, process, clock)
            table = {}
            for day in range(1, MEASURED_DAYS[-1] + 1):
                year.pass_to(day)
                if day in MEASURED_DAYS:
                    table[f"day {day}"] = year.measure()
                    print(pd.DataFrame(table).round(1), end="\n\n", flush=True)
        finally:
            process.terminate()
            process.wait()


if __name__ == "__main__":
    main()
