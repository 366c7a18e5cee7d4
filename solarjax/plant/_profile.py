"""Summarise what a sound plant gives at each time of day, from its last 28 days and their weights.

For a step whose forecast sunlight is G, and C under a clear sky (see `_sunlight.py`):

    expected(G) = 0.7 G + 0.3 * 0.75 max(C, G)
    prior       = (n top + 3 size C) / (n + 3)
    yield       = (sum of w power + 3 prior) / (sum of w expected + 3 C)
    curve       = max(top, yield expected(C))

The sums are over the earlier days at that time of day, and w is a reading's weight, which fades in a week. `top` is
the highest of the n <= 14 believed readings there, and `size` is the yield of whole days.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from jaxtyping import Float

from solarjax.plant._curve import HISTORY_DAYS

SUNLIGHT_FLOOR = 2.0  # added to sunlight, which keeps ratios tame at dawn
USUAL_INDEX = 0.75  # of clear sky
FADING_DAYS = 7
_KEPT = FADING_DAYS / (FADING_DAYS + 1)  # of a weight, from one day to the next
_CLOUD_WEIGHT = 0.7  # forecast clouds often come at another hour, or not at all
_SHAPE_DAYS = 3.0
_PRIOR_DAYS = 3.0
_USUAL_DAYS = 2.0  # that the usual index counts for, beside the log's mean

Days: TypeAlias = Float[np.ndarray, "days slots"]  # the newest first


def expected(light: np.ndarray, clear: np.ndarray) -> np.ndarray:
    """Return the sunlight to expect under a forecast, which lies nearer to a usual sky than the forecast does."""
    return _CLOUD_WEIGHT * light + (1 - _CLOUD_WEIGHT) * USUAL_INDEX * np.fmax(clear, light) + SUNLIGHT_FLOOR


@dataclass(frozen=True, kw_only=True)
class Profile:
    """Holds the earlier days' power at some times of day. The arrays have one shape, which may be any."""

    top: np.ndarray
    third: np.ndarray  # highest
    mean: np.ndarray
    days: np.ndarray  # that those rest on
    power: np.ndarray  # the fading sum of the readings that have a forecast
    sunshine: np.ndarray  # and of their expected sunlight

    @classmethod
    def of(cls, power: Days, sunshine: Days, weights: Days) -> "Profile":
        """Summarise some days. `power` is finite, and a missing reading has no weight."""
        recent, counts = power[:HISTORY_DAYS], weights[:HISTORY_DAYS]
        highest = np.sort(recent * (counts > 0.5), axis=0)
        days = counts.sum(axis=0)
        paired = weights * np.isfinite(sunshine) * _KEPT ** np.arange(len(power))[:, None]
        return cls(
            top=highest[-1],
            third=highest[-3],
            mean=(recent * counts).sum(axis=0) / np.maximum(days, 1e-9),
            days=days,
            power=(paired * power).sum(axis=0),
            sunshine=(paired * np.nan_to_num(sunshine)).sum(axis=0),
        )

    def __getitem__(self, selection: np.ndarray) -> "Profile":
        return Profile(**{name: values[selection] for name, values in vars(self).items()})

    def with_one_more(self, power: np.ndarray, sunshine: np.ndarray, weights: np.ndarray) -> "Profile":
        """Return the profile with the readings of a day that is not over."""
        weights = np.where(np.isnan(power), 0, weights)
        power = np.nan_to_num(power)
        paired = weights * np.isfinite(sunshine)
        kept = _KEPT**paired
        days = np.minimum(self.days + weights, HISTORY_DAYS)
        return Profile(
            top=np.maximum(self.top, power * (weights > 0.5)),
            third=self.third,
            mean=self.mean + (power - self.mean) * weights / np.maximum(days, 1e-9),
            days=days,
            power=kept * self.power + paired * power,
            sunshine=kept * self.sunshine + paired * np.nan_to_num(sunshine),
        )

    def yields(self, clear: np.ndarray, size: np.ndarray | float) -> np.ndarray:
        """Return the power for each unit of expected sunlight. `size` is that of whole days, or NaN if unknown."""
        shaped = (self.days * self.top + _SHAPE_DAYS * size * clear) / (self.days + _SHAPE_DAYS)
        prior = np.where(np.isnan(size), self.top, shaped)
        return (self.power + _PRIOR_DAYS * prior) / (self.sunshine + _PRIOR_DAYS * (clear + SUNLIGHT_FLOOR))

    def curve(self, clear: np.ndarray, size: np.ndarray | float) -> np.ndarray:
        """Return the power under a clear sky."""
        return np.fmax(self.top, np.where(clear > 0, self.yields(clear, size) * expected(clear, clear), 0))

    def usual(self, curve: np.ndarray) -> np.ndarray:
        """Return the mean power, or while that is of few days, a usual share of the curve."""
        return (self.days * self.mean + _USUAL_DAYS * USUAL_INDEX * curve) / (self.days + _USUAL_DAYS)
