"""Tell a counter from a flow, and find the energy that it has counted. Values are indexed by sorted seconds.

A counter that slips back at rest gives no output, and a fall that it makes good in one leap is not counted again. Where
it falls while it runs and was not reset, that step is missing, and so is the step in which it leaps back.
"""

import numpy as np
import pandas as pd

from solarjax.durations import HOUR

_RESET = 0.2  # of the reading before
_SLIP = 0.05  # of the highest reading since a reset; a flow sinks further every afternoon
# A register is full at a power of ten or of two, in any decimal unit.
_REGISTERS = np.sort(np.outer([1, 2**16, 2**32], 10.0 ** np.arange(-3, 12)).ravel())


def _without_spikes(counter: pd.Series) -> pd.Series:
    """Return the finite readings, but for error codes: lone ones far above their neighbours."""
    counter = counter[np.isfinite(counter)]
    before, after = counter.shift(), counter.shift(-1)
    return counter[~((before > 0) & (after >= before) & (counter > 2 * after))]


def only_rises(values: pd.Series, slip: float = _SLIP) -> bool:
    """Tell whether values never fall, but for resets and slips. A counter passes, and so does a morning's power."""
    values = values[np.isfinite(values)]
    change = values.diff()
    falls = change < -1e-9 * values.abs()
    resets = falls & ((values < _RESET * values.shift()) | (values.index.to_series().diff() > 4 * HOUR))
    falls &= ~resets
    rises = change[change > 0]
    if len(rises) < 5 or resets.sum() > 0.25 * len(rises):
        return False
    weight = change.abs().clip(upper=rises.quantile(0.9))  # so that one glitch decides nothing
    if weight[falls].sum() > 0.5 * weight[change > 0].sum():
        return False
    sinks = falls & (values < (1 - slip) * values.groupby(resets.cumsum().to_numpy()).cummax())
    return bool(sinks.sum() <= 0.03 * len(rises))


def has_rested(values: pd.Series) -> bool:
    """Tell whether values have stood still above zero, or cover more hours than those from dawn to noon."""
    values = values[np.isfinite(values)]
    return bool(((values.diff() == 0) & (values > 0)).any()) or np.ptp(values.index) > 8 * HOUR


def is_counter(values: pd.Series) -> bool:
    """Tell whether values rise for longer than a morning, or from far above zero, or rest at their top after noon."""
    if not only_rises(values):
        return False
    values = _without_spikes(values)
    if values.min() > 0.95 * values.max():
        return True
    if not has_rested(values):
        return False
    high = values.index[values > 0.1 * values.max()]
    if values.min() > 0.5 * values.max() or (len(high) and high[-1] - high[0] > 9 * HOUR):
        return True
    return bool(((values.diff() == 0) & (values > 0.9 * values.max()) & (values.index // HOUR % 24 >= 15)).any())


def _without_dips(counter: pd.Series) -> pd.Series:
    """Undo each fall that one leap makes good. A slip is levelled, and a dropout is left out."""
    change = counter.diff()
    has_risen = ~(change <= 0)
    level = counter.where(has_risen).ffill()
    leapt_to = counter.mask(change <= change.shift(-1), -np.inf)  # dawn's first rise is less than its second
    dips = (counter < level) & (leapt_to.where(has_risen).bfill() >= level)
    return counter.mask(dips, level)[~(dips & (counter < _RESET * level))]


def _leaps_back(change: pd.Series) -> pd.Series:
    """Mark each lone rise that gives back what the last deep fall took, though the counter has run since."""
    sides = np.array([change.shift(1, fill_value=0), change.shift(-1, fill_value=0)]).clip(0)
    excess = change - sides.mean(axis=0)
    high = change[change > 0].quantile(0.9)
    falls = (change < 0) & (excess < -0.1 * high)
    if not falls.any():
        return falls
    stands_out = change > sides.max(axis=0) * np.where(change > 1.5 * high, 1.5, 4)  # more than a gap in the clouds
    fits = stands_out & (-excess / excess.where(falls).ffill()).between(0.6, 1.6)
    return fits & (change == change.where(fits).groupby(falls.cumsum().to_numpy()).transform("max"))


def rises_of(counter: pd.Series) -> pd.Series:
    """Return the energy since the reading before; NaN where a running counter fell and was not reset."""
    counter = _without_dips(_without_spikes(counter).groupby(level=0).last())
    before = counter.shift()
    change = counter - before
    room = _REGISTERS.take(np.searchsorted(_REGISTERS, before), mode="clip") - before
    has_rolled_over = room < 2 * (change.shift() - counter)  # that reading of it lies nearer to the rise before
    since_reset = (counter + room.where(has_rolled_over, 0)).where(counter < _RESET * before)
    is_running = (change.shift() > 0) & (change.shift(-1) > 0)
    slips = (change < 0) | _leaps_back(change.mask(since_reset.notna()))
    return change.mask(slips, since_reset.mask(since_reset.isna() & ~is_running, 0))
