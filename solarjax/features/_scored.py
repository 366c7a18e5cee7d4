"""Work out what the model is not shown: which targets count and in which span, and what the references know."""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from solarjax._errors import SolarjaxError
from solarjax.config import TaskConfig
from solarjax.durations import DAY, HOUR
from solarjax.features._splits import UNUSED, assign_roles
from solarjax.plant import DAYLIGHT, FILL, Origins, Plant, Steps, carried


def lit_steps(site: Plant, task: TaskConfig, curve_is_column: bool) -> Bool[np.ndarray, " steps"]:
    """Mark daylight: by the clear-sky curve, or by the sun's height where the task gives one."""
    if task.max_zenith is None:
        return site.curve > DAYLIGHT * site.peak
    if "solar_zenith" not in site.steps.mean:
        raise SolarjaxError("task.max_zenith needs a column with the solar zenith angle.")
    lit = (site.steps.mean["solar_zenith"].to_numpy() < task.max_zenith) & (site.curve > 0)
    return lit & site.steps.mean["ghi_clear"].notna().to_numpy() if curve_is_column else lit


def lit_targets(origins: Origins, lit: np.ndarray, task: TaskConfig) -> Bool[np.ndarray, "n horizons"]:
    if task.max_zenith is None:
        return origins.curve > DAYLIGHT * origins.peak
    return lit[origins.targets]


def observed(steps: Steps, origins: Origins, daylight: np.ndarray, task: TaskConfig) -> Float[np.ndarray, "n horizons"]:
    """Return what was measured at each target that the task counts, and NaN at the others."""
    counted = steps.measured[origins.targets]
    if task.daylight_only or task.max_zenith is not None:
        counted = counted & daylight
    if task.hours:
        first, last = task.hours
        hour = steps.starts[origins.targets] % DAY // HOUR
        counted = counted & (hour >= first) & (hour < last)
    return np.where(counted, steps.mean["target"].to_numpy()[origins.targets], np.nan)


def roles(steps: Steps, origins: Origins, task: TaskConfig) -> Int[np.ndarray, "n horizons"]:
    """Return each target's span. One whose origin lies in another span belongs to none."""
    of_step = np.full(len(steps.starts), UNUSED)
    of_step[: steps.complete] = assign_roles(steps.starts[: steps.complete], task)
    of_target = of_step[origins.targets]
    return np.where(of_target == of_step[origins.ends, None], of_target, UNUSED)


def yesterday(target: Float[np.ndarray, " steps"], step: int) -> Float[np.ndarray, " steps"]:
    """Return the last known value at each time of day, from an earlier day."""
    slots = DAY // step
    known = pd.Series(target).groupby(np.arange(len(target)) % slots).ffill()
    return known.shift(slots).fillna(0).to_numpy()


def clear_sky_index(site: Plant, lit: np.ndarray) -> Float[np.ndarray, " steps"]:
    """Return the target over the clear-sky curve, and NaN outside daylight."""
    measured = np.where(lit, site.target, np.nan) / np.maximum(site.curve, 1e-30)
    return np.where(lit, carried(measured, FILL), np.nan)
