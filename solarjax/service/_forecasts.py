"""Hold the current forecast, and make a new one when anything that it rests on has changed."""

import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from solarjax._errors import NoOutputYet, SolarjaxError
from solarjax.durations import DAY
from solarjax.forecasting import (
    CURVE_FORMATS,
    Forecast,
    Outlook,
    daily_energy,
    forecast,
    hindcast_days,
    outlook_of,
    with_horizons,
)
from solarjax.host import return_memory
from solarjax.notices import Notice, NoticeKind, distinct
from solarjax.reader import Findings, PowerLog, Table
from solarjax.runs import TrainedModel, open_model
from solarjax.service._database import QUARTER, Database, Issued
from solarjax.service._diagnosis import causes
from solarjax.service._held_weather import HeldWeather
from solarjax.service._log import as_log, by_slot, table_for
from solarjax.service._problems import Problems, reason_of
from solarjax.service._settings import Settings
from solarjax.service._track_record import DAYS, DayForecast
from solarjax.service._tuning import SHIPPED, Tuning
from solarjax.service._weather import LOG_SPAN, WeatherStore

_WEATHER_BEFORE = 17 * DAY  # that a forecast reads before its log
_NO_FORECAST_YET = NoticeKind(
    "no_forecast_yet",
    "There is no forecast yet. It needs an hour of sun in the readings, or site.planes=[[kWp,tilt,azimuth]] "
    "among the service's settings.",
)
_NO_FORECAST = NoticeKind("no_forecast", "There is no forecast. {reason}")
_TUNED_MODEL_UNUSABLE = NoticeKind("tuned_model_unusable", "The forecast does without the tuned model. {reason}")
_WEATHER_UNUSABLE = NoticeKind("weather_unusable", "The forecast does without the weather. {reason}")
_READINGS_UNUSABLE = NoticeKind("readings_unusable", "The forecast does without the readings. {reason}")
_FORECAST_NOT_STORED = NoticeKind(
    "forecast_not_stored", "The forecast could not be stored for the track record: {reason}"
)
_NO_USABLE_READINGS = NoticeKind(
    "no_usable_readings",
    "No reading is of use, so the forecast is from the {kwp:g} kWp of site.planes, and knows of no shade or snow.",
)


class _Attempt(NamedTuple):
    model: str
    log: PowerLog | None
    weather: list[Path]


