"""Sum a day-ahead forecast to a day's energy, with a band of its own.

The steps' errors partly cancel, so a day's band is narrower than the sum of theirs. By how much is measured.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from solarjax.bands._quantiles import QUANTILES
from solarjax.durations import DAY, HOUR
from solarjax.features import Pipeline, Windows

_SHARES = (0.3, 1.2)  # of the sum of the steps' widths


class Total(NamedTuple):
    """Holds a day's energy and its band, in the target's unit times hours."""

    expected: np.ndarray
    q10: np.ndarray
    q90: np.ndarray


def first_whole_day(windows: Windows, pipeline: Pipeline) -> Bool[np.ndarray, "n horizons"]:
    """Mark the targets of each origin's next calendar day of standard time; none if the horizons end within it."""
    days = (windows.origin[:, None] + np.array(pipeline.horizons) * pipeline.step) // DAY
    tomorrow = days == windows.origin[:, None] // DAY + 1
    return tomorrow & (tomorrow.sum(axis=1, keepdims=True) == DAY // pipeline.step)


def observed_total(windows: Windows, steps: Bool[np.ndarray, "n horizons"], step: int) -> Float[np.ndarray, " n"]:
    """Return the energy that was measured in some steps, or NaN if a step of daylight has no reading."""
    observed = np.where(windows.daylight, windows.observed, np.nan_to_num(windows.observed))
    return np.where(steps.any(axis=1), observed.sum(axis=1, where=steps) * step / HOUR, np.nan)


def total_of(
    heads: Float[np.ndarray, "n horizons 4"], steps: Bool[np.ndarray, "n horizons"], step: int, shares: np.ndarray
) -> Total:
    """Sum some steps. The total's band keeps `shares` of their summed band, below and above the forecast."""
    expected, low, _, high = heads.sum(axis=1, where=steps[..., None]).T * step / HOUR
    below, above = np.moveaxis(shares, -1, 0)
    return Total(expected, np.maximum(expected - below * (expected - low), 0), expected + above * (high - expected))


def fit_shares(heads: Float[np.ndarray, "n horizons 4"], windows: Windows, pipeline: Pipeline) -> np.ndarray:
    """Measure how far the days' errors reach, in widths of the band, against how far the steps' do.

    A ratio of the two holds on later data, although the band is too narrow or too wide on these.
    """
    steps = first_whole_day(windows, pipeline)
    total = total_of(heads, steps, pipeline.step, np.ones(2))
    miss = observed_total(windows, steps, pipeline.step) - total.expected
    steps = steps & (windows.ceiling[:, None] > 0)  # the band of a system that is down is set by rule
    whole = np.isfinite(miss) & (total.q90 > total.q10) & steps.any(axis=1)
    lit = steps & windows.daylight & np.isfinite(windows.observed) & (heads[..., 3] > heads[..., 1])
    if whole.sum() < 100:
        return np.array([0.8, 0.8])
    shares = []
    for level, day_edge, head in ((QUANTILES[0], total.q10, 1), (QUANTILES[-1], total.q90, 3)):
        of_days = np.quantile(miss[whole] / np.maximum(np.abs(day_edge - total.expected)[whole], 1e-9), level)
        width = np.maximum(np.abs(heads[..., head] - heads[..., 0]), 1e-9)
        shares.append(of_days / np.quantile(((windows.observed - heads[..., 0]) / width)[lit], level))
    return np.clip(np.nan_to_num(shares, nan=0.8), *_SHARES)
