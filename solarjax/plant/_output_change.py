"""Finds a lasting change in a plant's output, as when a string fails or is mended.

Only a forecast of sunlight tells such a change from dull weather. Each evening, every recent day is tried as the
first of a change. What the days before it gave for their sunlight, at each time of day, says what is expected since:

    share = sum(power) / sum(expected)

Clouds that were not forecast also lower that share. But they come mostly on days that were to be dull anyway, they let
the sun through now and then, and they do not keep to the expected shape of the day. A lost string does none of that.
"""

import warnings
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from jaxtyping import Bool, Float
from numpy.lib.stride_tricks import sliding_window_view

from solarjax.durations import DAY, HOUR, mean_time_of_day
from solarjax.plant._plant import Plant

_DAYS_BEFORE = 14  # that say what to expect
_FEWEST_BEFORE = 7
_FEWEST_DAYS = 2  # of a change
_DAYS_TO_SHOW = 7  # a change that takes longer to show is the season's
_MOST_DAYS = 28  # by then the history has followed it
_DAYS_TO_MEND = 5  # after a shorter change, the history is hardly the worse for it
_EVENING = 8 * HOUR  # s after the middle of the daylight
_HIGH_SUN = 0.4  # of the peak of the curve
_OUTAGE = 0.1  # a share below this is no change of size
_RISE = 1.7  # the least share that counts as one
# Of a fall. Chosen on ECMWF's forecasts for SURFRAD, 2017 to 2019.
_FALL = 0.7  # the greatest share, and the most that any step may reach of the old curve
_LEAST_Z = 2.0  # standard errors, by the misses of the days before
_LEAST_SPREAD = 0.05  # of those misses, in clear days
_MISFIT_PENALTY = 10.0  # standard errors of a clear day, for a misfit of 1

# For each first day of a change, and each day from it on.
Trials: TypeAlias = Float[np.ndarray, "first_day later_day"]
Days: TypeAlias = Float[np.ndarray, "first_day slot day"]


@dataclass(frozen=True, kw_only=True)
class Change:
    """How to bring the past to the plant's present size. Positions are among the site's steps."""

    known: range  # the steps at whose ends this is the latest finding
    past: range  # the steps to multiply
    factor: float
    share: float  # of the former output; 1 once that is back


@dataclass(frozen=True, kw_only=True)
class _Outcomes:
    """Of single days. NaN for one with readings for less than half of its curve."""

    measured: Trials  # in clear days
    expected: Trials
    misfit: Trials  # how far its steps are from the expected shape, as a share of its energy
    brightest: Trials  # step under a high sun, as a share of the old curve


def _evening(power: Float[np.ndarray, " steps"], step: int) -> int:
    """Return the first step of the log that follows an evening."""
    slots = DAY // step
    first = int(np.argmax(power > 0))
    early = np.sqrt(np.nan_to_num(power[first : first + _DAYS_BEFORE * slots]))
    noon = mean_time_of_day((first + 0.5 + np.arange(len(early))) * step, early)
    return round((noon + _EVENING) / step) % slots


def _before_and_since(values: Float[np.ndarray, "day slot"]) -> list[Days]:
    padded = np.pad(values, ((_DAYS_BEFORE, _MOST_DAYS - 1), (0, 0)), constant_values=np.nan)
    return np.split(sliding_window_view(padded, _DAYS_BEFORE + _MOST_DAYS, axis=0), [_DAYS_BEFORE], axis=2)


def _outcomes(power: Days, light: Days, old_power: Days, old_light: Days) -> _Outcomes:
    curve = np.nanmax(old_power, axis=2, keepdims=True)
    yields = np.nansum(old_power, axis=2, keepdims=True) / np.nansum(old_light, axis=2, keepdims=True)
    expected = np.minimum(light * yields, curve)
    paired = np.isfinite(expected)
    clear_day = np.nansum(curve, axis=1)
    clear_day = np.where(np.sum(curve * paired, axis=1, where=paired) > clear_day / 2, clear_day, np.nan)
    measured_sum, expected_sum = (np.sum(values, axis=1, where=paired) for values in (power, expected))
    in_shape = expected * (measured_sum / expected_sum)[:, None]
    high_sun = np.where(curve > _HIGH_SUN * np.nanmax(curve, axis=1, keepdims=True), curve, np.nan)
    return _Outcomes(
        measured=measured_sum / clear_day,
        expected=expected_sum / clear_day,
        misfit=np.where(clear_day > 0, np.nansum(np.abs(power - in_shape), axis=1) / measured_sum, np.nan),
        brightest=np.nanmax(power / high_sun, axis=1),
    )


