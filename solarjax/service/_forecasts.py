"""Holds the current forecast, and asks for a new one when anything that it rests on has changed."""

import re
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from solarjax import workflows
from solarjax._errors import SolarjaxError
from solarjax.data import Table
from solarjax.features import DAY
from solarjax.host import return_memory
from solarjax.service._database import QUARTER, Database, Issued
from solarjax.service._doubts import doubts_about
from solarjax.service._log import POWER, as_log, settings_for
from solarjax.service._problems import Problems, collected_warnings, reason_of
from solarjax.service._readings import SLOT
from solarjax.service._settings import Settings
from solarjax.service._tuning import SHIPPED, Tuning
from solarjax.service._weather import Weather

LOG_SPAN = 110 * DAY  # a forecast reads 100 days with output
_WEATHER_BEFORE = 17 * DAY  # and this much more of the weather
_WEEK = "task.horizons=[7d]"
_PLANNERS = ("evcc", "emhass", "energy")
_OF_THE_COMMAND = re.compile(r"(^|(?<=[.?] ))[^.?]*(--\w)[^.?]*[.?] ?")  # a sentence that names a flag
_NO_READINGS = (
    "There is no forecast yet. It needs an hour of sun in the readings, or site.planes=[[kWp,tilt,azimuth]] "
    "among the service's settings."
)


@dataclass(frozen=True, kw_only=True)
class Made:
    time: int
    model: str
    formats: dict[str, Any]  # as `forecast --format` gives each
    outlook: workflows.Outlook
    output: pd.Series  # the cleaned readings that it rests on, in W by the start of each slot
    warnings: list[str]


def _for_the_owner(text: str) -> str:
    return _OF_THE_COMMAND.sub("", text).strip()


class Forecasts:
    def __init__(
        self, settings: Settings, database: Database, weather: Weather, tuning: Tuning, problems: Problems
    ) -> None:
        self.latest: Made | None = None
        self._settings = settings
        self._database = database
        self._weather = weather
        self._tuning = tuning
        self._problems = problems
        self._lock = threading.Lock()  # Hydra serves one thread at a time, and two forecasts would double the memory
        self._held: dict[bool, tuple[tuple, Made | str]] = {}  # by whether it is the week's: its basis, and the result

    def current(self) -> Made:
        """From every reading that was acknowledged. Raises SolarjaxError if there can be none."""
        return self._up_to_date(week=False)

    def week(self) -> workflows.Outlook:
        """The days of `current`, and the rest of seven."""
        near = self.current().outlook
        return near if len(near.days) >= 7 else near.continued_by(self._up_to_date(week=True).outlook)

    def _basis(self, now: int) -> tuple:
        readings = (self._database.revision, self._database.last_slot(now))
        return now // QUARTER, readings, self._weather.revision, self._tuning.model

    def _held_for(self, week: bool, basis: tuple) -> Made | str | None:
        held_basis, result = self._held.get(week, (None, None))
        return result if held_basis == basis else None

    def _up_to_date(self, week: bool) -> Made:
        result = self._held_for(week, self._basis(int(time.time())))
        if result is None:
            with self._lock:
                now = int(time.time())
                basis = self._basis(now)
                if (result := self._held_for(week, basis)) is None:
                    result = self._renewed(now, week)
                    self._held[week] = (basis, result)
        if isinstance(result, str):
            raise SolarjaxError(result)
        return result

    def _renewed(self, now: int, week: bool) -> Made | str:
        """The forecast, or why there is none."""
        made, trouble = self._best_possible(now, [_WEEK] if week else self._settings.of_horizon)
        return_memory()
        if not week:
            self.latest = made
            self._problems.report("forecast", trouble)
        if made is None:
            return trouble or _NO_READINGS
        if not week:
            with self._problems.watching("keeping", "The forecast could not be stored for the track record"):
                self._database.keep(_as_issued(made))
        return made

    def _attempts(self, now: int) -> Iterator[tuple[str, pd.DataFrame | None, Any, str]]:
        """A model, a log and weather, from the best to the least; and what each does without."""
        first = (self._database.last_slot(now) or now) // DAY * DAY - LOG_SPAN
        log = as_log(self._database.slots(first), self._settings)
        weather = self._weather.files(first - _WEATHER_BEFORE) or None
        has_planes = bool(self._settings.config.site.planes)
        has_log = len(log) > 3 and log[POWER].any()
        if has_log and self._tuning.model != SHIPPED:
            yield self._tuning.model, log, weather, ""
        for files in [weather, None] if weather else [None]:
            without_weather = [] if files is weather else ["weather"]
            if has_log:
                yield SHIPPED, log, files, " and the ".join(without_weather or ["tuned model"])
            if has_planes:
                yield SHIPPED, None, files, " and the ".join(["readings", *without_weather])

    def _best_possible(self, now: int, horizon: list[str]) -> tuple[Made | None, str | None]:
        """The forecast, if any; and what stood in the way of a better one."""
        reason = None
        for model, log, weather, left_out in self._attempts(now):
            try:
                made = self._made(now, model, log, weather, horizon)
                return made, reason and f"The forecast does without the {left_out}. {reason}"
            except Exception as error:
                reason = reason or _for_the_owner(reason_of(error))
        return None, f"There is no forecast. {reason}" if reason else _NO_READINGS

    def _made(self, now: int, model: str, log: pd.DataFrame | None, weather: Any, horizon: list[str]) -> Made:
        overrides = [*settings_for(log, self._settings), *horizon, "task=day_ahead"]
        at = datetime.fromtimestamp(now, self._settings.zone)
        with collected_warnings() as warnings:
            forecast = workflows.forecast(model, log, overrides, weather=weather, at=at)
            formats = {name: workflows.for_planner(forecast, name) for name in _PLANNERS}
            outlook = workflows.outlook_of(forecast, formats["energy"])
        if log is None and self._database.count:
            warnings = [text.replace("There are no readings", "No reading is of use") for text in warnings]
        warnings += doubts_about(self._database.slots(now - 14 * DAY)["watts"], self._settings.config.site.capacity)
        plain = [text for text in dict.fromkeys(map(_for_the_owner, warnings)) if text]
        output = _output_by_slot(forecast.tables[0], now)
        return Made(time=now, model=model, formats=formats, outlook=outlook, output=output, warnings=plain)


def _output_by_slot(table: Table, now: int) -> pd.Series:
    step = table.description.step
    starts = table.starts - (table.clock.offset or 0)
    slots = (starts[:, None] + np.arange(0, step, SLOT)).ravel()
    return pd.Series(table.output.where(starts + step <= now).to_numpy().repeat(step // SLOT), slots).dropna()


def _as_issued(made: Made) -> Issued:
    hours = made.outlook.hours
    ahead = hours[hours["end"] > made.time]
    watts = ahead[["forecast", "q10", "q90"]].to_numpy()
    return Issued(
        made=made.time, model=made.model, start=int(ahead["start"].iloc[0]), watts=watts, days=made.formats["energy"]
    )
