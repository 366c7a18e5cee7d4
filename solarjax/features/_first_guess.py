"""A first guess of the power, from forecast sunlight and what such sunlight lately gave at that time of day.

It needs only days of history and follows the seasons by itself, so a network has just its faults left to learn.
For a step t whose forecast sunlight is G(t), and whose highest on the 14 days before was C(t):

    blurred(t)  = 0.4 G(t) + 0.6 k(t) max(C(t), G(t))
    expected(t) = 0.7 blurred(t) + 0.3 max(C(t), blurred(t))
    yield(t)    = (sum of w^d power(t - d days) + curve(t)) / (sum of w^d expected(t - d days) + C(t))
    guess(t)    = min(expected(t) yield(t), 1.1 curve(t))

k is the forecast's clear-sky index in a Gaussian window of two hours around t. The sums are over the earlier days d,
with w = 10/11, and take their sunlight without the blur. The constants were chosen on the first 80% of the PVOD plants.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float

from solarjax.features._curve import HISTORY_DAYS
from solarjax.features._recipe import ClearSkyTable, Origins, Site
from solarjax.features._steps import DAY

SUNLIGHT = ("poa_global", "ghi", "dni", "bhi", "dhi")  # the first of these that is there gives the guess
_FEWEST_DAYS = 5  # of earlier forecasts, to learn their clear sky from
_YIELD_DAYS = 10  # the memory of the power for each unit of sunlight
_SUNLIGHT_FLOOR = 2.0  # W/m2 added to sunlight, which keeps ratios tame at dawn
_PRIOR_DAYS = 1.0  # a clear day's yield counts as so many days of that memory
HIGHEST_INDEX = 1.1  # times the clear-sky curve
# Forecast clouds often come at another hour, or not at all.
_CLOUD_WEIGHT = 0.7
BLUR_WEIGHT = 0.6  # the share of a step's clouds that is taken from the hours around it
BLUR_SECONDS = 2 * 3600  # s, the standard deviation of that


@dataclass(frozen=True, kw_only=True)
class Guess:
    """In the target's unit."""

    ahead: Float[np.ndarray, "n horizons"]
    now: Float[np.ndarray, " n"]  # of the origin's own step
    past: Float[np.ndarray, " steps"]  # of each step, as it ended
    physics: Float[np.ndarray, "n horizons"] | float = np.nan  # see `Windows`


def by_day(values: Float[np.ndarray, " steps"], step: int) -> pd.DataFrame:
    """A row for each day, and a column for each time of day."""
    slots = DAY // step
    return pd.DataFrame(np.pad(values, (0, -len(values) % slots), constant_values=np.nan).reshape(-1, slots))


def day_before(days: pd.DataFrame, steps: int) -> Float[np.ndarray, " steps"]:
    """For each step, the value at its time of day on the day before."""
    return days.shift().to_numpy().ravel()[:steps]


def clear_sky_table(light: pd.Series) -> ClearSkyTable:
    """[month][hour]: the highest of `light`, which is indexed by seconds. An absent month takes the nearest."""
    times = pd.DatetimeIndex(light.index.to_numpy().astype("M8[s]"))
    table = light.groupby([times.month - 1, times.hour]).max().unstack().reindex(columns=range(24)).fillna(0)
    apart = np.abs((np.arange(12)[:, None] - table.index.to_numpy() + 6) % 12 - 6)
    return tuple(map(tuple, table.to_numpy(float).round(1)[apart.argmin(axis=1)].tolist()))


def forecast_clear_sky(
    light: Float[np.ndarray, " steps"], starts: np.ndarray, step: int, usual: ClearSkyTable
) -> Float[np.ndarray, " steps"]:
    """The most sunlight that was forecast for this time of day on recent days, or else that of a `clear_sky_table`."""
    times = pd.DatetimeIndex(starts.astype("M8[s]"))
    recent = day_before(by_day(light, step).rolling(HISTORY_DAYS, _FEWEST_DAYS).max(), len(light))
    return np.where(np.isnan(recent), np.array(usual)[times.month - 1, times.hour], recent)


def usual_day(site: Site, origins: Origins) -> Guess:
    """All that can be guessed without a weather forecast."""
    mean = site.history.mean
    return Guess(ahead=mean[origins.same_time_of_day], now=mean[origins.ends], past=mean)


def _with_fewer_clouds(light: np.ndarray, clear: np.ndarray) -> np.ndarray:
    return _CLOUD_WEIGHT * light + (1 - _CLOUD_WEIGHT) * np.fmax(clear, light)


def _blurred(light: Float[np.ndarray, "n steps"], clear: Float[np.ndarray, "n steps"], step: int) -> np.ndarray:
    seconds = np.arange(light.shape[1]) * step
    window = np.exp(-0.5 * ((seconds[:, None] - seconds) / BLUR_SECONDS) ** 2)
    brightest = np.maximum(clear, light)
    around = (np.nan_to_num(light) @ window) / (np.nan_to_num(brightest + _SUNLIGHT_FLOOR) @ window + _SUNLIGHT_FLOOR)
    return (1 - BLUR_WEIGHT) * light + BLUR_WEIGHT * around * brightest


def _yields(site: Site, light: np.ndarray, clear: np.ndarray, step: int) -> Float[np.ndarray, " steps"]:
    """The power for each unit of sunlight, from the days before."""
    paired = np.isfinite(site.deglitched + light) & site.history.alive

    def lately(values: np.ndarray) -> np.ndarray:
        sums = by_day(np.where(paired, values, np.nan), step).ewm(_YIELD_DAYS, ignore_na=True).sum()
        return np.nan_to_num(day_before(sums, len(light)))

    power = lately(site.deglitched) + _PRIOR_DAYS * site.curve
    return power / (lately(light + _SUNLIGHT_FLOOR) + _PRIOR_DAYS * clear + _SUNLIGHT_FLOOR)


def from_sunlight(site: Site, origins: Origins, name: str, clear: Float[np.ndarray, " steps"], step: int) -> Guess:
    """From the weather's column `name`, whose clear sky is `clear`. Where that has holes, it is the usual day."""
    expected = _with_fewer_clouds(site.weather[name], clear)
    yields = _yields(site, expected, clear, step)
    # Only the origin's own view of the steps ahead may blur it: the site's has later runs.
    behind = np.maximum(origins.ends[:, None] + np.arange(-2 * BLUR_SECONDS // step, 1), 0)
    steps = np.hstack([behind, origins.same_time_of_day])
    light = _blurred(np.hstack([site.weather[name][behind], origins.weather[name]]), clear[steps], step)

    def power(sunlight: np.ndarray, at: np.ndarray | slice) -> np.ndarray:
        guess = np.minimum(sunlight * yields[at], HIGHEST_INDEX * site.curve[at])
        return np.where(np.isnan(sunlight), site.history.mean[at], guess)

    around = power(_with_fewer_clouds(light, clear[steps]), steps)
    first = behind.shape[1]
    return Guess(ahead=around[:, first:], now=around[:, first - 1], past=power(expected, slice(None)))
