"""An owner's troubles, put into a real log, and what a forecast has to do about each.

Day 0 is the day of the forecast. Unless a trouble says otherwise, that is made in the evening, and tomorrow's energy
is held against that of the clean log's forecast.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from solarjax.durations import DAY, HOUR, mean_time_of_day
from solarjax.reader import Table

EVENING = 21.0  # solar hours


@dataclass(frozen=True)
class Case:
    """A clean log that ends with day 0."""

    table: Table
    midnight: float  # solar, at which day 0 begins, in standard seconds
    peak: float  # of the last two weeks

    @property
    def power(self) -> np.ndarray:
        return self.table.frame["target"].to_numpy()

    @property
    def hours(self) -> np.ndarray:
        """Return the solar hours from the start of day 0 to the middle of each reading."""
        return (self.table.starts + self.table.description.step / 2 - self.midnight) / HOUR

    def with_power(self, power: np.ndarray) -> Table:
        return replace(self.table, frame=self.table.frame.assign(target=power))

    def between(self, first: float, last: float) -> np.ndarray:
        return (self.hours >= first) & (self.hours < last)


def solar_noon(table: Table) -> float:
    """Return the seconds after midnight about which a log's output is centred."""
    return mean_time_of_day(table.starts + table.description.step / 2, np.nan_to_num(table.frame["target"]))


def _scaled(case: Case, factor: float, first: float, last: float = np.inf) -> Table:
    return case.with_power(case.power * np.where(case.between(first, last), factor, 1))


