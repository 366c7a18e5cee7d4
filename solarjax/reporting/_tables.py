"""Results as tables of text and as sentences, for the terminal and the pages alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from solarjax.data import spell
from solarjax.evaluation import TITLES, Ranking, strongest

_MOST_COLUMNS = 8


def number(value: float | None, form: str = "") -> str:
    if value is None or not np.isfinite(value):
        return "-"
    return format(value, form or (",.0f" if abs(value) >= 1000 else "#.4g"))


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else number(value, ".3f")


def horizon_name(minutes: float) -> str:
    return spell(minutes * 60) if minutes else "same step"


def positions_to_show(minutes: Sequence[float]) -> list[int]:
    """Of all the horizons; but of a long curve, a few."""
    few = [i for i, ahead in enumerate(minutes) if ahead / 60 in (1, 2, 4, 12, 24) or i == len(minutes) - 1]
    return few if len(minutes) > _MOST_COLUMNS else list(range(len(minutes)))


def shown_horizons(metrics: dict[str, Any]) -> list[dict[str, Any]]:
    horizons = metrics["horizons"]
    if metrics["task"] != "day_ahead":
        return horizons
    return [horizons[i] for i in positions_to_show([h["horizon_min"] for h in horizons])]


def _of_the_days(metrics: dict[str, Any]) -> list[str]:
    lines = []
    if (days := metrics["daily_energy"])["days"]:
        lines.append(
            f"A day's energy, forecast at noon on the day before: RMSE {number(days['rmse'])} {metrics['unit']} x h on "
            f"{days['days']} days that averaged {number(days['mean'])}; its 80% band covers {days['coverage']:.0%}."
        )
    if (blind := metrics["share_without_weather"]) > 0.005:
        lines.append(f"{blind:.0%} of the daylight steps were forecast without weather.")
    return lines


def by_horizon(metrics: dict[str, Any], title: str, rows: dict[str, list[str]]) -> pd.DataFrame:
    names = [horizon_name(h["horizon_min"]) for h in shown_horizons(metrics)]
    return pd.DataFrame([[label, *cells] for label, cells in rows.items()], columns=[title, *names])


def by_strength(metrics: dict[str, Any]) -> list[str]:
    """The references and the rival that were scored, the strongest first."""
    horizons = shown_horizons(metrics)
    skills = {
        name: np.array([h["all"]["skill"][name] for h in horizons], float) for name in horizons[0]["significance"]
    }
    return sorted(skills, key=lambda name: skills[name].mean())


def method_titles(metrics: dict[str, Any]) -> dict[str, str]:
    """The model first."""
    return {"model": metrics.get("title", metrics["model"])} | {name: TITLES[name] for name in by_strength(metrics)}


def score_table(metrics: dict[str, Any]) -> pd.DataFrame:
    horizons = shown_horizons(metrics)
    rows = {title: [number(h["all"][name]["rmse"]) for h in horizons] for name, title in method_titles(metrics).items()}
    leaders = [strongest(h) for h in horizons]
    over = TITLES[leaders[0]] if len(set(leaders)) == 1 else "the best simple reference"
    rows[f"skill over {over}"] = [number(h["all"]["skill"][name], ".1%") for h, name in zip(horizons, leaders)]
    rows["80% band covers, in daylight"] = [number(h["daylight"]["model"]["coverage"], ".1%") for h in horizons]
    return by_horizon(metrics, f"RMSE ({metrics['unit']})", rows)


def _standing(horizon: dict[str, Any], name: str) -> str:
    low, high = np.array(horizon["significance"][name]["skill_interval"], float)
    if np.isnan(low):
        return "too few days to tell"
    if low > 0:
        return "better"
    return "worse" if high < 0 else "level"


def verdict(metrics: dict[str, Any]) -> list[str]:
    """A sentence for the rival and for each serious reference, the strongest first, and what the words mean."""
    horizons = shown_horizons(metrics)
    serious = {"boosting", "cliper", "clear_sky_persistence", *map(strongest, horizons)}
    is_estimate = metrics["task"] not in ("forecast", "day_ahead")
    lines = ["This is an estimate from the same step's inputs, not a forecast."] if is_estimate else []
    for name in (name for name in by_strength(metrics) if name in serious):
        places: dict[str, list[str]] = {}
        for horizon in horizons:
            change = number(-np.float64(horizon["all"]["skill"][name]), "+.1%")
            place = f"{horizon_name(horizon['horizon_min'])} ({change})"
            places.setdefault(_standing(horizon, name), []).append(place)
        parts = (f"{standing} at {', '.join(where)}" for standing, where in places.items())
        lines.append(f"Against {TITLES[name]}: {'; '.join(parts)}.")
    lines.append("In brackets is the change in RMSE. Level means that its 95% interval includes zero.")
    return lines + _of_the_days(metrics) if metrics["task"] == "day_ahead" else lines


def ranking_table(ranking: Ranking) -> pd.DataFrame:
    table = ranking.table
    return pd.DataFrame(
        {
            "configuration": [f"{row.rank}. {row.configuration}" for row in table.itertuples()],
            "runs": table["runs"],
            f"RMSE ({ranking.unit})": table["rmse"].map(number),
            "spread": table["spread"].map(number),
            "skill over strongest": [number(value, ".1%") for value in table["skill_over_strongest"]],
            "p vs best": table["p_vs_best"].map(p_value),
            "validation ratio": [number(value, ".4f") for value in table["validation_ratio"]],
            "start": table["start"],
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
