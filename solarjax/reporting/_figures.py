"""The figures of the reports. Each is small enough to read at the width of a phone."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from solarjax.evaluation._ranking import Ranking
from solarjax.evaluation._references import TITLES

# Okabe and Ito's palette, which the colour-blind can tell apart.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#666666", "#F0E442")
_STYLE: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={[*PALETTE]})",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "text.parse_math": False,  # a column may be named with dollar signs
    "axes.formatter.use_mathtext": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "solarjax",
}


@contextmanager
def canvas(width: float = 4.6, height: float = 3.0) -> Iterator[Figure]:
    with matplotlib.rc_context(_STYLE):
        yield Figure((width, height), layout="constrained")


def rendered(figure: Figure, kind: str) -> bytes:
    """`svg` or `png`."""
    output = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):  # the browser has the missing glyphs
        figure.savefig(output, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None)
    return output.getvalue()


def _typical_day(rows: pd.DataFrame, sky: str) -> pd.DataFrame:
    """Of the well-covered days with this sky, the one with the median error: no hand-picking."""
    sizes = rows[rows["daylight"]].groupby("day").size()
    whole = rows[(rows["sky"] == sky) & rows["day"].isin(sizes.index[sizes >= 0.8 * sizes.median()])]
    errors = ((whole["forecast"] - whole["observed"]) ** 2).groupby(whole["day"]).mean().sort_values()
    return whole[(whole["day"] == errors.index[len(errors) // 2]) & (whole["clear_sky"] > 0)] if len(errors) else whole


def draw_day(axes: Any, day: pd.DataFrame, sky: str, unit: str) -> None:
    times = pd.DatetimeIndex(day["target_time"]).tz_localize(None)
    hours = (times - times[0].normalize()) / pd.Timedelta(hours=1)
    axes.fill_between(hours, day["q10"], day["q90"], color=PALETTE[0], alpha=0.2, linewidth=0, label="80% band")
    axes.plot(hours, day["forecast"], color=PALETTE[0], label="forecast")
    axes.plot(hours, day["observed"], color="black", linewidth=1, marker=".", markersize=3, label="measured")
    axes.xaxis.set_major_formatter(lambda hour, _: f"{hour % 24:.0f}")
    axes.set(
        xlabel="hour",
        ylabel=unit,
        title=f"A typical {sky} day ({times[0]:%Y-%m-%d}), {day['horizon_min'].iloc[0]:g} min ahead",
    )
    axes.title.set_fontsize(9)
    axes.set_ylim(0, 1.18 * axes.get_ylim()[1])
    axes.legend(loc="upper center", ncols=3, borderaxespad=0)


def days(frame: pd.DataFrame) -> dict[str, pd.DataFrame]:
    rows = frame[frame["horizon_min"] == frame["horizon_min"].min()]
    return {sky: day for sky in ("clear", "cloudy") if len(day := _typical_day(rows, sky))}


def run_figures(
    frame: pd.DataFrame, metrics: dict[str, Any], history: dict[str, list], columns: pd.DataFrame
) -> dict[str, Figure]:
    """Title -> figure. `columns` holds the target and the inputs."""
    figures, unit, horizons = {}, metrics["unit"], metrics["horizons"]
    for sky, day in days(frame).items():
        with canvas() as figure:
            draw_day(figure.subplots(), day, sky, unit)
            figures[f"Forecast and measurement on a {sky} day"] = figure
    with canvas() as figure:
        axes, minutes = figure.subplots(), [h["horizon_min"] for h in horizons]
        for name, title in {"model": metrics["model"], **TITLES}.items():
            if name in horizons[0]["all"]:
                axes.plot(
                    minutes,
                    [h["all"][name]["rmse"] for h in horizons],
                    marker="o",
                    markersize=3,
                    label=title,
                    linewidth=2.2 if name == "model" else 1,
                )
        axes.set(
            xlabel="minutes ahead", ylabel=f"RMSE ({unit})", ylim=(0, None), xticks=minutes[:: 1 + len(minutes) // 9]
        )
        figure.legend(loc="outside upper center", ncols=3)
        figures["Error by horizon"] = figure
    with canvas() as figure:
        axes, lit = figure.subplots(), frame[frame["daylight"]]
        errors = lit["forecast"] - lit["observed"]
        reach = float(errors.abs().quantile(0.99)) if errors.abs().max() > 0 else 1.0
        for minute in sorted({minutes[0], minutes[-1]}):
            axes.hist(
                errors[lit["horizon_min"] == minute],
                50,
                range=(-reach, reach),
                histtype="step",
                label=f"{minute:g} min ahead",
            )
        axes.set(xlabel=f"forecast minus measured ({unit})", ylabel="daylight forecasts")
        axes.legend()
        figures["Distribution of errors"] = figure
    if history.get("validation_loss"):
        with canvas() as figure:
            axes = figure.subplots()
            for colour, (key, label) in zip(
                PALETTE, (("train_loss", "training (all outputs)"), ("validation_loss", "validation (forecast only)"))
            ):
                for member, curve in enumerate(history[key]):
                    axes.plot(
                        range(1, len(curve) + 1),
                        curve,
                        color=colour,
                        marker="." * (len(curve) < 5),
                        label=None if member else label,
                    )
            axes.set(xlabel="epoch", ylabel="loss", ylim=(0, None))
            axes.legend()
            figures["Learning curve"] = figure
    with canvas() as figure:
        axes, target = figure.subplots(), columns["target"]
        lags = {
            f"target, {m:g} min before": target.shift(round(m * 60 / columns.attrs["step"]))
            for m in sorted({minutes[0], minutes[-1]})
            if m
        }
        with warnings.catch_warnings(action="ignore"):  # a constant column has no correlation
            r = columns.drop(columns="target").assign(**lags).corrwith(target).sort_values()
        axes.barh([name[:26] for name in r.index], r, height=0.6)
        axes.axvline(0, color="black", linewidth=0.6)
        axes.set(xlabel="Pearson's r with the target", xlim=(-1, 1))
        figures["Input correlations"] = figure
    return figures


def comparison_figures(ranking: Ranking) -> dict[str, Figure]:
    table, label = ranking.table, f"mean RMSE ({ranking.unit})"
    with canvas() as figure:
        axes = figure.subplots()
        axes.errorbar(table["bytes"] / 1000, table["rmse"], table["spread"].fillna(0), fmt="o")
        for row in table.itertuples():
            axes.annotate(str(row.rank), (row.bytes / 1000, row.rmse), xytext=(5, 3), textcoords="offset points")
        axes.set(xlabel="size (kB); the labels are ranks", ylabel=label, xlim=(0, 1.15 * table["bytes"].max() / 1000))
        figures = {"Accuracy against size": figure}
    for key in ranking.swept:
        with canvas() as figure:
            axes, numbers = figure.subplots(), pd.to_numeric(ranking.runs[key], errors="coerce")
            continuous = numbers.notna().all() and numbers.nunique() > 6
            runs = ranking.runs.assign(order=numbers).sort_values(["order", key])
            axes.scatter(runs["order"] if continuous else runs[key], runs["rmse"], alpha=0.6, label="runs")
            if not continuous:
                means = runs.groupby(key, sort=False)["rmse"].mean()
                axes.scatter(means.index, means, marker="_", s=500, color="black", label="mean")
                axes.margins(x=0.2)
                axes.tick_params(axis="x", labelrotation=30 * (len(means) > 4))
            axes.set(xlabel=key, ylabel=label)
            figure.legend(loc="outside upper center", ncols=2, markerscale=0.6)
            figures[f"Effect of {key}"] = figure
    return figures
