"""A generated site, and weather forecasts for it."""

import numpy as np
import pandas as pd

from tests.helpers import POWER, site

SMALL = [
    "task=day_ahead",
    "model.units=[6]",
    "model.dense=[8]",
    "model.ensemble=1",
    "train.epochs=4",
    "logger=disabled",
]


def zoned_site(days):
    """Days that are cloudy or clear as a whole, at UTC+2."""
    log = site(days=days, weather=True).drop(columns="Air temperature (°C)")
    log[[POWER, "GHI"]] *= np.random.default_rng(1).uniform(0.3, 1, days).repeat(96)[:, None]
    return log.assign(time=log["time"].dt.tz_localize("Etc/GMT-2")).round({POWER: 1})


def runs_of(log, error=0.25):
    """A run at each midnight for the next 72 hours, stamped in UTC. Each of its days is off by its own factor."""
    random = np.random.default_rng(2)
    ghi = log.set_index("time")["GHI"].resample("1h").mean().tz_convert("UTC")
    runs = []
    for first in range(0, len(ghi) - 71, 24):
        values = ghi.iloc[first : first + 72] * random.lognormal(0, error, 3).repeat(24)
        runs.append(pd.DataFrame({"time": values.index, "issued": values.index[0], "ghi": values.to_numpy().round(1)}))
    return pd.concat(runs, ignore_index=True)
