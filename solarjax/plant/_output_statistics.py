"""Fit model output statistics: how a site's baseline has missed lately, and which anomalies foretold that.

A ridge regression of the misses on the anomalies runs along the log, and forgets in about two months. It is how a
network that was trained elsewhere comes to use this site's forecasts, and columns that it has never seen.
"""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from solarjax.durations import HOUR
from solarjax.plant._anomalies import Anomalies
from solarjax.plant._plant import DAYLIGHT, Plant
from solarjax.plant._sky import Sky
from solarjax.plant._steps import fading_sums, running_ridge

_REGRESSION_HOURS = 600  # of daylight
_RIDGE_HOURS = 3.0  # of full sun with an anomaly of 1, and no miss
_SPREAD_HOURS = 200
_USUAL_SPREAD = 0.2  # of the curve
_USUAL_SPREAD_HOURS = 10.0


@dataclass(frozen=True, kw_only=True)
class OutputStatistics:
    """Holds the regression as each step ends. A baseline looks hours ahead, so origins take an earlier step's."""

    coefficients: Float[np.ndarray, "steps anomalies"]  # shares of the curve
    spread: Float[np.ndarray, " steps"]  # the logarithm of the misses' size, as against a usual one
    spread_when_clear: Float[np.ndarray, " steps"]


def _spread(misses: np.ndarray, curve: np.ndarray, counted: Bool[np.ndarray, " steps"], step: int) -> np.ndarray:
    missed, possible = fading_sums(np.abs(np.column_stack([misses, curve])), counted, _SPREAD_HOURS * HOUR / step).T
    prior = _USUAL_SPREAD_HOURS * HOUR / step
    return np.log((missed / _USUAL_SPREAD + prior) / (possible + prior))


def output_statistics(site: Plant, sky: Sky, anomalies: Anomalies) -> OutputStatistics:
    curve = site.curve / site.peak
    misses = np.clip((site.deglitched - sky.power()) / site.peak, -1, 1)
    counted = np.isfinite(site.deglitched + sky.light) & site.history.alive & (curve > DAYLIGHT)
    inputs = np.column_stack(list(anomalies.of(site.weather, sky, slice(None)).values())) * curve[:, None]
    an_hour = HOUR / sky.step
    return OutputStatistics(
        coefficients=running_ridge(inputs, misses, counted, _REGRESSION_HOURS * an_hour, _RIDGE_HOURS * an_hour),
        spread=_spread(misses, curve, counted, sky.step),
        spread_when_clear=_spread(misses, curve, counted & (sky.index_around > anomalies.usual_index), sky.step),
    )
