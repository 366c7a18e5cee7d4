"""Build the history of a real roof, which leaves out glitches and outages, and shows the inverter's limit.

kernels_c/src/sj_roof.c computes the same.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from solarjax.durations import DAY, HOUR
from solarjax.plant._curve import HISTORY_DAYS, history_from
from solarjax.plant._days import along_days
from solarjax.plant._history_filter import PRODUCING, HistoryFilter, half_rounded_up
from solarjax.plant._plant import DAYLIGHT, Roof
from solarjax.plant._steps import Steps, age, last_of, mean_of

_DOWN_AFTER = 3 * HOUR  # s of daylight without output, once there has been none for a day
_FLAT = 0.99  # of the highest value: what still counts as being at the limit
_LIMIT_EVIDENCE = ((HISTORY_DAYS, 5), (2, 6))  # in so many days, so many steps at the highest value
_LIMIT_NOISE = 1.02
_LONGEST_SPIKE = 3 * HOUR


def _limits(values: Float[np.ndarray, "days slots history"]) -> Float[np.ndarray, " days"]:
    """Find the limits: highest values that are reached again and again."""
    limits = np.full(len(values), np.inf)
    for days, fewest in _LIMIT_EVIDENCE:
        recent = values[..., :days].reshape(len(values), -1)
        highest = recent.max(axis=1)
        shown = ((recent >= np.float32(_FLAT) * highest[:, None]).sum(axis=1) >= fewest) & (highest > 0)
        limits = np.where(shown, highest, limits)
    return limits


def _ceilings(limits: Float[np.ndarray, " days_and_one"], means: Float[np.ndarray, "days slots"]) -> np.ndarray:
    """Return each step's ceiling, which is its day's limit until a step passes that."""
    highest = np.maximum.accumulate(half_rounded_up(np.fmax(means, 0)), axis=1)
    limit = limits[:-1, None]
    ceilings = np.where(highest <= _LIMIT_NOISE * limit, np.maximum(highest, limit), np.inf)
    ceilings[:, -1] = limits[1:]
    return ceilings.ravel()


def _shares_under_the_curve(means: np.ndarray, top: np.ndarray, highest: np.ndarray, step: int) -> np.ndarray:
    """Return the factors that bring lone steps down to the curve. A leap that lasts for hours is a real rise."""
    is_lone = highest > top
    has_lasted = np.append(np.zeros(_LONGEST_SPIKE // step, bool), is_lone)[: len(is_lone)]
    return np.divide(top, means, out=np.ones(len(means)), where=is_lone & ~has_lasted & (means > top))


def _count_since(counted: Bool[np.ndarray, " steps"], reset: Bool[np.ndarray, " steps"]) -> np.ndarray:
    total = np.cumsum(counted)
    return total - np.maximum.accumulate(np.where(reset, total, 0))


class _Days(NamedTuple):
    """Holds what the filter made of a day, and its history as that ended; or the same with many days in front."""

    peak: np.ndarray  # as the day began
    readings: np.ndarray
    means: np.ndarray
    scale: np.ndarray
    scale_after: np.ndarray
    relearned: np.ndarray
    believed: np.ndarray
    as_read: np.ndarray  # with the lone values, since one is enough to show that a limit is lifted
    held: np.ndarray


class _RecordedFilter:
    """Runs a `HistoryFilter`, and gives a copy of its state after each day."""

    def __init__(self, step: int, believable: float) -> None:
        self._filter = HistoryFilter(step, believable)

    def take_in(self, readings_and_previous: Float[np.ndarray, "2 slots each"]) -> _Days:
        history = self._filter
        peak = history.peak
        day = history.take_in(*readings_and_previous)
        return _Days(
            peak=np.array([peak]),
            readings=day.readings,
            means=day.means,
            scale=day.scale,
            scale_after=np.append(day.scale[:-1], history.scale),
            relearned=np.append(np.zeros(len(day.scale) - 1, bool), day.relearned),
            believed=history.believed.copy(),
            as_read=history.values.copy(),
            held=history.held.copy(),
        )


def filtered_history(steps: Steps, step: int, believable: float) -> Roof:
    slots = DAY // step
    lead = int(steps.starts[0] // step % slots)
    logged = slice(lead, lead + len(steps.starts))  # among the steps of whole days
    padded = np.pad(steps.readings, ((lead, -logged.stop % slots), (0, 0)), constant_values=np.nan)
    readings = padded.reshape(-1, slots, padded.shape[1])
    previous = pd.Series(readings.ravel()).ffill().shift().fillna(0).to_numpy().reshape(readings.shape)

    over = (lead + steps.complete) // slots
    results = along_days(_RecordedFilter, (step, believable), np.stack([readings, previous], axis=1), over)
    days = _Days(*map(np.stack, zip(*results)))
    # As each day begins, and as the last one ends.
    values, as_read, held = (np.insert(one, 0, 0, axis=0) for one in (days.believed, days.as_read, days.held))

    kept = days.readings.reshape(padded.shape)[logged]
    means = mean_of(days.readings)
    top = values.max(axis=2).astype(float)
    producing = ((means > PRODUCING * days.peak) | days.relearned).ravel()
    lost = step * _count_since((np.isfinite(means) & (top[:-1] > DAYLIGHT * days.peak)).ravel(), producing)
    alive = age(producing) < slots
    ceiling = np.where(~alive & (lost >= _DOWN_AFTER), 0, _ceilings(_limits(as_read), days.means))
    usual = values.sum(axis=2, dtype=float) / np.maximum(held, 1)
    after = (top, usual, values[..., 0].astype(float), values[..., :3].max(axis=2).astype(float), held)
    return Roof(
        history=history_from(np.stack([part[1:].ravel()[logged] for part in after]), alive[logged], slots),
        mean=means.ravel()[logged],
        last=last_of(kept),
        share=_shares_under_the_curve(means.ravel(), top[1:].ravel(), days.as_read.max(axis=2).ravel(), step)[logged],
        readings=np.isfinite(kept).sum(axis=1),
        third=np.sort(values[:-1], axis=2)[..., -3].ravel()[logged],
        lost=lost[logged],
        ceiling=ceiling[logged],
        scale=days.scale.ravel()[logged],
        scale_after=days.scale_after.ravel()[logged],
    )
