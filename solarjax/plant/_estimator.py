"""Advance the estimate of what a plant can give, and of how sure that is. It never sees a later reading.

Its state has a fixed size: the last 28 days' readings with their weights, and the hypotheses of the plant's size. Each
reading is held against what the sound plant should give: `_evidence.py` says how likely it is, and `_size.py` weighs
the sizes by that. At night the day joins `_memory.py` as far as it is believed, which gives tomorrow's `_profile.py`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from solarjax.durations import DAY, HOUR
from solarjax.plant._curve import HISTORY_DAYS
from solarjax.plant._evidence import Evidence, Expected, evidence_of
from solarjax.plant._memory import Memory
from solarjax.plant._plant import DAYLIGHT, Condition
from solarjax.plant._profile import Profile, expected
from solarjax.plant._size import SIZES, SizeFilter
from solarjax.plant._zero_export import Falls, after_the_battery_is_full

_FEWEST_DAYS = 2  # to judge a day by
_FIRST_DAYS = 7  # after each of which the first two are judged by the others
_LONE = 1.6  # times the peak of any other day
_USUAL_SPREAD = 0.16  # of a day's clearness about the forecast's
_USUALLY_TRUE = 0.1  # the share of days on which a forecast is right
_LEAST_SPREAD = 0.1
_SPREAD_DAYS = 20
_TRUE_DAYS = 10
# Shares of the peak: no cloud leaves as little as the first, at a time that should give the second.
_OFF = 0.004
_BRIGHT = 0.15
_DOUBT_OF_BOUNDS = 0.25  # how much more the panels may give than is put in place of lower bounds
_DARK = 40.0  # W/m2 of sunlight, as the most of a day


class Readings(NamedTuple):
    """Holds what is known of some steps. NaN is missing."""

    power: np.ndarray  # what was produced
    lowest: np.ndarray  # of the step's readings
    last: np.ndarray
    curtailed: np.ndarray  # 1 where the power is marked as a lower bound
    light: np.ndarray  # the sunlight, as last forecast before the step ended
    clear: np.ndarray  # the same under a clear sky
    early_light: np.ndarray  # those two as known shortly before the day began
    early_clear: np.ndarray

    @property
    def sunshine(self) -> np.ndarray:
        return expected(self.light, self.clear)

    def divided_by(self, scale: float) -> "Readings":
        return self._replace(power=self.power / scale, lowest=self.lowest / scale, last=self.last / scale)


@dataclass(frozen=True, kw_only=True)
class Judged:
    """Holds the estimate as each step ends. Arrays have the steps in front."""

    readings: np.ndarray  # at the sound plant's size; NaN if not believed, or only a lower bound
    size: np.ndarray  # by which they were divided
    trust: np.ndarray  # the weight that today's readings have in the profile
    factors: Float[np.ndarray, "steps 2 3"]  # as in `SizeBelief`
    change: np.ndarray  # likewise
    is_news: np.ndarray  # likewise
    hours_off: np.ndarray  # of sun without any output, up to now
    condition: Int[np.ndarray, " steps"]


def _over_the_day(combine: np.ufunc, late: np.ndarray, early: np.ndarray) -> Float[np.ndarray, " slots"]:
    """Return a day's sum or maximum as each step ends: of `late` up to there, and of `early` for the rest."""
    rest = combine.accumulate(np.nan_to_num(early)[::-1])[::-1]
    return combine(combine.accumulate(np.nan_to_num(late)), np.append(rest[1:], 0))


