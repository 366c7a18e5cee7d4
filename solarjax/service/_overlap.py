"""Decide what a post does to the readings that it overlaps: it replaces them, unless they are finer and agree."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from solarjax.durations import DAY, HOUR
from solarjax.service._curve import StepCurve
from solarjax.service._readings import LONGEST, TICK, Readings, are_usable

_MEANS_AGREE = 0.02  # of the larger
_NOISE = 1.0  # W
_LEAST_SERIES = 7  # moments
# Clouds pass between moments, so only a day's worth of them can contradict what is stored:
_FEWEST_LIT = 5  # pairs, at over _LIT of the highest
_LIT = 0.05
_OTHER_SIZE = 0.1  # of their sum, with a t statistic of the pairs' differences above _CONSISTENT
_CONSISTENT = 5
_BEYOND_CLOUDS = 0.95  # of the larger, as where one is dark and the other is not
_OTHER_SHAPE = 0.15  # of the pairs, that differ by so much


@dataclass(frozen=True, kw_only=True)
class Overlap:
    """Holds the outcome of a post, as masks over its readings and over the stored ones."""

    confirms: np.ndarray  # posted ones that agree with finer ones, and only fill their gaps
    overlapped: np.ndarray  # stored ones that lie within the post
    replaced: np.ndarray  # those of them that have to go


def _claims(posted: Readings) -> pd.DataFrame:
    """Return the `start` and `end` of the time that readings claim, and for moments the `day` of their series.

    A mean claims its own time. Moments claim the time nearest to them only within a series: a few on their own may
    have come out of order, and say nothing of what lies between them.
    """
    claims = pd.DataFrame({"start": posted.times, "end": posted.ends})[are_usable(posted)]
    times = claims["start"][posted.seconds[claims.index] == 0]
    series = times.groupby((times.diff() > 1.1 * LONGEST).cumsum())
    first, last, count = (series.transform(what) for what in ("min", "max", "size"))
    start = (times + series.shift().fillna(times)) / 2
    end = (times + series.shift(-1).fillna(times + 2 * TICK)) / 2
    moments = pd.DataFrame({"start": start, "end": end, "day": first + (times - first) // DAY * DAY})
    is_in_a_series = (count >= _LEAST_SERIES) & (last - first >= HOUR)
    return pd.concat([claims.drop(times.index), moments[is_in_a_series]]).sort_index()


def _differ(first: np.ndarray, second: np.ndarray, tolerance: float) -> np.ndarray:
    return np.abs(first - second) > tolerance * np.maximum(np.abs(first), np.abs(second)) + _NOISE


def _contradict(moments: np.ndarray, stored: np.ndarray) -> bool:
    """Tell whether a day's moments differ from what is stored at their times by more than clouds would explain."""
    larger = np.maximum(np.abs(moments), np.abs(stored))
    is_lit = larger > max(_LIT * np.nanmax(larger, initial=0), _NOISE)
    if is_lit.sum() < _FEWEST_LIT:
        return False
    moments, stored, larger = moments[is_lit], stored[is_lit], larger[is_lit]
    shares = (moments - stored) / larger
    is_consistent = abs(shares.mean()) * np.sqrt(len(shares)) > _CONSISTENT * shares.std(ddof=1)
    has_other_size = is_consistent and _differ(moments.sum(), stored.sum(), _OTHER_SIZE)
    has_other_shape = (np.abs(shares) > _BEYOND_CLOUDS).sum() >= max(_FEWEST_LIT, _OTHER_SHAPE * len(shares))
    return bool(has_other_size or has_other_shape)


def _compare(posted: Readings, claims: pd.DataFrame, stored: StepCurve) -> tuple[np.ndarray, np.ndarray]:
    """Tell for each claim whether it agrees with what is stored of its time, and whether that is finer."""
    under = stored.means(posted.times, posted.ends)
    watts = under["watts"].to_numpy()
    agrees = ~_differ(posted.watts, watts, _MEANS_AGREE)
    for rows in claims.groupby("day").indices.values():
        agrees[rows] = not _contradict(posted.watts[rows], watts[rows])
    is_newly_marked = posted.curtailed & (under["curtailed"] < 1e-6).to_numpy()
    return agrees & ~is_newly_marked, under["length"].to_numpy() < 0.9 * (claims["end"] - claims["start"]).to_numpy()


def overlap_of(posted: Readings, stored: Readings) -> Overlap:
    """Compare a post with the stored readings around it, of which none has a key of the post's."""
    confirms = np.zeros(len(posted), bool)
    if not len(stored) or (claims := _claims(posted)).empty:
        return Overlap(confirms=confirms, overlapped=np.zeros(len(stored), bool), replaced=np.zeros(len(stored), bool))
    claiming = posted[claims.index.to_numpy()]
    agrees, is_finer = _compare(claiming, claims, StepCurve.of(stored))
    confirms[claims.index] = agrees & is_finer

    def over_stored(rows: np.ndarray | slice) -> pd.DataFrame:
        curve = StepCurve(claiming[rows], claims["start"].to_numpy()[rows], claims["end"].to_numpy()[rows])
        return curve.means(stored.times, stored.ends)

    above = over_stored(~(agrees & (is_finer | (claiming.seconds == 0))))
    is_outdone = (stored.seconds < 0.9 * above["length"]) | _differ(stored.watts, above["watts"], _MEANS_AGREE)
    overlapped = over_stored(slice(None))["covered"] > 0.5
    replaced = (above["covered"] > 0.99) & is_outdone
    return Overlap(confirms=confirms, overlapped=overlapped.to_numpy(), replaced=replaced.to_numpy())
