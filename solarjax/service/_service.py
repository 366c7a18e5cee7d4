"""Put the service's parts together, and run the threads that keep each up to date."""

import json
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from solarjax import __version__
from solarjax._errors import SolarjaxError
from solarjax.config import planes_from
from solarjax.notices import Notice, NoticeKind
from solarjax.service import _edits
from solarjax.service._advice import Advice, advice_on
from solarjax.service._database import Database
from solarjax.service._forecasts import ForecastCache
from solarjax.service._history import take_history
from solarjax.service._problems import Problems, reason_of
from solarjax.service._readings import Readings
from solarjax.service._settings import Settings
from solarjax.service._track_record import DAYS, issued_for, track_record
from solarjax.service._tuning import SHIPPED, Tuning
from solarjax.service._weather import WeatherStore
from solarjax.storage import locked, to_json

_READINGS_NOT_STORED = NoticeKind("readings_not_stored", "Readings cannot be stored: {reason} Is the disk full?")
_HISTORY_FILE = NoticeKind("history_file", "The history file: {what}")
_HISTORY_NOT_STORED = NoticeKind(
    "history_not_stored", "Not all of the history file is stored, and solarjax keeps trying: {reason}"
)
_JOB_FAILED = NoticeKind("job_failed", "The {job} could not be kept up to date: {reason}")


def _as_json(advice: Advice, is_problem: bool) -> dict[str, Any]:
    return {
        "code": advice.notice.code,
        "text": f"{advice.text} ({advice.detail})" if advice.detail else advice.text,
        "urgency": advice.urgency.name.lower(),
        "is_problem": is_problem,
        "values": json.loads(to_json(advice.notice.values)),
    }


class Service:
    """Holds the parts of one site's service, and answers what needs several of them."""

    def __init__(self, state: Path, settings: Settings) -> None:
        """Open the service's parts in the folder `state`. Callers use `opened`, which also locks the folder."""
        self.started = time.time()
        self.problems = Problems()
        self.database = Database(state)
        self.weather = WeatherStore(state, settings, self.database, self.problems)
        self.history_read: Future[None] = Future()  # is not done while a history file is being read
        self.history_read.set_result(None)
        self._state, self._given = state, settings
        self._take_planes()
        self._of_the_history: list[Notice] = []
        self._history_to_take: Readings | None = None
        self._stopping = threading.Event()

    def _take_planes(self) -> None:
        """Make the parts that depend on the planes. Those from the page hold until the settings' own change."""
        entered = self.database.note("planes", {})
        holds = entered and entered["instead of"] == self._given.config.site.planes
        self.settings = self._given.with_planes(entered["planes"]) if holds else self._given
        self.tuning = Tuning(self._state, self.settings, self.database, self.weather, self.problems)
        self.forecasts = ForecastCache(self.settings, self.database, self.weather, self.tuning, self.problems)

    def set_planes(self, planes: list[Any]) -> None:
        """Store a checked value of site.planes, and forecast with it from now on."""
        if planes_from(planes) != self.settings.config.site.layout:
            self.database.set_note("planes", {"planes": planes, "instead of": self._given.config.site.planes})
            self.tuning.stop()
            self._take_planes()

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

    def local(self, seconds: float) -> datetime:
        return datetime.fromtimestamp(int(seconds), self.settings.zone)

    def iso(self, seconds: float | None) -> str | None:
        return None if seconds is None else self.local(seconds).isoformat()

    def today(self) -> date:
        return self.local(time.time()).date()

    def track_record(self) -> dict[str, Any]:
        try:
            output = self.forecasts.current().output
        except SolarjaxError:  # which is among the problems now
            output = pd.Series(dtype=float)
        days = [self.today() - timedelta(back) for back in range(1, DAYS + 1)]
        said = {day: issued_for(day, self.settings.span_of(day)[0], self.database) for day in days}
        backtest = {} if all(said.values()) else self.forecasts.backtest()
        forecasts = {day: found for day in days if (found := said[day] or backtest.get(day))}
        return track_record(forecasts, output, self.settings)

    def advice(self) -> list[Advice]:
        """Return what the owner should know now."""
        latest = self.forecasts.latest
        pending = filter(None, [self.weather.pending()])
        return advice_on(
            [*self.problems.current(), *pending, *(latest.notices if latest else []), *self._of_the_history]
        )

    def model_in_use(self) -> str:
        latest, model = self.forecasts.latest, self.tuning.model
        return latest.model if latest and latest.model in (SHIPPED, model) else model

    def status(self) -> dict[str, Any]:
        latest = self.forecasts.latest
        tuning = self.tuning.last
        problems = self.problems.current()
        notices = [_as_json(advice, advice.notice in problems) for advice in self.advice()]
        return {
            "version": __version__,
            "started": datetime.fromtimestamp(self.started, self.settings.zone).isoformat(),
            "readings": self.database.count,
            "last_reading": self.iso(self.database.last_reading()),
            "sources": _edits.sources(self.database),
            "weather_fetched": self.iso(self.weather.fetched),
            "weather_folder": str(self.weather.folder),
            "forecast_made": latest and self.iso(latest.made),
            "model": self.model_in_use(),
            "tuning": {"time": self.iso(tuning.time or None), "outcome": tuning.outcome} if tuning.outcome else None,
            "problems": [notice["text"] for notice in notices if notice["is_problem"]],
            "warnings": [notice["text"] for notice in notices if not notice["is_problem"]],
            "notices": notices,
        }

    def _forecast(self) -> None:
        self.weather.wait()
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
        self._repeat("model", lambda: self.tuning.step(), pause=60)  # of whichever planes hold then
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
