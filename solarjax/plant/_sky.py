"""Compute the power under a forecast sky, from the plant's `yield` and the `expected` sunlight:

    blurred(t) = 0.4 G(t) + 0.6 k(t) max(C(t), G(t))
    power(t)   = min(yield(t) expected(blurred(t)), 1.1 curve(t))

k is the forecast's clear-sky index in a Gaussian window of two hours around t. Without a forecast it is the usual day.
"""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from solarjax.durations import DAY, HOUR
from solarjax.plant._profile import SUNLIGHT_FLOOR, expected

HIGHEST_INDEX = 1.1  # times the clear-sky curve
BLUR_WEIGHT = 0.6  # the share of a step's clouds that is taken from the hours around it
BLUR_SECONDS = 2 * HOUR  # s, the standard deviation of that
_REACH = 2.5  # of the window, in standard deviations
# How much of a forecast's departure from the usual is believed, by the lead. It is the line through the
# regression slopes of days 2 to 5 at Budva, before February 2025.
_LEADS = (2 * DAY, 7 * DAY)
_BELIEF = (1.0, 0.6)


def belief_in_forecast(lead: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
    """Return the share of a forecast's departure from the usual that is believed, by its lead in seconds."""
    return np.interp(lead, _LEADS, _BELIEF)


def blur_reach(step: int) -> int:
    """Return how many steps the blur reaches to each side."""
    return int(_REACH * BLUR_SECONDS // step)


def _around(values: Float[np.ndarray, "*rows steps"], step: int) -> np.ndarray:
    reach = blur_reach(step)
    window = np.exp(-0.5 * (np.arange(-reach, reach + 1) * step / BLUR_SECONDS) ** 2)
    padded = np.pad(np.nan_to_num(values), [*[(0, 0)] * (values.ndim - 1), (reach, reach)])
    return np.lib.stride_tricks.sliding_window_view(padded, len(window), axis=-1) @ window


@dataclass(frozen=True, kw_only=True)
class Sky:
    """Holds a weather forecast along some consecutive steps, and gives the site's power at them."""

    light: np.ndarray
    clear: np.ndarray
    seen: np.ndarray  # as in `Profile.seen`
    yields: np.ndarray
    curve: np.ndarray
    usual: np.ndarray
    step: int

    @property
    def brightest(self) -> np.ndarray:
        return np.where(np.isnan(self.light), np.nan, np.fmax(self.clear, self.light)) + SUNLIGHT_FLOOR

    @property
    def index_around(self) -> np.ndarray:
        return _around(self.light, self.step) / (_around(self.brightest, self.step) + SUNLIGHT_FLOOR)

    def after(self, past: "Sky", steps: np.ndarray) -> "Sky":
        """Return this sky with those `steps` of the `past` in front of each row."""
        arrays = (name for name in vars(self) if name != "step")
        joined = {name: np.hstack([getattr(past, name)[steps], getattr(self, name)]) for name in arrays}
        return Sky(step=self.step, **joined)

    def power(self, blur: float = BLUR_WEIGHT) -> np.ndarray:
        light = (1 - blur) * self.light + blur * self.index_around * self.brightest if blur else self.light
        power = np.minimum(self.yields * expected(light, self.seen), HIGHEST_INDEX * self.curve)
        return np.where(np.isnan(power), self.usual, power)
