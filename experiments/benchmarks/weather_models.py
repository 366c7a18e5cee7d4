"""make bench-weather_models: the shipped model at Budva, with each weather model, with all, and up to a week ahead."""

from dataclasses import replace

import numpy as np
import pandas as pd

from experiments.day_ahead.budva import MODELS, TEST_START, budva_table
from experiments.study import markdown
from solarjax.durations import DAY, HOUR
from solarjax.forecasting import matched, with_horizons
from solarjax.reader import Table
from solarjax.runs import open_model

_ORIGINS_APART = 5 * HOUR


def forecasts(table: Table, sources: tuple[str, ...], days: int, is_test: bool = True) -> pd.DataFrame:
    """Return the hours of daylight that were forecast so many days ahead from these weather models."""
    assert table.weather is not None
    table = replace(table, weather=table.weather[table.weather["source"].isin(sources)])
    model, (table,) = matched(with_horizons(open_model("pretrained", task="day_ahead"), [f"{days}d"]), [table])
    windows = model.windows([table], lambda origins: (origins + HOUR) % _ORIGINS_APART == 0)
    windows = windows[(windows.origin >= TEST_START.timestamp()) == is_test]
    heads = model.forecast(windows)
    leads = np.broadcast_to(np.array(model.pipeline.horizons) * HOUR, windows.observed.shape)
    columns = {"forecast": heads[..., 0], "q10": heads[..., 1], "q90": heads[..., 3], "observed": windows.observed}
    columns |= {"day": (leads - 1) // DAY + 1, "has_weather": ~windows.weather_missing, "daylight": windows.daylight}
    rows = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    return rows.set_axis(pd.MultiIndex.from_product([windows.origin, leads[0]])).dropna()


def _scores(rows: pd.DataFrame) -> pd.Series:
    rmse = ((rows["forecast"] - rows["observed"]) ** 2).mean() ** 0.5
    return pd.Series({"RMSE": rmse, "band covers": 100 * rows["observed"].between(rows["q10"], rows["q90"]).mean()})


def by_model(table: Table, is_test: bool = True) -> pd.DataFrame:
    """Score the first 24 hours, on the hours for which every model has a forecast."""
    choices = {name: (name,) for name in MODELS} | {"ecmwf, gfs and icon": ("ecmwf", "gfs", "icon"), "all six": MODELS}
    results = {name: forecasts(table, sources, 1, is_test) for name, sources in choices.items()}
    shared = pd.concat([rows["has_weather"] & rows["daylight"] for rows in results.values()], axis=1).all(axis=1)
    return pd.DataFrame({name: _scores(rows[shared]) for name, rows in results.items()}).T


def by_day(table: Table, is_test: bool = True) -> pd.DataFrame:
    """Score each day ahead with all models. The archive ends at five days."""
    rows = forecasts(table, MODELS, 7, is_test)
    rows = rows[rows["daylight"]]
    scores = rows.groupby("day").apply(_scores)
    return scores.assign(**{"with weather": 100 * rows.groupby("day")["has_weather"].mean()})


def main() -> None:
    table = budva_table()
    print(markdown(by_model(table).round(1)), markdown(by_day(table).round(1)), sep="\n\n")


if __name__ == "__main__":
    main()
