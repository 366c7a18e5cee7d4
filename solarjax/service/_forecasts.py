"""Hold the current forecast, and make a new one when anything that it rests on has changed."""

import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solarjax._errors import NoOutputYet, SolarjaxError
from solarjax.durations import DAY
from solarjax.forecasting import CURVE_FORMATS, Forecast, Outlook, daily_energy, forecast, outlook_of, with_horizons
from solarjax.host import return_memory
from solarjax.notices import Notice, NoticeKind, distinct
from solarjax.reader import PowerLog, Table
from solarjax.runs import TrainedModel, open_model
from solarjax.service._database import QUARTER, Database, Issued
from solarjax.service._held_weather import HeldWeather
from solarjax.service._log import as_log, table_for
from solarjax.service._problems import Problems, reason_of
from solarjax.service._readings import SLOT, seem_to_be_kilowatts
from solarjax.service._settings import Settings
from solarjax.service._tuning import SHIPPED, Tuning
from solarjax.service._weather import WeatherStore

LOG_SPAN = 110 * DAY  # a forecast reads 100 days with output
_WEATHER_BEFORE = 17 * DAY  # and this much more of the weather
_NO_FORECAST_YET = NoticeKind(
    "no_forecast_yet",
    "There is no forecast yet. It needs an hour of sun in the readings, or site.planes=[[kWp,tilt,azimuth]] "
    "among the service's settings.",
)
_NO_FORECAST = NoticeKind("no_forecast", "There is no forecast. {reason}")
_LESSER_FORECAST = NoticeKind("lesser_forecast", "The forecast does without the {without}. {reason}")
_FORECAST_NOT_STORED = NoticeKind(
    "forecast_not_stored", "The forecast could not be stored for the track record: {reason}"
)
_READINGS_VERY_SMALL = NoticeKind(
    "readings_very_small", "The readings are very small. They have to be in W: are they in kW, or is there snow?"
)
_NO_USABLE_READINGS = NoticeKind(
    "no_usable_readings",
    "No reading is of use, so the forecast is from the {kwp:g} kWp of site.planes, and knows of no shade or snow.",
)


@dataclass(frozen=True, kw_only=True)
class Served:
    """Holds a forecast in every form that the routes give."""

    made: int  # UTC seconds
    model: str
    formats: dict[str, Any]  # as `forecast --format` gives each
    outlook: Outlook
    output: pd.Series  # the cleaned readings that it rests on, in W by the start of each slot
    notices: list[Notice]