@dataclass(frozen=True, kw_only=True)
class Served:
    """Holds a forecast in every form that the routes give."""

    made: int  # UTC seconds
    model: str
    formats: dict[str, Any]  # as `forecast --format` gives each
    outlook: Outlook
    output: pd.Series  # the cleaned readings that it rests on, in W by the start of each slot
    free_output: pd.Series  # those of them that are not marked as curtailed
    limit: float  # W, of the inverter; infinite if none is known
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
    last_hours: pd.DataFrame | None = None  # of the last forecast that could be made, before a restart too
    _lock: threading.Lock = field(default_factory=threading.Lock)  # two forecasts at a time would double the memory
    # Each by whether it is the week's.
    _results: dict[bool, Served | Notice] = field(default_factory=dict)
    _bases: dict[bool, tuple] = field(default_factory=dict)
    # What the next forecast takes over from the last, which saves time and changes nothing.
    _weather: HeldWeather = field(default_factory=HeldWeather)
    _model: tuple[str, TrainedModel] | None = None  # with its name
    _earlier: dict[tuple[str, ...], Forecast] = field(default_factory=dict)  # that model's, by their horizons
    _backtest: tuple[tuple, dict[date, DayForecast]] = ((), {})  # with its basis

    def __post_init__(self) -> None:
        issued = self.database.issued_by(time.time())
        self.last_hours = issued and issued.hours

    def current(self) -> Served:
        """Return the forecast from every reading that was acknowledged, or raise SolarjaxError if there is none."""
        return self._up_to_date(week=False)

    def week(self) -> Outlook:
        """Return the days of `current`, and the rest of seven."""
        near = self.current().outlook
        return near if len(near.days) >= 7 else near.continued_by(self._up_to_date(week=True).outlook)

    def backtest(self) -> dict[date, DayForecast]:
        """Return today and the days of the track record, as the shipped model would have forecast them at midnight.

        A tuned model has seen some of those days.
        """
        now = int(time.time())
        today = datetime.fromtimestamp(now, self.settings.zone).date()
        days = {self.settings.span_of(day): day for day in (today - timedelta(back) for back in range(DAYS + 1))}
        with self._lock:
            slots, weather = self._stored(now)
            basis = today, slots.loc[: max(days)[0]].to_numpy(float).tobytes(), self.weather.revision
            if basis != self._backtest[0]:
                outlooks = []
                with suppress(SolarjaxError):  # there is too little history, or a fault that the forecast reports
                    if (log := as_log(slots, self.settings)) and weather:
                        model = with_horizons(open_model(SHIPPED, task="day_ahead"), [])
                        table = table_for(model, log, weather, self.settings, pd.Timestamp(now, unit="s", tz="UTC"))
                        outlooks = hindcast_days(model, table, [span for span in days if span[0] > log.first])
                found = ((outlook.hours, outlook.days[0]) for outlook in outlooks)
                self._backtest = basis, {days[d["start"], d["end"]]: DayForecast.of(h, d, True) for h, d in found}
                return_memory()
            return self._backtest[1]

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
        result, problems = self._best_possible(now, self.settings.config.task.horizons or [])
        self.latest = result if isinstance(result, Served) else None
        for topic, problem in zip_longest(("forecast", "its cause"), problems):
            self.problems.report(topic, problem)
        if isinstance(result, Served):
            self.last_hours = result.outlook.hours
            issued = Issued(made=now, model=result.model, hours=result.outlook.hours, days=result.formats["energy"])
            with self.problems.watching("keeping", _FORECAST_NOT_STORED):
                self.database.keep(issued)
        return result

    def _stored(self, now: int) -> tuple[pd.DataFrame, list[Path]]:
        """Return the slots and the weather's files that a forecast reads."""
        first = (self.database.last_slot(now) or now) // DAY * DAY - LOG_SPAN
        return self.database.held_slots(first, now + 1), self.weather.files(first - _WEATHER_BEFORE)

    def _attempts(self, log: PowerLog | None, weather: list[Path]) -> Iterator[tuple[_Attempt, NoticeKind]]:
        """Yield a model, a log and weather, from the best to the least; and the notice if those before it fail."""
        has_log = log is not None and np.isfinite(log.watts).sum() > 3 and np.nan_to_num(log.watts).any()
        if has_log and (tuned := self.tuning.model) != SHIPPED:
            yield _Attempt(tuned, log, weather), _NO_FORECAST  # nothing can have failed before it
        for files in [weather, []] if weather else [weather]:
            if has_log:
                yield _Attempt(SHIPPED, log, files), _TUNED_MODEL_UNUSABLE if files is weather else _WEATHER_UNUSABLE
            if self.settings.config.site.planes:
                yield _Attempt(SHIPPED, None, files), _READINGS_UNUSABLE if files is weather else _WEATHER_UNUSABLE

    def _best_possible(self, now: int, horizons: list[str]) -> tuple[Served | Notice, list[Notice]]:
        """Return the forecast, or why there is none; and what stood in the way of a better one."""
        first_error = None
        slots, weather = self._stored(now)
        log = as_log(slots, self.settings, findings := Findings())
        for attempt, without in self._attempts(log, weather):
            try:
                served = self._served(now, attempt, horizons, log)
                served.notices.extend(findings.notices)
                return served, _problems_of(first_error, without) if first_error else []
            except NoOutputYet:  # as in a new site's first night, which is no fault
                continue
            except Exception as error:
                first_error = first_error or error
        problems = _problems_of(first_error, _NO_FORECAST) if first_error else [_NO_FORECAST_YET()]
        return problems[0], problems

    def _opened(self, name: str) -> TrainedModel:
        if self._model is None or self._model[0] != name:
            self._model, self._earlier = (name, open_model(name, task="day_ahead")), {}
        return self._model[1]

    def _served(self, now: int, attempt: _Attempt, horizons: list[str], log: PowerLog | None) -> Served:
        model = with_horizons(self._opened(attempt.model), horizons)
        at = pd.Timestamp(now, unit="s", tz="UTC")
        table = table_for(model, attempt.log, attempt.weather, self.settings, at, self._weather)
        result = forecast(model, table, table.weather, at, self._earlier.pop(tuple(horizons), None))
        self._earlier[tuple(horizons)] = result
        days, of_the_days = daily_energy(result)
        notices = [*result.notices, *of_the_days]
        if self.database.count:  # then a forecast without a log is one whose readings were of no use
            notices = [_NO_USABLE_READINGS(**each.values) if each.code == "no_readings" else each for each in notices]
        notices += causes(result, log, self.settings)
        return Served(
            made=now,
            model=attempt.model,
            formats={planner: curve_of(result) for planner, curve_of in CURVE_FORMATS.items()} | {"energy": days},
            outlook=outlook_of(result, days),
            output=_until_now(result.table.output, result.table, now),
            free_output=_until_now(result.table.frame["target"], result.table, now),
            limit=float(result.window.ceiling[0]) or np.inf,
            notices=distinct(notices),
        )


def _problems_of(error: Exception, consequence: NoticeKind) -> list[Notice]:
    """Return the notice of what an error led to, and the error's own if it has one."""
    own = [error.notice] if isinstance(error, SolarjaxError) and error.notice else []
    return [consequence(reason=reason_of(error)), *own]


def _until_now(watts: pd.Series, table: Table, now: int) -> pd.Series:
    step = table.description.step
    starts = table.starts - (table.clock.offset or 0)
    return by_slot(watts.where(starts + step <= now).to_numpy(), starts, step)
