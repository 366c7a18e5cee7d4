"""Raw outputs to a forecast and its quantiles, and the calibration of those quantiles.

Each quantile is moved by a multiple of the clear-sky value, chosen so that the right share of the
validation span's daylight readings lies below it (split conformal prediction).
"""

import numpy as np
from jaxtyping import Float

from solarjax.features._windows import Windows

# A point wider on each side than the quantiles: coverage falls by about that on later data.
_LEVELS = (0.09, 0.5, 0.91)


def _values(outputs: np.ndarray, windows: Windows) -> np.ndarray:
    values = outputs * windows.gain[..., None] + windows.offset[..., None]
    return np.broadcast_to(values, (*values.shape[:2], 4))  # a model without quantiles starts them at its forecast


def calibrate(outputs: Float[np.ndarray, "n horizons heads"], windows: Windows) -> Float[np.ndarray, "horizons 3"]:
    curve = np.where(windows.daylight, windows.curve, np.nan)
    misses = (windows.observed[..., None] - _values(outputs, windows)[..., 1:]) / curve[..., None]
    return np.stack([np.nanquantile(misses[..., i], level, axis=0) for i, level in enumerate(_LEVELS)], axis=1)


def finish(
    outputs: Float[np.ndarray, "n horizons heads"], windows: Windows, band: Float[np.ndarray, "horizons 3"]
) -> Float[np.ndarray, "n horizons 4"]:
    """Forecast, q10, q50 and q90: in order, never negative, and zero at night."""
    values = _values(outputs, windows)
    point = values[..., 0]
    low, median, high = np.moveaxis(values[..., 1:] + band * windows.curve[..., None], -1, 0)
    low, high = np.minimum(low, point), np.maximum(high, point)
    result = np.stack([point, low, np.clip(median, low, high), high], axis=-1)
    return np.where(windows.curve[..., None] > 0, np.maximum(result, 0), 0.0)