@dataclass(eq=False)
class ForecastCache:
    """Holds the forecast of the usual horizons and that of the week, each until its basis changes."""

    settings: Settings
    database: Database
    weather: WeatherStore
    tuning: Tuning
    problems: Problems
    latest: Served | None = None
    _lock: threading.Lock = field(default_factory=threading.Lock)  # two forecasts at a time would double the memory
    # Each by whether it is the week's.
    _results: dict[bool, Served | Notice] = field(default_factory=dict)
    _bases: dict[bool, tuple] = field(default_factory=dict)
    # What the next forecast takes over from the last, which saves time and changes nothing.
    _weather: HeldWeather = field(default_factory=HeldWeather)
    _model: tuple[str, TrainedModel] | None = None  # with its name
    _earlier: dict[tuple[str, ...], Forecast] = field(default_factory=dict)  # that model's, by their horizons

    def current(self) -> Served:
        """Return the forecast from every reading that was acknowledged, or raise SolarjaxError if there is none."""
        return self._up_to_date(week=False)

    def week(self) -> Outlook:
        """Return the days of `current`, and the rest of seven."""
        near = self.current().outlook
        return near if len(near.days) >= 7 else near.continued_by(self._up_to_date(week=True).outlook)

    def _basis(self, now: int) -> tuple:
        readings = (self.database.revision, self.database.last_slot(now))
        return now // QUARTER, readings, self.weather.revision, self.tuning.model

    def _up_to_date(self, week: bool) -> Served:
        if self._bases.get(week) != self._basis(int(time.time())):
            with self._lock:
                now = int(time.time())
                if self._bases.get(week) != (basis := self._basis(now)):
                    self._results[week] = self._best_possible(now, ["7d"])[0] if week else self._issue(now)
                    self._bases[week] = basis
                    return_memory()
        if isinstance(result := self._results[week], Notice):
            raise SolarjaxError(result)
        return result

    def _issue(self, now: int) -> Served | Notice:
        """Return a new forecast, which the track record keeps too; or why there is none."""
        result, problem = self._best_possible(now, self.settings.config.task.horizons or [])
        self.latest = result if isinstance(result, Served) else None
        self.problems.report("forecast", problem)
        if isinstance(result, Served):
            issued = Issued(made=now, model=result.model, hours=result.outlook.hours, days=result.formats["energy"])
            with self.problems.watching("keeping", _FORECAST_NOT_STORED):
                self.database.keep(issued)
        return result

    def _attempts(self, now: int) -> Iterator[tuple[str, PowerLog | None, list[Path], str]]:
        """Yield a model, a log and weather, from the best to the least; and what each does without."""
        first = (self.database.last_slot(now) or now) // DAY * DAY - LOG_SPAN
        log = as_log(self.database.held_slots(first, now + 1), self.settings)
        weather = self.weather.files(first - _WEATHER_BEFORE)
        has_log = log is not None and np.isfinite(log.watts).sum() > 3 and np.nan_to_num(log.watts).any()
        if has_log and (tuned := self.tuning.model) != SHIPPED:
            yield tuned, log, weather, ""
        for files in [weather, []] if weather else [weather]:
            without_weather = [] if files is weather else ["weather"]
            if has_log:
                yield SHIPPED, log, files, " and the ".join(without_weather or ["tuned model"])
            if self.settings.config.site.planes:
                yield SHIPPED, None, files, " and the ".join(["readings", *without_weather])

    def _best_possible(self, now: int, horizons: list[str]) -> tuple[Served | Notice, Notice | None]:
        """Return the forecast, or why there is none; and what stood in the way of a better one."""
        reason = None
        for model, log, weather, without in self._attempts(now):
            try:
                served = self._served(now, model, log, weather, horizons)
                return served, _LESSER_FORECAST(without=without, reason=reason) if reason else None
            except NoOutputYet:  # as in a new site's first night, which is no fault
                continue
            except Exception as error:
                reason = reason or reason_of(error)
        problem = _NO_FORECAST(reason=reason) if reason else _NO_FORECAST_YET()
        return problem, problem

    def _opened(self, name: str) -> TrainedModel:
        if self._model is None or self._model[0] != name:
            self._model, self._earlier = (name, open_model(name, task="day_ahead")), {}
        return self._model[1]

    def _served(self, now: int, name: str, log: PowerLog | None, weather: list[Path], horizons: list[str]) -> Served:
        model = with_horizons(self._opened(name), horizons)
        at = pd.Timestamp(now, unit="s", tz="UTC")
        table = table_for(model, log, weather, self.settings, at, self._weather)
        result = forecast(model, table, table.weather, at, self._earlier.pop(tuple(horizons), None))
        self._earlier[tuple(horizons)] = result
        days, of_the_days = daily_energy(result)
        notices = [*result.notices, *of_the_days]
        if self.database.count:  # then a forecast without a log is one whose readings were of no use
            notices = [_NO_USABLE_READINGS(**each.values) if each.code == "no_readings" else each for each in notices]
        if seem_to_be_kilowatts(self.database.slots(now - 14 * DAY)["watts"], self.settings.config.site.capacity):
            notices.append(_READINGS_VERY_SMALL())
        return Served(
            made=now,
            model=name,
            formats={planner: curve_of(result) for planner, curve_of in CURVE_FORMATS.items()} | {"energy": days},
            outlook=outlook_of(result, days),
            output=_output_by_slot(result.table, now),
            notices=distinct(notices),
        )


def _output_by_slot(table: Table, now: int) -> pd.Series:
    step = table.description.step
    starts = table.starts - (table.clock.offset or 0)
    slots = (starts[:, None] + np.arange(0, step, SLOT)).ravel()
    return pd.Series(table.output.where(starts + step <= now).to_numpy().repeat(step // SLOT), slots).dropna()
