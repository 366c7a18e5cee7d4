"""Defines the test of promotion: whether a candidate's lead over the model in use is more than noise.

Losses are summed by day and paired, since the errors of one day share its clouds. The best of several candidates is
held to the distribution of the largest of their t statistics (Dunnett, 1955), with the correlations that they show.

The test needs three days. Its level rises geometrically with the days that the candidate learned from, among which
those that an earlier run of the site was fitted on do not count. In tuning a day-ahead model a day counts three times.
A candidate also passes if it is ahead on every day, of at least two, and its RMSE is a fifth lower. To replace a model
in use, it needs an RMSE that is 0.5% lower too, and a p-value of at most 0.25.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from solarjax.evaluation._predictions import solar_days
from solarjax.evaluation._sites import DAYS_OF_A_SITE
from solarjax.features import Pipeline, Windows

_FEWEST_DAYS = 3
_DRAWS = 20_000
# What weeks teach is mostly their own season, and seldom lasts. What five months teach usually does.
_LEARNED_DAYS = (10, 60, 150)
_LEVELS = (0.005, 0.025, 1.0)
_HIGHEST_TRIAL_LEVEL = 0.25
_DECISIVE = 0.2  # of RMSE. Tuning on noise gains a few hundredths
_LEAST_GAIN = 0.005  # of RMSE; less is not worth replacing a model in use


def significance_level(learned_days: int) -> float:
    """Return the highest p-value that promotes a candidate which was fitted on so many days more than its rival."""
    return float(np.exp(np.interp(learned_days, _LEARNED_DAYS, np.log(_LEVELS))))


def day_numbers(windows: Windows, pipeline: Pipeline) -> Int[np.ndarray, "n horizons"]:
    """Return each target's day, counted from 0. Pooled sites share a date's number, as they may share its weather."""
    days = solar_days(windows, pipeline) % DAYS_OF_A_SITE
    return np.unique(days, return_inverse=True)[1].reshape(days.shape)


def count_days(windows: Windows, pipeline: Pipeline) -> int:
    """Return on how many days there is daylight to score."""
    return len(np.unique(day_numbers(windows, pipeline)[windows.daylight & np.isfinite(windows.observed)]))


def p_value(incumbent: Float[np.ndarray, " days"], candidates: Float[np.ndarray, "k days"], chosen: int) -> float:
    """Return the chance that some candidate leads as clearly as the `chosen` one, if none is truly better.

    The arguments are losses by day. A candidate with a loss that is not finite takes no part.
    """
    gains = incumbent - candidates
    is_finite = np.isfinite(gains).all(axis=1)
    gains = gains[:, (gains[is_finite] != 0).any(axis=0)]  # a day without light, or without readings, tells nothing
    days = gains.shape[1]
    if days < _FEWEST_DAYS or not is_finite[chosen]:
        return 1.0
    centred = gains[is_finite] - gains[is_finite].mean(axis=1, keepdims=True)
    directions = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300)
    random = np.random.default_rng(0)
    largest = (directions @ random.normal(size=(days, _DRAWS))).max(axis=0)
    by_chance = largest / np.sqrt(random.chisquare(days - 1, _DRAWS) / (days - 1))
    return float(np.mean(by_chance * gains[chosen].std(ddof=1) >= gains[chosen].mean() * np.sqrt(days)))


def is_clearly_better(
    incumbent: Float[np.ndarray, " days"], candidates: Float[np.ndarray, "k days"], chosen: int, level: float
) -> bool:
    """Tell whether the chosen candidate's squared errors by day pass the test of promotion.

    A few days cannot show how much gains scatter, so a lead far beyond any noise, on each of them, passes too.
    """
    losses = candidates[chosen]
    is_ahead_daily = (losses <= incumbent).all() and (losses < incumbent).sum() > 1
    is_decisive = is_ahead_daily and losses.sum() < (1 - _DECISIVE) ** 2 * incumbent.sum()
    return bool(is_decisive or p_value(incumbent, candidates, chosen) <= level)


def rmse_ratio(candidate: np.ndarray, incumbent: np.ndarray, windows: Windows) -> Float[np.ndarray, " horizons"]:
    """Return the RMSE of one point forecast over that of another, at each horizon, as a mean over the sites."""
    new, old = (windows.rmse_by_site(forecast) for forecast in (candidate, incumbent))
    return (new / old.clip(lower=1e-12)).mask(new == old, 1.0).mean().to_numpy()


def trial(
    incumbent: Float[np.ndarray, "n horizons"],
    candidates: Sequence[Float[np.ndarray, "n horizons"]],
    windows: Windows,
    pipeline: Pipeline,
    learned_days: Sequence[int],
) -> tuple[int, bool]:
    """Try finished models' point forecasts against those of the model in use. Sites and horizons count alike.

    Return the best candidate's position, and whether it won; but no gain, as days that choose a winner overstate it.
    `learned_days` has, for each candidate, the days that it was fitted on and did not inherit from the model in use.
    """
    days = day_numbers(windows, pipeline).ravel()
    is_scored = np.isfinite(windows.observed)
    squares = [np.where(is_scored, forecast - windows.observed, 0) ** 2 for forecast in (incumbent, *candidates)]
    usual = pd.DataFrame(squares[0]).groupby(windows.site).transform("sum").to_numpy()
    weight = np.divide(1, usual, out=np.zeros(usual.shape), where=usual > 0)
    losses = np.array([np.bincount(days, (square * weight).ravel()) for square in squares])
    totals = np.nan_to_num(losses.sum(axis=1), nan=np.inf)
    best = int(totals[1:].argmin())
    is_worth_it = totals[1 + best] < (1 - _LEAST_GAIN) ** 2 * totals[0]
    level = min(significance_level(learned_days[best]), _HIGHEST_TRIAL_LEVEL)
    return best, bool(is_worth_it and is_clearly_better(losses[0], losses[1:], best, level))
