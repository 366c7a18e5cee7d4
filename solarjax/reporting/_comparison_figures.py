"""Draws the figures of a comparison."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from solarjax.evaluation import STRONGEST, Ranking
from solarjax.reader import shown_unit
from solarjax.reporting._canvas import PALETTE, drawn, rendered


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
    if ranking.table["sites"][0] > 1:  # whose own differences would hide the effect
        runs = runs.drop_duplicates("configuration")
        runs = runs.assign(rmse=runs["configuration"].map(ranking.table.set_index("configuration")["rmse"]))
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


def _leading(ranking: Ranking, scores: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the label and the rows of as many configurations as there are colours."""
    for row in ranking.table.head(len(PALETTE) - 1).itertuples():
        name = row.configuration
        yield f"{row.rank}. {name if len(name) < 44 else '…' + name[-42:]}", scores[scores["configuration"] == name]


def _as_skills(axes: Any, ranking: Ranking) -> None:
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set_ylabel(
        "skill over the strongest reference (%)" if ranking.baseline == STRONGEST else "skill over the baseline (%)"
    )
    axes.figure.legend(loc="outside upper left")
    axes.figure.set_figheight(2.8 + 0.17 * len(axes.lines))


def _draw_horizons(axes: Any, ranking: Ranking) -> None:
    for label, rows in _leading(ranking, ranking.horizons):
        marker = "o" if len(rows) < 13 else ""
        axes.plot(rows["horizon_min"] / 60, 100 * rows["skill_over_baseline"], marker=marker, markersize=3, label=label)
    axes.set(xlabel="hours ahead", xlim=(0, None))
    _as_skills(axes, ranking)


def _draw_sites(axes: Any, ranking: Ranking) -> None:
    names = [name[:14] for name in ranking.sites["site"].unique()]
    for i, (label, rows) in enumerate(_leading(ranking, ranking.sites)):
        beside = 0.07 * (i - (min(len(ranking.table), len(PALETTE) - 1) - 1) / 2)
        axes.plot(np.arange(len(names)) + beside, 100 * rows["skill_over_baseline"], "o", markersize=4, label=label)
    axes.set_xticks(range(len(names)), names, rotation=90 if len(names) > 4 else 0)
    axes.set_xlim(-0.5, len(names) - 0.5)
    _as_skills(axes, ranking)


def comparison_figures(ranking: Ranking) -> dict[str, Figure]:
    figures = {"Skill by horizon": drawn(_draw_horizons, ranking)}
    if ranking.table["sites"][0] > 1:
        figures["Skill by site"] = drawn(_draw_sites, ranking)
    if ranking.table["bytes"].notna().any():
        figures["Accuracy against size"] = drawn(_draw_sizes, ranking)
    return figures | {f"Effect of {key}": drawn(_draw_effect, ranking, key) for key in ranking.swept}


def as_files(figures: dict[str, Figure]) -> dict[str, bytes]:
    """Return each figure as SVG and as PDF, by its file's name."""
    names = {re.sub(r"\W+", "_", title.lower()): figure for title, figure in figures.items()}
    return {
        f"figures/{name}.{kind}": rendered(figure, kind) for name, figure in names.items() for kind in ("svg", "pdf")
    }
