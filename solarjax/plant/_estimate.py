"""One robust estimate of what a plant can give, and of how sure that is. It runs along the log, and never looks ahead.

Its state is the last 28 days' readings with their weights, and the hypotheses of the plant's size. Through a day, each
reading is held against what the sound plant should give: `_evidence.py` says how likely it is, and `_size.py` weighs
the sizes by that. At night the day joins the others, as far as it is believed, and they give tomorrow's `_profile.py`.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from solarjax.durations import DAY, HOUR, mean_time_of_day
from solarjax.plant._curve import HISTORY_DAYS
from solarjax.plant._evidence import Expected, evidence_of
from solarjax.plant._plant import DAYLIGHT, Condition, Plant
from solarjax.plant._profile import MEMORY_DAYS, Profile, expected, with_lower_bounds_raised
from solarjax.plant._size import SIZES, SizeFilter
from solarjax.plant._steps import running_mean
from solarjax.plant._zero_export import Falls, after_the_battery_is_full

_FEWEST_DAYS = 4  # to judge a day by
_USUAL_SPREAD = 0.16  # of a day's clearness about the forecast's
_LEAST_SPREAD = 0.1
_SPREAD_DAYS = 20
# Shares of the peak: no cloud leaves as little as the first, at a time that should give the second.
_OFF = 0.004
_BRIGHT = 0.15
_DARK = 40.0  # W/m2 of sunlight, as the most of a day


class Readings(NamedTuple):
    """Holds what is known of some steps. NaN is missing."""

    power: np.ndarray  # what was produced
    lowest: np.ndarray  # of the step's readings
    last: np.ndarray
    curtailed: np.ndarray  # 1 where the power is marked as a lower bound
    sunshine: np.ndarray  # expected under the forecast
    clear: np.ndarray  # sunlight

    @classmethod
    def of(cls, site: Plant, light: np.ndarray, clear: np.ndarray) -> "Readings":
        """Take a filtered plant's readings, but none from after a day without output."""
        is_marked = np.isfinite(site.steps.at_least)
        power = np.where(
            is_marked, site.steps.at_least * site.scale, np.where(site.history.alive, site.deglitched, np.nan)
        )
        lowest = np.where(np.isnan(power) | is_marked, np.nan, np.fmin.reduce(site.steps.readings, axis=1) * site.scale)
        return cls(power, lowest, np.where(is_marked, power, site.last), 1.0 * is_marked, expected(light, clear), clear)


@dataclass(frozen=True, kw_only=True)
class Judged:
    """Holds the estimate as each step ends. Arrays have the steps in front."""

    readings: np.ndarray  # at the sound plant's size; NaN if not believed, or only a lower bound
    size: np.ndarray  # by which they were divided
    trust: np.ndarray  # the weight that today's readings have in the profile
    factors: Float[np.ndarray, "steps 2 3"]  # as in `SizeBelief`
    change: np.ndarray  # likewise
    hours_off: np.ndarray  # of sun without any output, up to now
    condition: Int[np.ndarray, " steps"]


class _Memory:
    """Holds the last days that have readings, the newest first, at the sound plant's size."""

    def __init__(self, slots: int) -> None:
        self.days = np.zeros(0, int)  # their numbers in the log
        self.as_read, self.power, self.weights, self.sunshine, self.clear = np.zeros((5, MEMORY_DAYS, slots))
        self.is_bound = np.zeros((MEMORY_DAYS, slots), bool)
        self.trust = np.zeros(MEMORY_DAYS)

    def add(self, day: int, **values: np.ndarray | float) -> None:
        self.days = np.append(day, self.days)[:MEMORY_DAYS]
        for name, value in values.items():
            rows = getattr(self, name)
            rows[1:] = rows[:-1]
            rows[0] = value

    def profile(self, battery: float) -> Profile:
        power, weights, is_bound = self.power, self.weights * self.trust[:, None], self.is_bound
        if np.isfinite(battery):
            is_full = after_the_battery_is_full(np.where(weights > 0, power, np.nan), self.clear, battery)
            is_bound = is_bound | is_full | np.roll(is_full, -1, axis=1)  # it filled during the step before
        if is_bound.any():
            power, weights = with_lower_bounds_raised(power, self.clear, weights, is_bound & (self.clear > 0))
        return Profile.of(power, self.sunshine, weights)

    @property
    def confirmed(self) -> Float[np.ndarray, " slots"]:
        """Return the most that two days have given at each time of day, believed or not. So no error can last."""
        return np.sort(self.as_read, axis=0)[-2]


