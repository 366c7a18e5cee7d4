"""Draws the figures of a day-ahead forecast."""

from typing import Any

import pandas as pd
from matplotlib import dates
from matplotlib.figure import Figure

from solarjax.evaluation import Reliability
from solarjax.reader import Table, shown_unit
from solarjax.reporting._canvas import PALETTE, canvas, draw_forecast, drawn, rendered


def _with_dates(axes: Any) -> None:
    axes.xaxis.set_major_locator(locator := dates.AutoDateLocator(maxticks=8))
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def _draw_daily_energy(axes: Any, days: pd.DataFrame, unit: str) -> None:
    axes.vlines(days["date"], days["q10"], days["q90"], color=PALETTE[0], alpha=0.3, linewidth=2.5, label="80% band")
    axes.plot(days["date"], days["expected"], "_", color=PALETTE[0], markersize=4, label="forecast")
    axes.plot(days["date"], days["observed"], ".", color="black", markersize=3, label="measured")
    axes.set(ylabel=f"{unit} x h", ylim=(0, None))
    _with_dates(axes)
    axes.figure.legend(loc="outside upper center", ncols=3)


def _draw_reliability(axes: Any, reliability: Reliability) -> None:
    axes.plot([0, 1], [0, 1], color="black", linewidth=0.8, linestyle="--", label="ideal")
    axes.plot(reliability.levels, reliability.below, marker="o", markersize=3, color=PALETTE[0], label="model")
    axes.set(xlabel="level of the quantile", ylabel="daylight readings below it")
    axes.legend()


def day_ahead_figures(reliability: Reliability, days: pd.DataFrame | None, unit: str) -> dict[str, Figure]:
    figures = {}
    if days is not None and len(days):
        figures["Daily energy, forecast at noon on the day before"] = drawn(_draw_daily_energy, days.tail(90), unit)
    return figures | {"Reliability of the quantiles": drawn(_draw_reliability, reliability)}


def forecast_picture(rows: pd.DataFrame, tables: list[Table], kind: str) -> bytes:
    """Draw, for each site, the last day's readings and the forecast. `kind` is png, svg or pdf."""
    with canvas(8, 3 * len(tables)) as figure:
        for table, axes in zip(tables, figure.subplots(len(tables), squeeze=False)[:, 0]):
            ahead = rows[rows["site"] == table.name]
            times = pd.DatetimeIndex(ahead["target_time"]).tz_localize(None)
            step = table.description.step
            past = table.frame["target"].set_axis(table.labels(table.starts, step).tz_localize(None))
            origin = ahead["origin"].iloc[0].tz_localize(None)
            axes.plot(past[past.index > origin - pd.Timedelta("1D")], color="black", linewidth=1, label="measured")
            draw_forecast(axes, times, ahead, marker=".", markersize=3)
            axes.set(title=table.name, ylabel=shown_unit(table.description.unit), ylim=(0, 1.2 * axes.get_ylim()[1]))
            _with_dates(axes)
            axes.legend(loc="upper center", ncols=3, borderaxespad=0)
    return rendered(figure, kind)
