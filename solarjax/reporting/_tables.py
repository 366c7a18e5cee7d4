"""Words results as tables of text and as sentences, for the terminal and the pages alike."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from solarjax.durations import spell
from solarjax.evaluation import PROBABILISTIC, TITLES, HorizonScores, Scores
from solarjax.reader import shown_unit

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
    """Return the positions of all the horizons; but of a long curve, only a few."""
    few = [i for i, ahead in enumerate(minutes) if ahead / 60 in (1, 2, 4, 12, 24) or i == len(minutes) - 1]
    return few if len(minutes) > _MOST_COLUMNS else list(range(len(minutes)))


def shown_horizons(scores: Scores) -> list[HorizonScores]:
    horizons = scores.horizons
    return [horizons[i] for i in positions_to_show([h.minutes for h in horizons])] if scores.daily_energy else horizons


def _of_the_days(scores: Scores) -> Iterator[str]:
    if (energy := scores.daily_energy) and energy.days:
        yield (
            f"A day's energy, forecast on the day before: RMSE {number(energy.rmse)} {shown_unit(scores.unit)} "
            f"x h on {energy.days} days that averaged {number(energy.mean)}; its 80% band covers {energy.coverage:.0%}."
        )
    if (scores.share_without_weather or 0) > 0.005:
        yield f"{scores.share_without_weather:.0%} of the daylight steps were forecast without weather."


def _of_the_worst_days(scores: Scores) -> Iterator[str]:
    if days := scores.worst_days:
        named = (f"{day.date}{f' at {day.site}' if len(scores.sites) > 1 else ''} ({day.share:.1%})" for day in days)
        yield f"The worst days, with their share of the squared error: {', '.join(named)}."


def by_horizon(scores: Scores, title: str, rows: dict[str, list[str]]) -> pd.DataFrame:
    names = [horizon_name(h.minutes) for h in shown_horizons(scores)]
    return pd.DataFrame([[label, *cells] for label, cells in rows.items()], columns=[title, *names])


def by_strength(scores: Scores) -> list[str]:
    """Return the references and the rival that were scored, the strongest first."""
    horizons = shown_horizons(scores)
    return sorted(horizons[0].significance, key=lambda name: np.mean([h.all.skill[name] for h in horizons]))


def rmse_by_method(scores: Scores, horizons: list[HorizonScores]) -> dict[str, list[float]]:
    """Return each method's RMSE by title, the model first."""
    others = {TITLES[name]: [h.all.rmse(name) for h in horizons] for name in by_strength(scores)}
    title = f"{scores.title} (this model)" if scores.title in others else scores.title
    return {title: [h.all.model.rmse for h in horizons]} | others


def score_table(scores: Scores) -> pd.DataFrame:
    horizons = shown_horizons(scores)
    rows = {title: list(map(number, errors)) for title, errors in rmse_by_method(scores, horizons).items()}
    leaders = [h.strongest for h in horizons]
    over = TITLES[leaders[0]] if len(set(leaders)) == 1 else "the best simple reference"
    rows[f"skill over {over}"] = [number(h.skill_over_strongest, ".1%") for h in horizons]
    rows["80% band covers, in daylight"] = [number(h.daylight.model.coverage, ".1%") for h in horizons]
    return by_horizon(scores, f"RMSE ({shown_unit(scores.unit)})", rows)


def _standing(horizon: HorizonScores, name: str) -> str:
    low, high = horizon.significance[name].skill_interval
    if np.isnan(low):
        return "too few days to tell"
    if low > 0:
        return "better"
    return "worse" if high < 0 else "level"


def verdict(scores: Scores) -> list[str]:
    """Return a sentence for the rival and for each serious reference, the strongest first, and what the words mean."""
    horizons = shown_horizons(scores)
    serious = {"boosting", "cliper", "clear_sky_persistence", *(h.strongest for h in horizons)}
    lines = [] if horizons[-1].minutes else ["This is an estimate from the same step's inputs, not a forecast."]
    for name in (name for name in by_strength(scores) if name in serious):
        places: dict[str, list[str]] = {}
        for horizon in horizons:
            place = f"{horizon_name(horizon.minutes)} ({number(-horizon.all.skill[name], '+.1%')})"
            places.setdefault(_standing(horizon, name), []).append(place)
        parts = (f"{standing} at {', '.join(where)}" for standing, where in places.items())
        lines.append(f"Against {TITLES[name]}: {'; '.join(parts)}.")
    lines.append("In brackets is the change in RMSE. Level means that its 95% interval includes zero.")
    return [*lines, *_of_the_days(scores), *_of_the_worst_days(scores)]


def distribution_table(scores: Scores) -> pd.DataFrame:
    """Return the CRPS and the ramp score, each beside those of the references."""
    horizons = shown_horizons(scores)
    rows = {"CRPS": [h.all.model.crps for h in horizons]}
    rows |= {
        f"CRPS of {PROBABILISTIC[name]}": [h.all.reference_crps[name] for h in horizons]
        for name in horizons[0].all.reference_crps
    }
    for name in horizons[0].ramp:
        rows["ramp score" if name == "model" else f"ramp score of {TITLES[name]}"] = [h.ramp[name] for h in horizons]
    return by_horizon(scores, shown_unit(scores.unit), {title: list(map(number, row)) for title, row in rows.items()})


def as_screen(table: pd.DataFrame) -> str:
    rows = [list(map(str, row)) for row in (table.columns, *table.to_numpy())]
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join(
        "  ".join(cell.rjust(w) if i else cell.ljust(w) for i, (cell, w) in enumerate(zip(row, widths))) for row in rows
    )
