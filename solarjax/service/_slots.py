"""Readings at any pace to means of five minutes, and those to a log such as the reader takes."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

SLOT = 300  # s
LONGEST = 3600  # s that one reading may stand for
REACH = 3 * LONGEST  # s around a reading, in which it may change a slot
POWER = "PV power (W)"
_COARSER_STEPS = (3600, 1800, 900, 600)
_GLITCH = 10  # times both its neighbours. The edge of a cloud gives up to 8


@dataclass(frozen=True)
class Readings:
    times: np.ndarray  # UTC seconds
    seconds: np.ndarray  # from its time on, of which each is the mean; 0 if that was not said
    watts: np.ndarray

    def __getitem__(self, rows: np.ndarray | slice) -> "Readings":
        return Readings(self.times[rows], self.seconds[rows], self.watts[rows])

    def __len__(self) -> int:
        return len(self.times)


def _without_glitches(readings: Readings) -> Readings:
    """Such as a register's 65535. Once it is in a mean, the reader can no longer find it."""
    size = np.abs(readings.watts)
    is_close = np.diff(readings.times) < SLOT
    beside = np.maximum(size[:-2], size[2:])
    is_glitch = np.zeros(len(readings), bool)
    is_glitch[1:-1] = (size[1:-1] > _GLITCH * beside) & is_close[:-1] & is_close[1:]
    return readings[~is_glitch | (readings.seconds > 0)]


def _ends(readings: Readings) -> np.ndarray:
    """A reading stands until the next, but no longer than the pace around it, so that a gap stays a gap."""
    gaps = np.diff(readings.times, append=np.inf)
    is_pace = gaps < 1.1 * LONGEST
    paces = np.pad(np.where(is_pace, gaps, 0), 1)
    pace = np.maximum(paces[:-2], is_pace * paces[2:]).clip(SLOT, LONGEST)
    return readings.times + np.minimum(gaps, np.where(readings.seconds > 0, readings.seconds, pace))


def _time_means(readings: Readings, edges: np.ndarray) -> np.ndarray:
    ends = _ends(readings)
    knots = np.column_stack([readings.times, ends]).ravel()

    def integral(heights: np.ndarray | float) -> np.ndarray:
        areas = np.column_stack([np.zeros(len(ends)), heights * (ends - readings.times)]).ravel()
        return np.diff(np.interp(edges, knots, np.cumsum(areas)))

    covered = integral(1.0).round(4)
    return np.where(covered >= SLOT / 2, integral(readings.watts) / np.maximum(covered, 1), np.nan)


def slot_means(readings: Readings, first: int, last: int) -> pd.Series:
    """Of the slots from `first` to `last` that are at least half covered. `readings` are in order of time.

    Where readings overlap, as an hour's mean and live values do, the finer count and the coarser fill their gaps.
    """
    edges = np.arange(first, last + SLOT + 1, SLOT)
    means = np.full(len(edges) - 1, np.nan)
    layers = np.where(readings.seconds % SLOT == 0, readings.seconds, 0)
    for layer in np.unique(layers):
        means = np.where(np.isnan(means), _time_means(_without_glitches(readings[layers == layer]), edges), means)
    return pd.Series(means.round(3) + 0.0, edges[:-1]).dropna()


def _at_their_own_step(slots: pd.Series) -> pd.Series:
    """A regular log of coarser readings comes back as it was posted."""
    whole = slots.reindex(np.arange(slots.index[0] - SLOT, slots.index[-1] + 2 * SLOT, SLOT))
    values = whole.to_numpy()
    changes = whole.index[1:][~np.isclose(values[1:], values[:-1], rtol=0, atol=0.002, equal_nan=True)]
    step = next((step for step in _COARSER_STEPS if not np.any((changes - changes[0]) % step)), SLOT)
    return slots[(slots.index - changes[0]) % step == 0]


def as_log(slots: pd.Series, zone: ZoneInfo) -> pd.DataFrame:
    """Mean power, stamped at the start of each step."""
    steps = _at_their_own_step(slots) if len(slots) else slots
    times = pd.to_datetime(steps.index, unit="s", utc=True).tz_convert(zone)
    return pd.DataFrame({"time": times, POWER: steps.to_numpy()})
