"""Make clear-sky curves: learned from the last two weeks, or computed from the site's coordinates.

kernels_c/src/sj_features.c computes the same, reading by reading.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from jaxtyping import Float

from solarjax._errors import SolarjaxError
from solarjax.durations import DAY
from solarjax.plant._steps import age
from solarjax.reader import FileDescription

HISTORY_DAYS = 14
KNOTS = 37  # dates of the year at which a physical curve is tabulated
YEAR = 31_556_952  # s


@dataclass(frozen=True, kw_only=True)
class SlotHistory:
    """Holds for each step what its time of day looked like on the 14 producing days before."""

    top: np.ndarray  # the learned clear-sky curve
    mean: np.ndarray
    latest: np.ndarray
    recent: np.ndarray  # the greatest of the last three
    peak: np.ndarray  # the greatest value at any time of day, up to and with this step
    clearness: np.ndarray  # the last 24 hours, as a share of their clear-sky sum
    alive: np.ndarray  # something was produced in the last 24 hours
    days: np.ndarray  # how many days the history holds


def half_precision(values: np.ndarray) -> np.ndarray:
    """Round to the 11 significant bits that the device stores."""
    bits = np.where(values < 2.0**-20, 0, values).astype(np.float32).view(np.uint32)
    return ((bits + 0x1000) & 0xFFFFE000).view(np.float32).astype(float)


def learn_history(target: np.ndarray, step: int) -> SlotHistory:
    """Learn each time of day's past. A step without a reading is dark while the site is alive, or else skipped."""
    slots = DAY // step
    count = len(target)
    alive = age(target > 0) < slots
    values = np.where(alive, half_precision(np.nan_to_num(target)), np.nan)
    grid = np.append(values, np.full(-count % slots, np.nan)).reshape(-1, slots)
    after = np.full((5, *grid.shape), np.nan)  # once the step is in
    for slot in range(slots):
        days = np.flatnonzero(np.isfinite(grid[:, slot]))
        if len(days):
            recent = np.lib.stride_tricks.sliding_window_view(
                np.append(np.zeros(HISTORY_DAYS - 1), grid[days, slot]), HISTORY_DAYS
            )
            held = np.minimum(np.arange(1, len(days) + 1), HISTORY_DAYS)
            after[:, days, slot] = (
                recent.max(axis=1),
                recent.sum(axis=1) / held,
                recent[:, -1],
                recent[:, -3:].max(axis=1),
                held,
            )
    return history_from(
        np.stack([pd.DataFrame(a).ffill().fillna(0).to_numpy().ravel()[:count] for a in after]), alive, slots
    )


def history_from(after: Float[np.ndarray, "5 steps"], alive: np.ndarray, slots: int) -> SlotHistory:
    """Build the history. `after` has each step's time of day once it is in: top, mean, latest, recent and days."""
    top, mean, latest, three, held = after

    def before(series: np.ndarray) -> np.ndarray:
        return np.append(np.zeros(slots), series)[: len(series)]

    def day(series: np.ndarray) -> "pd.api.typing.Rolling":
        return pd.Series(series).rolling(slots, min_periods=1)

    clearness = day(latest).sum().to_numpy() / np.maximum(day(top).sum().to_numpy(), 1e-30)
    fewest = pd.Series(held).rolling(slots).min().fillna(0).to_numpy()
    return SlotHistory(
        top=before(top),
        mean=before(mean),
        latest=before(latest),
        recent=before(three),
        peak=day(top).max().to_numpy(),
        clearness=clearness,
        alive=alive,
        days=fewest,
    )


@lru_cache(maxsize=16)
def _year(model: str, latitude: float, longitude: float, altitude: float, shift: int, step: int) -> np.ndarray:
    from solarjax.solar import clear_sky_ghi

    days = np.round((53 + np.arange(KNOTS) / KNOTS) * YEAR / DAY) * DAY  # in 2023
    within = (np.arange(samples := min(6, max(1, step // 60))) + 0.5) / samples
    times = days[:, None, None] + (np.arange(DAY // step)[:, None] + within) * step + shift
    index = pd.DatetimeIndex(times.ravel().astype("M8[s]"), tz="UTC")
    ghi = clear_sky_ghi(index, latitude, longitude, altitude=altitude, model=model)
    return np.round(ghi.reshape(times.shape).mean(axis=2) * 10) / 10


def year_table(model: str, description: FileDescription, step: int) -> np.ndarray:
    """Tabulate clear-sky GHI in W/m2, to a tenth, by date and step of the day, as the device carries it."""
    if description.place is None or description.offset is None:
        raise SolarjaxError(f"features.clear_sky={model} needs site.latitude, site.longitude and data.timezone.")
    return _year(model, *description.place, description.phase - description.offset, step)


def from_year_table(year: np.ndarray, starts: np.ndarray, step: int) -> np.ndarray:
    position = starts // DAY * DAY % YEAR / YEAR * KNOTS
    knot = position.astype(int)
    slot = starts % DAY // step
    share = position - knot
    return (1 - share) * year[knot, slot] + share * year[(knot + 1) % KNOTS, slot]