class Estimator:
    """Advances the estimate by a day of readings. A day that is not over is judged as far as it goes."""

    def __init__(self, slots: int) -> None:
        self._memory = _Memory(slots)
        self._sizes = SizeFilter()
        self._variance = _USUAL_SPREAD**2
        self._hours_off = 0.0
        self._battery = np.inf
        self._was_dark = False
        self.profile = self._memory.profile(self._battery)

    def _expected(self, sunshine: np.ndarray, clear: np.ndarray) -> Expected | None:
        """Return what the sound plant should give today, if enough is known of it."""
        profile = self.profile
        days = float(self._memory.trust.sum())
        if days < _FEWEST_DAYS - 0.5 or not profile.top.any():
            return None
        size = profile.power.sum() / (profile.sunshine.sum() or np.nan)
        power = profile.yields(clear, size) * sunshine
        curve = np.fmax(profile.curve(clear, size), power)
        # An envelope that several days have come near is a clear sky's. After dull weeks it may be far too low.
        unconfirmed = 1 - profile.third.sum() / profile.top.sum()
        return Expected(
            power=np.where(np.isnan(power), profile.usual(curve), power),
            curve=curve,
            envelope=np.maximum(curve, self._memory.confirmed),
            spread=np.sqrt(max(self._variance, _LEAST_SPREAD**2) + 0.05 / days),
            slack=0.04 + 0.5 * unconfirmed + 0.3 / days,
        )

    def _time_off(self, today: Readings, sound: Expected) -> tuple[Bool[np.ndarray, " slots"], np.ndarray]:
        """Mark the steps without output that no weather explains, and count their hours since there was some."""
        size = self._sizes.usual
        peak = sound.curve.max()
        is_off = (today.lowest <= _OFF * size * peak) & (
            np.minimum(sound.power, self._memory.confirmed) > _BRIGHT * peak
        )
        hours = self._hours_off + np.cumsum(is_off) * DAY / len(is_off) / HOUR
        hours -= np.maximum.accumulate(np.where(today.last > DAYLIGHT / 2 * size * peak, hours, 0))
        self._hours_off = hours[-1]
        return is_off, hours

    def take_in(self, day: int, today: Readings, falls: Falls) -> Judged:
        """Judge a day's readings, and learn from them."""
        power, is_marked, sunshine, clear = today.power, today.curtailed > 0, today.sunshine, today.clear
        slots = len(power)
        sound = self._expected(sunshine, clear)
        clear = np.nan_to_num(clear)
        is_full = after_the_battery_is_full(power, clear, self._battery)
        if sound is None:
            is_off, hours_off = np.zeros(slots, bool), np.zeros(slots)
            log_likelihood = wrong_day = wrong_step = np.zeros((slots, len(SIZES)))
            possible = power[:, None] + wrong_step
        else:
            is_off, hours_off = self._time_off(today, sound)
            evidence = evidence_of(power, is_marked | is_full | is_off, sound, SIZES)
            log_likelihood, wrong_day, wrong_step = evidence.log_likelihood, evidence.wrong_day, evidence.wrong_step
            possible = evidence.possible
        belief = self._sizes.belief(log_likelihood)
        size = belief.factors[:, 0, 0]
        is_right = 1 - (belief.weights * wrong_day).sum(axis=1)
        is_wrong = (belief.weights * wrong_step).sum(axis=1) > 0.5
        is_bound = is_marked | is_full | is_off
        condition = (
            Condition.OFF * is_off
            + Condition.WRONG * ((is_wrong | (is_right < 0.5)) & np.isfinite(power))
            + Condition.ZERO_EXPORT * np.isfinite(self._battery)
            + Condition.DARK * (self._was_dark & ~np.maximum.accumulate(sunshine > _DARK))
        )
        self._was_dark = bool(np.isfinite(sunshine).any() and not (sunshine > _DARK).any())
        judged = Judged(
            readings=np.where(
                is_bound | is_wrong | (is_right < 0.5), np.nan, (belief.weights * possible).sum(axis=1) / size
            ),
            size=size,
            trust=is_right * belief.settled,
            factors=belief.factors,
            change=belief.change,
            hours_off=hours_off,
            condition=condition,
        )
        if np.isfinite(power).any():
            wrong_at_last = wrong_step @ belief.weights[-1]
            self._memory.add(
                day,
                as_read=np.nan_to_num(power) / belief.settled_size,
                power=np.nan_to_num(possible @ belief.weights[-1]) / belief.settled_size,
                weights=np.isfinite(power) * (1 - wrong_at_last),
                sunshine=sunshine,
                clear=clear,
                is_bound=is_marked | is_off,
                trust=is_right[-1],
            )
            self._learn(judged, sound, log_likelihood[-1], falls)
        return judged

    def _learn(self, today: Judged, sound: Expected | None, log_likelihood: np.ndarray, falls: Falls) -> None:
        memory = self._memory
        if sound is not None:
            memory.trust = np.minimum(memory.trust, 1 - self._sizes.end_day(log_likelihood))
            is_read = np.isfinite(today.readings)
            miss = np.nansum(today.readings - sound.power) / (sound.curve @ is_read + 1e-30)
            weight = today.trust[-1] * (sound.curve @ is_read) / sound.curve.sum()
            self._variance += weight * (min(miss**2, 0.25) - self._variance) / _SPREAD_DAYS
        self._battery = falls.battery(memory.days)
        self.profile = memory.profile(self._battery)


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """Holds the estimate at every step of a log."""

    judged: Judged
    profile: Profile  # of the days before, at the step's time of day
    sunshine: np.ndarray  # expected
    day: Int[np.ndarray, " steps"]  # which changes at solar midnight
    slots: int

    def running_mean(self, values: np.ndarray, counted: np.ndarray, share: float) -> np.ndarray:
        """Return a `running_mean` in which a day's values count as far as that day is believed by then."""
        trust = self.judged.trust
        first, last = (np.searchsorted(self.day, self.day, side) for side in ("left", "right"))
        at_last = trust[last - 1]
        plain, count = (np.append(0, one) for one in (running_mean(values, counted, share), np.cumsum(counted)))
        of_today = plain[1:] - plain[first] * (1 - min(share, 1)) ** (count[1:] - count[first])
        return running_mean(values * at_last, counted, share) + (trust - at_last) * of_today

    def profile_at(self, origins: Int[np.ndarray, "n 1"], steps: Int[np.ndarray, "n leads"]) -> Profile:
        """Return the profile as each origin knows it, at `steps` within a day after it."""
        earlier = steps - self.slots
        is_tomorrow = self.day[steps] > self.day[origins]
        is_read = is_tomorrow & (earlier >= 0)
        profile = self.profile[np.where(is_read, earlier, steps)]
        trust = is_read * self.judged.trust[origins]
        return profile.with_one_more(self.judged.readings[earlier * is_read], self.sunshine[earlier * is_read], trust)


