"""The history of a real roof: glitches and days without output stay out of it, and it shows the inverter's limit.

Thresholds are shares of the peak as it stood when the day began. kernels_c/src/sj_roof.c computes the same.
"""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from solarjax.features._curve import HISTORY_DAYS, history_from
from solarjax.features._recipe import DAYLIGHT, Roof
from solarjax.features._steps import DAY, Steps, age, last_of, mean_of

_PRODUCING = 0.03  # less is standby, or light through snow
_DOWN_AFTER = 3 * 3600  # s of daylight without output, once there has been none for a day
_FLAT = 0.99  # of the highest value: what still counts as being at the limit
_LIMIT_EVIDENCE = ((HISTORY_DAYS, 5), (2, 6))  # in so many days, so many steps at the highest value
_LIMIT_NOISE = 1.02


def half_rounded_up(values: np.ndarray) -> np.ndarray:
    """To the 11 significant bits that the device stores. A limit is then never below the readings that show it."""
    bits = np.where(values < 2.0**-20, 0, values).astype(np.float32).view(np.uint32)
    return ((bits + 0x1FF0) & 0xFFFFE000).view(np.float32)  # the last four bits are noise from averaging


class _Watch:
    """Takes in one day after another."""

    def __init__(self, slots: int) -> None:
        self.values = np.zeros((slots, HISTORY_DAYS), np.float32)  # newest first
        self.held = np.zeros(slots, int)
        self.was_surprised = False
        self.dark = slots  # steps since there was output

    def without_glitches(self, readings: Float[np.ndarray, "slots each"], previous: np.ndarray) -> np.ndarray:
        """A glitch leaps above both the reading before it and its time of day's best. A second in a row is real."""
        top = self.values.max(axis=1, keepdims=True).astype(float)
        peak = top.max()
        expected = np.maximum(top, previous)
        surprising = readings > expected + np.minimum(expected + 0.1 * peak, 0.35 * peak)
        surprising &= (self.held > 0)[:, None] & (peak > 0)
        present = np.isfinite(readings)
        in_turn = np.append(self.was_surprised, surprising[present])
        self.was_surprised = in_turn[-1]
        surprising[present] &= ~in_turn[:-1]
        return np.where(surprising, np.nan, readings)

    def remember(self, means: Float[np.ndarray, " slots"]) -> None:
        """Silence counts as darkness at night, and is passed over by day."""
        top = self.values.max(axis=1).astype(float)
        producing = means > _PRODUCING * top.max()
        dark = np.minimum(age(producing), self.dark + 1 + np.arange(len(means)))
        self.dark = dark[-1]
        stored = (dark < len(means)) & (np.isfinite(means) | (top <= DAYLIGHT * top.max()))
        self.values[stored, 1:] = self.values[stored, :-1]
        self.values[stored, 0] = half_rounded_up(np.fmax(means[stored], 0))
        self.held = np.minimum(self.held + stored, HISTORY_DAYS)


def _limits(values: Float[np.ndarray, "days slots history"]) -> Float[np.ndarray, " days"]:
    """A highest value that is reached again and again is a limit."""
    limits = np.full(len(values), np.inf)
    for days, fewest in _LIMIT_EVIDENCE:
        recent = values[..., :days].reshape(len(values), -1)
        highest = recent.max(axis=1)
        shown = ((recent >= np.float32(_FLAT) * highest[:, None]).sum(axis=1) >= fewest) & (highest > 0)
        limits = np.where(shown, highest, limits)
    return limits


def _ceilings(limits: Float[np.ndarray, " days_and_one"], means: Float[np.ndarray, "days slots"]) -> np.ndarray:
    """Each day's limit holds until a step passes it."""
    highest = np.maximum.accumulate(half_rounded_up(np.fmax(means, 0)), axis=1)
    limit = limits[:-1, None]
    ceilings = np.where(highest <= _LIMIT_NOISE * limit, np.maximum(highest, limit), np.inf)
    ceilings[:, -1] = limits[1:]
    return ceilings.ravel()


def _count_since(counted: Bool[np.ndarray, " steps"], reset: Bool[np.ndarray, " steps"]) -> np.ndarray:
    total = np.cumsum(counted)
    return total - np.maximum.accumulate(np.where(reset, total, 0))


def watch_roof(steps: Steps, step: int) -> Roof:
    slots = DAY // step
    lead = int(steps.starts[0] // step % slots)
    own = slice(lead, lead + len(steps.starts))
    padded = np.pad(steps.readings, ((lead, -own.stop % slots), (0, 0)), constant_values=np.nan)
    readings = padded.reshape(-1, slots, padded.shape[1])
    previous = pd.Series(readings.ravel()).ffill().shift().fillna(0).to_numpy().reshape(readings.shape)

    watch = _Watch(slots)
    values = np.zeros((len(readings) + 1, slots, HISTORY_DAYS), np.float32)  # as each day begins
    held = np.zeros((len(readings) + 1, slots), int)
    for day in range(len(readings)):
        readings[day] = watch.without_glitches(readings[day], previous[day])
        watch.remember(mean_of(readings[day]))
        values[day + 1] = watch.values
        held[day + 1] = watch.held

    means = mean_of(readings)
    top = values.max(axis=2).astype(float)
    peak = top[:-1].max(axis=1, keepdims=True)
    producing = (means > _PRODUCING * peak).ravel()
    lost = step * _count_since((np.isfinite(means) & (top[:-1] > DAYLIGHT * peak)).ravel(), producing)
    alive = age(producing) < slots
    ceiling = np.where(~alive & (lost >= _DOWN_AFTER), 0, _ceilings(_limits(values), means))
    usual = values.sum(axis=2, dtype=float) / np.maximum(held, 1)
    after = (top, usual, values[..., 0].astype(float), values[..., :3].max(axis=2).astype(float), held)
    return Roof(
        history=history_from(np.stack([part[1:].ravel()[own] for part in after]), alive[own], slots),
        mean=means.ravel()[own],
        last=last_of(padded[own]),
        readings=np.isfinite(padded[own]).sum(axis=1),
        third=np.sort(values[:-1], axis=2)[..., -3].ravel()[own],
        lost=lost[own],
        ceiling=ceiling[own],
    )
