"""Whether one forecast's lead over another could be chance. Errors are in time order."""

import math

import numpy as np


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


def skill_interval(first: np.ndarray, second: np.ndarray, days: np.ndarray) -> list[float]:
    """Return a 95% interval for the first's RMSE skill over the second, from resampling whole days."""
    codes = np.unique(days, return_inverse=True)[1]
    sums = np.stack([np.bincount(codes, error**2) for error in (first, second)])
    if sums.shape[1] < 3:
        return [np.nan, np.nan]
    draws = sums[:, np.random.default_rng(0).integers(sums.shape[1], size=(1000, sums.shape[1]))].sum(axis=2)
    return np.quantile(1 - np.sqrt(draws[0] / np.maximum(draws[1], 1e-300)), [0.025, 0.975]).tolist()


def welch(first: np.ndarray, second: np.ndarray) -> float:
    """Return the two-sided p for equal absolute error. It treats errors as independent, which they are not."""
    from scipy import stats  # slow to import, and a forecast does without

    if min(len(first), len(second)) < 2 or np.ptp(np.abs(first)) == 0 or np.ptp(np.abs(second)) == 0:
        return np.nan
    return float(stats.ttest_ind(np.abs(first), np.abs(second), equal_var=False).pvalue)
