"""Tests whether one forecast's lead over another could be chance. Errors are in time order."""

import math
from functools import lru_cache

import numpy as np
import pandas as pd

from solarjax.evaluation._sites import DAYS_OF_A_SITE, as_one_site


def diebold_mariano(first: np.ndarray, second: np.ndarray, lags: int) -> float:
    """Return the two-sided p for equal squared error (Diebold and Mariano, 1995), by Newey-West over `lags`."""
    difference = first**2 - second**2
    centred = difference - difference.mean()
    count = len(difference)
    lags = min(lags, count // 4)
    variance = centred @ centred + 2 * sum(
        (1 - k / (lags + 1)) * (centred[k:] @ centred[:-k]) for k in range(1, lags + 1)
    )
    return math.erfc(abs(difference.mean()) * count / np.sqrt(2 * variance)) if variance > 0 else 1.0


@lru_cache(maxsize=4)
def _resamplings(dates: int) -> np.ndarray:
    """Return how often each date is drawn, in a column for each of 1,000 resamplings."""
    drawn = np.random.default_rng(0).integers(dates, size=(1000, dates))
    return np.stack([np.bincount(draw, minlength=dates) for draw in drawn], axis=1)


def skill_interval(first: np.ndarray, second: np.ndarray, days: np.ndarray) -> list[float]:
    """Return a 95% interval for the first's RMSE skill over the second, as a mean over the sites.

    It resamples whole dates, each with all its sites, since those may share their weather.
    """
    site, date = (np.unique(part, return_inverse=True)[1] for part in np.divmod(days, DAYS_OF_A_SITE))
    dates = date.max() + 1
    if dates < 3:
        return [np.nan, np.nan]
    cells = site * dates + date
    sums = np.stack([np.bincount(cells, error**2, (site.max() + 1) * dates) for error in (first, second)])
    totals = sums.reshape(2, -1, dates) @ _resamplings(int(dates))
    skills = pd.DataFrame(1 - np.sqrt(totals[0] / np.where(totals[1] > 0, totals[1], np.nan)))
    return skills.mean().quantile([0.025, 0.975]).tolist()


def paired_p(first: np.ndarray, second: np.ndarray, days: np.ndarray) -> float:
    """Return Diebold and Mariano's p for the errors of any number of sites, with lags of up to two days."""
    first, second = as_one_site(first, second, days)
    return diebold_mariano(first, second, 2 * len(first) // len(np.unique(days % DAYS_OF_A_SITE)))


def holm(p_values: pd.Series) -> pd.Series:
    """Correct p-values for their number (Holm, 1979). NaN is no test."""
    ordered = p_values.dropna().sort_values(kind="stable")
    return (ordered * np.arange(len(ordered), 0, -1)).cummax().clip(upper=1).reindex(p_values.index)


def welch(first: np.ndarray, second: np.ndarray) -> float:
    """Return the two-sided p for equal absolute error. It treats errors as independent, which they are not."""
    from scipy.special import stdtr  # a forecast does without SciPy, and `scipy.stats` takes half a second to import

    sizes = (np.abs(first), np.abs(second))
    if any(len(size) < 2 or np.ptp(size) == 0 for size in sizes):
        return np.nan
    variances = np.array([size.var(ddof=1) / len(size) for size in sizes])  # of the two means
    freedom = variances.sum() ** 2 / (variances**2 / [len(size) - 1 for size in sizes]).sum()
    return float(2 * stdtr(freedom, -abs(sizes[0].mean() - sizes[1].mean()) / np.sqrt(variances.sum())))
