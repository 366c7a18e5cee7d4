"""make bench-troubles: what an owner's ordinary troubles do to the shipped day-ahead model, on real logs."""

import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import joblib
import numpy as np
import pandas as pd

from experiments.benchmarks.trouble_cases import EVENING, TROUBLES, Case, Trouble, solar_noon, sunny_days
from experiments.day_ahead.real_sites import real_tables
from experiments.study import markdown
from solarjax.config import SiteConfig
from solarjax.durations import DAY, HOUR
from solarjax.forecasting import daily_energy, forecast
from solarjax.host import thread_count
from solarjax.reader import Findings, Table
from solarjax.runs import TrainedModel, open_model

_LOG_DAYS = 45
_DATES = 12  # of each site
_SLACK = 0.1  # a band holds an explanation that it comes this near, as a share of the clean forecast
# The notices that say that something is wrong with the plant or its planes.
_OF_THE_PLANT = ("output_", "no_output", "planes_", "readings_left_out", "reading_far_above")


@dataclass(frozen=True)
class Result:
    today: dict[str, Any]
    tomorrow: dict[str, Any]
    curve: pd.Series  # tomorrow's, by solar hour
    codes: list[str]


def forecast_in_python(model: TrainedModel, case: Case, table: Table, at: float) -> Result:
    moment = round((case.midnight + at * HOUR) / HOUR) * HOUR
    site = forecast(model, table, table.weather, pd.Timestamp(moment, unit="s"))
    (today, tomorrow), _ = daily_energy(site)
    hours = (moment - case.midnight) / HOUR + 0.5 + np.arange(len(site.heads))
    curve = pd.Series(site.heads[:, 0], hours).loc[24:48]
    return Result(today, tomorrow, curve, [notice.code for notice in site.notices])


def _cases(table: Table, dates: int) -> Iterator[tuple[Case, pd.Series]]:
    """Yield logs that end on evenly spaced days, with their sunny days. Every other one has no place or planes."""
    sunny = sunny_days(table, solar_noon(table))
    power = table.frame["target"].set_axis(table.starts)
    assert table.weather is not None
    for i, day in enumerate(np.linspace(_LOG_DAYS, len(sunny) - 4, dates).astype(int)):
        midnight = sunny.index[day]
        first = midnight - _LOG_DAYS * DAY
        recent = replace(
            table,
            frame=table.frame[(table.starts >= first) & (table.starts < midnight + DAY)],
            weather=table.weather[table.weather["start"].between(first - 14 * DAY, midnight + 4 * DAY)],
            site=SiteConfig() if i % 2 else table.site,
            findings=Findings(),
        )
        days = power.loc[midnight - 2 * DAY : midnight + DAY]
        if days.notna().mean() > 0.9 and days.max() > 0.1 * power.max():  # else it has a trouble of its own
            peak = power.loc[midnight - 14 * DAY : midnight].quantile(0.995)
            yield Case(recent, midnight, peak), sunny.set_axis(np.arange(len(sunny)) - day)


def _judged(trouble: Trouble, case: Case, clean: Result, troubled: Result) -> dict[str, Any]:
    right, day = (result.today if trouble.of_today else result.tomorrow for result in (clean, troubled))
    energy = right["remaining"]
    if trouble.lasting:
        energy = trouble.lasting(clean.curve.to_numpy(), clean.curve.index.to_numpy(), case.peak).sum()
    error = day["remaining"] / energy - 1
    low, high = (day["q10"] - day["produced"]) / energy, day["q90"] / (right["produced"] + energy)
    holds_both = low < trouble.if_it_lasts + _SLACK and high > 1 - _SLACK
    passes = holds_both if trouble.within is None else abs(error) < trouble.within
    return {"error": error, "passes": passes, "noticed": trouble.notice in troubled.codes if trouble.notice else np.nan}


def site_results(
    table: Table, troubles: Mapping[str, Trouble], dates: int, engine: Callable[..., Result] = forecast_in_python
) -> pd.DataFrame:
    """Return a row for each date and trouble, and one without a trouble that lists the clean log's notices."""
    model = open_model("pretrained", task="day_ahead")
    rows = []
    for case, sunny in _cases(table, dates):
        times = {EVENING, *(trouble.at for trouble in troubles.values())}
        clean = {at: engine(model, case, case.table, at) for at in times}
        keys = {"site": table.name, "date": clean[EVENING].today["date"], "placed": bool(case.table.site.latitude)}
        rows.append(keys | {"codes": [code for code in clean[EVENING].codes if code.startswith(_OF_THE_PLANT)]})
        for name, trouble in troubles.items():
            shows = sunny[list(trouble.sunny_days)].all() and (case.table.site.planes or not trouble.needs_planes)
            right = clean[trouble.at]
            if shows and right.tomorrow["expected"] and (right.today["remaining"] or not trouble.of_today):
                troubled = engine(model, case, trouble.put_into(case), trouble.at)
                rows.append(keys | {"trouble": name} | _judged(trouble, case, right, troubled))
    return pd.DataFrame(rows)


def summary(results: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each trouble, in %."""
    by_trouble = results.astype({"passes": float, "noticed": float}).groupby("trouble")
    columns = {
        "cases": by_trouble.size(),
        "wanted within": pd.Series({name: 100 * (trouble.within or np.nan) for name, trouble in TROUBLES.items()}),
        "as wanted": 100 * by_trouble["passes"].mean(),
        "median error": 100 * by_trouble["error"].median(),
        "9 in 10 within": 100 * by_trouble["error"].agg(lambda errors: errors.abs().quantile(0.9)),
        "noticed": 100 * by_trouble["noticed"].mean(),
    }
    return pd.DataFrame(columns).reindex(TROUBLES).dropna(subset="cases").round(0)


def main() -> None:
    dates = int(sys.argv[1]) if len(sys.argv) > 1 else _DATES
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        jobs = (joblib.delayed(site_results)(table, TROUBLES, dates) for table in real_tables())
        results = pd.concat(joblib.Parallel(thread_count())(jobs), ignore_index=True)
    clean = results["codes"].dropna()
    print(markdown(summary(results)))
    print(f"\nNotices of the plant on {len(clean)} untouched logs: {clean.explode().value_counts().to_dict()}")


if __name__ == "__main__":
    main()
