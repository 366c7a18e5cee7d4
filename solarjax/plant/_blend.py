"""Blend the forecasts of several weather models, by weights that the site's record gives them.

A ridge regression runs along the log: of the measured clear-sky index on the models' mean index, and on each model's
departure from that mean. A model whose departures came true gains weight. Without a record all weigh the same.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from solarjax.durations import HOUR
from solarjax.plant._steps import mean_of, running_ridge

UNDER_FULL_COVER = 0.35  # of clear-sky GHI (Larson, Nonnenmacher and Coimbra, 2016)
_MEMORY_HOURS = 1500  # of daylight
_RIDGE_HOURS = 6.0  # of full sun, with a departure of 1
_LEAST_WEIGHT = 0.02  # so that any model serves where the others have ended

Columns = dict[str, np.ndarray]
Source = Callable[[np.ndarray, np.ndarray], Columns]  # from steps' starts, and the times by which runs are known


def _side_by_side(arrays: list[np.ndarray]) -> np.ndarray:
    """Stack arrays along a last axis. Each stays in one piece, which makes sums across a few several times faster."""
    return np.moveaxis(np.stack(arrays), 0, -1)


@dataclass(frozen=True)
class Blend:
    """Gives a site's forecast weather. A model without a value leaves its weight to the others."""

    sources: Sequence[Source]
    ends: Int[np.ndarray, " steps"] | None = None  # at which the weights are known
    weights: Float[np.ndarray, "steps sources"] | None = None

    def __call__(self, starts: np.ndarray, known_by: np.ndarray) -> Columns:
        return self.with_disagreement(starts, known_by)[0]

    def with_disagreement(self, starts: np.ndarray, known_by: np.ndarray) -> tuple[Columns, np.ndarray]:
        """Return the blend, and the models' standard deviation of sunlight as a share of it."""
        forecasts = [source(starts, known_by) for source in self.sources]
        if len(forecasts) == 1:
            return forecasts[0], np.zeros(starts.shape)
        weights = np.ones(len(forecasts))
        if self.ends is not None and self.weights is not None:
            known = np.maximum(np.searchsorted(self.ends, known_by, "right") - 1, 0)
            weights = _side_by_side([column[known] for column in self.weights.T])

        def mean(values: np.ndarray) -> np.ndarray:
            return mean_of(values * weights) / mean_of(np.where(np.isnan(values), np.nan, weights))

        stacked = {name: _side_by_side([forecast[name] for forecast in forecasts]) for name in forecasts[0]}
        disagreement = np.full(starts.shape, np.nan)
        for name in (name for name in ("poa_global", "ghi", "cloud_cover") if name in stacked):
            light = 1 - (1 - UNDER_FULL_COVER) * stacked[name] / 100 if name == "cloud_cover" else stacked[name]
            spread = np.sqrt(mean((light - mean(light)[..., None]) ** 2)) / (mean(light) + 1e-9)
            disagreement = np.where(np.isnan(disagreement), spread, disagreement)
        return {name: mean(values) for name, values in stacked.items()}, np.nan_to_num(disagreement)


def weights_by_record(
    measured: Float[np.ndarray, " steps"], forecast: Float[np.ndarray, "steps sources"], sun: np.ndarray, step: int
) -> Float[np.ndarray, "steps sources"]:
    """Return the weights as each step ends, from clear-sky indices. `sun` is the curve as a share of its peak."""
    mean = mean_of(forecast)
    departures = np.nan_to_num(forecast - mean[:, None])
    inputs = np.column_stack([np.ones_like(mean), mean - 0.7, departures]) * sun[:, None]
    counted = np.isfinite(measured + mean) & (sun > 0.1)
    misses = (measured - mean) * sun
    coefficients = running_ridge(inputs, misses, counted, _MEMORY_HOURS * HOUR / step, _RIDGE_HOURS * HOUR / step)
    slope = np.maximum(1 + coefficients[:, 1:2], 0.5)
    return np.maximum(1 / forecast.shape[1] + coefficients[:, 2:] / slope, _LEAST_WEIGHT)
