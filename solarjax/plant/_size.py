"""Weigh hypotheses of the plant's present size, as a share of its sound one.

One hypothesis is that the plant is sound. Each other is that it has had some other size for so many days. Every night
a spell at another size may begin, and one may end: soon if it is deep, as under fog or snow, and seldom if it is of
the size of a string, or old. The readings of each day then weigh them all. This is Bayesian online changepoint
detection (Adams and MacKay, 2007), on a grid of sizes. A rise that lasts, as when a winter's snow goes, is the sound
size from then on.
"""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

SIZES = 2.0 ** (np.arange(-25, 16) / 5)  # from 0.03 to 8
OLDEST = 28  # days, from which on a spell is simply the plant's size
_SOUND = int(np.flatnonzero(SIZES == 1)[0])
_TAILS = (0.12, 0.95)  # the quantiles of the size that the band spans. An ordinary dull day is in the band already
_SURE = 0.8
_CONFIRMED = 2  # days of a rise
_NEAR = 0.3  # the logarithm of a ratio, within which two sizes are one
_DECISIVENESS = 2.5  # the power to which the odds of a spell are raised, for the forecast
_NEWS_DAYS = 14  # for which a change is news

_DEPTH = np.interp(SIZES, (0.2, 0.4), (1, 0))
_AGES = np.arange(1, OLDEST + 1)[:, None]
# The chance that a spell ends overnight, by its days so far and its size.
_ENDING = _DEPTH * 0.6 / np.sqrt(_AGES) + (1 - _DEPTH) * (0.6 / _AGES**3 + 0.015)


def _beginning(size: float) -> Float[np.ndarray, " sizes"]:
    """Return the chance that a spell of each size begins overnight. Smaller changes are left to the profile."""
    ratio = SIZES / size
    return np.select([ratio < 0.35, ratio < 0.68, ratio > 1.45], [4e-4, 7e-3, 3e-6], 0)


@dataclass(frozen=True, kw_only=True)
class SizeBelief:
    """Holds what is believed of the size as each step of a day ends."""

    weights: Float[np.ndarray, "slots sizes"]
    settled: Float[np.ndarray, " slots"]  # the weight of a sound plant, or of a spell old enough to learn from
    settled_size: float  # the mean size of those, as the day ends
    factors: Float[np.ndarray, "slots 2 3"]  # today's and tomorrow's: the likely size, the least and the greatest
    change: Float[np.ndarray, " slots"]  # the size, once it is sure to have changed; else 1
    is_news: Bool[np.ndarray, " slots"]  # that change is recent


def _summary(weights: Float[np.ndarray, "slots sizes"]) -> Float[np.ndarray, "slots 3"]:
    below = np.cumsum(weights, axis=1)
    least, greatest = (SIZES[(below > level).argmax(axis=1)] for level in _TAILS)
    # The mean would take days to follow a failed string, so the likelier of sound and not sound counts for more.
    sound = weights[:, _SOUND]
    spells = np.maximum(1 - sound, 1e-12)
    share = spells**_DECISIVENESS / (spells**_DECISIVENESS + sound**_DECISIVENESS)
    mean = 1 + weights @ (SIZES - 1) * share / spells
    return np.stack([mean, np.minimum(least, mean), np.maximum(greatest, mean)], axis=1)


class SizeFilter:
    """Carries the hypotheses from day to day."""

    YOUNG = 4  # the first days of a spell, which teach the profile nothing

    def __init__(self) -> None:
        self._weights = np.zeros((OLDEST, len(SIZES)))  # by the spell's days with today, and its size
        self._weights[-1, _SOUND] = 1
        self.scale = 1.0  # the sound size, over what it was at first
        self._rises = np.ones(_NEWS_DAYS)  # of that, in each of the last nights

    @property
    def likeliest(self) -> float:
        """Return the likeliest size, before today's readings."""
        return float(SIZES[self._weights.sum(axis=0).argmax()])

    def belief(self, log_likelihood: Float[np.ndarray, "slots sizes"]) -> SizeBelief:
        """Weigh the hypotheses by today's readings up to each step."""
        prior = self._weights
        likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
        likelihood /= (likelihood @ prior.sum(axis=0))[:, None]
        today = likelihood * prior.sum(axis=0)
        tomorrow = likelihood * (prior * (1 - _ENDING)).sum(axis=0)
        tomorrow[:, _SOUND] += 1 - tomorrow.sum(axis=1)
        changed = likelihood * prior[1:].sum(axis=0) * (SIZES != 1)
        is_sure = changed.sum(axis=1) > _SURE
        settled = likelihood * prior[self.YOUNG :].sum(axis=0)
        # What is read in a young spell has no weight, but must not pass for the envelope either.
        last = settled[-1] if settled[-1].sum() > 0.1 else today[-1]
        return SizeBelief(
            weights=today,
            settled=settled.sum(axis=1),
            settled_size=float(last @ SIZES / last.sum()),
            factors=np.stack([_summary(today), _summary(tomorrow)], axis=1),
            change=np.where(is_sure, changed @ SIZES / np.maximum(changed.sum(axis=1), _SURE), self._rises.prod()),
            is_news=~is_sure | (likelihood @ prior[1:_NEWS_DAYS].sum(axis=0) > 0.5),
        )

    def end_day(self, log_likelihood: Float[np.ndarray, " sizes"]) -> Float[np.ndarray, " days"]:
        """Take in a whole day and pass the night. Return for today and each day before: was it of a young spell?"""
        weights = self._weights * np.exp(log_likelihood - log_likelihood.max())
        weights /= weights.sum()
        by_age = np.append(weights[:-1].sum(axis=1), np.zeros(self.YOUNG))
        was_young = np.convolve(by_age, np.ones(self.YOUNG), "valid")
        self._rises = np.append(1.0, self._rises[:-1])
        lasting = self._with_lasting_rise_as_sound(weights) * (1 - _ENDING)
        self._weights = np.vstack([_beginning(SIZES[lasting.sum(axis=0).argmax()]), lasting[:-1]])
        self._weights[-1] += lasting[-1]
        self._weights[-1, _SOUND] += self._weights[:-1, _SOUND].sum() + 1 - lasting.sum()
        self._weights[:-1, _SOUND] = 0
        return was_young

    def _with_lasting_rise_as_sound(self, weights: Float[np.ndarray, "days sizes"]) -> Float[np.ndarray, "days sizes"]:
        """Centre the grid on a spell that is sure and confirmed, if it is a rise or the return from one."""
        settled = weights[_CONFIRMED - 1 :].sum(axis=0)
        size = SIZES[settled.argmax()]
        is_near = np.abs(np.log(SIZES / size)) < _NEAR
        is_back = abs(np.log(size * self.scale)) < _NEAR < -np.log(size)
        if not (is_back or np.log(size) > _NEAR) or settled[is_near].sum() < _SURE:
            return weights
        if is_back:
            self.scale = self._rises[:] = 1.0
        else:
            self._rises[0] = np.average(SIZES[is_near], weights=settled[is_near])
            self.scale *= self._rises[0]
        return SizeFilter()._weights
