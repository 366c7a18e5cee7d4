"""Takes a real roof's readings into its history, one day after another, and keeps faults out of it.

The curve is the highest believed value at each time of day. A value that leaps above all others there is lone: the
second highest stands in for it until another day comes near. Up to the plant's record, a value may leap further, since
dull weeks and failed strings come to an end: by as much as the peak has fallen, and as the best days differ.

Thresholds are shares of the curve's peak as it stood when the day began. The history takes in neither days far below
that peak nor steps far above it. If such output follows the sun, the history is relearned. Readings are then
multiplied by a `scale`, which keeps the curve; or, if the curve is itself the fault, the peak becomes theirs.

From a log's seventh day, a lone step counts as a clear sky for the next hours, unless it has lasted for three. After up
to a month of dull days or a failed string, the former output enters the curve on its first day. A step far above the
peak is known from the fifth day on, and what got in before is forgotten within a week.

kernels_c/src/sj_roof.c computes the same.
"""

import math
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from solarjax.durations import DAY, HOUR
from solarjax.plant._curve import HISTORY_DAYS
from solarjax.plant._plant import DAYLIGHT, FLOOR
from solarjax.plant._steps import age, mean_of

PRODUCING = 0.03  # less is standby, or light through snow
_NEAR = 1.15  # times a value, with its floor: the most that it bears out
_SCATTER = 2.0  # times the gap from the second to the fourth highest day: how much further a clear day may be
_RECORD_KEPT = 127 / 128  # each day
_WEEK = 7  # in fewer days, a lone value may well be the only clear one
_TOO_HIGH = 5.0  # times the curve, with its floor and headroom; a step must pass the peak too
_FEWEST_DAYS = 5  # of history, to tell that by
# Output follows the sun if it has slopes between these shares of yesterday's highest step, and has a night.
_LIT = 0.1
_PLATEAU = 0.85
_SHORTEST_DAY = 9000  # s
_SHORTEST_NIGHT = 3 * HOUR
_FAR_ABOVE = 4.0  # times the output of late: no peak is kept above this
_HIGHEST_RECORD = 10.0  # times the peak
_BACK_TO_NORMAL = (1.5, 8.0)  # the least and most times the peak at which a scaled step ends the scaling
_SAME_SIZE = 2.0  # a relearned scale within this factor of 1 is none
_LARGEST = 1e12  # that the device stores
_SCALES = (1e-5, 1e11)  # that it can work with


def half_rounded_up(values: np.ndarray) -> np.ndarray:
    """Round up to the 11 significant bits that the device stores, so that no limit is below its readings."""
    bits = np.where(values < 2.0**-20, 0, np.minimum(values, _LARGEST)).astype(np.float32).view(np.uint32)
    return ((bits + 0x1FF0) & 0xFFFFE000).view(np.float32)  # the last four bits are noise from averaging


def _stored_scale(scale: float) -> float:
    """Round a scale down to the three significant bits that the device keeps of it."""
    return float((half_rounded_up(np.array([max(scale, _SCALES[0])])).view(np.uint32) & 0xFFE00000).view(np.float32)[0])


def _steps_in(seconds: int, step: int) -> int:
    return min(math.ceil(seconds / step), 255)  # the device counts them in a byte


def _follows_the_sun(means: Float[np.ndarray, " slots"], yesterdays_highest: float, step: int) -> bool:
    """Standby power has no slopes, and noise no unbroken day. A missing step interrupts neither day nor night."""
    lit = means > _LIT * yesterdays_highest

    def longest_run(flags: np.ndarray) -> int:
        return int(age(np.append(True, ~flags)).max())

    has_day = longest_run(lit[means < _PLATEAU * yesterdays_highest]) >= _steps_in(_SHORTEST_DAY, step)
    return has_day and longest_run(~lit) >= _steps_in(_SHORTEST_NIGHT, step)


