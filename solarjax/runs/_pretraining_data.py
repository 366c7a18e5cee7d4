"""Recognises the sites that the shipped model was trained on, so that it is not scored there unawares.

A site is known by how its energy changes from day to day. That survives another file name, unit, zone or logger, and
it also knows a close neighbour, whose clouds are the same.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from solarjax.features import Pipeline
from solarjax.reader import Table, daily_energy
from solarjax.storage import read_json, to_json, write_file

_LEVELS = 254  # of a day's energy, in a byte; one more is a day without readings
_FEWEST_DAYS = 10
_SAME_SKY = 0.95  # the rank correlation of the changes
_RELATED_SKY = 0.3  # the same, which sites tens of kilometres apart exceed
_BEYOND_CHANCE = 4  # standard errors of Fisher's z. Successive changes share a day, so that is about 3.3 true ones


def _file(pipeline: Pipeline) -> Path:
    return Path(__file__).with_name("pretrained") / f"{pipeline.task.name}_sites.json"


def save_pretraining_data(tables: Sequence[Table], pipeline: Pipeline) -> None:
    sites = {}
    for table in tables:
        energy = daily_energy(table)
        levels = (_LEVELS * energy / energy.quantile(0.995)).clip(upper=_LEVELS).round().fillna(_LEVELS + 1)
        first = str(np.datetime64(int(energy.index[0]), "D"))
        sites[table.name] = {"first_day": first, "energy": levels.to_numpy(np.uint8).tobytes().hex()}
    write_file(_file(pipeline), to_json(sites))


@cache
def _known_sites(file: Path) -> dict[str, pd.Series]:
    sites = {}
    for name, site in read_json(file).items() if file.exists() else ():
        levels = np.frombuffer(bytes.fromhex(site["energy"]), np.uint8)
        days = np.datetime64(site["first_day"]).astype(int) + np.arange(len(levels))
        sites[name] = pd.Series(np.where(levels > _LEVELS, np.nan, levels), days)
    return sites


class _SharedSky(NamedTuple):
    correlation: float
    changes: int  # from day to day, that it rests on
    days: np.ndarray


def _shared_sky(energy_here: pd.Series, other: pd.Series) -> _SharedSky:
    """Return how closely two sites' days follow each other, and those of `energy_here` that they share."""
    best = _SharedSky(0.0, 0, np.zeros(0, int))
    if other.index[-1] < energy_here.index[0] or energy_here.index[-1] < other.index[0]:
        return best
    changes = energy_here.iloc[1:-1].diff()  # the first and the last day may be parts
    for shift in (0, -1, 1):  # another zone may put noon on another date
        shifted = other.set_axis(other.index + shift)
        both = pd.concat([changes, shifted.diff()], axis=1, join="inner").dropna().rank()  # so that no glitch decides
        if len(both) >= _FEWEST_DAYS and both.std().all() and (r := np.corrcoef(both.T)[0, 1]) > best.correlation:
            best = _SharedSky(r, len(both), energy_here.index.intersection(shifted.index).to_numpy())
    return best


def have_related_skies(first: Table, second: Table) -> bool:
    """Tell whether two sites' days follow each other more closely than chance would have it."""
    sky = _shared_sky(daily_energy(first), daily_energy(second))
    return sky.correlation > _RELATED_SKY and sky.correlation > np.tanh(_BEYOND_CHANCE / np.sqrt(sky.changes - 3))


def days_in_pretraining(table: Table, pipeline: Pipeline) -> tuple[str, np.ndarray] | None:
    """Return the most alike of the pretraining's sites, and the days since 1970 that it shares with this one."""
    energy_here = daily_energy(table)
    shared = {name: _shared_sky(energy_here, energy) for name, energy in _known_sites(_file(pipeline)).items()}
    name = max(shared, key=lambda name: shared[name].correlation, default=None)
    return (name, shared[name].days) if name and shared[name].correlation > _SAME_SKY else None