def _on_enough_days(flags: Bool[np.ndarray, "first_day later_day"]) -> np.ndarray:
    return np.cumsum(flags, axis=1) >= _FEWEST_DAYS


def _shares_and_scores(power: Float[np.ndarray, "day slot"], light: np.ndarray) -> tuple[Trials, Trials]:
    """Return the shares of the former output, and the change in standard errors, or 0 where there is none."""
    old_power, new_power = _before_and_since(power)
    old_light, new_light = _before_and_since(light)
    before = _outcomes(old_power, old_light, old_power, old_light)
    since = _outcomes(new_power, new_light, old_power, old_light)
    misses = before.measured - before.expected
    spread = np.maximum(np.sqrt(np.nanmean(misses**2, axis=1, keepdims=True)), _LEAST_SPREAD)
    days = np.cumsum(np.isfinite(since.measured), axis=1)
    measured, expected = (np.nancumsum(values, axis=1) for values in (since.measured, since.expected))
    share = measured / expected
    z = np.abs(measured - expected) / (spread * np.maximum(share, 1) * np.sqrt(days))  # misses grow with the output
    daily_share = since.measured / since.expected

    fell = (share < _FALL) & (np.fmax.accumulate(since.brightest, axis=1) < _FALL)
    fell &= _on_enough_days(daily_share > _OUTAGE) & (daily_share[:, :1] > _OUTAGE)
    fell &= z * expected / days > _MISFIT_PENALTY * np.fmin.accumulate(since.misfit, axis=1)
    rose = (share > _RISE) & _on_enough_days(since.brightest > _RISE) & (daily_share[:, :1] > _RISE)
    found = (fell | rose) & (z > _LEAST_Z) & (np.isfinite(misses).sum(axis=1, keepdims=True) >= _FEWEST_BEFORE)
    showed_soon = np.maximum.accumulate(found & (days <= _DAYS_TO_SHOW), axis=1)
    return share, np.where(found & showed_soon, z, 0)


def find_changes(power: Float[np.ndarray, " steps"], light: Float[np.ndarray, " steps"], step: int) -> list[Change]:
    """Return the changes that the evenings know of. `light` is the forecast sunlight, and NaN is missing."""
    slots = DAY // step
    first = _evening(power, step)
    days = (len(power) - first) // slots
    if days < _FEWEST_BEFORE + _FEWEST_DAYS:
        return []
    paired = np.where(np.isfinite(power + light), [power, light], np.nan)[:, first : first + days * slots]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of the days without readings
        shares, scores = _shares_and_scores(*paired.reshape(2, days, slots))
    changes = []
    lasting: Change | None = None  # the last change that went on long enough to spoil the history
    for today in range(days):
        tomorrow = first + (today + 1) * slots
        known = range(tomorrow - 1, tomorrow - 1 + slots)
        starts = np.arange(max(0, today - _MOST_DAYS + 1), today + 1)
        start = starts[scores[starts, today - starts].argmax()]
        if scores[start, today - start]:
            share = shares[start, today - start]
            changes.append(Change(known=known, past=range(first + start * slots), factor=share, share=share))
            lasting = changes[-1] if _DAYS_TO_MEND <= today - start + 1 < _MOST_DAYS and share < 1 else None
        elif lasting and known.start - lasting.known.start <= _DAYS_BEFORE * slots:
            during = range(lasting.past.stop, lasting.known.start + 1)
            changes.append(Change(known=known, past=during, factor=1 / lasting.share, share=1.0))
    return changes


def changes_of(plant: Plant, light: np.ndarray, step: int) -> list[Change]:
    """Return the lasting changes in what a plant gives for this forecast sunlight."""
    power = np.where(plant.history.alive, plant.target, np.nan)[: plant.steps.complete]
    light = light[: plant.steps.complete]
    return find_changes(power, light, step) if np.isfinite(power + light).any() else []
