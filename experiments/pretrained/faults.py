"""What goes wrong on roofs, drawn at random. Each fault takes power as a share of the site's usual high."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.random import Generator

from solarjax.reader import Table

_DAY = 24.0


def _spells(hours: np.ndarray, random: Generator, every: float, shortest: float, longest: float) -> np.ndarray:
    """True in spells that begin about `every` so many hours."""
    during = np.zeros(len(hours), bool)
    for start in random.uniform(hours[0], hours[-1], random.poisson(np.ptp(hours) / every)):
        during[slice(*np.searchsorted(hours, [start, start + random.uniform(shortest, longest)]))] = True
    return during


def _on_some_days(hours: np.ndarray, random: Generator, share: float, first: float, last: float) -> np.ndarray:
    """True between two solar hours, which vary by one."""
    day = (hours // _DAY).astype(int)
    chosen, early, late = random.random((3, day[-1] + 1))[:, day]
    return (chosen < share) & (hours % _DAY > first + 2 * early - 1) & (hours % _DAY < last + 2 * late - 1)


def _snow_or_outage(power: np.ndarray, hours: np.ndarray, random: Generator) -> np.ndarray:
    return np.where(_spells(hours, random, 45 * _DAY, 4, 7 * _DAY), random.choice([0, 0, 0.02, 0.06]) * power, power)


def _limit(power: np.ndarray, hours: np.ndarray, random: Generator) -> np.ndarray:
    limited = ~_spells(hours, random, 120 * _DAY, 10 * _DAY, 40 * _DAY)
    return np.where(limited, np.minimum(power, random.uniform(0.2, 0.9)), power)


def _full_battery(power: np.ndarray, hours: np.ndarray, random: Generator) -> np.ndarray:
    full = _on_some_days(hours, random, random.uniform(0.1, 0.6), random.uniform(11, 14), 22)
    return np.where(full, np.minimum(power, random.uniform(0.1, 0.6)), power)


def _negative_prices(power: np.ndarray, hours: np.ndarray, random: Generator) -> np.ndarray:
    return np.where(_on_some_days(hours, random, random.uniform(0.03, 0.15), 10.5, 14.5), 0 * power, power)


def _lost_string(power: np.ndarray, hours: np.ndarray, random: Generator) -> np.ndarray:
    return np.where(_spells(hours, random, 70 * _DAY, 5 * _DAY, 40 * _DAY), random.uniform(0.3, 0.8) * power, power)


def _shade(power: np.ndarray, hours: np.ndarray, random: Generator) -> np.ndarray:
    edge = random.uniform(1.5, 4) + 0.5 * np.sin(hours / _DAY / 58)
    shaded = random.choice([-1, 1]) * (hours % _DAY - 12) > edge
    diffuse_light = np.minimum(power, 0.08 + 0.08 * power)
    return np.where(shaded, diffuse_light if random.random() < 0.5 else random.uniform(0.1, 0.4) * power, power)


def _standby(power: np.ndarray, hours: np.ndarray, random: Generator) -> np.ndarray:
    return np.maximum(power, random.uniform(0.002, 0.025))


def _glitches(power: np.ndarray, hours: np.ndarray, random: Generator) -> np.ndarray:
    return np.where(random.random(len(power)) < (hours[1] - hours[0]) / (10 * _DAY), random.uniform(0.1, 3), power)


def _gaps(power: np.ndarray, hours: np.ndarray, random: Generator) -> np.ndarray:
    lost = _spells(hours, random, 4 * _DAY, 0.5, 8) | (random.random(len(power)) < random.choice([0, 0.05]))
    return np.where(lost, np.nan, power)


# In the order in which they act, each with the share of the views that get it.
_FAULTS: dict[Callable[[np.ndarray, np.ndarray, Generator], np.ndarray], float] = {
    _shade: 0.18,
    _lost_string: 0.15,
    _limit: 0.15,
    _full_battery: 0.06,
    _negative_prices: 0.06,
    _snow_or_outage: 0.2,
    _standby: 0.12,
    _glitches: 0.12,
    _gaps: 0.3,
}


def _solar_hours(power: pd.Series) -> np.ndarray:
    """Since the solar midnight before the first row."""
    hours = ((power.index - power.index[0]) / pd.Timedelta("1h")).to_numpy()
    noon = np.angle(np.nansum(power.to_numpy() * np.exp(2j * np.pi * hours / _DAY))) / (2 * np.pi) * _DAY
    return hours + (12 - noon) % _DAY


def with_faults(table: Table, random: Generator, curtails: bool = True) -> Table:
    """Return the log with some faults. Unless it `curtails`, only those that change what the panels can give."""
    power = table.frame["target"]
    hours = _solar_hours(power)
    shares = power.to_numpy() / table.description.level
    for fault, chance in _FAULTS.items():
        if random.random() < chance and (curtails or fault not in (_full_battery, _negative_prices)):
            shares = fault(shares, hours, random)
    return replace(table, frame=table.frame.assign(target=shares * table.description.level))
