"""The parts of the service, and the threads that keep each up to date."""

import hashlib
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from solarjax import __version__, workflows
from solarjax._errors import Occupied, SolarjaxError
from solarjax.data import UNITS, spell, warn_about
from solarjax.service._database import Database
from solarjax.service._forecasts import LOG_SPAN, Forecasts
from solarjax.service._problems import Problems, reason_of
from solarjax.service._settings import Settings
from solarjax.service._slots import LONGEST, Readings
from solarjax.service._track_record import track_record
from solarjax.service._tuning import Tuning
from solarjax.service._weather import Weather
from solarjax.storage import locked

CLOCK_TOLERANCE = 900  # s. Less than an hour, so that local time that is marked as UTC shows
_WAIT_FOR_WEATHER = 8  # s
_BATCH = 50_000  # readings


def history_in(files: Sequence[Path], settings: Settings) -> tuple[Readings, list[str]]:
    """A log's readings, as `solarjax inspect` reads them, and its warnings."""
    (table,) = workflows.inspect_data(files, settings.of_history)
    warn_about([table])
    described = table.description
    if (unit := UNITS.get(described.unit.lower())) is None:
        raise SolarjaxError(f"The service needs power, and the log's unit is {described.unit}. Set data.unit.")
    if described.step > LONGEST:
        raise SolarjaxError(f"The log has a reading every {spell(described.step)}. The service needs one each hour.")
    times = table.starts - (table.clock.offset or 0)
    watts = table.frame["target"].to_numpy() * unit.size
    readings = Readings(times, np.full(len(times), float(described.step)), watts)
    return readings[np.isfinite(watts) & (times + described.step <= time.time())], table.findings.warnings


class Service:
    def __init__(self, state: Path, settings: Settings) -> None:
        """Use `opened`, which holds the folder."""
        self.settings = settings
        self.started = time.time()
        self.problems = Problems()
        self.database = Database(state)
        self.weather = Weather(state, settings, self.database, self.problems)
        self.tuning = Tuning(state, settings, self.database, self.weather, self.problems)
        self.forecasts = Forecasts(settings, self.database, self.weather, self.tuning, self.problems)
        self._of_the_history: list[str] = []
        self._stopping = threading.Event()

    def add(self, readings: Readings) -> int:
        """Gives how many were new. Raises sqlite3.Error if none could be stored."""
        try:
            new = self.database.add(readings)
        except sqlite3.Error as error:
            self.problems.report("readings", f"Readings cannot be stored: {reason_of(error)} Is the disk full?")
            raise
        if new:
            self.problems.report("readings", None)
        return new

    def add_history(self, readings: Readings, warnings: Sequence[str] = ()) -> None:
        """Once, so that a restart does not undo what was posted since."""
        self._of_the_history = [f"The history file: {text}" for text in warnings]
        digest = hashlib.sha256(np.stack([readings.times, readings.watts]).tobytes()).hexdigest()
        with suppress(sqlite3.Error):  # which is among the problems now
            if self.database.note("history") != digest:
                for first in range(0, len(readings), _BATCH):
                    self.add(readings[first : first + _BATCH])
                self.database.set_note("history", digest)

    def wait_for_weather(self) -> None:
        """For a few seconds at most, after a start or after history came."""
        deadline = time.monotonic() + _WAIT_FOR_WEATHER
        if self.weather.fetched is None:
            self.weather.has_tried.wait(_WAIT_FOR_WEATHER)
        while self.weather.awaits_archive(time.time() - LOG_SPAN) and time.monotonic() < deadline:
            time.sleep(0.05)

    def local(self, seconds: float) -> datetime:
        return datetime.fromtimestamp(int(seconds), self.settings.zone)

    def iso(self, seconds: float | None) -> str | None:
        return None if seconds is None else self.local(seconds).isoformat()

    def track_record(self) -> dict[str, Any]:
        return track_record(self.database, self.local(time.time()).date(), self.settings.zone)

    def status(self) -> dict[str, Any]:
        latest = self.forecasts.latest
        tuning = self.tuning.last
        return {
            "version": __version__,
            "started": datetime.fromtimestamp(self.started, self.settings.zone).isoformat(),
            "readings": self.database.count,
            "last_reading": self.iso(self.database.last_reading()),
            "weather_fetched": self.iso(self.weather.fetched),
            "weather_folder": str(self.weather.folder),
            "forecast_made": latest and self.iso(latest.time),
            "model": latest.model if latest else self.tuning.model,
            "tuning": {"time": self.iso(tuning["time"]), "outcome": tuning["outcome"]} if tuning else None,
            "problems": self.problems.current(),
            "warnings": [*(latest.warnings if latest else []), *self._of_the_history],
        }

    def _forecast(self) -> None:
        self.wait_for_weather()
        with suppress(SolarjaxError):  # which is among the problems now
            self.forecasts.current()

    def _repeat(self, name: str, work: Callable[[], None], pause: float) -> None:
        while not self._stopping.is_set():
            with self.problems.watching(f"{name} thread", f"The {name} could not be kept up to date"):
                work()
            self._stopping.wait(pause)

    @contextmanager
    def running(self) -> Iterator[None]:
        """A thread may be cut off at the end, as by a kill: whatever it writes is written in one step."""
        jobs = (("weather", self.weather.step, 0.5), ("forecast", self._forecast, 10), ("model", self.tuning.step, 60))
        for job in jobs:
            threading.Thread(target=self._repeat, args=job, daemon=True).start()
        try:
            yield
        finally:
            self._stopping.set()
            self.tuning.stop()


@contextmanager
def opened(state: Path, settings: Settings) -> Iterator[Service]:
    """The one service of this folder."""
    state = state.resolve()
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(state))
        except Occupied:
            raise
        except SolarjaxError:
            raise SolarjaxError(f"Another solarjax is using {state}. Stop it, or choose another --state.") from None
        service = Service(state, settings)
        stack.callback(service.database.close)
        with suppress(OSError):  # a full disk; the first fetch will say so
            stack.enter_context(locked(service.weather.folder))  # which removes what a kill left half written
        yield service
