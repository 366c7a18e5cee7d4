"""Spread the lump of a meter that stood still and caught up over the time in which it was produced."""

import numpy as np
import pandas as pd

from solarjax.durations import DAY, HOUR
from solarjax.service._readings import SLOT

_AROUND = 2 * HOUR  # on each side, that tell how clear the sky was
_PRIOR = 300  # s of the sun overhead, for which the usual clearness counts among those
_LEAST_RATIO = 1.5  # of a lump to what is usual for its time. Clouds alone give less than that every day
_LOW_SUN = 0.05  # below it, output tells little of clearness


def _end_of_reading(watts: np.ndarray, first: int, step: int) -> int:
    """Return the step after the reading that begins in `first`. A reading may fill several slots, or part of one."""
    if step > SLOT:
        return first + 1
    values = np.append(watts[first : first + HOUR // SLOT + 3], [np.nan] * 2)
    end = peak = int(values[1] > values[0])
    while end < len(values) - 2 and abs(values[end] - values[peak]) < 0.002:
        end += 1
    return first + end + int(values[end] > _LEAST_RATIO * values[end + 1] and values[end] > 0)


def _bright_day(watts: np.ndarray, sun: np.ndarray, step: int) -> float:
    """Return the output per unit of sun on a good day. Sums over days are the same with lumps or without."""
    known = np.flatnonzero(~np.isnan(watts))
    counts, energy, sunshine = (np.bincount(known * step // DAY, values) for values in (None, watts[known], sun[known]))
    return float(pd.Series(energy / (sunshine + _PRIOR / step))[counts > 0].quantile(0.9))


def spread_lumps(power: np.ndarray, curtailed: np.ndarray, sun: np.ndarray, step: int) -> np.ndarray:
    """Return the mean power of a regular log, with each lump spread along the sun's curve. Energy is conserved.

    Output after zeros is either that of its own time, as after an outage or a night, or that of the whole pause.
    It is a lump if, under the clearness of the hours around, it is nearer to the second by ratio.

    Args:
        power: NaN in gaps.
        curtailed: True where output was held down on purpose, which is no stall.
        sun: The cosine of the zenith angle, and 0 at night.
        step: In seconds.
    """
    usual = _bright_day(power, sun, step)
    is_still = (power == 0) & ~curtailed
    began = np.maximum.accumulate(np.where(is_still, 0, np.arange(1, len(power) + 1)))
    known = np.where(np.isnan(power), 0, sun)
    spread = power.copy()
    steps = np.arange(len(power))
    for lump in (np.flatnonzero(is_still[:-1] & (power[1:] > 0)) + 1).tolist():
        first, end = began[lump - 1], _end_of_reading(power, lump, step)
        around = np.append(steps[max(first - _AROUND // step, 0) : first], steps[end : end + _AROUND // step])
        clearness = (np.nansum(power[around]) + usual * _PRIOR / step) / (known[around].sum() + _PRIOR / step)
        own = clearness * np.maximum(sun[lump:end], _LOW_SUN).sum()
        whole = clearness * sun[first:end].sum()
        energy = power[lump:end].sum()
        is_possible = energy < 3 * usual * sun[first:end].sum()
        if whole > _LEAST_RATIO * own > 0 and energy > max(np.sqrt(own * whole), _LEAST_RATIO * own) and is_possible:
            spread[first:end] = energy * sun[first:end] / sun[first:end].sum()
    return spread
