"""Summarise what a sound plant gives at each time of day, from its last 28 days and their weights.

For a step whose forecast sunlight is G, and C under a clear sky (see `_sunlight.py`):

    expected(G, S) = 0.7 G + 0.3 * 0.75 max(S, G)
    prior          = (n top + 3 size S) / (n + 3)
    yield          = (sum of w power + 3 prior) / (sum of w expected(G, S) + 3 S)
    curve          = max(top, yield expected(C, C))

The sums are over the earlier days at that time of day, and w is a reading's weight, which fades in a week. `top` is
the highest of the n <= 14 believed readings there, and `size` is the yield of whole days. S is the brightest sky that
those days can have had: C, unless all were forecast to be dull. So weeks without sun do not pass for a small plant.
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
_BRIGHTER = 1.2  # than its forecast: the most that a day is taken to have been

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
    brightest: np.ndarray  # sunlight that they can have had; infinite if unknown
    power: np.ndarray  # the fading sum of the readings that have a forecast
    sunshine: np.ndarray  # and of their expected sunlight

    @classmethod
    def of(cls, power: Days, light: Days, clear: Days, weights: Days) -> "Profile":
        """Summarise some days. `power` is finite, and a missing reading has no weight."""
        recent, counts = power[:HISTORY_DAYS], weights[:HISTORY_DAYS]
        highest = np.sort(recent * (counts > 0.5), axis=0)
        days = counts.sum(axis=0)
        forecast = np.where(np.isnan(light), np.inf, light)[:HISTORY_DAYS].max(axis=0, where=counts > 0.5, initial=0)
        # A few dull forecasts are no sign of a dull season.
        brightest = _BRIGHTER * (forecast + SUNLIGHT_FLOOR) * HISTORY_DAYS / np.maximum(days, 1e-9)
        sunshine = expected(light, np.minimum(clear, brightest))
        paired = weights * np.isfinite(sunshine) * _KEPT ** np.arange(len(power))[:, None]
        return cls(
            top=highest[-1],
            third=highest[-3],
            mean=(recent * counts).sum(axis=0) / np.maximum(days, 1e-9),
            days=days,
            brightest=brightest,
            power=(paired * power).sum(axis=0),
            sunshine=(paired * np.nan_to_num(sunshine)).sum(axis=0),
        )

    def __getitem__(self, selection: np.ndarray) -> "Profile":
        return Profile(**{name: values[selection] for name, values in vars(self).items()})

    def with_one_more(self, power: np.ndarray, light: np.ndarray, clear: np.ndarray, weights: np.ndarray) -> "Profile":
        """Return the profile with the readings of a day that is not over."""
        weights = np.where(np.isnan(power), 0, weights)
        power = np.nan_to_num(power)
        sunshine = expected(light, self.seen(clear))
        paired = weights * np.isfinite(sunshine)
        kept = _KEPT**paired
        days = np.minimum(self.days + weights, HISTORY_DAYS)
        return Profile(
            top=np.maximum(self.top, power * (weights > 0.5)),
            third=self.third,
            mean=self.mean + (power - self.mean) * weights / np.maximum(days, 1e-9),
            days=days,
            brightest=np.fmax(self.brightest, _BRIGHTER * light * (weights > 0.5)),
            power=kept * self.power + paired * power,
            sunshine=kept * self.sunshine + paired * np.nan_to_num(sunshine),
        )

    def seen(self, clear: np.ndarray) -> np.ndarray:
        """Return the sunlight of a clear sky, or the most that the earlier days can have had if that is less."""
        return np.minimum(clear, self.brightest)

    def yields(self, clear: np.ndarray, size: np.ndarray | float) -> np.ndarray:
        """Return the power for each unit of expected sunlight. `size` is that of whole days, or NaN if unknown."""
        clear = self.seen(clear)
        shaped = (self.days * self.top + _SHAPE_DAYS * size * clear) / (self.days + _SHAPE_DAYS)
        prior = np.where(np.isnan(size), self.top, shaped)
        return (self.power + _PRIOR_DAYS * prior) / (self.sunshine + _PRIOR_DAYS * (clear + SUNLIGHT_FLOOR))

    def curve(self, clear: np.ndarray, size: np.ndarray | float) -> np.ndarray:
        """Return the power under a clear sky."""
        return np.fmax(self.top, np.where(clear > 0, self.yields(clear, size) * expected(clear, clear), 0))

    def usual(self, curve: np.ndarray) -> np.ndarray:
        """Return the mean power, or while that is of few days, a usual share of the curve."""
        return (self.days * self.mean + _USUAL_DAYS * USUAL_INDEX * curve) / (self.days + _USUAL_DAYS)
