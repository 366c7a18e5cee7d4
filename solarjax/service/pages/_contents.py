"""Gather what the home page and a day's page show."""

import time
from datetime import date, timedelta
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.durations import DAY, HOUR
from solarjax.service._advice import OF_THE_PLACE
from solarjax.service._forecasts import Served
from solarjax.service._log import as_log, by_slot
from solarjax.service._readings import SLOT
from solarjax.service._service import Service
from solarjax.service._track_record import DayForecast, issued_for
from solarjax.service._tuning import SHIPPED
from solarjax.service.pages._figures import power_figure, record_figure
from solarjax.solar import layout_of

_AS_FORECAST = 0.1  # of the energy that was forecast so far
_TOO_EARLY = 0.03  # of the day's: before so much was due, a day is neither ahead nor behind
_MEASURED = 0.7  # of what was due by now: with readings for less of it, likewise
_LEAST_ENERGY = 20  # Wh
_LAYOUT_DAYS = 90
_AROUND_A_DAY = 7 * DAY  # of readings, which tell its sign and its lumps


def _clock(service: Service, span: tuple[int, int]) -> dict[int, str]:
    hours = {start: service.local(start).hour for start in range(*span, HOUR)}
    return {start: f"{hour:02}:00" for start, hour in hours.items() if hour in (4, 8, 12, 16, 20)}


def _mornings_forecast(service: Service, today: date) -> DayForecast | None:
    """Return the last forecast from before today's sunrise, or else a backtest from midnight."""
    starts = np.arange(*service.settings.span_of(today), SLOT)
    sunrise = int(starts[np.argmax(service.settings.sun(starts + SLOT) > 0)])
    return issued_for(today, min(sunrise, time.time()), service.database) or service.forecasts.backtest().get(today)


def _progress(morning: DayForecast, measured: pd.Series, midnight: int) -> dict[str, Any] | None:
    """Hold today's readings against the morning's forecast for the same times, in Wh, unless many are missing."""
    hours = morning.hours
    middles = (hours["start"] + hours["end"]) / 2
    due, by_now = (
        np.interp(starts + SLOT / 2, middles, hours["forecast"]).sum() * SLOT / HOUR
        for starts in (measured.index, np.arange(midnight, time.time() - HOUR, SLOT))
    )
    lead = measured.sum() * SLOT / HOUR - due
    if due <= max(_TOO_EARLY * morning.energy["expected"], _MEASURED * by_now, _LEAST_ENERGY):
        return None
    verdict = "level" if abs(lead) < _AS_FORECAST * due else "ahead" if lead > 0 else "behind"
    return {"verdict": verdict, "by": abs(lead)}


def _roof(service: Service, served: Served) -> dict[str, Any]:
    """Return what the readings show of the roof: its layout, its limit in W, and its spans of shade on the clock."""
    now = int(time.time())
    recent = served.free_output.loc[now - _LAYOUT_DAYS * DAY :]
    hours = recent.groupby(recent.index // HOUR * HOUR).agg(["mean", "size"])
    layout = layout_of(hours["mean"][hours["size"] == HOUR // SLOT], service.settings.config.site, served.limit)
    is_held_down = any(notice.code == "output_held_down" for notice in served.notices)
    shaded = [] if layout is None or is_held_down else layout.shaded
    minutes = sorted(60 * (at := service.local(now // DAY * DAY + start)).hour + at.minute for start in shaded)
    runs = ([minute for _, minute in run] for _, run in groupby(enumerate(minutes), lambda at: at[1] - 60 * at[0]))
    return {
        "planes": layout and layout.planes,
        "limit": served.limit if np.isfinite(served.limit) else None,
        "shade": [["{:02}:{:02}".format(*divmod(edge, 60)) for edge in (run[0], run[-1] + 60)] for run in runs],
        "is_held_down": is_held_down,
    }


def _forecast_contents(service: Service, served: Served) -> dict[str, Any]:
    week = service.forecasts.week()
    today, *coming = week.days
    span = today["start"], today["end"]
    measured = served.output.loc[span[0] :]
    ahead = week.hours[week.hours["end"] > time.time()]
    morning = _mornings_forecast(service, date.fromisoformat(today["date"]))
    names = {(day["start"] + day["end"]) // 2: f"{date.fromisoformat(day['date']):%a}" for day in coming}
    is_over = not service.settings.sun(np.arange(min(time.time(), span[1] - 1), span[1], SLOT)).any()
    is_doubtful = any(notice.code in {*OF_THE_PLACE, "readings_very_small"} for notice in served.notices)
    newer = ahead if morning and not is_over else None
    return {
        "today": today,
        "is_over": is_over,
        "morning": morning,
        "progress": morning and _progress(morning, measured, span[0]),
        "today_figure": power_figure(span, _clock(service, span), (morning or week).hours, measured, newer),
        "coming": coming,
        "coming_figure": power_figure((coming[0]["start"], coming[-1]["end"]), names, ahead),
        "roof": None if is_doubtful else _roof(service, served),
        "has_readings_today": (service.database.last_reading() or 0) >= span[0],
    }


def home_contents(service: Service) -> dict[str, Any]:
    """Return the values of home.html. Where there is no forecast, the advice says why."""
    is_fetching = bool(service.weather.pending())  # before the forecast, which may be older than the weather
    try:
        contents = _forecast_contents(service, service.forecasts.current())
    except SolarjaxError:
        contents = {}
    record = service.track_record()
    days = [*record["days"], *(day | {"is_backtest": True} for day in record["backtest"]["days"])]
    last_reading, last_tuning = service.database.last_reading(), service.tuning.last.time
    return contents | {
        "advice": service.advice(),
        "is_fetching": is_fetching,
        "record": record,
        "record_figure": days and record_figure(days, service.today()),
        "now": service.local(time.time()),
        "yesterday": service.today() - timedelta(1),
        "site": service.settings.config.site,
        "readings": service.database.count,
        "last_reading": last_reading and service.local(last_reading),
        "tuning": service.tuning,
        "is_tuned": service.model_in_use() != SHIPPED,
        "last_tuning": last_tuning and service.local(last_tuning),
    }


def day_contents(service: Service, day: date) -> dict[str, Any]:
    """Return the values of day.html: its readings, right or wrong, and the night before's forecast."""
    span = service.settings.span_of(day)
    log = as_log(service.database.slots(span[0] - _AROUND_A_DAY, span[1] + _AROUND_A_DAY), service.settings)
    slots = by_slot(log.watts, log.starts, log.step) if log else pd.Series(dtype=float)
    measured = slots[(slots.index >= span[0]) & (slots.index < span[1])].clip(lower=0)
    said = issued_for(day, span[0], service.database) or service.forecasts.backtest().get(day)
    return {
        "day": day,
        "earlier": day - timedelta(1),
        "later": day + timedelta(1) if day < service.today() else None,
        "newest": service.today(),
        "has_readings": bool(len(service.database.readings(*span))),
        "measured": measured.sum() * SLOT / HOUR,
        "said": said,
        "figure": power_figure(span, _clock(service, span), said and said.hours, measured),
    }
