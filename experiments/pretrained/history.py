"""Error against days of history, for the shipped model at sites that it never saw."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from solarjax import SolarjaxError
from solarjax.config import compose
from solarjax.evaluation import references
from solarjax.reader import Table
from solarjax.runs import TrainedModel
from solarjax.training import build_problem, fine_tune, fit_one

HISTORIES = (3, 7, 14, 30, 90)
TEST_DAYS = 45


def _trial(start: TrainedModel, table: Table, moment: pd.Timestamp, days: int) -> list[dict]:
    """Learn from `days` before `moment`, then forecast the days after it."""
    known = table.frame[moment - pd.Timedelta(days=days) : moment + pd.Timedelta(days=TEST_DAYS)]
    history = [replace(table, frame=known[known.index < moment])]
    models = {"pretrained": start, "adapted": fine_tune(start, history, {}).trained}
    try:
        models["from scratch"] = fit_one(
            build_problem(history, compose(["train.from_pretrained=false", "task.split=[0.7,0.3,0]"]))
        )
    except SolarjaxError:
        print(f"{days} days are too few to train from scratch")
    windows = start.windows([replace(table, frame=known)]).scored()
    windows = windows[windows.origin >= moment.timestamp()]
    forecasts = {name: model.forecast(windows)[..., 0] for name, model in models.items()}
    forecasts["CLIPER"] = references(windows, models["adapted"].climate)["cliper"]
    return [
        {"start": f"{moment:%Y-%m-%d}", "days": days, "model": name, "horizon_min": minutes, "mse": error}
        for name, forecast in forecasts.items()
        for minutes, error in zip(start.pipeline.minutes, np.nanmean((forecast - windows.observed) ** 2, axis=0))
    ]


def by_history(start: TrainedModel, table: Table) -> Iterator[dict]:
    """At dates that are spread over the site's span: two in a short log, and four in a long one."""
    first, last = table.frame.index[[0, -1]].normalize()
    after = first + pd.Timedelta(days=max(HISTORIES) + 1)
    for moment in pd.date_range(after, last - pd.Timedelta(days=TEST_DAYS), periods=4 if table.days > 365 else 2):
        for days in HISTORIES:
            yield from ({"site": table.name} | row for row in _trial(start, table, moment.normalize(), days))
