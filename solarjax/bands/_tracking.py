"""Widen each side of the band once a day if over a tenth of the readings fell beyond it, and narrow it if fewer.

This is quantile tracking (Angelopoulos, Candes and Tibshirani, 2023). kernels_c/src/sj_band.c computes the same
for the steps. A day's total has factors of its own, since errors cancel more in one season than in another.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np
from jaxtyping import Bool, Float, Int

from solarjax.bands._days import first_whole_day, observed_total, total_of
from solarjax.bands._quantiles import QUANTILES, widened
from solarjax.durations import DAY, HOUR
from solarjax.features import USUAL_LEAD, Pipeline, Windows
from solarjax.plant import SPARSE_SPACING, belief_in_forecast

_RATE = 0.04 / HOUR  # the change of a factor for each second of daylight spent beyond that side
_DAY_RATE = 0.15  # and for each day whose total is beyond it
_FACTORS = (0.25, 4.0)
_AFTER_A_GAP = 0.4  # more width, when the whole look-back is missing
# A reading this near an edge, as a share of the width, is partly a miss. Rounding then cannot set two machines apart.
_SOFT_EDGE = 0.03
_SPARSE_RATE = 0.5  # of those rates, where only some origins are judged: their misses are noisier
_FAR_WIDENING = 0.15  # more width, where nothing of a weather forecast is believed. It was fitted with the belief
Growth = Callable[[Float[np.ndarray, "horizons 2"]], np.ndarray]  # of the factors, from a day's excess misses


@dataclass(frozen=True, kw_only=True)
class Tracked(Windows):
    """Holds windows, and the factors on the band's two sides that earlier misses call for at each origin."""

    widening: Float[np.ndarray, "n horizons 2"]
    day_widening: Float[np.ndarray, "n 2"]  # for a day's total

    @classmethod
    def of(cls, windows: Windows, widening: np.ndarray, day_widening: np.ndarray) -> "Tracked":
        untracked = {field.name: getattr(windows, field.name) for field in fields(Windows)}
        return cls(**untracked, widening=widening, day_widening=day_widening)


def calibration_spacing(pipeline: Pipeline) -> int:
    """Return the seconds between the origins on which the band calibrates itself."""
    return int(np.lcm(SPARSE_SPACING if pipeline.recipe.uses_physics else 1, pipeline.origins_apart * pipeline.step))


