"""Put the service's parts together, and run the threads that keep each up to date."""

import json
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from solarjax import __version__
from solarjax._errors import SolarjaxError
from solarjax.notices import Notice, NoticeKind
from solarjax.service import _edits
from solarjax.service._database import Database
from solarjax.service._forecasts import LOG_SPAN, ForecastCache
from solarjax.service._history import take_history
from solarjax.service._problems import Problems, reason_of
from solarjax.service._readings import Readings
from solarjax.service._settings import Settings
from solarjax.service._track_record import track_record
from solarjax.service._tuning import SHIPPED, Tuning
from solarjax.service._weather import WeatherStore
from solarjax.storage import locked, to_json

_READINGS_NOT_STORED = NoticeKind("readings_not_stored", "Readings cannot be stored: {reason} Is the disk full?")
_HISTORY_FILE = NoticeKind("history_file", "The history file: {what}")
_HISTORY_NOT_STORED = NoticeKind(
    "history_not_stored", "Not all of the history file is stored, and solarjax keeps trying: {reason}"
)
_JOB_FAILED = NoticeKind("job_failed", "The {job} could not be kept up to date: {reason}")


def _as_json(notice: Notice, is_problem: bool) -> dict[str, Any]:
    text = notice.worded("service")
    return {"code": notice.code, "text": text, "is_problem": is_problem, "values": json.loads(to_json(notice.values))}


class Service:
    """Holds the parts of one site's service, and answers what needs several of them."""

    def __init__(self, state: Path, settings: Settings) -> None:
        """Open the service's parts in the folder `state`. Callers use `opened`, which also locks the folder."""
        self.settings = settings
        self.started = time.time()
        self.problems = Problems()
        self.database = Database(state)
        self.weather = WeatherStore(state, settings, self.database, self.problems)
        self.tuning = Tuning(state, settings, self.database, self.weather, self.problems)
        self.forecasts = ForecastCache(settings, self.database, self.weather, self.tuning, self.problems)
        self._of_the_history: list[Notice] = []
        self._history_to_take: Readings | None = None
        self._stopping = threading.Event()

    def add(self, readings: Readings, source: str | None = None) -> _edits.Added:
        """Store all the readings, or raise sqlite3.Error and store none."""
        try:
            added = _edits.add(self.database, readings, source)
        except sqlite3.Error as error:
            self.problems.report("readings", _READINGS_NOT_STORED(reason=reason_of(error)))
            raise
        if added.new:
            self.problems.report("readings", None)
        return added

    def add_history(self, readings: Readings, notices: Sequence[Notice] = ()) -> None:
        """Store a history file's readings. What does not fit is among the problems until a later try takes it."""
        self._of_the_history = [_HISTORY_FILE(notice=notice.code, what=notice.worded()) for notice in notices]
        self._history_to_take = readings
        self.take_history()

    def take_history(self) -> None:
        if self._history_to_take is not None:
            with self.problems.watching("history", _HISTORY_NOT_STORED):
                take_history(self.database, self._history_to_take)
                self._history_to_take = None

    def wait_for_weather(self) -> None:
        """Wait a few seconds at most, after a start or after history came."""
        self.weather.wait(time.time() - LOG_SPAN)

    def local(self, seconds: float) -> datetime:
        return datetime.fromtimestamp(int(seconds), self.settings.zone)

    def iso(self, seconds: float | None) -> str | None:
        return None if seconds is None else self.local(seconds).isoformat()

    def track_record(self) -> dict[str, Any]:
        try:
            output = self.forecasts.current().output
        except SolarjaxError:  # which is among the problems now
            output = pd.Series(dtype=float)
        return track_record(self.database, output, self.local(time.time()).date(), self.settings)

    def status(self) -> dict[str, Any]:
        latest = self.forecasts.latest
        model = self.tuning.model
        tuning = self.tuning.last
        problems = self.problems.current()
        others = [*(latest.notices if latest else []), *self._of_the_history]
        return {
            "version": __version__,
            "started": datetime.fromtimestamp(self.started, self.settings.zone).isoformat(),
            "readings": self.database.count,
            "last_reading": self.iso(self.database.last_reading()),
            "sources": _edits.sources(self.database),
            "weather_fetched": self.iso(self.weather.fetched),
            "weather_folder": str(self.weather.folder),
            "forecast_made": latest and self.iso(latest.made),
            "model": latest.model if latest and latest.model in (SHIPPED, model) else model,
            "tuning": {"time": self.iso(tuning.time), "outcome": tuning.outcome} if tuning.time else None,
            "problems": [notice.worded("service") for notice in problems],
            "warnings": [notice.worded("service") for notice in others],
            "notices": [_as_json(notice, notice in problems) for notice in (*problems, *others)],
        }

    def _forecast(self) -> None:
        self.wait_for_weather()
        with suppress(SolarjaxError):  # which is among the problems now
            self.forecasts.current()

    def _repeat(self, name: str, work: Callable[[], None], pause: float) -> None:
        """Start a thread that does the work again and again, with a pause in seconds."""

        def loop() -> None:
            while not self._stopping.is_set():
                with self.problems.watching(f"{name} thread", _JOB_FAILED, job=name):
                    work()
                self._stopping.wait(pause)

        threading.Thread(target=loop, daemon=True).start()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Run the service's background threads for the length of the block.

        A thread may be cut off at the end, as by a kill: whatever it writes is written in one step.
        """
        self._repeat("weather", self.weather.step, pause=0.5)
        self._repeat("forecast", self._forecast, pause=10)
        self._repeat("history", self.take_history, pause=10)
        self._repeat("model", self.tuning.step, pause=60)
        try:
            yield
        finally:
            self._stopping.set()
            self.tuning.stop()


@contextmanager
def opened(state: Path, settings: Settings) -> Iterator[Service]:
    """Lock the folder and yield its service, so that it has only one."""
    state = state.resolve()
    if_busy = f"Another solarjax is using {state}. Stop it, or choose another --state."
    with locked(state, if_busy), ExitStack() as stack:
        service = Service(state, settings)
        stack.callback(service.database.close)
        with suppress(OSError):  # a full disk; the first fetch will say so
            stack.enter_context(locked(service.weather.folder))  # which removes what a kill left half written
        yield service
