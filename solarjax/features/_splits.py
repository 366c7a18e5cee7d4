"""Split the steps into those that train, validate and test."""

from contextlib import suppress

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import TaskConfig
from solarjax.durations import DAY

UNUSED = -1
TRAIN = 0
VALIDATION = 1
TEST = 2


def _in_order(count: int, task: TaskConfig, fitted: int | None) -> np.ndarray:
    """Assign roles to consecutive steps, of which the first `fitted` (or the split's share) are not test."""
    train, validation, test = task.split
    fitted = round(count * (1 - test)) if fitted is None else fitted
    position = np.arange(fitted)
    roles = np.full(count, TEST)
    if task.fold is None:
        roles[:fitted] = np.where(position < round(fitted * train / (train + validation)), TRAIN, VALIDATION)
    elif task.cross_validation == "kfold":
        roles[:fitted] = np.where(position * task.folds // max(fitted, 1) == task.fold, VALIDATION, TRAIN)
    else:  # rolling origin: train on the blocks so far, validate on the next
        block = position * (task.folds + 1) // max(fitted, 1) - 1
        roles[:fitted] = np.select([block < task.fold, block == task.fold], [TRAIN, VALIDATION], UNUSED)
    return roles


def date_of(task: TaskConfig, key: str) -> pd.Timestamp | None:
    """Return `test_start` or `test_end`, in standard time."""
    text = getattr(task, key)
    with suppress(ValueError):
        if not text or text[:4].isdigit():  # 01/09/2019 may be January or September
            return pd.Timestamp(text).tz_localize(None) if text else None
    raise SolarjaxError(f"task.{key}={text} is not a date such as 2024-01-31.")


def assign_roles(starts: np.ndarray, task: TaskConfig) -> np.ndarray:
    """Return the role of each step, from its start in standard seconds."""
    times = pd.DatetimeIndex(starts.astype("M8[s]"))
    used = np.ones(len(times), bool)
    for wanted, values in ((task.years, times.year), (task.months, times.month)):
        used &= values.isin(wanted) if wanted else True
    season = (times.year * 12 + times.month) // 3  # December to February, and so on
    groups = np.asarray({"year": times.year, "season": season}.get(task.split_by, np.zeros(len(times))))
    test_start, test_end = (date_of(task, key) for key in ("test_start", "test_end"))
    used &= True if test_end is None else times < test_end
    roles = np.full(len(times), UNUSED)
    for group in np.unique(groups[used]):
        rows = np.flatnonzero(used & (groups == group))
        roles[rows] = _in_order(len(rows), task, None if test_start is None else int((times[rows] < test_start).sum()))
    if task.split_by == "week" and task.fold is None:  # validation weeks are spread through the seasons
        period = max(2, round(sum(task.split[:2]) / task.split[1]))
        held_out = (starts - starts[0]) // (7 * DAY) % period == period // 2
        fitted = np.isin(roles, (TRAIN, VALIDATION))
        if (fitted & held_out).sum() >= np.sum(roles == VALIDATION) / 2:  # a short log has no such week
            roles = np.where(fitted, np.where(held_out, VALIDATION, TRAIN), roles)
    return roles
