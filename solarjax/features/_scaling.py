"""Fit a column's scale on the training span."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Scaled:
    """Scales a column for the model, as (value - centre) / spread."""

    name: str
    centre: float
    spread: float
    use: str = "level"  # or for irradiance: `trend` within the step, or `sunlight`, which adds its level

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return (values - self.centre) / self.spread


def fit_scale(name: str, values: pd.Series, scaling: str) -> Scaled:
    centre, spread = {
        "minmax": (values.min(), values.max() - values.min()),
        "zscore": (values.mean(), values.std()),
        "level": (0.0, values.quantile(0.995)),
        "wide": (values.mean(), 3 * values.std()),  # into -1..1, with a missing value at the mean
    }[scaling]
    return Scaled(name, float(np.nan_to_num(centre)), float(spread) if spread > 0 else 1.0)
