"""Give a log's clear-sky index as it was known at any time, whatever its step and unit."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from solarjax.durations import DAY, HOUR
from solarjax.plant import FLOOR, age, learn_history
from solarjax.reader import Table

_LOW_SUN = 0.03  # of the peak: under a lower curve, the index is not taken
_DEAD = 0.02  # of the curve: so little is a fault or snow, and no cloud
_OFF = 0.002  # of the curve
_HIGH_SUN = 0.3  # of the peak
_RECOVERY = 12 * HOUR  # s after it was off under such a sun, in which snow may be melting or its clock be late
_STUCK = HOUR  # s for which a reading has not changed
_HIGHEST_INDEX = 1.0
# A log has broken with its past if it is far above its peak, or gives clear output in what was twilight or night.
_SETTLED_DAYS = 7
_LEAP = 3.0  # times the peak
_UNTIMELY = 2.0  # times the curve
_TWILIGHT = 0.04  # of the peak
_CLEAR_OUTPUT = 0.02  # of the peak
_NO_GLITCH = 30 * 60  # s of that within a week
Times = Int[np.ndarray, " n"]  # standard seconds


def _at_least_every(table: Table, step: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Return the readings' ends, values and step. Finer ones are averaged into the `step` in which they end."""
    native = table.description.step
    ends, values = table.starts + native, table.frame["target"].to_numpy()
    if native >= step:
        return ends, values, native
    means = pd.Series(values).groupby(-(-ends // step)).mean()
    return means.index.to_numpy() * step, means.to_numpy(), step


@dataclass(frozen=True, kw_only=True)
class Sky:
    """Holds a log's readings beside its learned clear-sky curve, both as shares of its recent peak."""

    step: int  # s
    ends: Int[np.ndarray, " steps"]
    output: Float[np.ndarray, " steps"]  # 0 where it says nothing of the sky
    clear: Float[np.ndarray, " steps"]  # likewise
    peak: Float[np.ndarray, " steps"]  # in the log's unit
    breaks: Bool[np.ndarray, " steps"]  # its clock or its unit has changed, or it is another log

    @classmethod
    def of(cls, table: Table, finest: int) -> Self:
        """Take a table's target, in steps of at least `finest` seconds."""
        ends, values, step = _at_least_every(table, finest)
        history = learn_history(values, step)
        peak = np.maximum(history.peak, 1e-30)
        curve = history.top / peak
        is_stuck = age(np.diff(values, prepend=np.nan) != 0) * step >= _STUCK
        is_dead = values <= _DEAD * history.top
        is_back = age((values <= _OFF * history.top) & (curve > _HIGH_SUN)) * step > _RECOVERY
        tells = (history.days >= 1) & (curve > _LOW_SUN) & np.isfinite(values) & ~is_dead & is_back & ~is_stuck
        before = np.append(0, peak[:-1])
        is_untimely = (history.top < _TWILIGHT * before) & (values > _CLEAR_OUTPUT * before + _UNTIMELY * history.top)
        is_odd = (history.days >= _SETTLED_DAYS) & (is_untimely | (values > _LEAP * before))
        odd_lately = pd.Series(is_odd).rolling(_SETTLED_DAYS * DAY // step, min_periods=1).sum().to_numpy() * step
        return cls(
            step=step,
            ends=ends,
            output=np.where(tells, np.minimum(values / peak, _HIGHEST_INDEX * (curve + FLOOR)), 0),
            clear=np.where(tells, curve + FLOOR, 0),
            peak=peak,
            breaks=is_odd & (odd_lately >= _NO_GLITCH),
        )

    def _ended_by(self, times: Times) -> Int[np.ndarray, " n"]:
        return np.searchsorted(self.ends, times, "right")

    def _sums(self, values: np.ndarray, times: Times, span: int) -> Float[np.ndarray, " n"]:
        totals = np.append(0, np.cumsum(values))
        return totals[self._ended_by(times)] - totals[self._ended_by(times - max(span, self.step))]

    def index(self, times: Times, span: int = 0) -> Float[np.ndarray, " n"]:
        """Return the index of the readings that ended in the `span` up to each time, or in the last step; or NaN."""
        clear = self._sums(self.clear, times, span)
        return self._sums(self.output, times, span) / np.where(clear > 0, clear, np.nan)

    def sun(self, times: Times) -> Float[np.ndarray, " n"]:
        """Return the clear sky of the last step before each time."""
        return self._sums(self.clear, times, 0)

    def peak_at(self, times: Times) -> Float[np.ndarray, " n"]:
        return self.peak[np.maximum(self._ended_by(times) - 1, 0)]

    def last_end(self, times: Times) -> Times:
        """Return when the last step before each time ended."""
        return times - (times - self.ends[0]) % self.step

    def has_broken(self, times: Times) -> Bool[np.ndarray, " n"]:
        """Tell at each of some ascending times whether the log has broken with its past since the one before."""
        return np.diff(np.append(0, np.cumsum(self.breaks))[self._ended_by(times)], prepend=0) > 0
