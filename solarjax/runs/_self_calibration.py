"""Once a day, each side of the band widens if more than a tenth of the readings fell beyond it, and narrows if fewer.

This is quantile tracking (Angelopoulos, Candes and Tibshirani, 2023). kernels_c/src/sj_band.c computes the same
for the steps. A day's total has factors of its own, since errors cancel more in one season than in another.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from solarjax.features import DAY, Pipeline, Windows
from solarjax.runs._band import QUANTILES, widened
from solarjax.runs._days import first_whole_day, observed_total, total_of

_RATE = 0.04 / 3600  # the change of a factor for each second of daylight spent beyond that side
_DAY_RATE = 0.15  # and for each day whose total is beyond it
_FACTORS = (0.25, 4.0)
_AFTER_A_GAP = 0.4  # more width, when the whole look-back is missing
# A reading this near an edge, as a share of the width, is partly a miss. Rounding then cannot set two machines apart.
_SOFT_EDGE = 0.03


def _excess_misses(heads: Float[np.ndarray, "*batch 4"], deglitched: Float[np.ndarray, "*batch"]) -> np.ndarray:
    """For the low and the high side: 0.9 for a miss and -0.1 for none; 0 where there is nothing to judge."""
    low = heads[..., 1]
    high = heads[..., 3]
    softness = np.where(high > low, _SOFT_EDGE * (high - low), np.nan)
    beyond = np.stack([low - deglitched, deglitched - high], axis=-1) / softness[..., None]
    return np.nan_to_num(np.clip(beyond + 0.5, 0, 1) - QUANTILES[0])


def _tracked(
    heads: Float[np.ndarray, "n horizons 4"],
    deglitched: Float[np.ndarray, "n horizons"],
    days: Int[np.ndarray, " n"],
    days_ahead: Int[np.ndarray, "n horizons"],
    rate: float,
    after_gaps: Float[np.ndarray, "n 1 1"],
) -> Float[np.ndarray, "n horizons 2"]:
    """The factors at each origin. What was measured is known at the end of the day that is `days_ahead`."""
    widening = np.empty((*deglitched.shape, 2), np.float32)
    factors = np.ones(widening.shape[1:])
    due = np.zeros((3, *factors.shape))  # the misses that come to light today, tomorrow and the day after
    for rows in np.split(np.arange(len(days)), np.flatnonzero(np.diff(days)) + 1):
        widening[rows] = factors * after_gaps[rows]
        excess = _excess_misses(widened(heads[rows], widening[rows]), deglitched[rows])
        due += [excess.sum(axis=0, where=days_ahead[rows, :, None] == day) for day in range(len(due))]
        factors = np.clip(factors * (1 + rate * due[0]), *_FACTORS)
        due = np.concatenate([due[1:], np.zeros_like(due[:1])])
    return widening


def _days_of(windows: Windows, pipeline: Pipeline) -> Int[np.ndarray, " n"]:
    """A day's last step ends in the next."""
    return (windows.origin + pipeline.step) // DAY


def _sites(windows: Windows) -> list[Int[np.ndarray, " origins"]]:
    return np.split(np.arange(len(windows)), np.flatnonzero(np.diff(windows.site)) + 1)


def widening_of(heads: Float[np.ndarray, "n horizons 4"], windows: Windows, pipeline: Pipeline) -> np.ndarray:
    """`Windows.widening`, from the forecasts at every origin of each site, in order."""
    days = _days_of(windows, pipeline)
    ahead = (windows.origin[:, None] + np.array(pipeline.horizons) * pipeline.step) // DAY - days[:, None]
    deglitched = np.where(windows.daylight & (windows.ceiling[:, None] > 0), windows.deglitched, np.nan)
    gaps = 1 + _AFTER_A_GAP * windows.missing[:, None, None]
    rate = _RATE * pipeline.step * pipeline.origins_apart
    return np.concatenate(
        [_tracked(heads[i], deglitched[i], days[i], ahead[i], rate, gaps[i]) for i in _sites(windows)]
    )


def day_widening_of(
    heads: Float[np.ndarray, "n horizons 4"], windows: Windows, pipeline: Pipeline, shares: Float[np.ndarray, " 2"]
) -> np.ndarray:
    """`Windows.day_widening`, from the final forecasts. Where those have no band, nothing is judged."""
    steps = first_whole_day(windows, pipeline)
    expected, low, high = total_of(heads, steps, pipeline.step, shares)
    totals = np.stack([expected, low, expected, high], axis=-1)[:, None]
    deglitched = observed_total(replace(windows, observed=windows.deglitched), steps, pipeline.step)[:, None]
    days = _days_of(windows, pipeline)
    ahead = (windows.origin // DAY + 1 - days)[:, None]
    slots = DAY // pipeline.step
    forecasts_of_a_day = max(1, min(slots, len(pipeline.horizons) - slots + 1) // pipeline.origins_apart)
    rate = _DAY_RATE / forecasts_of_a_day
    as_is = np.ones((len(windows), 1, 1))
    parts = [_tracked(totals[i], deglitched[i], days[i], ahead[i], rate, as_is[i]) for i in _sites(windows)]
    return np.concatenate(parts)[:, 0]
