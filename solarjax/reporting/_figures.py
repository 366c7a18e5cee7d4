"""Draws a run's figures, each small enough to read at the width of a phone, and the picture of a forecast."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from solarjax.durations import DAY
from solarjax.evaluation import TITLES, Reliability, Scored, Scores, scale_of
from solarjax.features import Pipeline
from solarjax.reader import Table, shown_unit
from solarjax.reporting._canvas import PALETTE, canvas, drawn, rendered
from solarjax.reporting._tables import horizon_name, rmse_by_method


def _draw_forecast(axes: Any, times: Any, rows: pd.DataFrame, **line: Any) -> None:
    """Draw the forecast of `rows` within its band."""
    axes.fill_between(times, rows["q10"], rows["q90"], color=PALETTE[0], alpha=0.2, linewidth=0, label="80% band")
    axes.plot(times, rows["forecast"], color=PALETTE[0], label="forecast", **line)


def _typical_day(rows: pd.DataFrame, sky: str) -> pd.DataFrame:
    """Return the day with the median error, of the well-covered days with this sky, so that none is picked by hand."""
    sizes = rows[rows["daylight"]].groupby("day").size()
    whole = rows[(rows["sky"] == sky) & rows["day"].isin(sizes.index[sizes >= 0.8 * sizes.median()])]
    errors = ((whole["forecast"] - whole["observed"]) ** 2).groupby(whole["day"]).mean().sort_values()
    return whole[(whole["day"] == errors.index[len(errors) // 2]) & (whole["clear_sky"] > 0)] if len(errors) else whole


def draw_day(axes: Any, day: pd.DataFrame, sky: str, unit: str) -> None:
    times = pd.DatetimeIndex(day["target_time"]).tz_localize(None)
    hours = (times - times[0].normalize()) / pd.Timedelta(hours=1)
    _draw_forecast(axes, hours, day)
    axes.plot(hours, day["observed"], color="black", linewidth=1, marker=".", markersize=3, label="measured")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 3, 4, 6]))
    axes.xaxis.set_major_formatter(lambda hour, _: f"{hour % 24:.0f}")
    ahead = horizon_name(day["horizon_min"].iloc[0])
    axes.set_title(f"A typical {sky} day ({times[0]:%Y-%m-%d}), {ahead} ahead", fontsize=9)
    axes.set(xlabel="hour", ylabel=unit, ylim=(0, 1.18 * axes.get_ylim()[1]))
    axes.legend(loc="upper center", ncols=3, borderaxespad=0)


def typical_days(frame: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return a typical day for each sky, at the shortest horizon; of a whole curve, a day ahead."""
    minutes = frame["horizon_min"]
    is_curve = minutes.nunique() >= 24 and (minutes == DAY / 60).any()
    rows = frame[minutes == (DAY / 60 if is_curve else minutes.min())]
    return {sky: day for sky in ("clear", "cloudy") if len(day := _typical_day(rows, sky))}


def _draw_errors_by_horizon(axes: Any, scores: Scores) -> None:
    leads = [horizon.minutes / 60 for horizon in scores.horizons]
    marker = "o" if len(leads) < 13 else ""
    methods = rmse_by_method(scores, scores.horizons)
    for i, (title, errors) in enumerate(methods.items()):
        axes.plot(leads, errors, marker=marker, markersize=3, label=title, linewidth=1 if i else 2.2)
    # Persistence is soon several times as bad as the rest, and may leave the picture.
    serious = np.array([errors for title, errors in methods.items() if title != TITLES["persistence"]])
    top = 1.1 * np.nanmax(serious, initial=0) or None
    axes.set(xlabel="hours ahead", ylabel=f"RMSE ({shown_unit(scores.unit)})", xlim=(0, None), ylim=(0, top))
    axes.figure.legend(loc="outside upper center", ncols=3)