def _shifted(case: Case, hours: int) -> Table:
    moved = np.roll(case.power, hours * HOUR // case.table.description.step)
    return case.with_power(np.where(case.between(0, 24), moved, case.power))


def house_load(case: Case) -> np.ndarray:
    """Return a house's load as a share of the peak: a base, a morning, an evening, and appliances at random."""
    hour = case.hours % 24
    random = np.random.default_rng(int(case.midnight))
    whole_hours = (case.hours - case.hours[0]).astype(int)
    appliances = (random.exponential(0.1, len(hour)) * (random.random(len(hour)) < 0.2))[whole_hours]
    return 0.07 + 0.08 * np.exp(-((hour - 7) ** 2)) + 0.15 * np.exp(-((hour - 19) ** 2) / 4) + appliances


def _of_the_house(case: Case) -> Table:
    return case.with_power(np.where(case.between(0, 24), 1.5 * case.peak * house_load(case), case.power))


def zero_export(case: Case, battery_hours: float, is_marked: bool) -> Table:
    """Let the inverter give only what the house and a battery of so many hours of the peak can take."""
    hours = case.table.description.step / HOUR
    available = np.nan_to_num(case.power)
    power = available.copy()
    charge = 0.0
    for i, load in enumerate(case.peak * house_load(case)):
        power[i] = min(available[i], load + (battery_hours * case.peak - charge) / hours)
        charge = max(charge + (power[i] - load) * hours, 0)
    is_held = power < 0.99 * available
    if not is_marked:
        return case.with_power(np.where(is_held, power, case.power))
    marked = pd.Series(np.where(is_held, power, np.nan), case.table.frame.index)
    return replace(case.with_power(np.where(is_held, np.nan, case.power)), curtailed=marked)


def _negative_prices(case: Case) -> Table:
    is_off = np.isin(case.hours // 24, (0, -1, -2, -5, -8, -9)) & (np.abs(case.hours % 24 - 12) < 2)
    return case.with_power(np.where(is_off, 0, case.power))


def _turned(case: Case) -> Table:
    site = case.table.site
    planes = [[plane.kwp, plane.tilt, (plane.azimuth + 180) % 360] for plane in site.layout]
    return replace(case.table, site=replace(site, planes=planes))


def _tilted(case: Case, tilt: float) -> Table:
    site = case.table.site
    return replace(case.table, site=replace(site, planes=[[plane.kwp, tilt, plane.azimuth] for plane in site.layout]))


def _limited(power: np.ndarray, hours: np.ndarray, peak: float) -> np.ndarray:
    return np.minimum(power, 0.55 * peak)


def _shaded(power: np.ndarray, hours: np.ndarray, peak: float) -> np.ndarray:
    return np.where(hours % 24 > 13.5, np.minimum(power, 0.06 * peak + 0.15 * power), power)


def _halved(power: np.ndarray, hours: np.ndarray, peak: float) -> np.ndarray:
    return power / 2


Lasting = Callable[[np.ndarray, np.ndarray, float], np.ndarray]  # of the power, its solar hours and the peak


def _always(case: Case, change: Lasting) -> Table:
    return case.with_power(change(case.power, case.hours, case.peak))


@dataclass(frozen=True)
class Trouble:
    """A fault, and the test of a forecast that follows it."""

    put_into: Callable[[Case], Table]
    within: float | None = 0.1  # of the right energy; or None, if the band has to hold both explanations
    at: float = EVENING
    lasting: Lasting | None = None  # what it does to the right forecast
    sunny_days: tuple[int, ...] = ()  # on which it shows only if they were sunny
    of_today: bool = False  # the rest of day 0 is judged, and not tomorrow
    if_it_lasts: float = 0.0  # the other explanation, as a share of the right energy
    notice: str | None = None  # the code that it should give
    needs_planes: bool = False


_FOG = partial(_scaled, factor=0.15)
TROUBLES = {
    "One day doubled": Trouble(partial(_scaled, factor=2, first=0)),
    "One day tripled": Trouble(partial(_scaled, factor=3, first=0)),
    "One day tripled, a week ago": Trouble(partial(_scaled, factor=3, first=-168, last=-144)),
    "One day 4 hours early": Trouble(partial(_shifted, hours=-4)),
    "One day 4 hours late": Trouble(partial(_shifted, hours=4), at=23.5),
    "One day is the house's load": Trouble(_of_the_house),
    "Two hours doubled": Trouble(partial(_scaled, factor=2, first=11, last=13)),
    "Two hours five times too high": Trouble(partial(_scaled, factor=5, first=9, last=11)),
    "Two days of fog: the band": Trouble(partial(_FOG, first=-24), None, sunny_days=(-1, 0), if_it_lasts=0.15),
    "Two days of fog, then a morning of sun": Trouble(partial(_FOG, first=-48, last=0), 0.15, 13, sunny_days=(0,)),
    "Half failed 2 days ago": Trouble(partial(_scaled, factor=0.5, first=-24), 0.2, lasting=_halved),
    "Half failed 3 days ago": Trouble(partial(_scaled, factor=0.5, first=-48), 0.2, lasting=_halved),
    "Half failed 7 days ago": Trouble(partial(_scaled, factor=0.5, first=-144), 0.2, lasting=_halved),
    "Mended after 5 days, then a morning of sun": Trouble(
        partial(_scaled, factor=0.5, first=-120, last=0), 0.15, 13, sunny_days=(0,)
    ),
    "Mended after 25 days, then a morning of sun": Trouble(
        partial(_scaled, factor=0.5, first=-600, last=0), 0.15, 13, sunny_days=(0,)
    ),
    "Zero export, large battery, marked": Trouble(partial(zero_export, battery_hours=2.5, is_marked=True)),
    "Zero export, small battery, marked": Trouble(partial(zero_export, battery_hours=1.2, is_marked=True)),
    "Zero export, large battery, unmarked": Trouble(
        partial(zero_export, battery_hours=2.5, is_marked=False), 0.2, notice="output_held_down"
    ),
    "Zero export, small battery, unmarked": Trouble(
        partial(zero_export, battery_hours=1.2, is_marked=False), 0.2, notice="output_held_down"
    ),
    "A fixed limit": Trouble(partial(_always, change=_limited), 0.2, lasting=_limited),
    "Shade from 13:30": Trouble(partial(_always, change=_shaded), 0.2, lasting=_shaded),
    "Off at midday on 6 days of 10": Trouble(_negative_prices),
    "Zeros for 3 hours": Trouble(partial(_scaled, factor=0, first=10), at=13),
    "Zeros for an hour: today's band": Trouble(partial(_scaled, factor=0, first=10), None, 11, of_today=True),
    "Zeros for 3 hours: today's band": Trouble(partial(_scaled, factor=0, first=10), None, 13, of_today=True),
    "South given as 0": Trouble(_turned, notice="planes_overruled", needs_planes=True),
    "The tilt given as 0": Trouble(partial(_tilted, tilt=0), needs_planes=True),
    "The tilt given as 60": Trouble(partial(_tilted, tilt=60), needs_planes=True),
}


def sunny_days(table: Table, noon: float) -> pd.Series:
    """Tell of each solar day, by its midnight, whether it had most of the energy of the best one near it."""
    midnights = (table.starts - noon + DAY / 2) // DAY * DAY + noon - DAY / 2
    energy = table.frame["target"].groupby(midnights).sum()
    return energy > 0.7 * energy.rolling(15, 1, center=True).max()
