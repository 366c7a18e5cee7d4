"""Keep a plant's last days with their weights, and put what the panels could have given in place of lower bounds."""

import numpy as np
from jaxtyping import Bool, Float

from solarjax.plant._profile import Days, Profile
from solarjax.plant._zero_export import Falls, after_the_battery_is_full

_MEMORY_DAYS = 28
_RIDGE = np.diag([0.0, 0.5, 0.1])  # in days: on the gain, and its change with the sun's height and in the afternoon


def _with_lower_bounds_raised(
    power: Days, clear: Days, weights: Days, is_bound: Bool[np.ndarray, "days slots"]
) -> tuple[Days, Days]:
    """Return the power and its weights, with what the panels could have given in place of each lower bound.

    Leaving those hours out would keep only the dull ones. They get their own day's clearness instead, on a smooth
    curve that is fitted to the free readings: the clear sky, times a gain that may change with the sun's height and
    in the afternoon. The gain and the days' clearness are fitted in turns.
    """
    height = clear / np.maximum(clear.max(axis=1, keepdims=True), 1e-9)
    turn = np.sin(2 * np.pi * ((np.arange(power.shape[1]) + 0.5) / power.shape[1] - 0.5)).clip(0)
    basis = clear[..., None] * np.stack([np.ones_like(height), height - 1, np.broadcast_to(turn, height.shape)], -1)
    free = weights * ~is_bound * height**2  # shade and haze lower a low sun, and say little of a high one

    def clearness_under(curve: Days) -> Float[np.ndarray, "days 1"]:
        return ((free * power * curve).sum(axis=1) / ((free * curve**2).sum(axis=1) + 1e-30))[:, None]

    curve = clear
    for _ in range(4):
        inputs = basis * clearness_under(curve)[..., None]
        products = np.einsum("ds,dsi,dsj->ij", free, inputs, inputs)
        a_day = products[0, 0] / max(free.any(axis=1).sum(), 1)
        products += a_day * _RIDGE + 1e-30 * np.eye(3)
        curve = np.maximum(basis @ np.linalg.solve(products, np.einsum("ds,dsi->i", free * power, inputs)), 0)
    # A day whose free hours were few or ragged tells little of its clearness, and takes that of the other such days.
    seen = (free * curve**2).sum(axis=1, keepdims=True) / (((height * curve) ** 2).sum(axis=1, keepdims=True) + 1e-30)
    clearness = clearness_under(curve)
    lacking = (weights * is_bound * curve).sum(axis=1, keepdims=True) * seen
    usual = (lacking * clearness).sum() / (lacking.sum() + 1e-30)
    raggedness = (free * (power - clearness * curve) ** 2).sum(axis=1) / ((free * power**2).sum(axis=1) + 1e-30)
    doubt = 0.004 + 6 * raggedness[:, None]
    available = curve * (seen * clearness + doubt * usual) / (seen + doubt)
    return np.where(is_bound, np.maximum(power, available), power), weights * (~is_bound | (seen > 0.001))


class Memory:
    """Holds the last days that have readings, the newest first, at the sound plant's size."""

    def __init__(self, slots: int) -> None:
        self.as_read, self.power, self.weights, self.light, self.clear = np.zeros((5, _MEMORY_DAYS, slots))
        self.is_bound = np.zeros((_MEMORY_DAYS, slots), bool)
        self.trust = np.zeros(_MEMORY_DAYS)  # a factor on a whole day's weights
        self.falls = np.full((_MEMORY_DAYS, len(Falls._fields)), np.nan)
        self.battery = np.inf  # the energy after which output is held down
        self.share_of_bounds = 0.0  # in the energy of the last profile

    def add(self, **values: np.ndarray | float) -> None:
        """Take in a day, under the names of the arrays, and forget the oldest."""
        for name, value in values.items():
            rows = getattr(self, name)
            rows[1:] = rows[:-1]
            rows[0] = value
        self.battery = Falls(*self.falls.T).battery()

    def profile(self) -> Profile:
        power, weights, is_bound = self.power, self.weights * self.trust[:, None], self.is_bound
        if np.isfinite(self.battery):
            highest = self.clear.max(axis=1, keepdims=True)
            is_full = after_the_battery_is_full(np.where(weights > 0, power, np.nan), self.clear, highest, self.battery)
            is_bound = is_bound | is_full | np.roll(is_full, -1, axis=1)  # it filled during the step before
        if is_bound.any():
            power, weights = _with_lower_bounds_raised(power, self.clear, weights, is_bound & (self.clear > 0))
        self.share_of_bounds = np.sum(power * weights, where=is_bound) / (np.sum(power * weights) + 1e-30)
        return Profile.of(power, self.light, self.clear, weights)

    def confirmed(self) -> Float[np.ndarray, " slots"]:
        """Return the most that two days have given at each time of day, believed or not, so that no error can last."""
        return np.sort(self.as_read, axis=0)[-2]
