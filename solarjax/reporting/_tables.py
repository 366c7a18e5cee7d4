"""Results as tables of text and as sentences, for the terminal and the pages alike."""

from typing import Any

import numpy as np
import pandas as pd

from solarjax.data._table import spell
from solarjax.evaluation._ranking import Ranking
from solarjax.evaluation._references import TITLES


def number(value: float | None, form: str = "") -> str:
    if value is None or not np.isfinite(value):
        return "-"
    return format(value, form or (",.0f" if abs(value) >= 1000 else "#.4g"))


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else number(value, ".3f")


def horizon_name(minutes: float) -> str:
    return spell(minutes * 60) if minutes else "same step"


def by_horizon(metrics: dict[str, Any], title: str, rows: dict[str, list[str]]) -> pd.DataFrame:
    names = [horizon_name(h["horizon_min"]) for h in metrics["horizons"]]
    return pd.DataFrame([[label, *cells] for label, cells in rows.items()], columns=[title, *names])


def score_table(metrics: dict[str, Any]) -> pd.DataFrame:
    horizons = metrics["horizons"]
    names = {"model": metrics["model"]} | {name: title for name, title in TITLES.items() if name in horizons[0]["all"]}
    rows = {title: [number(h["all"][name]["rmse"]) for h in horizons] for name, title in names.items()}
    rows["skill over clear-sky persistence"] = [
        number(h["all"]["skill"]["clear_sky_persistence"], ".1%") for h in horizons
    ]
    rows["80% band covers, in daylight"] = [number(h["daylight"]["model"]["coverage"], ".1%") for h in horizons]
    return by_horizon(metrics, f"RMSE ({metrics['unit']})", rows)


def verdict(metrics: dict[str, Any]) -> list[str]:
    """One sentence for each serious reference. A lead counts where its 95% interval excludes zero."""
    horizons, lines = metrics["horizons"], []
    for name in ("clear_sky_persistence", "persistence", "cliper", "boosting"):
        if name not in horizons[0]["significance"]:
            continue
        low, high = np.array([h["significance"][name]["skill_interval"] for h in horizons], float).T
        skills = np.array([h["all"]["skill"][name] for h in horizons], float)
        wins, losses, count = int((low > 0).sum()), int((high < 0).sum()), len(horizons)
        where = "at every horizon" if count in (wins, losses) else f"at {max(wins, losses)} of {count} horizons"
        claim = (
            f"Better than {TITLES[name]} {where}"
            if wins > losses
            else f"Worse than {TITLES[name]} {where}"
            if losses
            else f"Not clearly different from {TITLES[name]}"
        )
        change = " to ".join(dict.fromkeys(number(-skill, "+.1%") for skill in (skills.max(), skills.min())))
        sure = (f" and worse at {losses}" if wins > losses > 0 else "") + " (95% confidence)" * bool(wins or losses)
        lines.append(f"{claim}{sure}. RMSE differs by {change}{', by horizon' * (count > 1)}.")
    return ["This is an estimate from the same step's inputs, not a forecast."] * (
        metrics["task"] != "forecast"
    ) + lines


def ranking_table(ranking: Ranking) -> pd.DataFrame:
    table = ranking.table
    return pd.DataFrame(
        {
            "configuration": [f"{row.rank}. {row.configuration}" for row in table.itertuples()],
            "runs": table["runs"],
            f"RMSE ({ranking.unit})": table["rmse"].map(number),
            "spread": table["spread"].map(number),
            "skill": [number(value, ".1%") for value in table["skill"]],
            "p vs best": table["p_vs_best"].map(p_value),
            "validation": [number(value, ".4f") for value in table["validation"]],
            "parameters": [number(value, ",") for value in table["parameters"]],
            "bytes": [number(value, ",") for value in table["bytes"]],
            "us/forecast": [number(value, ".1f") for value in table["inference_us"]],
        }
    )


def as_screen(table: pd.DataFrame) -> str:
    rows = [list(map(str, row)) for row in (table.columns, *table.to_numpy())]
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join(
        "  ".join(cell.rjust(w) if i else cell.ljust(w) for i, (cell, w) in enumerate(zip(row, widths))) for row in rows
    )