def calibrates_at(pipeline: Pipeline, origins: Int[np.ndarray, " n"]) -> Bool[np.ndarray, " n"]:
    """Mark the origins whose misses the band counts."""
    is_due = (origins // pipeline.step + 1) * pipeline.step % calibration_spacing(pipeline) == 0
    return is_due | (not pipeline.recipe.uses_physics)


def _excess_misses(heads: Float[np.ndarray, "*batch 4"], deglitched: Float[np.ndarray, "*batch"]) -> np.ndarray:
    """Return for the low and the high side: 0.9 for a miss and -0.1 for none; 0 where there is nothing to judge."""
    low = heads[..., 1]
    high = heads[..., 3]
    softness = np.where(high > low, _SOFT_EDGE * (high - low), np.nan)
    beyond = np.stack([low - deglitched, deglitched - high], axis=-1) / softness[..., None]
    return np.nan_to_num(np.clip(beyond + 0.5, 0, 1) - QUANTILES[0])


def _tracked(
    heads: Float[np.ndarray, "n horizons 4"],
    deglitched: Float[np.ndarray, "n horizons"],
    days: Int[np.ndarray, " n"],
    days_ahead: Int[np.ndarray, "n horizons"],
    growth: Growth,
    by_rule: Float[np.ndarray, "n horizons 1"],
) -> Float[np.ndarray, "n horizons 2"]:
    """Return the factors at each origin. What was measured is known at the end of the day that is `days_ahead`."""
    widening = np.empty((*deglitched.shape, 2), np.float32)
    factors = np.ones(widening.shape[1:])
    due = np.zeros((3, *factors.shape))  # the misses that come to light today, tomorrow and the day after
    for rows in np.split(np.arange(len(days)), np.flatnonzero(np.diff(days)) + 1):
        widening[rows] = factors * by_rule[rows]
        excess = _excess_misses(widened(heads[rows], widening[rows]), deglitched[rows])
        due += [excess.sum(axis=0, where=days_ahead[rows, :, None] == day) for day in range(len(due))]
        factors = np.clip(factors * growth(due[0]), *_FACTORS)
        due = np.concatenate([due[1:], np.zeros_like(due[:1])])
    return widening


def _days_of(windows: Windows, pipeline: Pipeline) -> Int[np.ndarray, " n"]:
    """Return the day on which each origin ends, which for a day's last step is the next."""
    return (windows.origin + pipeline.step) // DAY


def _sites(windows: Windows) -> list[Int[np.ndarray, " origins"]]:
    return np.split(np.arange(len(windows)), np.flatnonzero(np.diff(windows.site)) + 1)


def _pooling(pipeline: Pipeline) -> Float[np.ndarray, "horizons horizons"]:
    """Weigh the misses that each horizon counts: its neighbours' too, and for a far one those of the second day."""
    leads = np.array(pipeline.horizons) * pipeline.step
    are_neighbours = np.abs(leads[:, None] - leads) <= calibration_spacing(pipeline) // 2
    counts = np.where(pipeline.is_near[:, None], are_neighbours, leads > USUAL_LEAD - DAY) & pipeline.is_near
    return counts / counts.sum(axis=1, keepdims=True)


def _growth(pipeline: Pipeline, rate: float, pooling: np.ndarray) -> Growth:
    """Choose how the factors grow: linearly as on the device, or exponentially, lest large steps narrow the band."""
    if not pipeline.recipe.uses_physics:
        return lambda excess: 1 + rate * excess
    return lambda excess: np.exp(_SPARSE_RATE * rate * pooling @ excess)


def _after_gaps(windows: Windows, knows_gaps: bool) -> Float[np.ndarray, "n 1 1"]:
    return 1 + _AFTER_A_GAP * windows.missing[:, None, None] * (not knows_gaps)


def continued(earlier: Tracked, windows: Windows, pipeline: Pipeline, knows_gaps: bool) -> Tracked:
    """Return one site's windows with the factors that it had on their days. Factors change only once a day."""
    same_day = np.searchsorted(_days_of(earlier, pipeline), _days_of(windows, pipeline), "right") - 1
    earlier = earlier[np.maximum(same_day, 0)]
    widening = earlier.widening * _after_gaps(windows, knows_gaps) / _after_gaps(earlier, knows_gaps)
    return Tracked.of(windows, widening, earlier.day_widening)


def widening_of(
    heads: Float[np.ndarray, "n horizons 4"], windows: Windows, pipeline: Pipeline, knows_gaps: bool = False
) -> np.ndarray:
    """Return `Tracked.widening`, from the forecasts at every origin of each site, in order.

    A network that `knows_gaps` widens its own band after them. For any other, a rule does.
    """
    days = _days_of(windows, pipeline)
    ahead = (windows.origin[:, None] + np.array(pipeline.horizons) * pipeline.step) // DAY - days[:, None]
    deglitched = np.where(windows.daylight & (windows.ceiling[:, None] > 0), windows.deglitched, np.nan)
    by_rule = _after_gaps(windows, knows_gaps)
    belief = belief_in_forecast(np.array(pipeline.horizons) * pipeline.step)
    by_rule = by_rule * (1 + _FAR_WIDENING * (1 - belief[:, None] ** 2))
    growth = _growth(pipeline, _RATE * calibration_spacing(pipeline), _pooling(pipeline))
    return np.concatenate(
        [_tracked(heads[i], deglitched[i], days[i], ahead[i], growth, by_rule[i]) for i in _sites(windows)]
    )


def day_widening_of(
    heads: Float[np.ndarray, "n horizons 4"], windows: Windows, pipeline: Pipeline, shares: Float[np.ndarray, " 2"]
) -> np.ndarray:
    """Return `Tracked.day_widening`, from the final forecasts. Where those have no band, nothing is judged."""
    steps = first_whole_day(windows, pipeline)
    expected, low, high = total_of(heads, steps, pipeline.step, shares)
    totals = np.stack([expected, low, expected, high], axis=-1)[:, None]
    deglitched = observed_total(replace(windows, observed=windows.deglitched), steps, pipeline.step)[:, None]
    days = _days_of(windows, pipeline)
    ahead = (windows.origin // DAY + 1 - days)[:, None]
    slots = DAY // pipeline.step
    forecasts_of_a_day = max(1, min(slots, len(pipeline.horizons) - slots + 1) // pipeline.origins_apart)
    judged_share = pipeline.origins_apart * pipeline.step / calibration_spacing(pipeline)
    growth = _growth(pipeline, _DAY_RATE / max(1, forecasts_of_a_day * judged_share), np.eye(1))
    as_is = np.ones((len(windows), 1, 1))
    parts = [_tracked(totals[i], deglitched[i], days[i], ahead[i], growth, as_is[i]) for i in _sites(windows)]
    return np.concatenate(parts)[:, 0]
