"""Scores of a forecast against what was observed. Errors are forecast minus observed."""

import numpy as np

from solarjax.runs import pinball_loss


def rmse(observed: np.ndarray, forecast: np.ndarray) -> float:
    return float(np.sqrt(np.mean((forecast - observed) ** 2))) if len(observed) else np.nan


def skill(error: float, reference: float) -> float:
    """The share of the reference's error that is gone."""
    return 1 - error / reference if reference > 0 else np.nan


def point_scores(observed: np.ndarray, forecast: np.ndarray, capacity: float) -> dict[str, float]:
    """The names that begin with n are shares of `capacity`."""
    if observed.shape != forecast.shape:
        raise ValueError(f"shapes differ: {observed.shape} and {forecast.shape}")
    observed, forecast = (a if len(a) > 1 else np.full(2, np.nan) for a in (observed, forecast))
    error = forecast - observed
    root = rmse(observed, forecast)
    absolute = {"rmse": root, "mae": np.abs(error).mean(), "bias": error.mean(), "error_std": error.std(ddof=1)}
    varies = observed.std() > 0 and forecast.std() > 0
    return {
        **absolute,
        "mse": root**2,
        "r": np.corrcoef(observed, forecast)[0, 1] if varies else np.nan,
        "r2": skill(root**2, observed.var()),
        **{f"n{name}": value / capacity for name, value in absolute.items()},
        "nmse": (root / capacity) ** 2,
    }


def band_scores(observed: np.ndarray, quantiles: np.ndarray) -> dict[str, float]:
    """`quantiles` is [n, 3]. The pinball loss is the mean over the three levels."""
    if not len(observed):
        return {"pinball": np.nan, "coverage": np.nan, "band_width": np.nan}
    miss = observed[:, None] - quantiles
    return {
        "pinball": pinball_loss(miss).mean(),
        "coverage": np.mean((miss[:, 0] >= 0) & (miss[:, 2] <= 0)),
        "band_width": np.mean(quantiles[:, 2] - quantiles[:, 0]),
    }
