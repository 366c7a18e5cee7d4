"""Lets sites count alike, whatever their size, their unit and the length of their logs."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from msgspec import Struct, structs

from solarjax.reader import Table

SHARE_OF_CAPACITY = "% of capacity"  # the unit of scores over several plants
DAYS_OF_A_SITE = 1_000_000  # a `day` is its date's number, plus so many for each site before its own
_IRRADIANCE = "W/m2"


def capacity_of(tables: Sequence[Table]) -> float:
    """Return site.capacity, or else the highest reading."""
    return max(table.site.capacity or float(table.frame["target"].max()) for table in tables) or 1.0


class Scale(NamedTuple):
    """Brings some sites' values to the unit in which they are scored together."""

    factors: dict[str, float]  # by site
    units: dict[str, str]  # the sites' own
    unit: str
    capacity: float

    @classmethod
    def of(cls, capacities: Mapping[str, float], units: Mapping[str, str]) -> "Scale":
        """Return the scale of the sites with these capacities. One site keeps its unit, and so does irradiance."""
        own = {site: units[site] for site in capacities}
        if len(own) == 1 or set(own.values()) == {_IRRADIANCE}:
            return cls(dict.fromkeys(own, 1.0), own, next(iter(own.values())), max(capacities.values()))
        return cls({site: 100 / capacity for site, capacity in capacities.items()}, own, SHARE_OF_CAPACITY, 100.0)

    def __call__(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return a table of predictions in this unit."""
        values = rows.drop(columns=["horizon_min", "hour"], errors="ignore").select_dtypes("floating")
        return rows.assign(**values.mul(rows["site"].map(self.factors).astype(float), axis=0))


def capacities_of(tables: Sequence[Table]) -> dict[str, float]:
    return {table.name: capacity_of([table]) for table in tables}


def scale_of(tables: Sequence[Table]) -> Scale:
    return Scale.of(capacities_of(tables), {table.name: table.description.unit for table in tables})


def mean_over_sites(scores: Sequence[Any]) -> Any:
    """Return the mean of each number in some like structures, of the sites that have it. Counts are summed."""
    first = scores[0]
    if len(scores) == 1 or first is None:
        return first
    if isinstance(first, Struct):
        return type(first)(**mean_over_sites(list(map(structs.asdict, scores))))
    if isinstance(first, dict):
        keys = dict.fromkeys(key for one in scores for key in one)
        return {key: mean_over_sites([one[key] for one in scores if key in one]) for key in keys}
    known = [value for value in scores if not np.isnan(value)]
    return sum(known) if isinstance(first, int) else float(np.mean(known or np.nan))


def as_one_site(first: np.ndarray, second: np.ndarray, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return two forecasts' errors as one series each, in time order: the root mean square over the sites.

    Sites share their weather, so more of them are not more evidence in proportion. Each site's errors are taken as
    shares of the `second`'s RMSE there.
    """
    site, date = np.divmod(days, DAYS_OF_A_SITE)
    if len(days) and site[0] == site[-1] and (np.diff(days) >= 0).all():  # one site, which needs no grouping
        rmse = np.sqrt(np.nanmean(second**2)) or 1
        return np.abs(first) / rmse, np.abs(second) / rmse
    squares = pd.DataFrame({"first": first**2, "second": second**2})
    usual = squares["second"].groupby(site).transform("mean")
    moment = squares.groupby(days).cumcount()
    means = squares.div(usual.where(usual > 0, 1), axis=0).groupby([date, moment]).mean()
    return np.sqrt(means["first"].to_numpy()), np.sqrt(means["second"].to_numpy())
