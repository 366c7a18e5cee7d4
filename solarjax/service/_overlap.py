"""What a post does to the stored readings that it overlaps: it replaces them, unless they are finer and agree."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from solarjax.features import DAY, HOUR
from solarjax.service._curve import Curve
from solarjax.service._readings import LONGEST, TICK, Readings, are_usable, spans_of

_MEANS_AGREE = 0.02  # of the larger
_MOMENTS_AGREE = 0.1  # over a day, since clouds pass between them
_NOISE = 1.0  # W
_LEAST_SERIES = 6  # pauses of one length


@dataclass(frozen=True, kw_only=True)
class Overlap:
    """The outcome of a post, as masks over its readings and over the stored ones."""

    confirms: np.ndarray  # posted ones that agree with finer ones, and only fill their gaps
    overlapped: np.ndarray  # stored ones that lie within the post
    replaced: np.ndarray  # those of them that have to go


def _series_of(times: np.ndarray) -> np.ndarray:
    """Number the moments by the steady series that each is part of; -1 for the others."""
    pauses = np.diff(times)
    runs = np.cumsum(~np.isclose(pauses, np.append(np.inf, pauses[:-1]), rtol=0.1))
    of_run = pd.Series(pauses).groupby(runs)
    is_steady = (of_run.transform("size") >= _LEAST_SERIES) & (of_run.transform("sum") >= HOUR)
    of_pause = np.where(is_steady & (pauses < 1.1 * LONGEST), runs, -1)
    return np.maximum(np.append(of_pause, -1), np.append(-1, of_pause))


def _claims(posted: Readings) -> pd.DataFrame:
    """Return the `start` and `end` of the time that readings claim, and the `group` that each is judged with.

    A mean claims its own time. Moments claim theirs only within a steady series, a day of which is a group:
    other moments may have come out of order, and say nothing of what lies between them.
    """
    rows = np.flatnonzero(are_usable(posted))
    starts, ends = spans_of(posted[rows])
    claims = pd.DataFrame({"start": starts, "end": ends, "group": rows.astype(float)}, rows)
    if (moments := rows[posted.seconds[rows] == 0]).size:
        times = pd.Series(posted.times[moments], moments)
        series = _series_of(times.to_numpy())
        first, last = (times.groupby(series).transform(bound) for bound in ("min", "max"))
        claims.loc[moments, "start"] = claims["start"][moments].clip(lower=first)
        claims.loc[moments, "end"] = claims["end"][moments].clip(upper=last + TICK)
        claims.loc[moments, "group"] = (first + (times - first) // DAY * DAY).where(series >= 0)
    return claims.dropna()


def _differ(first: np.ndarray, second: np.ndarray, tolerance: np.ndarray | float) -> np.ndarray:
    return np.abs(first - second) > tolerance * np.maximum(np.abs(first), np.abs(second)) + _NOISE


def _compare(posted: Readings, claims: pd.DataFrame, stored: Curve) -> tuple[np.ndarray, np.ndarray]:
    """Tell for each claim whether it agrees with what is stored of its time, and whether that is finer."""
    lengths = (claims["end"] - claims["start"]).to_numpy()
    under = stored.means(claims["start"].to_numpy(), claims["end"].to_numpy())
    weights = under["covered"] * lengths

    def mean(values: np.ndarray | pd.Series) -> np.ndarray:
        sums = pd.DataFrame({"area": weights * values, "weight": weights}).groupby(claims["group"].to_numpy())
        return (sums["area"].transform("sum") / sums["weight"].transform("sum")).to_numpy()

    tolerance = np.where(posted.seconds > 0, _MEANS_AGREE, _MOMENTS_AGREE)
    is_marked_alike = (mean(posted.curtailed) > 0) == (mean(under["curtailed"]) > 1e-6)
    agrees = ~_differ(mean(posted.watts), mean(under["watts"]), tolerance) & is_marked_alike
    return agrees, mean(under["length"]) < 0.9 * mean(lengths)


def overlap_of(posted: Readings, stored: Readings) -> Overlap:
    """Compare a post with the stored readings around it, of which none has a key of the post's."""
    confirms = np.zeros(len(posted), bool)
    if not len(stored) or (claims := _claims(posted)).empty:
        return Overlap(confirms=confirms, overlapped=np.zeros(len(stored), bool), replaced=np.zeros(len(stored), bool))
    claiming = posted[claims.index.to_numpy()]
    agrees, is_finer = _compare(claiming, claims, Curve.of(stored))
    confirms[claims.index] = agrees & is_finer

    def over_stored(rows: np.ndarray | slice) -> pd.DataFrame:
        curve = Curve(claiming[rows], claims["start"].to_numpy()[rows], claims["end"].to_numpy()[rows])
        return curve.means(stored.times, stored.ends)

    above = over_stored(~(agrees & (is_finer | (claiming.seconds == 0))))
    is_outdone = (stored.seconds < 0.9 * above["length"]) | _differ(stored.watts, above["watts"], _MEANS_AGREE)
    return Overlap(
        confirms=confirms,
        overlapped=(over_stored(slice(None))["covered"] > 0.5).to_numpy(),
        replaced=((above["covered"] > 0.99) & is_outdone).to_numpy(),
    )
