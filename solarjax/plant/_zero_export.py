"""Recognise a plant that may export nothing, and whose output falls to the house's load once the battery is full.

Three things make output fall in the middle of a day and stay low. Clouds do so on some days only. Shade does so at a
time of day, and what is left sinks with the sun. A full battery does so on every bright day, once a certain energy is
in, and what is left does not sink. The recent days' falls are weighed as each of the three.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from solarjax.durations import DAY, HOUR

_DAYS = 21
_FALL = 0.55  # the most that is left, as a share of what the sunlight gave just before
_LEAST_LEFT = 0.2  # of a day's sunlight, after a fall
# The chance that a day falls once it has the battery's energy: with a battery, and by clouds.
_WITH_BATTERY = 0.9
_BY_CLOUDS = 0.2
_SURE = 6.0  # nats


class Falls(NamedTuple):
    """Holds the deepest lasting fall of a day, or of each of some days. Energy is in the readings' unit times hours."""

    total: np.ndarray  # the whole day's energy
    energy: np.ndarray  # before the fall, and NaN if the day has none
    hour: np.ndarray
    power: np.ndarray  # just before it
    flatness: np.ndarray  # of what is left: 0 if it sinks with the sunlight, and 1 if not at all

    @classmethod
    def of(cls, power: Float[np.ndarray, " slots"], sunshine: Float[np.ndarray, " slots"]) -> "Falls":
        """Find where one day's output for the expected `sunshine` fell most. NaN is missing."""
        hours = DAY / len(power) / HOUR
        is_known = np.isfinite(power + sunshine)
        both = np.where(is_known, [power, sunshine], 0)
        so_far = np.cumsum(both, axis=1)
        left = so_far[:, -1:] - so_far
        back = max(1, round(2 / hours))
        lately = so_far - np.hstack([np.zeros((2, back)), so_far[:, :-back]])
        before, after = (part[0] / (part[1] + 1e-30) for part in (lately, left))
        may_fall = (after < _FALL * before) & (after > 0.02 * before) & (left[1] > _LEAST_LEFT * so_far[1, -1])
        if not may_fall.any():
            return cls(so_far[0, -1] * hours, *np.full(4, np.nan))
        slot = np.where(may_fall, (before - after) * lately[1] * np.sqrt(left[1]), 0).argmax()

        # The step of the fall is partly free, so the two halves of what is left begin an hour later.
        later = np.flatnonzero(is_known & (left[1] > 0.06 * left[1, slot]))
        later = later[later > slot + round(1 / hours)]
        half = len(later) // 2
        early, late = (both[:, steps].sum(axis=1) + 1e-30 for steps in (later[:half], later[len(later) - half :]))
        of_power, of_sunshine = np.log(early / late)
        flatness = 1 - of_power / of_sunshine if of_sunshine > 0.2 else np.nan
        times = np.array([so_far[0, -1], so_far[0, slot], slot + 1]) * hours
        return cls._make([*times, lately[0, slot] / back, flatness])

    def battery(self) -> float:
        """Return the energy after which output is held down, or infinity. The newest day comes first."""
        total, before = self.total[:_DAYS], self.energy[:_DAYS]
        if np.isfinite(before).sum() < _SURE / np.log(_WITH_BATTERY / _BY_CLOUDS):
            return np.inf
        energy = float(np.nanmedian(before))
        is_due = np.abs(np.log(before / energy)) < 0.5
        has_passed = ~is_due & (np.fmin(before, total) > 1.6 * energy)
        odds = is_due * np.log(_WITH_BATTERY / _BY_CLOUDS) + has_passed * np.log((1 - _WITH_BATTERY) / (1 - _BY_CLOUDS))
        if np.cumsum(odds).max() < _SURE:  # since any day, as a season of full batteries may just have begun
            return np.inf
        falls = np.flatnonzero(is_due)
        by_the_clock = np.abs(self.hour[falls] - np.median(self.hour[falls])).mean()
        by_energy = np.abs(self.energy[falls] - energy).mean() / np.median(self.power[falls])
        timing = np.log((by_the_clock + 0.2) / (by_energy + 0.2))
        flatness = self.flatness[falls][np.isfinite(self.flatness[falls])]
        load = 2 * (np.median(flatness) - 0.6) if len(flatness) else -1.0
        return energy if timing + np.clip(load, -1, 1) > 0 else np.inf


def after_the_battery_is_full(
    power: Float[np.ndarray, "*days slots"],
    clear: Float[np.ndarray, "*days slots"],
    highest: np.ndarray,
    battery: float,
) -> Bool[np.ndarray, "*days slots"]:
    """Mark each day's steps that are low after a sudden fall, which came with most of the `battery`'s energy in.

    `highest` is the day's greatest `clear`.
    """
    if np.isinf(battery):
        return np.zeros(power.shape, bool)
    known = np.nan_to_num(power)
    energy = np.cumsum(known, axis=-1) * DAY / power.shape[-1] / HOUR
    index = power / (clear + 0.2 * highest + 1e-30)
    two_hours = max(1, round(2 * HOUR * power.shape[-1] / DAY))
    has_fallen = (index < _FALL * np.roll(index, two_hours, axis=-1)) & (energy > 0.85 * battery)
    return np.maximum.accumulate(has_fallen, axis=-1) & (power < 0.7 * np.maximum.accumulate(known, axis=-1))