def _steps_after_midnight(starts: np.ndarray, step: int, *by_preference: np.ndarray) -> int:
    """Return how far into its solar day the first step is, by the first two weeks of the first series that shines."""
    for values in by_preference:
        if len(lit := np.flatnonzero(values > 0)):
            early = slice(lit[0], lit[0] + HISTORY_DAYS * DAY // step)
            noon = mean_time_of_day(starts[early] + step / 2, np.sqrt(np.fmax(values[early], 0)))
            return round((starts[0] - noon + DAY / 2) / step) % (DAY // step)
    return 0


def estimate_of(starts: np.ndarray, step: int, log: Readings) -> Estimate:
    """Run the estimate along a log."""
    slots = DAY // step
    first = _steps_after_midnight(starts, step, log.clear, log.power)
    logged = slice(first, first + len(starts))
    padded = np.pad(log, ((0, 0), (first, -logged.stop % slots)), constant_values=np.nan).reshape(len(log), -1, slots)
    by_day = Readings(*padded)
    sunshine = np.where(np.isnan(by_day.sunshine), by_day.clear, by_day.sunshine)
    falls = Falls.of(np.where(by_day.curtailed > 0, np.nan, by_day.power), sunshine)
    estimator = Estimator(slots)
    profiles, days = [], []
    for day in range(padded.shape[1]):
        profiles.append(estimator.profile)
        days.append(estimator.take_in(day, Readings(*padded[:, day]), falls))

    def joined(parts: list) -> dict[str, np.ndarray]:
        return {f.name: np.concatenate([getattr(part, f.name) for part in parts])[logged] for f in fields(parts[0])}

    return Estimate(
        judged=Judged(**joined(days)),
        profile=Profile(**joined(profiles)),
        sunshine=log.sunshine,
        day=np.arange(logged.start, logged.stop) // slots,
        slots=slots,
    )