@dataclass(frozen=True, kw_only=True)
class Day:
    """Holds one day's readings, as the history took them."""

    readings: Float[np.ndarray, "slots each"]  # without glitches, and times `scale`
    means: Float[np.ndarray, " slots"]  # likewise, but with the steps that are too high
    scale: Float[np.ndarray, " slots"]  # that held for each step
    relearned: bool  # as the day ended


class HistoryFilter:
    def __init__(self, step: int, believable: float = 1.0) -> None:
        """Begin a history in which no step up to `believable` times the peak is too high."""
        self.step = step
        self._believable = believable
        slots = DAY // step
        self.values = np.zeros((slots, HISTORY_DAYS), np.float32)  # newest first
        self.held = np.zeros(slots, int)
        self.believed = self.values.copy()  # with the second highest in place of each lone value
        self.peak = 0.0  # as the day began
        self.scale = 1.0
        self._is_lone = np.zeros(slots, bool)  # the highest value at each time of day
        self._record = 0.0  # of the peak; it fades
        self._can_judge = False  # whether the history was long enough, as the day began
        self._was_surprised = False
        self._dark = slots  # steps since there was output
        self._odd_peak = 0.0  # yesterday's highest step, if that day had no output or too much

    @property
    def _headroom(self) -> float:
        """Return by what factor the peak is below the plant's record, as after dull weeks."""
        return max(self._record, self.peak) / self.peak if self.peak else 1.0

    def take_in(self, readings: Float[np.ndarray, "slots each"], previous: Float[np.ndarray, "slots each"]) -> Day:
        """Add readings to the history. `previous` has the reading before each."""
        top = self.values.max(axis=1).astype(float)
        scale = np.full(len(top), self.scale)
        kept, surprised = self._without_glitches(readings, previous, top, scale)
        if self.scale > 1:
            is_back = mean_of(kept) * self.scale > np.clip(PRODUCING * self.scale, *_BACK_TO_NORMAL) * self.peak
            if is_back.any():
                scale[is_back.argmax() + 1 :] = self.scale = 1.0
                kept, surprised = self._without_glitches(readings, previous, top, scale)
                scale[is_back.argmax()] = 1.0
        self._was_surprised = surprised
        kept = kept * scale[:, None]
        means = mean_of(kept)
        most = np.maximum(_TOO_HIGH * (top + FLOOR * self.peak) * self._headroom, self._believable * self.peak)
        too_high = self._can_judge & (means > most)
        kept[too_high] = np.nan
        self._remember(mean_of(kept), scale)
        return Day(readings=kept, means=means, scale=scale, relearned=self._end_day(means, too_high.any()))

    def _without_glitches(
        self, readings: np.ndarray, previous: np.ndarray, top: np.ndarray, scale: np.ndarray
    ) -> tuple[np.ndarray, bool]:
        """Drop readings far above both the one before and their time of day's best. A second in a row is real.

        Also gives whether the last reading leapt.
        """
        expected = np.maximum(top[:, None], previous * scale[:, None])
        surprising = readings * scale[:, None] > expected + np.minimum(expected + 0.1 * self.peak, 0.35 * self.peak)
        surprising &= (self.held > 0)[:, None] & (self.peak > 0)
        present = np.isfinite(readings)
        in_turn = np.append(self._was_surprised, surprising[present])
        surprising[present] &= ~in_turn[:-1]
        return np.where(surprising, np.nan, readings), in_turn[-1]

    def _forget_above_the_peak(self) -> None:
        """Where a relearned peak is under the curve, replace what is above it by the highest other value."""
        sound = (self.values <= self.peak) | (self.believed.max(axis=1, keepdims=True) <= self.peak)
        if not sound.all():
            self.values = np.where(sound, self.values, self.values.max(axis=1, where=sound, initial=0, keepdims=True))

    def _remember(self, means: np.ndarray, scale: np.ndarray) -> None:
        """Store the day's means. Silence counts as darkness at night, and is passed over by day."""
        top = self.believed.max(axis=1).astype(float)
        self._forget_above_the_peak()
        before = self.values.max(axis=1)
        dark = np.minimum(age(means > PRODUCING * self.peak), self._dark + 1 + np.arange(len(means)))
        self._dark = dark[-1]
        stored = (dark < len(means)) & (np.isfinite(means) | (top <= DAYLIGHT * self.peak))
        # At dawn, the old size passes for a bright step until the sun is high enough to tell.
        most = np.where(scale == 1, np.inf, np.minimum(2 * top + 0.1 * self.peak, self.peak))
        values = np.minimum(np.fmax(means, 0), most)
        self.values[stored, 1:] = self.values[stored, :-1]
        self.values[stored, 0] = half_rounded_up(values[stored])
        self.held = np.minimum(self.held + stored, HISTORY_DAYS)
        self._judge(before, stored)

    def _judge(self, before: Float[np.ndarray, " slots"], stored: Bool[np.ndarray, " slots"]) -> None:
        """Find the lone values, given the highest `before` today's were `stored`. What was borne out stays so."""
        fourth, _, second, highest = np.sort(self.values)[:, -4:].T
        record = max(self._record, self.peak)
        stays = self._is_lone & (highest >= before)
        near = _NEAR * np.where(stays, second, before) + FLOOR * self.peak
        clear = near * self._headroom + _SCATTER * (second - fourth)
        leaps = highest > np.maximum(near, np.minimum(clear, _NEAR * record))
        self._is_lone = np.where(stored, leaps, self._is_lone)
        most = np.where(self._is_lone & (self.held >= _WEEK), second, highest)
        self.believed = np.minimum(self.values, most[:, None])

    def _highest_up_to(self, most: float) -> float:
        return float(self.values.max(where=self.values <= most, initial=0))

    def _end_day(self, means: np.ndarray, had_too_much: bool) -> bool:
        """Set tomorrow's peak, and tell whether the history is relearned."""
        highest = float(half_rounded_up(np.fmax(means, 0)).max())
        self.peak = float(self.believed.max())
        is_odd = had_too_much or self._dark >= len(means)
        yesterdays = self._odd_peak
        self._odd_peak = highest if is_odd else 0.0
        relearns = is_odd and yesterdays > 0 and _follows_the_sun(means, yesterdays, self.step)
        if relearns:
            self._relearn(max(highest, yesterdays))
            self._dark = 0
            self._odd_peak = 0.0
        elif self.scale != 1 and not is_odd and highest > self.peak:  # it was judged on dull days, or the snow thins
            self.scale = _stored_scale(max(self.scale * self.peak / highest, float(self.scale > 1)))
        self._can_judge = self.held.max() >= _FEWEST_DAYS and self.peak > 0
        record = np.clip(_RECORD_KEPT * self._record, self.peak, _HIGHEST_RECORD * self.peak)
        self._record = 0.0 if relearns or self.held.min() < _WEEK else float(half_rounded_up(np.array(record)))
        return relearns

    def _relearn(self, highest: float) -> None:
        """Relearn an unsound history. A sound one has a night, and some hours of output on its average day."""
        if PRODUCING * self.peak < highest <= self.peak:  # the peak was an outlier, and is gone
            return
        night = (self.believed.max(axis=1) <= DAYLIGHT * self.peak).sum()
        daylight = (self.values > PRODUCING * self.peak).sum() / self.held.max()
        is_sound = night >= _steps_in(_SHORTEST_NIGHT, self.step) and daylight >= _steps_in(_SHORTEST_DAY, self.step)
        scale = self.scale * self.peak / highest
        if is_sound and scale > _SCALES[0] and max(self.peak, scale) < _SCALES[1]:
            is_as_before = self.scale != 1 and 1 / _SAME_SIZE < scale < _SAME_SIZE
            self.scale = 1.0 if is_as_before else _stored_scale(scale)
        elif highest > self.peak:
            self.peak = highest
        else:
            self.peak = self._highest_up_to(min(_FAR_ABOVE * highest, PRODUCING * self.peak))
