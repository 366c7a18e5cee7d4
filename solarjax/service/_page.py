"""Render the service's one page. It has no scripts, and its figures are inline SVG."""

import time
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.durations import HOUR
from solarjax.forecasting import Outlook
from solarjax.service._readings import SLOT
from solarjax.service._service import Service
from solarjax.service._tuning import SHIPPED

_LEFT, _RIGHT, _TOP, _BOTTOM = 34, 356, 8, 140  # of the plot, in a figure of 360 by 160
_TEMPLATES = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)


def _kwh(wh: float | None) -> str:
    return "–" if wh is None else f"{wh / 1000:,.{0 if wh >= 1e5 else 1 if wh >= 1e3 else 2}f}"


_TEMPLATES.filters.update(kwh=_kwh, day=lambda text: f"{date.fromisoformat(text):%a %d %b}")


@dataclass(frozen=True)
class _Axes:
    first: int  # UTC seconds
    last: int
    top: float  # W

    def x(self, seconds: Any) -> Any:
        return np.round(np.interp(seconds, (self.first, self.last), (_LEFT, _RIGHT)), 1)

    def y(self, watts: Any) -> Any:
        return np.round(np.interp(watts, (0, self.top), (_BOTTOM, _TOP)), 1)

    def points(self, seconds: Any, watts: Any) -> str:
        return " ".join(f"{x},{y}" for x, y in zip(self.x(seconds), self.y(watts)))


def _levels(highest: float) -> np.ndarray:
    """Return round values in W for an axis's ticks, of which the last is above `highest`."""
    highest = max(highest, 10)
    steps = 10 ** np.floor(np.log10(highest / 4)) * np.array([1, 2, 5, 10])
    step = steps[steps >= highest / 4][0]
    return step * np.arange(highest // step + 2)


def _figure(hours: pd.DataFrame, measured: pd.Series, span: tuple[int, int], labels: dict[int, str]) -> dict[str, Any]:
    hours = hours[(hours["end"] > span[0]) & (hours["start"] < span[1])]
    levels = _levels(np.max([0, *hours["q90"], *hours["forecast"], *measured]))
    axes = _Axes(*span, levels[-1])
    middles = (hours["start"] + hours["end"]) / 2
    runs = measured.groupby((measured.index.to_series().diff() > SLOT).cumsum())  # a gap shows as one
    return {
        "band": f"{axes.points(middles, hours['q90'])} {axes.points(middles[::-1], hours['q10'][::-1])}",
        "forecast": axes.points(middles, hours["forecast"]),
        "measured": [axes.points(run.index + SLOT / 2, run) for _, run in runs],
        "levels": [(axes.y(level), f"{level / 1000:g}") for level in levels],
        "labels": [(axes.x(seconds), text) for seconds, text in labels.items()],
        "now": axes.x(time.time()) if span[0] <= time.time() < span[1] else None,
    }


def _forecast_parts(service: Service, week: Outlook, output: pd.Series) -> dict[str, Any]:
    today, *coming = week.days
    hours = {start: service.local(start).hour for start in range(today["start"], today["end"], HOUR)}
    clock = {start: f"{hour:02}:00" for start, hour in hours.items() if hour in (4, 8, 12, 16, 20)}
    names = {(day["start"] + day["end"]) // 2: f"{date.fromisoformat(day['date']):%a}" for day in coming}
    measured = output[output.index >= today["start"]]
    ahead = week.hours[week.hours["end"] > time.time()]
    return {
        "today": today,
        "coming": coming,
        "today_figure": _figure(ahead, measured, (today["start"], today["end"]), clock),
        "coming_figure": _figure(ahead, measured.iloc[:0], (coming[0]["start"], coming[-1]["end"]), names),
    }


def page(service: Service) -> str:
    """Return the page as HTML. Where there is no forecast, it says why."""
    try:
        parts = _forecast_parts(service, service.forecasts.week(), service.forecasts.current().output)
    except SolarjaxError as error:
        parts = {"failure": str(error)}
    now = f"{service.local(time.time()):%a %d %b, %H:%M}"
    facts = {"status": service.status(), "record": service.track_record(), "site": service.settings.config.site}
    return _TEMPLATES.get_template("page.html").render(**parts, **facts, shipped=SHIPPED, now=now)