def _draw_error_histogram(axes: Any, frame: pd.DataFrame, unit: str) -> None:
    lit = frame[frame["daylight"]]
    errors = lit["forecast"] - lit["observed"]
    reach = float(errors.abs().quantile(0.99)) if errors.abs().max() > 0 else 1.0
    for minutes in sorted({frame["horizon_min"].min(), frame["horizon_min"].max()}):
        at_horizon = errors[lit["horizon_min"] == minutes]
        axes.hist(at_horizon, 50, range=(-reach, reach), histtype="step", label=f"{horizon_name(minutes)} ahead")
    axes.set(xlabel=f"forecast minus measured ({unit})", ylabel="daylight forecasts")
    axes.legend()


def _draw_learning_curves(axes: Any, history: dict[str, list]) -> None:
    labels = {"train_loss": "training (all outputs)", "validation_loss": "validation (forecast only)"}
    for colour, (key, label) in zip(PALETTE, labels.items()):
        for member, curve in enumerate(history[key]):
            marker = "." if len(curve) < 5 else ""
            axes.plot(range(1, len(curve) + 1), curve, color=colour, marker=marker, label=None if member else label)
    axes.set(xlabel="epoch", ylabel="loss", ylim=(min(0, axes.dataLim.ymin), None))
    axes.legend()


def _draw_correlations(axes: Any, pipeline: Pipeline, table: Table) -> None:
    columns = pipeline.steps(table).mean.drop(columns="solar_zenith", errors="ignore")
    target = columns.pop("target")
    for steps in sorted({pipeline.horizons[0], pipeline.horizons[-1]} - {0}):
        columns[f"target, {steps * pipeline.step / 60:g} min before"] = target.shift(steps)
    with warnings.catch_warnings(action="ignore"):  # a constant column has no correlation
        correlations = columns.corrwith(target).sort_values()
    axes.barh([name[:26] for name in correlations.index], correlations, height=0.6)
    axes.axvline(0, color="black", linewidth=0.6)
    axes.set(xlabel="Pearson's r with the target", xlim=(-1, 1))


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


def _draw_pit(axes: Any, shares: list[float]) -> None:
    axes.stairs(100 * np.array(shares), np.linspace(0, 1, len(shares) + 1), fill=True, alpha=0.6, label="model")
    axes.axhline(100 / len(shares), color="black", linewidth=0.8, linestyle="--", label="ideal")
    axes.set(xlabel="level of the reading in the forecast's distribution", ylabel="daylight readings (%)", xlim=(0, 1))
    axes.figure.legend(loc="outside upper center", ncols=2)


def run_figures(scored: Scored) -> dict[str, Figure]:
    """Draw a run's figures, by title."""
    unit = shown_unit(scored.scores.unit)
    rows = scale_of(scored.tables)(scored.rows)
    figures = {
        f"Forecast and measurement on a {sky} day": drawn(draw_day, day, sky, unit)
        for sky, day in typical_days(rows).items()
    }
    figures["Error by horizon"] = drawn(_draw_errors_by_horizon, scored.scores)
    if scored.days is not None and len(days := scored.days[scored.days["site"] == scored.tables[0].name].tail(90)):
        figures["Daily energy, forecast on the day before"] = drawn(_draw_daily_energy, days, unit)
    if scored.scores.reliability:
        figures["Reliability of the quantiles"] = drawn(_draw_reliability, scored.scores.reliability)
    if scored.scores.pit:  # which needs daylight
        figures["PIT histogram"] = drawn(_draw_pit, scored.scores.pit)
    figures["Distribution of errors"] = drawn(_draw_error_histogram, rows, unit)
    if scored.trained.history.get("validation_loss"):
        figures["Learning curve"] = drawn(_draw_learning_curves, scored.trained.history)
    figures["Input correlations"] = drawn(_draw_correlations, scored.trained.pipeline, scored.tables[0])
    return figures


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
            _draw_forecast(axes, times, ahead, marker=".", markersize=3)
            axes.set(title=table.name, ylabel=shown_unit(table.description.unit), ylim=(0, 1.2 * axes.get_ylim()[1]))
            _with_dates(axes)
            axes.legend(loc="upper center", ncols=3, borderaxespad=0)
    return rendered(figure, kind)
