"""Restore the thousands that a spreadsheet lost: in another locale, it saves `882` and `1.230` as 882 and 1.23."""

import numpy as np
import pandas as pd


def _has_lost_thousands(sizes: np.ndarray) -> bool:
    """Return whether readings leap between whole hundreds and small fractions, where they really pass 1,000."""
    is_marked = sizes % 1 > 0
    thousands = 1000 * sizes[is_marked]
    if not is_marked.any() or sizes.max() >= 1000 or thousands.min() < 1000:
        return False
    if np.abs(thousands - thousands.round()).max() > 1e-6:
        return False
    borders = np.flatnonzero((is_marked[:-1] != is_marked[1:]) & (sizes[:-1] * sizes[1:] > 0))
    whole, marked = sizes[borders + is_marked[borders]], sizes[borders + ~is_marked[borders]]
    if (is_above := whole > 1.5 * thousands.max() / 1000).any():  # the others may be whole thousands
        whole, marked = whole[is_above], marked[is_above]
    # A logger that writes three digits goes from 8.47 to 250 at dawn, but never writes 8.472.
    least_leap = 5 if (thousands.round() % 10).any() else 200
    return len(set(whole[whole > least_leap * marked])) >= 2 and bool(np.median(whole / marked) > least_leap)


def with_thousands(readings: pd.Series) -> pd.Series:
    """Return one device's readings, which are in order of time, with any thousands that were saved as decimals."""
    is_read = np.isfinite(readings.to_numpy())
    sizes = np.abs(readings.to_numpy()[is_read])
    if not _has_lost_thousands(sizes):
        return readings
    is_marked = sizes % 1 > 0
    # `2` was 2 or 2.000: whichever is nearer to the readings around it.
    is_open = ~is_marked & (sizes > 0) & (sizes < 1.5 * sizes[is_marked].max())
    logs = np.log1p(np.where(is_marked, 1000 * sizes, sizes))
    around = np.interp(np.arange(len(sizes)), np.flatnonzero(~is_open), logs[~is_open])
    is_scaled = is_read.copy()
    is_scaled[is_read] = is_marked | (is_open & (around - logs > np.log(100)))
    return readings.mask(is_scaled, (1000 * readings).round())