class Estimator:
    """Advances the estimate by a day of readings. A day that is not over is judged as far as it goes."""

    def __init__(self, step: int) -> None:
        self._step = step
        self._hours = step / HOUR
        self._first_days: list[np.ndarray] = []
        self._memory = Memory(DAY // step)
        self._profile = self._memory.profile()
        self._sizes = SizeFilter()
        self._variance = _USUAL_SPREAD**2  # of a day's clearness about the forecast's
        self._comes_true = _USUALLY_TRUE
        self._hours_off = 0.0
        self._was_dark = False
        self._days_known = 0  # since the sound plant's output was a guess, against which no rise is news

    def _expected(self, today: Readings) -> Expected | None:
        """Return what the sound plant should give today, if enough is known of it."""
        profile = self._profile
        days = float(self._memory.trust.sum())
        if round(days) < _FEWEST_DAYS or not profile.top.any():
            return None
        size = profile.power.sum() / (profile.sunshine.sum() or np.nan)
        light, clear = np.array([[today.light, today.early_light], [today.clear, today.early_clear]])
        powers = profile.yields(clear, size) * expected(light, profile.seen(clear))
        curves = np.fmax(profile.curve(clear, size), powers)
        power, curve = powers[0], curves[0]
        as_forecast = curves * np.where(np.isnan(powers), 0, light / (np.fmax(clear, light) + 1e-9))
        # An envelope that several days have come near is a clear sky's. After dull weeks it may be far too low,
        # above all on a day that is to be brighter than any of them.
        unconfirmed = 1 - profile.third.sum() / profile.top.sum()
        earlier = expected(self._memory.light, self._memory.clear)[:HISTORY_DAYS]
        unseen = _over_the_day(np.add, *expected(light, clear)) / (
            np.nansum(earlier[self._memory.light[:HISTORY_DAYS].any(axis=1)], axis=1).max(initial=0) or np.inf
        )
        return Expected(
            power=np.where(np.isnan(power), profile.usual(curve), power),
            as_forecast=as_forecast[0],
            curve=curve,
            confirmed=self._memory.confirmed(),
            slack=0.04 + 0.5 * unconfirmed + 0.3 / days + 4 / days**3 + 3 * np.maximum(unseen - 1.1, 0),
            peak=_over_the_day(np.maximum, *curves),
            energy=_over_the_day(np.add, *curves),
            has_forecast=_over_the_day(np.maximum, *as_forecast) > 0,
            spread=np.sqrt(max(self._variance, _LEAST_SPREAD**2) + 0.05 / days),
            comes_true=float(np.clip(self._comes_true, 0.01, 0.9)),
        )

    def _time_off(self, today: Readings, sound: Expected | None) -> tuple[Bool[np.ndarray, " slots"], np.ndarray]:
        """Mark the steps without output that no weather explains, and count their hours since there was some."""
        if sound is None:
            return np.zeros(len(today.power), bool), np.zeros(len(today.power))
        is_bright = np.minimum(sound.power, sound.confirmed) > _BRIGHT * sound.peak
        present_peak = self._sizes.likeliest * sound.peak
        is_off = is_bright & (today.lowest <= _OFF * present_peak)
        hours = self._hours_off + np.cumsum(is_off) * self._hours
        hours -= np.maximum.accumulate(np.where(today.last > DAYLIGHT / 2 * present_peak, hours, 0))
        self._hours_off = hours[-1]
        return is_off, hours

    def _darkness(self, light: np.ndarray) -> Bool[np.ndarray, " slots"]:
        """Mark the steps up to which there has been next to no sunlight since yesterday began."""
        is_dark = self._was_dark & ~np.maximum.accumulate(light > _DARK)
        self._was_dark = bool(np.isfinite(light).any() and not (light > _DARK).any())
        return is_dark

    def take_in(self, day: Float[np.ndarray, "readings slots"]) -> tuple[Profile, Judged]:
        """Judge a day of `Readings`, and learn from it. Return also the profile as the day began."""
        result = self._advance(day)
        if len(self._first_days) < _FIRST_DAYS and (Readings(*day).power > 0).any():
            self._first_days.append(day)
            if len(self._first_days) > _FEWEST_DAYS:
                self._begin_again()
        return result

    def _begin_again(self) -> None:
        """Learn the first days anew, from a start whose two unjudged days have the peak that two days have reached.

        Dull days before those are left out. One of them that no other comes near goes last, and so is judged.
        """
        days = list(self._first_days)
        peaks = np.array([np.nanmax(Readings(*day).power) for day in days])
        confirmed = np.sort(peaks)[-2]
        if peaks[:_FEWEST_DAYS].max() > _LONE * confirmed:
            days.append(days.pop(peaks.argmax()))
        elif peaks.max() <= _LONE * confirmed:
            del days[: max(int((_LONE * peaks >= confirmed).argmax()) + 1 - _FEWEST_DAYS, 0)]
        anew = Estimator(self._step)
        for day in days:
            anew._advance(day)
        self._memory, self._profile, self._sizes = anew._memory, anew._profile, anew._sizes
        self._variance, self._comes_true = anew._variance, anew._comes_true

    def _advance(self, day: Float[np.ndarray, "readings slots"]) -> tuple[Profile, Judged]:
        scale, memory, profile = self._sizes.scale, self._memory, self._profile
        today = Readings(*day).divided_by(scale)
        sound = self._expected(today)
        self._days_known = self._days_known + 1 if sound and sound.slack[0] < 1 else 0
        clear = np.nan_to_num(today.clear)
        is_off, hours_off = self._time_off(today, sound)
        is_bound = (today.curtailed > 0) | is_off
        highest = _over_the_day(np.maximum, clear, today.early_clear)
        is_held = is_bound | after_the_battery_is_full(today.power, clear, highest, memory.battery)
        evidence = evidence_of(today.power, is_held, sound, SIZES) if sound else Evidence.none(today.power, SIZES)
        belief = self._sizes.belief(evidence.log_likelihood)
        wrong_day, wrong_step, possible = (
            (belief.weights * values).sum(axis=1)
            for values in (evidence.wrong_day, evidence.wrong_step, evidence.possible)
        )
        is_wrong = (np.maximum(wrong_day, wrong_step) > 0.5) & np.isfinite(today.power)
        flags = {
            Condition.OFF: is_off,
            Condition.WRONG: is_wrong,
            Condition.ZERO_EXPORT: np.isfinite(memory.battery),
            Condition.DARK: self._darkness(today.light),
        }
        judged = Judged(
            readings=np.where(is_held | is_wrong, np.nan, possible / belief.factors[:, 0, 0]),
            size=scale * belief.factors[:, 0, 0],
            trust=(1 - wrong_day) * belief.settled,
            factors=scale * belief.factors * (1, 1, 1 + _DOUBT_OF_BOUNDS * memory.share_of_bounds),
            change=belief.change if self._days_known > HISTORY_DAYS else np.minimum(belief.change, 1),
            is_news=belief.is_news,
            hours_off=hours_off,
            condition=np.asarray(sum(int(flag) * is_so for flag, is_so in flags.items())),
        )
        if np.isfinite(today.power).any():
            unmarked = np.where((today.curtailed > 0) | (today.lowest <= 0), np.nan, today.power)
            memory.add(
                as_read=np.nan_to_num(today.power) / belief.settled_size,
                power=np.nan_to_num(evidence.possible @ belief.weights[-1]) / belief.settled_size,
                weights=np.isfinite(today.power) * (1 - evidence.wrong_step @ belief.weights[-1]),
                light=today.light,
                clear=clear,
                is_bound=is_bound,
                trust=1 - wrong_day[-1],
                falls=np.array(Falls.of(unmarked, np.where(np.isnan(today.sunshine), today.clear, today.sunshine))),
            )
            if sound:
                self._pass_the_night(judged, sound, evidence, belief.weights[-1])
            self._profile = memory.profile()
        return profile, judged

    def _pass_the_night(self, today: Judged, sound: Expected, evidence: Evidence, sizes: np.ndarray) -> None:
        """Weigh the sizes by the whole day, doubt the days of a young spell, and learn how far forecasts miss."""
        self._memory.trust = np.minimum(self._memory.trust, 1 - self._sizes.end_day(evidence.log_likelihood[-1]))
        seen = sound.curve @ np.isfinite(today.readings)
        miss = np.nansum(today.readings - sound.power) / (seen + 1e-30)
        weight = today.trust[-1] * seen / sound.curve.sum()
        self._variance += weight * (min(miss**2, 0.25) - self._variance) / _SPREAD_DAYS
        self._comes_true += weight * (evidence.came_true @ sizes - self._comes_true) / _TRUE_DAYS
