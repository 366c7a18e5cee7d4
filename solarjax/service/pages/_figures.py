"""Lay out the pages' figures, as the numbers that the templates draw."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from solarjax.service._readings import SLOT

_LEFT, _RIGHT, _TOP, _BOTTOM = 34, 356, 16, 140  # of the plot, in a figure of 360 by 160
_FEWEST_DAYS = 7  # that the track record has room for


@dataclass(frozen=True)
class _Axes:
    span: tuple[float, float]
    levels: np.ndarray  # of the ticks, in W or Wh

    @classmethod
    def up_to(cls, span: tuple[float, float], values: Iterable[float]) -> "_Axes":
        """Return axes whose ticks are round, with the last above all the values."""
        highest = max([10, *values])
        steps = 10 ** np.floor(np.log10(highest / 4)) * np.array([1, 2, 5, 10])
        step = steps[steps >= highest / 4][0]
        return cls(span, step * np.arange(highest // step + 2))

    def x(self, places: Any) -> Any:
        return np.round(np.interp(places, self.span, (_LEFT, _RIGHT)), 1)

    def y(self, values: Any) -> Any:
        return np.round(np.interp(values, (0, self.levels[-1]), (_BOTTOM, _TOP)), 1)

    def points(self, places: Any, values: Any) -> str:
        return " ".join(f"{x},{y}" for x, y in zip(self.x(places), self.y(values)))

    def frame(self, labels: Mapping[Any, str], unit: str) -> dict[str, Any]:
        size, prefix = (1e6, "M") if self.levels[-1] >= 1e7 else (1e3, "k") if self.levels[-1] >= 100 else (1, "")
        return {
            "unit": prefix + unit,
            "levels": [(self.y(level), f"{level / size:g}") for level in self.levels],
            "labels": [(self.x(place), text) for place, text in labels.items()],
        }


def power_figure(
    span: tuple[int, int],
    labels: Mapping[int, str],
    hours: pd.DataFrame | None,
    measured: pd.Series | None = None,
    newer: pd.DataFrame | None = None,
) -> dict[str, Any]:
    """Return a figure of power: the forecast `hours` with their band, the readings, and a `newer` forecast."""

    def within(frame: pd.DataFrame | None) -> pd.DataFrame:
        frame = (
            pd.DataFrame(columns=["start", "end", "forecast", "q10", "q90"], dtype=float) if frame is None else frame
        )
        frame = frame[(frame["end"] > span[0]) & (frame["start"] < span[1])]
        return frame.set_axis((frame["start"] + frame["end"]) / 2)

    hours, newer = within(hours), within(newer)
    measured = pd.Series(dtype=float) if measured is None else measured.loc[span[0] : span[1] - 1]
    axes = _Axes.up_to(span, [*hours["q90"], *hours["forecast"], *newer["forecast"], *measured])
    runs = measured.groupby((measured.index.to_series().diff() > SLOT).cumsum())  # a gap shows as one
    return axes.frame(labels, "W") | {
        "band": f"{axes.points(hours.index, hours['q90'])} {axes.points(hours.index[::-1], hours['q10'][::-1])}",
        "forecast": axes.points(hours.index, hours["forecast"]),
        "newer": axes.points(newer.index, newer["forecast"]),
        "measured": [axes.points(*_as_a_line(run)) for _, run in runs],
        "now": axes.x(time.time()) if span[0] <= time.time() < span[1] else None,
    }


def _as_a_line(slots: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Return the points of some consecutive slots: both ends, and the middle of each run of one value above zero."""
    is_first = (slots.diff() != 0) | (slots <= 0)
    middles = (slots.index.to_series() + SLOT / 2).groupby(is_first.cumsum()).mean()
    places = [slots.index[0], *middles, slots.index[-1] + SLOT]
    return np.array(places), np.array([slots.iloc[0], *slots[is_first], slots.iloc[-1]])


def record_figure(days: list[dict[str, Any]], today: date) -> dict[str, Any]:
    """Return a figure with a column for each day of the track record: its band, its forecast and what came."""
    ages = [(today - date.fromisoformat(day["date"])).days for day in days]
    oldest = max(_FEWEST_DAYS, *ages)
    axes = _Axes.up_to((-oldest - 0.5, -0.5), (max(day["q90"], day["measured"] or 0) for day in days))
    width = round(0.7 * (_RIGHT - _LEFT) / oldest, 1)
    labelled = range(3, oldest, 7) if oldest > 10 else range(1, oldest + 1, 2)
    labels = {-age: f"{(day := today - timedelta(age)).day} {day:%b}" for age in labelled}
    columns = [
        {
            "day": day,
            "x": axes.x(-age),
            "left": round(axes.x(-age) - width / 2, 1),
            "top": axes.y(day["q90"]),
            "height": round(axes.y(day["q10"]) - axes.y(day["q90"]), 1),
            "expected": axes.y(day["expected"]),
            "measured": None if day["measured"] is None else axes.y(day["measured"]),
        }
        for age, day in zip(ages, days)
    ]
    return axes.frame(labels, "Wh") | {"columns": columns, "width": width}
