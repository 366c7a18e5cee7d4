"""Once a day, each side of the band widens if more than a tenth of the readings fell beyond it, and narrows if fewer.

This is quantile tracking (Angelopoulos, Candes and Tibshirani, 2023). kernels_c/src/sj_band.c computes the same.
"""

import numpy as np
from jaxtyping import Float

from solarjax.features import DAY, Pipeline, Windows
from solarjax.runs._band import QUANTILES, widened

_RATE = 0.04 / 3600  # the change of a factor for each second of daylight spent beyond that side
_FACTORS = (0.25, 4.0)
_AFTER_A_GAP = 0.4  # more width, when the whole look-back is missing
# A reading this near an edge, as a share of the width, is partly a miss. Rounding then cannot set two machines apart.
_SOFT_EDGE = 0.03


def _excess_misses(heads: Float[np.ndarray, "*batch 4"], believed: Float[np.ndarray, "*batch"]) -> np.ndarray:
    """For the low and the high side: 0.9 for a miss and -0.1 for none; 0 where there is nothing to judge."""
    low = heads[..., 1]
    high = heads[..., 3]
    softness = np.where(high > low, _SOFT_EDGE * (high - low), np.nan)
    beyond = np.stack([low - believed, believed - high], axis=-1) / softness[..., None]
    return np.nan_to_num(np.clip(beyond + 0.5, 0, 1) - QUANTILES[0])


def _at_one_site(heads: Float[np.ndarray, "n horizons 4"], windows: Windows, pipeline: Pipeline) -> np.ndarray:
    slots = DAY // pipeline.step
    steps = windows.origin // pipeline.step
    days = (steps + 1) // slots  # a day's last step ends in the next
    days_ahead = (steps[:, None] + np.array(pipeline.horizons)) // slots - days[:, None]
    believed = np.where(windows.daylight & (windows.ceiling[:, None] > 0), windows.believed, np.nan)
    after_gaps = 1 + _AFTER_A_GAP * windows.missing[:, None, None]
    rate = _RATE * pipeline.step * pipeline.origins_apart
    widening = np.empty(windows.widening.shape, np.float32)
    factors = np.ones(widening.shape[1:])
    due = np.zeros((3, *factors.shape))  # the misses that come to light today, tomorrow and the day after
    for rows in np.split(np.arange(len(days)), np.flatnonzero(np.diff(days)) + 1):
        widening[rows] = factors * after_gaps[rows]
        excess = _excess_misses(widened(heads[rows], widening[rows]), believed[rows])
        due += [excess.sum(axis=0, where=days_ahead[rows, :, None] == day) for day in range(len(due))]
        factors = np.clip(factors * (1 + rate * due[0]), *_FACTORS)
        due = np.concatenate([due[1:], np.zeros_like(due[:1])])
    return widening


def widening_of(heads: Float[np.ndarray, "n horizons 4"], windows: Windows, pipeline: Pipeline) -> np.ndarray:
    """`Windows.widening`, from the forecasts at every origin of each site, in order."""
    sites = np.split(np.arange(len(windows)), np.flatnonzero(np.diff(windows.site)) + 1)
    return np.concatenate([_at_one_site(heads[own], windows[own], pipeline) for own in sites])
