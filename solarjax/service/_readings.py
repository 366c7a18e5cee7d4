"""Hold readings as they are posted, judge their values, and find the time for which each stands."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from solarjax.durations import HOUR
from solarjax.reader import Findings, without_sentinels

SLOT = 300  # s
LONGEST = HOUR  # s that one reading may stand for
REACH = 4 * LONGEST  # s around a reading, in which it may change a slot
TICK = 0.001  # s: the finest time that is kept
LEAST_WATTS = 50  # that the smallest system reaches within days
_GLITCH = 10  # times both its neighbours. The edge of a cloud gives up to 8


@dataclass(frozen=True)
class Readings:
    """Holds power readings, as arrays of one length."""

    times: np.ndarray  # UTC seconds
    seconds: np.ndarray  # from its time on, of which each is the mean; 0 for a momentary value
    watts: np.ndarray
    curtailed: np.ndarray  # true where the panels could have given more
    ranks: np.ndarray  # where readings overlap, the highest counts

    @classmethod
    def of(cls, times: np.ndarray, seconds: np.ndarray, watts: np.ndarray, curtailed: np.ndarray) -> "Readings":
        """Return readings of one rank, in order of time. Of two with the same time and length, the later stays."""
        readings = cls(np.round(times * 1000) / 1000, seconds, watts, curtailed.astype(bool), np.zeros(len(times), int))
        readings = readings[~readings.keys.duplicated(keep="last")]
        return readings[np.lexsort((readings.seconds, readings.times))]

    def __getitem__(self, rows: np.ndarray | slice) -> "Readings":
        return Readings(*(column[rows] for column in vars(self).values()))

    def __len__(self) -> int:
        return len(self.times)

    @property
    def ends(self) -> np.ndarray:
        """Return the end of the time that each reading states, which for a momentary one is a TICK."""
        return self.times + np.maximum(self.seconds, TICK)

    @property
    def keys(self) -> pd.MultiIndex:
        """Return what identifies each reading: its time in milliseconds, and its `seconds`."""
        return pd.MultiIndex.from_arrays([np.round(self.times * 1000).astype(np.int64), self.seconds])


def _are_glitches(readings: Readings) -> np.ndarray:
    """Tell which readings tower over both neighbours. A rise from zero that goes on may be a meter's lump."""
    size = np.abs(readings.watts)
    before, after = np.append(np.inf, size[:-1]), np.append(size[1:], np.inf)
    gaps = np.diff(readings.times, prepend=-np.inf, append=np.inf)
    has_neighbours = np.maximum(gaps[:-1], gaps[1:]) < 1.1 * LONGEST
    return has_neighbours & (size > _GLITCH * np.maximum(before, after)) & ((before > 0) | (after == 0))


def are_usable(readings: Readings) -> np.ndarray:
    """Tell which readings are no error codes, such as 65535. Once in a mean, those can no longer be found."""
    if not len(readings):
        return np.zeros(0, bool)
    usable = without_sentinels(pd.Series(readings.watts), "target", Findings()).notna().to_numpy(copy=True)
    if (momentary := np.flatnonzero(usable & (readings.seconds == 0))).size:
        usable[momentary] = ~_are_glitches(readings[momentary])
    return usable


def _spans_of_moments(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the time that is nearest to each moment. Beside a gap, a moment stands for the rest of its slot.

    A gap is a pause of over twice the pace around it, so that a single lost reading leaves none.
    """
    pauses = np.diff(times)
    is_pace = pauses < 1.1 * LONGEST
    paces = np.pad(pauses * is_pace, 1)
    is_joined = is_pace & (pauses <= 2.1 * np.maximum(paces[:-2], paces[2:]).clip(SLOT))
    middles = times[:-1] + pauses / 2
    slots = times // SLOT * SLOT
    starts = np.append(slots[0], np.where(is_joined, middles, slots[1:]))
    return starts, np.append(np.where(is_joined, middles, slots[:-1] + SLOT), slots[-1] + SLOT)


def spans_of(readings: Readings) -> tuple[np.ndarray, np.ndarray]:
    """Return the start and the end of the time for which each reading stands. `readings` are in order of time."""
    starts, ends = readings.times.copy(), readings.times + readings.seconds
    if (momentary := readings.seconds == 0).any():
        starts[momentary], ends[momentary] = _spans_of_moments(readings.times[momentary])
    return starts, ends
