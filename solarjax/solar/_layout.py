"""Infer from a roof's brightest hours how large it is, which way it faces, and when it is in shade.

In each month, the second clearest value of each hour of the day stands for a clear sky. Those values are held against
PVWatts for each of some layouts. Clouds, shade and limits only take output away, so a layout pays more for output that
it cannot explain than for output that is missing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from solarjax.config import Plane, SiteConfig
from solarjax.durations import DAY, HOUR
from solarjax.solar._pvwatts import pvwatts_power
from solarjax.solar._sun import Sun, sun_over

_LEAST_SUN = 60.0  # W/m2 under a clear sky
_MONTH = 30 * DAY
_FEWEST_DAYS = 7
_FEWEST_HOURS = 5  # of the day
_CONFIRMED = 0.88  # the third clearest values, as a share of the clearest: less, and there were too few clear days
_SHORTFALL = 0.25  # the cost of missing output, where unexplained output costs 1
_OF_SIZE = 0.03  # of the energy, for each factor of e. In diffuse light alone, a huge plane fits almost anything
_AS_GOOD = 0.006  # likewise: a layout that costs at most this more does not displace an earlier one
_WORST_FIT = 0.07  # likewise
_IN_SHADE = 0.7  # of the layout's power
_WORTH_SAYING = 0.15  # of the peak: what shade has to take in an hour
_USUAL_TEMPERATURE = 15.0  # degrees Celsius
_TILTS = (30, 15, 45, 60)  # the most common first


@dataclass(frozen=True)
class Layout:
    """Holds the planes that give what a roof gives on a clear day, which fixes their tilt only roughly."""

    planes: list[Plane]
    shaded: list[int]  # hours of the day, as seconds after midnight in UTC


def _candidates(site: SiteConfig) -> Iterator[Sequence[Plane]]:
    """Yield layouts of 1 kWp: the stated one, planes from the equator's side outwards, a flat one, and pairs."""
    if site.planes:
        yield [plane.scaled(1 / site.kwp) for plane in site.layout]
    equator = 180 * ((site.latitude or 0) > 0)
    for turn in sorted(range(-105, 106, 15), key=abs):
        yield from ([Plane(1, tilt, (equator + turn) % 360)] for tilt in _TILTS)
    yield [Plane(1)]
    for azimuth in (90, 60, 120):
        yield from ([Plane(0.5, tilt, azimuth), Plane(0.5, tilt, azimuth + 180)] for tilt in _TILTS)


@dataclass(frozen=True)
class _ClearDay:
    times: np.ndarray  # seconds after midnight in UTC
    watts: np.ndarray
    sun: Sun

    def under(self, planes: Sequence[Plane]) -> np.ndarray:
        """Return what these planes give in its hours."""
        dni, temp_air = (np.full(len(self.watts), value) for value in (np.nan, _USUAL_TEMPERATURE))
        return pvwatts_power(planes, self.sun, ghi=self.sun.ghi_clear, dni=dni, temp_air=temp_air)

    def fit(self, planes: Sequence[Plane], limit: float) -> tuple[float, float, float]:
        """Return the cost, the misfit and the kWp of the size at which a layout of 1 kWp fits best."""
        unit = self.under(planes)
        sizes = np.maximum(self.watts, 1.0) / np.maximum(unit, 1.0)  # the cost is least at one of these
        misses = self.watts - np.minimum(sizes[:, None] * unit, limit)
        misfits = np.maximum(misses, -_SHORTFALL * misses).sum(axis=1) / self.watts.sum()
        costs = misfits + _OF_SIZE * np.log(sizes)
        return costs.min(), misfits[costs.argmin()], sizes[costs.argmin()]


def _clear_days(watts: pd.Series, site: SiteConfig) -> Iterator[_ClearDay]:
    """Yield the clear day of each month that had some, the newest first."""
    assert site.latitude is not None and site.longitude is not None
    for _, month in watts.groupby((watts.index.max() - watts.index) // _MONTH):
        sun = sun_over(month.index.to_numpy(), HOUR, site.latitude, site.longitude, site.altitude)
        hours = pd.DataFrame({"time": month.index % DAY, "watts": month.to_numpy(), "clear": sun.ghi_clear})
        hours = hours[hours["clear"] > _LEAST_SUN].assign(clearness=lambda rows: rows["watts"] / rows["clear"])
        hours = hours[hours.groupby("time")["time"].transform("size") >= _FEWEST_DAYS]
        ranked = hours.sort_values("clearness", ascending=False).groupby("time")
        first, second, third = (ranked.nth(rank).sort_values("time") for rank in range(3))
        if len(second) >= _FEWEST_HOURS and third["watts"].sum() > _CONFIRMED * first["watts"].sum():
            yield _ClearDay(second["time"].to_numpy(), second["watts"].to_numpy(), sun[second.index.to_numpy()])


def layout_of(watts: pd.Series, site: SiteConfig, limit: float) -> Layout | None:
    """Return the layout that up to some months' output shows, with the size and the shade of the last clear ones.

    It is None if there were too few clear days, or if no layout fits.

    Args:
        watts: Hourly means, by their starts in UTC seconds.
        limit: Of the inverter, in W; infinite if none is known.
    """
    if not (days := list(_clear_days(watts.dropna(), site))):
        return None
    candidates = list(_candidates(site))
    costs, misfits, sizes = np.transpose([[day.fit(planes, limit) for planes in candidates] for day in days])
    best = int(np.argmax(costs.mean(axis=1) <= costs.mean(axis=1).min() + _AS_GOOD))
    if misfits[best].mean() > _WORST_FIT:
        return None
    newest, size = days[0], float(sizes[best, 0])
    unshaded = np.minimum(size * newest.under(candidates[best]), limit)
    is_shaded = (newest.watts < _IN_SHADE * unshaded) & (unshaded - newest.watts > _WORTH_SAYING * unshaded.max())
    return Layout([plane.scaled(size) for plane in candidates[best]], newest.times[is_shaded].tolist())
