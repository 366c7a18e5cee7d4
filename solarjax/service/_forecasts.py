"""Holds the current forecast, and asks for a new one when anything that it rests on has changed."""

import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solarjax._errors import NoOutputYet, SolarjaxError
from solarjax.durations import DAY
from solarjax.forecasting import CURVE_FORMATS, Outlook, daily_energy, forecast, outlook_of, with_horizons
from solarjax.host import return_memory
from solarjax.notices import Notice, NoticeKind, distinct
from solarjax.reader import PowerLog, Table
from solarjax.runs import open_model
from solarjax.service._database import QUARTER, Database, Issued
from solarjax.service._doubts import notices_of_posting
from solarjax.service._log import as_log
from solarjax.service._problems import Problems, reason_of
from solarjax.service._readings import SLOT
from solarjax.service._settings import Settings
from solarjax.service._tables import table_for
from solarjax.service._tuning import SHIPPED, Tuning
from solarjax.service._weather import Weather

LOG_SPAN = 110 * DAY  # a forecast reads 100 days with output
_WEATHER_BEFORE = 17 * DAY  # and this much more of the weather
_WEEK = ["7d"]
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
_NO_USABLE_READINGS = NoticeKind(
    "no_usable_readings",
    "No reading is of use, so the forecast is from the {kwp:g} kWp of site.planes, and knows of no shade or snow.",
)


@dataclass(frozen=True, kw_only=True)
class Made:
    time: int
    model: str
    formats: dict[str, Any]  # as `forecast --format` gives each
    outlook: Outlook
    output: pd.Series  # the cleaned readings that it rests on, in W by the start of each slot
    notices: list[Notice]


def _in_the_services_terms(notice: Notice, has_readings: bool) -> Notice:
    """Reword the notice of a forecast without a log, where the service has readings that it could not use."""
    if notice.code != "no_readings" or not has_readings:
        return notice
    return _NO_USABLE_READINGS(**notice.values)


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
        self._lock = threading.Lock()  # two forecasts at a time would double the memory
        self._held: dict[bool, tuple[tuple, Made | Notice]] = {}  # the week's or not: its basis, and the result

    def current(self) -> Made:
        """Return the forecast from every reading that was acknowledged, or raise SolarjaxError if there is none."""
        return self._up_to_date(week=False)

    def week(self) -> Outlook:
        """Return the days of `current`, and the rest of seven."""
        near = self.current().outlook
        return near if len(near.days) >= 7 else near.continued_by(self._up_to_date(week=True).outlook)

    def _basis(self, now: int) -> tuple:
        readings = (self._database.revision, self._database.last_slot(now))
        return now // QUARTER, readings, self._weather.revision, self._tuning.model

    def _held_for(self, week: bool, basis: tuple) -> Made | Notice | None:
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
        if isinstance(result, Notice):
            raise SolarjaxError(result)
        return result

    def _renewed(self, now: int, week: bool) -> Made | Notice:
        """Return a new forecast, or why there is none."""
        made, trouble = self._best_possible(now, _WEEK if week else self._settings.config.task.horizons or [])
        return_memory()
        if not week:
            self.latest = made
            self._problems.report("forecast", trouble)
        if made is None:
            return trouble or _NO_FORECAST_YET()
        if not week:
            with self._problems.watching("keeping", _FORECAST_NOT_STORED):
                self._database.keep(_as_issued(made))
        return made

    def _attempts(self, now: int) -> Iterator[tuple[str, PowerLog | None, list[Path], str]]:
        """Yield a model, a log and weather, from the best to the least; and what each does without."""
        first = (self._database.last_slot(now) or now) // DAY * DAY - LOG_SPAN
        log = as_log(self._database.slots(first, now + 1), self._settings)
        weather = self._weather.files(first - _WEATHER_BEFORE)
        has_log = log is not None and np.isfinite(log.watts).sum() > 3 and np.nan_to_num(log.watts).any()
        if has_log and (tuned := self._tuning.model) != SHIPPED:
            yield tuned, log, weather, ""
        for files in [weather, []] if weather else [weather]:
            without_weather = [] if files is weather else ["weather"]
            if has_log:
                yield SHIPPED, log, files, " and the ".join(without_weather or ["tuned model"])
            if self._settings.config.site.planes:
                yield SHIPPED, None, files, " and the ".join(["readings", *without_weather])

    def _best_possible(self, now: int, horizons: list[str]) -> tuple[Made | None, Notice | None]:
        """Return the forecast, if any; and what stood in the way of a better one."""
        reason = None
        for model, log, weather, without in self._attempts(now):
            try:
                made = self._made(now, model, log, weather, horizons)
                return made, _LESSER_FORECAST(without=without, reason=reason) if reason else None
            except NoOutputYet:  # as in a new site's first night, which is no fault
                continue
            except Exception as error:
                reason = reason or reason_of(error)
        return None, _NO_FORECAST(reason=reason) if reason else _NO_FORECAST_YET()

    def _made(self, now: int, name: str, log: PowerLog | None, weather: list[Path], horizons: list[str]) -> Made:
        model = with_horizons(open_model(name, task="day_ahead"), horizons)
        at = pd.Timestamp(now, unit="s", tz="UTC")
        table = table_for(model, log, weather, self._settings, at)
        result = forecast(model, table, table.weather, at)
        days, of_the_days = daily_energy(result)
        recent = self._database.slots(now - 14 * DAY)["watts"]
        notices = [*result.notices, *of_the_days, *notices_of_posting(recent, self._settings.config.site.capacity)]
        return Made(
            time=now,
            model=name,
            formats={planner: curve_of(result) for planner, curve_of in CURVE_FORMATS.items()} | {"energy": days},
            outlook=outlook_of(result, days),
            output=_output_by_slot(result.table, now),
            notices=distinct(_in_the_services_terms(notice, self._database.count > 0) for notice in notices),
        )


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
