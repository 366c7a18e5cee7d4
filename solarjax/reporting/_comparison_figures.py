"""Draws the figures of a comparison."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from solarjax.evaluation import Ranking
from solarjax.reader import shown_unit
from solarjax.reporting._canvas import drawn


def _draw_sizes(axes: Any, ranking: Ranking) -> None:
    is_run = ranking.table["bytes"].notna()
    table = ranking.table[is_run].astype({"bytes": int})
    axes.errorbar(table["bytes"] / 1000, table["rmse"], table["spread"].fillna(0), fmt="o")
    for row in table.itertuples():
        axes.annotate(str(row.rank), (row.bytes / 1000, row.rmse), xytext=(5, 3), textcoords="offset points")
    for row in ranking.table[~is_run].itertuples():  # a file's size is unknown
        axes.axhline(row.rmse, color="black", linewidth=0.8, linestyle="--")
        axes.annotate(str(row.rank), (0, row.rmse), xytext=(5, 3), textcoords="offset points")
    axes.set(xlabel="size (kB); the labels are ranks", ylabel=f"mean RMSE ({shown_unit(ranking.unit)})")
    axes.set_xlim(0, 1.15 * table["bytes"].max() / 1000)


def _draw_effect(axes: Any, ranking: Ranking, key: str) -> None:
    """Draw a setting's effect.

    Only runs that are alike in all else show an effect. Without any, as in a search, it shows the bare runs.
    """
    runs = ranking.runs[: len(ranking.entries)]
    others = [name for name in ranking.swept if name != key]
    runs = runs.assign(others=[tuple(row) for row in runs[others].to_numpy()])
    matched = runs.groupby("others").filter(lambda group: group[key].nunique() > 1)
    runs = matched if len(matched) else runs
    numbers = pd.to_numeric(runs[key], errors="coerce")
    continuous = numbers.notna().all() and numbers.nunique() > 6
    runs = runs.assign(order=numbers).sort_values(["order", key])
    along = "order" if continuous else key
    label = "runs" if len(matched) else "runs, which differ in other settings too"
    axes.scatter(runs[along], runs["rmse"], alpha=0.6, label=label)
    for i, (_, group) in enumerate(runs.groupby("others") if len(matched) else ()):
        means = group.groupby(along, sort=False)["rmse"].mean()
        label = "" if i else "means, with all other settings alike"
        axes.plot(means.index, means, marker="_", markersize=14, color="black", linewidth=0.8, label=label)
    if not continuous:
        axes.margins(x=0.2)
        axes.tick_params(axis="x", labelrotation=30 if runs[key].nunique() > 4 else 0)
    axes.set(xlabel=key, ylabel=f"mean RMSE ({shown_unit(ranking.unit)})")
    axes.figure.legend(loc="outside upper center", ncols=2, markerscale=0.6)


def comparison_figures(ranking: Ranking) -> dict[str, Figure]:
    figures = {"Accuracy against size": drawn(_draw_sizes, ranking)}
    return figures | {f"Effect of {key}": drawn(_draw_effect, ranking, key) for key in ranking.swept}
