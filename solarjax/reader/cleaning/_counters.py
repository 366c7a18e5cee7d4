"""Convert a counter's readings to mean power. Each rise is spread over the time that it took."""

import numpy as np
import pandas as pd

from solarjax.durations import HOUR
from solarjax.reader.cleaning._clocks import Grid, time_mean
from solarjax.reader.meaning import rises_of
from solarjax.reader.parsing import Findings

_LONGEST_STALL = HOUR  # s; the steps of a longer one are missing


def _without_stalls(
    rates: np.ndarray, rises: np.ndarray, gaps: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, int]:
    """Spread the lumps of a counter that stood still and then caught up. After a real outage it just goes on.

    Returns the rates, with each lump spread over its stall, and how many there were.
    """
    changes = np.flatnonzero((rises != 0) | np.isnan(rates))
    moved = rises[changes]
    took = np.diff(times[changes], prepend=np.nan)
    spread = moved / took
    around = np.fmax(np.append(np.nan, spread[:-1]), np.append(spread[1:], np.nan))
    tick = np.min(moved[moved > 0], initial=np.inf)
    # The last digit of a coarse counter also moves in lumps, but spreading those would look ahead at every step.
    lumps = (took > gaps[changes]) & (rates[changes] > 1.5 * around) & (moved > 2.5 * tick)
    high = np.nanquantile(spread, 0.97) if np.isfinite(spread).any() else np.inf
    lumps &= (took <= _LONGEST_STALL) | (rates[changes] > 1.2 * high)  # dawn follows a long rest too
    rates = rates.copy()
    for lump in np.flatnonzero(lumps):
        rates[changes[lump - 1] + 1 : changes[lump] + 1] = spread[lump] if took[lump] <= _LONGEST_STALL else np.nan
    return rates, int(lumps.sum())


def counter_power(counter: pd.Series, grid: Grid, findings: Findings) -> np.ndarray:
    """Return the mean power in the step that ends at each of the grid's stamps, in the counter's unit per hour."""
    change = rises_of(counter)
    times = change.index.to_numpy(float)
    if len(times) < 2:
        return np.full(grid.length, np.nan)
    rises = change.to_numpy()
    gaps = np.diff(times, prepend=np.nan)
    after_a_gap = gaps > 1.5 * max(grid.step, np.nanmedian(gaps))
    rates, stalls = _without_stalls(np.where(after_a_gap, np.nan, rises / gaps), rises, gaps, times)
    findings.count("target", "caught up after a stall", stalls)
    findings.count("target", "rise across a gap, left out", (after_a_gap & (rises > 0)).sum())
    edges = np.append(grid.stamps - grid.step, grid.stamps[-1])
    return HOUR * time_mean(times, rates[1:], edges)
