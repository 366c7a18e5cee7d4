"""Turn the slots into a regular log, and that with its weather into the table that a model takes."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from solarjax.config import Config, DataConfig
from solarjax.durations import DAY, HOUR
from solarjax.forecasting import recent_for
from solarjax.reader import Findings, PowerLog, Table, signed, table_of_power, table_without_log
from solarjax.runs import TrainedModel
from solarjax.service._held_weather import HeldWeather, with_weather
from solarjax.service._lumps import spread_lumps
from solarjax.service._readings import SLOT
from solarjax.service._settings import Settings
from solarjax.solar import sun_height

POWER = "PV power (W)"
_COARSER_STEPS = (HOUR, 1800, 900, 600)


def _changes(values: np.ndarray) -> np.ndarray:
    """Return the positions at which a run of equal values begins, and then their count."""
    differs = ~np.isclose(values[1:], values[:-1], rtol=0, atol=0.002, equal_nan=True)
    return np.flatnonzero(np.concatenate([[True], differs, [True]]))


def _at_their_own_step(slots: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """Return the coarsest regular grid that holds the slots, with NaN in its gaps; and its step in seconds."""
    whole = slots.astype(float).reindex(np.arange(slots.index[0], slots.index[-1] + SLOT, SLOT))
    changes = SLOT * np.union1d(_changes(whole["watts"].to_numpy()), _changes(whole["curtailed"].to_numpy()))
    step = next((step for step in _COARSER_STEPS if not np.any(changes % step)), SLOT)
    return whole.iloc[:: step // SLOT], step


def _with_sloping_hours(watts: np.ndarray, local: np.ndarray, step: int) -> np.ndarray:
    """Tilt each hourly mean that lies across two of the clock's hours, so that each of those gets its own share.

    The slope is van Leer's (1977) monotonised central one: it keeps the mean, and adds no peak.
    """
    edges = _changes(watts)
    means = np.pad(watts[edges[:-1]], 1, constant_values=np.nan)
    rise, next_rise = np.diff(means)[:-1], np.diff(means)[1:]
    steepest = np.minimum(2 * np.minimum(np.abs(rise), np.abs(next_rise)), np.abs(rise + next_rise) / 2)
    counts = np.diff(edges)
    lies_across = (counts * step == HOUR) & (local[edges[:-1]] % HOUR != 0)
    slopes = np.where(lies_across & (rise * next_rise > 0), np.sign(rise) * steepest, 0)
    from_the_middle = (np.arange(len(watts)) + 0.5 - np.repeat(edges[:-1] + counts / 2, counts)) * step / HOUR
    return watts + np.repeat(slopes, counts) * from_the_middle


@lru_cache(maxsize=1)
def _sun_of_days(first: int, step: int, days: int, latitude: float, longitude: float) -> np.ndarray:
    """Return the sun's height in each step of whole days, which serves a log until it has grown by a day."""
    return sun_height(np.arange(first, first + days * DAY, step) + step / 2, latitude, longitude)


def as_log(slots: pd.DataFrame, settings: Settings, findings: Findings | None = None) -> PowerLog | None:
    """Return the slots as mean power at their own step, if there are any. `findings` learns of a changed sign."""
    if slots.empty:
        return None
    steps, step = _at_their_own_step(slots)
    starts = steps.index.to_numpy()
    local = pd.to_datetime(starts, unit="s", utc=True).tz_convert(settings.zone).tz_localize(None).as_unit("s").asi8
    curtailed = (steps["curtailed"] > 0).to_numpy()
    site = settings.config.site
    sun = _sun_of_days(int(starts[0]), step, len(starts) * step // DAY + 1, site.latitude, site.longitude)
    watts = signed(steps["watts"].to_numpy(), step, steps["watts"].dropna(), findings or Findings())
    watts = spread_lumps(watts, curtailed, sun[: len(starts)], step)
    watts = _with_sloping_hours(watts, local, step).round(3) + 0.0
    return PowerLog(name=POWER, first=int(starts[0]), step=step, watts=watts, curtailed=curtailed)


def by_slot(watts: np.ndarray, starts: np.ndarray, step: int) -> pd.Series:
    """Return the mean power of some steps by the start of each slot in them, without gaps."""
    return pd.Series(watts.repeat(step // SLOT), (starts[:, None] + np.arange(0, step, SLOT)).ravel()).dropna()


def table_for(
    model: TrainedModel,
    log: PowerLog | None,
    weather: Sequence[Path],
    settings: Settings,
    at: pd.Timestamp | None,
    held: HeldWeather | None = None,
) -> Table:
    """Return the table with its weather: what a forecast from `at` reads, or without that all of the log."""
    site, zone = settings.config.site, settings.zone.key
    recent = at and recent_for(model, at)
    if log is None:
        table = table_without_log(Config(site=site, data=DataConfig(timezone=zone)), at)
    else:
        table = table_of_power(log, site, zone, model.description)
        table = recent.of_log(table) if recent else table
    if not weather:
        return table
    columns = [column.name for column in model.pipeline.weather] if model.description else None
    if held and recent:
        return held.added_to(table, weather, columns, recent)
    return with_weather(table, weather, columns, recent)
