"""Tests whether one forecast's lead over another could be chance. Errors are in time order."""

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
    from scipy.special import stdtr  # a forecast does without SciPy, and `scipy.stats` takes half a second to import

    sizes = (np.abs(first), np.abs(second))
    if any(len(size) < 2 or np.ptp(size) == 0 for size in sizes):
        return np.nan
    variances = np.array([size.var(ddof=1) / len(size) for size in sizes])  # of the two means
    freedom = variances.sum() ** 2 / (variances**2 / [len(size) - 1 for size in sizes]).sum()
    return float(2 * stdtr(freedom, -abs(sizes[0].mean() - sizes[1].mean()) / np.sqrt(variances.sum())))
