"""Scores a forecast against what was observed. Errors are forecast minus observed."""

import numpy as np
from msgspec import Struct

from solarjax.bands import pinball_loss


class PointScores(Struct, frozen=True):
    """Holds the errors of a point forecast. The names that begin with n are shares of the capacity."""

    rmse: float
    mae: float
    bias: float
    error_std: float
    mse: float
    r: float
    r2: float
    nrmse: float
    nmae: float
    nbias: float
    nerror_std: float
    nmse: float


class ModelScores(PointScores, frozen=True):
    """Holds the errors of a point forecast, and the scores of its band."""

    pinball: float  # the mean over the three levels
    coverage: float
    band_width: float
    crps: float = np.nan


def rmse(observed: np.ndarray, forecast: np.ndarray) -> float:
    return float(np.sqrt(np.mean((forecast - observed) ** 2))) if len(observed) else np.nan


def skill(error: float, reference: float) -> float:
    """Return the share of the reference's error that is gone."""
    return 1 - error / reference if reference > 0 else np.nan


def point_scores(observed: np.ndarray, forecast: np.ndarray, capacity: float) -> PointScores:
    if observed.shape != forecast.shape:
        raise ValueError(f"shapes differ: {observed.shape} and {forecast.shape}")
    observed, forecast = (a if len(a) > 1 else np.full(2, np.nan) for a in (observed, forecast))
    error = forecast - observed
    root = rmse(observed, forecast)
    absolute = {"rmse": root, "mae": np.abs(error).mean(), "bias": error.mean(), "error_std": error.std(ddof=1)}
    varies = observed.std() > 0 and forecast.std() > 0
    return PointScores(
        **absolute,
        **{f"n{name}": value / capacity for name, value in absolute.items()},
        mse=root**2,
        nmse=(root / capacity) ** 2,
        r=np.corrcoef(observed, forecast)[0, 1] if varies else np.nan,
        r2=skill(root**2, observed.var()),
    )


def band_scores(observed: np.ndarray, quantiles: np.ndarray) -> dict[str, float]:
    """Return the pinball loss, coverage and width of a band. `quantiles` is [n, 3]."""
    miss = observed[:, None] - quantiles
    by_row = {
        "pinball": pinball_loss(miss),
        "coverage": (miss[:, 0] >= 0) & (miss[:, 2] <= 0),
        "band_width": quantiles[:, 2] - quantiles[:, 0],
    }
    return {name: values.mean() if len(observed) else np.nan for name, values in by_row.items()}
