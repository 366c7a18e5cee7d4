"""Say how likely a day's readings are so far, for each size that the plant may have.

Clouds and a smaller plant both lower the output, but in different ways. Three things tell them apart:

- The day's clearness, its energy over that of a clear day, is usually near what the forecast says, and often just that.
- A dull day is a ragged one. So a day that is low and yet keeps the shape of a clear one is of a smaller plant.
- No sky gives much more than a clear one. So an hour of sun rules out every smaller size.

A day that suits no size is a wrong one: shifted, mis-scaled, or of another meter. The distributions were taken from
the first 80% of the PVOD and GEFCom2014 logs.
"""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from solarjax.durations import DAY, HOUR
from solarjax.plant._plant import DAYLIGHT, FLOOR

# The median misfit of a day's hours to the shape of a clear day, as a share of its energy, by its clearness.
_CLEARNESS = (0.35, 0.52, 0.68, 0.82, 0.95)
_MISFIT = (0.32, 0.25, 0.17, 0.1, 0.05)
_MISFIT_SPREAD = 0.5  # of its logarithm
# Of the days on which the forecast comes true: the spread of their energy's logarithm, and their misfit to it.
_TRUE_SPREAD = 0.15
_TRUE_MISFIT = 0.12
_TAILS = 6  # the degrees of freedom of Student's t
_BRIGHTEST = 1.1  # times the clear-sky curve
_USUAL_SLACK = 0.3  # up to which the spread of the clearness allows for it
_MOST_AN_HOUR = 4.0  # nats that an hour above that costs
_WRONG_DAY = -10.0  # the log-likelihood of one, with its prior, where an ordinary day has about -1


@dataclass(frozen=True, kw_only=True)
class Expected:
    """Holds what a sound plant should give on one day, and how sure that is.

    What is said of the whole day has a value for each step, since a later weather run may change it.
    """

    power: Float[np.ndarray, " slots"]  # to expect under the forecast
    as_forecast: Float[np.ndarray, " slots"]  # if the forecast comes true; 0 without one
    curve: Float[np.ndarray, " slots"]  # under a clear sky
    confirmed: Float[np.ndarray, " slots"]  # the most that two days have given
    slack: Float[np.ndarray, " slots"]  # how far the greater of those two may be too low, as a share of it
    peak: Float[np.ndarray, " slots"]  # of the day's curve
    energy: Float[np.ndarray, " slots"]  # its sum
    has_forecast: Bool[np.ndarray, " slots"]
    spread: float  # of the day's clearness about the forecast's
    comes_true: float  # the share of days on which the forecast has been right


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """Holds what the day's readings say as each step ends, for each size."""

    log_likelihood: Float[np.ndarray, "slots sizes"]
    came_true: Float[np.ndarray, " sizes"]  # the probability that the whole day was as forecast
    wrong_day: Float[np.ndarray, "slots sizes"]  # its probability
    wrong_step: Float[np.ndarray, "slots sizes"]  # likewise, of that step's reading alone
    possible: Float[np.ndarray, "slots sizes"]  # the reading, or the most that it can have been

    @classmethod
    def none(cls, power: np.ndarray, sizes: np.ndarray) -> "Evidence":
        """Return the evidence of readings that nothing can be held against."""
        zeros = np.zeros((len(power), len(sizes)))
        possible = power[:, None] + zeros
        return cls(log_likelihood=zeros, came_true=zeros[0], wrong_day=zeros, wrong_step=zeros, possible=possible)


def _student(z: np.ndarray) -> np.ndarray:
    return -(_TAILS + 1) / 2 * np.log1p(z**2 / _TAILS)


def _misfit(power: np.ndarray, curve: np.ndarray, usual: np.ndarray | float) -> Float[np.ndarray, "slots sizes"]:
    """Return how much further than `usual` the hours up to each step are from a curve's shape, as a z-score."""
    an_hour = max(1, len(power) * HOUR // DAY)
    power, curve = (np.convolve(values, np.ones(an_hour))[: len(values)] for values in (power, curve))
    energy = np.cumsum(power) + 1e-30
    misses = np.abs(power - (energy / (np.cumsum(curve) + 1e-30))[:, None] * curve)
    return np.log((np.tril(misses).sum(axis=1) / energy + 0.02)[:, None] / (usual + 0.02)) / _MISFIT_SPREAD


def evidence_of(
    power: Float[np.ndarray, " slots"],
    is_bound: Bool[np.ndarray, " slots"],
    sound: Expected,
    sizes: Float[np.ndarray, " sizes"],
) -> Evidence:
    """Weigh a day's readings. NaN is missing, and one that `is_bound` says only that at least so much was there."""
    peak, slack = sound.peak[:, None], sound.slack[:, None]
    is_free = np.isfinite(power) & ~is_bound & (sound.curve > DAYLIGHT * sound.peak)
    is_missing = np.isnan(power)[:, None]
    power = np.nan_to_num(power)
    most = sizes * _BRIGHTEST * np.maximum(sound.curve, sound.confirmed)[:, None]
    margin = slack * most + np.maximum(sizes, 0.3) * np.maximum(FLOOR / 2, slack / 4) * peak
    excess = np.minimum((np.maximum(power[:, None] - most, 0) / margin) ** 2 / 2, 2 * _MOST_AN_HOUR)
    too_bright = np.cumsum(np.minimum(excess, _MOST_AN_HOUR), axis=0) * min(DAY / len(power) / HOUR, 1)

    possible = np.minimum(power[:, None], most + margin * np.maximum(0.5, 2 * slack))
    clear = np.cumsum(sound.curve * is_free)[:, None] + 1e-30
    seen = clear / sound.energy[:, None]
    clearness = np.cumsum(possible * is_free[:, None], axis=0) / sizes / clear
    spread = sound.spread * (1.5 - seen / 2)
    surplus = clearness - np.cumsum(sound.power * is_free)[:, None] / clear
    # While the curve may be far too low, as after a dull start, a brighter day than expected is no surprise.
    miss = surplus / (spread + (surplus > 0) * np.maximum(slack - _USUAL_SLACK, 0))
    roughness = _misfit(power * is_free, sound.curve * is_free, np.interp(clearness, _CLEARNESS, _MISFIT))

    def likelihood(of_level: np.ndarray, of_shape: np.ndarray) -> np.ndarray:
        """Combine two log-densities. A part of a day counts for less, and tells its shape later than its level."""
        return np.sqrt(seen) * (of_level - np.log(sizes)) + seen**2 * of_shape

    fits = likelihood(_student(miss), _student(roughness))
    true, low = np.cumsum(sound.as_forecast * is_free)[:, None] / clear + 0.03, clearness + 0.03
    of_level = _student(np.log(low / true) / _TRUE_SPREAD) + np.log(spread / (_TRUE_SPREAD * low))
    of_shape = _student(np.maximum(_misfit(power * is_free, sound.as_forecast * is_free, _TRUE_MISFIT), 0))
    if_true = np.where(sound.has_forecast[:, None], likelihood(of_level, of_shape), fits) + np.log(sound.comes_true)
    fits = np.logaddexp(fits + np.log1p(-sound.comes_true), if_true)
    came_true = np.exp(if_true - fits)[-1]
    fits -= too_bright
    either = np.logaddexp(fits, _WRONG_DAY)
    wrong_step = 1 / (1 + np.exp(_MOST_AN_HOUR - excess))
    return Evidence(
        log_likelihood=either,
        came_true=came_true,
        wrong_day=np.exp(_WRONG_DAY - either),
        wrong_step=wrong_step * (excess > 1),
        possible=np.where(is_missing, np.nan, possible),
    )
