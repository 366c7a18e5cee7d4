"""The power that a site gives for its forecast sunlight: first by physics, then as a whole, then by the time of day.

For a step whose forecast sunlight is G, and C under a clear sky (see `_sunlight.py`):

    expected(G) = 0.7 G + 0.3 * 0.75 max(C, G)
    size        = (sum of w power + nominal D) / (sum of w expected + D)
    prior       = (n top + 3 size C) / (n + 3)
    yield       = (sum of w power + 3 prior) / (sum of w expected + 3 C)
    curve       = max(top, yield expected(C))

`size` sums over all steps up to the origin, and `yield` over the earlier days at that time of day; w fades in ten days.
D is the sunlight of a clear day, and counts only where site.planes gives a nominal size. `top` is the highest of
the n <= 14 readings at that time of day.
"""

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from solarjax.durations import DAY
from solarjax.plant._curve import HISTORY_DAYS
from solarjax.plant._plant import Plant
from solarjax.plant._steps import earlier_days_sums, fading_sums
from solarjax.plant._sunlight import Sunlight

SUNLIGHT_FLOOR = 2.0  # added to sunlight, which keeps ratios tame at dawn
USUAL_INDEX = 0.75  # of clear sky
_CLOUD_WEIGHT = 0.7  # forecast clouds often come at another hour, or not at all
_MEMORY_DAYS = 10
_NOMINAL_DAYS = 1.0
_SHAPE_DAYS = 3.0
_PRIOR_DAYS = 3.0
_FIRST_READINGS = 0.03  # of a clear day's sunlight: what tells a size at all
_BELIEVABLE = (1 / 30, 4)  # times the nominal size. Beyond this, the settings or the unit are wrong
_UNPAIRED_WEIGHT = 0.1  # of a reading without a forecast


def expected(light: np.ndarray, clear: np.ndarray) -> np.ndarray:
    return _CLOUD_WEIGHT * light + (1 - _CLOUD_WEIGHT) * USUAL_INDEX * np.fmax(clear, light) + SUNLIGHT_FLOOR


class Yields:
    """Each array has a value for every step. `site` is as the log alone makes it."""

    def __init__(self, site: Plant, sunlight: Sunlight, light: Float[np.ndarray, " steps"], step: int) -> None:
        slots = DAY // step
        read = np.isfinite(site.deglitched) & site.history.alive
        sunshine = expected(light, sunlight.clear)

        def by_time_of_day(values: np.ndarray) -> np.ndarray:
            return earlier_days_sums(np.where(read & np.isfinite(light), values, np.nan), _MEMORY_DAYS, step)

        self.top = site.history.top
        self.days = np.minimum(earlier_days_sums(read * 1.0, np.inf, step), HISTORY_DAYS)
        self._power = by_time_of_day(site.deglitched)
        self._sunshine = by_time_of_day(sunshine)

        clear_days = pd.Series(np.fmax(sunlight.clear, light)).rolling(slots)
        clear_day, self.clear_peak = (part.bfill().to_numpy() for part in (clear_days.sum(), clear_days.max()))
        weight = np.where(np.isnan(light), _UNPAIRED_WEIGHT, 1.0)
        sunshine = np.where(np.isnan(light), USUAL_INDEX * sunlight.clear, sunshine)
        counted = read & (sunshine > 2 * SUNLIGHT_FLOOR)
        values = np.column_stack([weight * site.deglitched, weight * sunshine, sunshine])
        power, paired, seen = fading_sums(values, counted, _MEMORY_DAYS * slots / 2).T
        self.days_of_sun = np.nan_to_num(seen / np.maximum(clear_day, SUNLIGHT_FLOOR))
        self.measured_size = power / np.where((self.days_of_sun > _FIRST_READINGS) & (power > 0), paired, np.nan)
        nominal = sunlight.size * site.scale_after
        trust = paired / (paired + _NOMINAL_DAYS * clear_day + SUNLIGHT_FLOOR)
        is_believable = (self.measured_size > _BELIEVABLE[0] * nominal) & (
            self.measured_size < _BELIEVABLE[1] * nominal
        )
        blended = np.where(is_believable, trust * self.measured_size + (1 - trust) * nominal, self.measured_size)
        self.size = np.where(np.isnan(blended), nominal, blended)

    def at(self, steps: Int[np.ndarray, "*shape"], clear: np.ndarray, size: np.ndarray) -> Float[np.ndarray, "*shape"]:
        """Return the yield at the time of day of `steps`, with the `size` that an origin knows."""
        top = self.top[steps]
        days = self.days[steps]
        prior = np.where(np.isnan(size), top, (days * top + _SHAPE_DAYS * size * clear) / (days + _SHAPE_DAYS))
        weight = _PRIOR_DAYS * (clear + SUNLIGHT_FLOOR)
        return (self._power[steps] + _PRIOR_DAYS * prior) / (self._sunshine[steps] + weight)

    def curve(self, steps: np.ndarray, clear: np.ndarray, size: np.ndarray) -> np.ndarray:
        by_sunlight = np.where(clear > 0, self.at(steps, clear, size) * expected(clear, clear), 0)
        return np.fmax(self.top[steps], by_sunlight)
