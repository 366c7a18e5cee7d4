"""Estimate the power that a whole plant gives for its sunlight: by physics, then from the first hours of sun on.

    size = (sum of w power + nominal D) / (sum of w expected + D)

The sums are over all steps up to the origin, and w fades in a week. D is the sunlight of a clear day, and counts only
where site.planes gives a nominal size. `expected` is that of `_profile.py`.
"""

import numpy as np
import pandas as pd

from solarjax.durations import DAY
from solarjax.plant._profile import FADING_DAYS, SUNLIGHT_FLOOR, USUAL_INDEX, expected
from solarjax.plant._steps import fading_sums

_NOMINAL_DAYS = 1.0
_FIRST_READINGS = 0.03  # of a clear day's sunlight: what tells a size at all
_BELIEVABLE = (1 / 30, 4)  # times the nominal size. Beyond this, the settings or the unit are wrong
_UNPAIRED_WEIGHT = 0.1  # of a reading without a forecast


class Yields:
    """Holds the plant's yield as each step ends. Each array has a value for every step."""

    def __init__(
        self, power: np.ndarray, light: np.ndarray, clear: np.ndarray, seen: np.ndarray, nominal: np.ndarray, step: int
    ) -> None:
        slots = DAY // step
        clear_days = pd.Series(np.fmax(clear, light)).rolling(slots)
        clear_day, self.clear_peak = (part.bfill().to_numpy() for part in (clear_days.sum(), clear_days.max()))
        weight = np.where(np.isnan(light), _UNPAIRED_WEIGHT, 1.0)
        sunshine = np.where(np.isnan(light), USUAL_INDEX * clear, expected(light, seen))
        counted = np.isfinite(power) & (sunshine > 2 * SUNLIGHT_FLOOR)
        values = np.column_stack([weight * power, weight * sunshine, sunshine])
        energy, paired, all_light = fading_sums(values, counted, FADING_DAYS * slots / 2).T
        self.days_of_sun = np.nan_to_num(all_light / np.maximum(clear_day, SUNLIGHT_FLOOR))
        measured = energy / np.where((self.days_of_sun > _FIRST_READINGS) & (energy > 0), paired, np.nan)
        trust = paired / (paired + _NOMINAL_DAYS * clear_day + SUNLIGHT_FLOOR)
        is_believable = (measured > _BELIEVABLE[0] * nominal) & (measured < _BELIEVABLE[1] * nominal)
        blended = np.where(is_believable, trust * measured + (1 - trust) * nominal, measured)
        self.measured_size = measured
        self.size = np.where(np.isnan(blended), nominal, blended)
