"""Resample a table to the model's step, and take running sums and means along it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.durations import DAY, spell
from solarjax.reader import Table


@dataclass(frozen=True)
class Steps:
    starts: np.ndarray  # standard seconds
    mean: pd.DataFrame
    last: pd.DataFrame
    readings: np.ndarray  # the target's, as [steps, readings in each]
    at_least: np.ndarray  # the output of a step in which some of it was marked as curtailed; else NaN
    measured: np.ndarray  # at least half of the target's readings are there, so it may be scored
    complete: int  # steps that the data covers; the rest lie ahead of it


def mean_of(values: np.ndarray) -> np.ndarray:
    count = np.isfinite(values).sum(axis=-1)
    return np.where(count > 0, np.nansum(values, axis=-1) / np.maximum(count, 1), np.nan)


def last_of(values: np.ndarray) -> np.ndarray:
    """Return each row's last value that is there."""
    return values[np.arange(len(values)), -1 - np.isfinite(values)[:, ::-1].argmax(axis=1)]


def resample(table: Table, columns: list[str], step: int, interval: int, ahead: int) -> Steps:
    """Average a table to the model's step, by way of the `interval` that it was trained on if readings are finer.

    Absent columns are all missing. `ahead` steps are added after the last complete one.
    """
    native = table.description.step
    if step % native:
        raise SolarjaxError(
            f"This data has {spell(native)} steps, which do not add up to the model's {spell(step)}. "
            "Export finer data, or train a model on this step."
        )
    ratio = step // native
    first = int(table.starts[0])
    lead = first % step // native
    complete = max(0, lead + ((table.until or table.end) - first) // native) // ratio
    total = complete + max(ahead, 1)
    frame = table.frame.iloc[: total * ratio - lead]

    def by_step(values: pd.Series) -> np.ndarray:
        padded = np.full(total * ratio, np.nan)
        padded[lead : lead + len(frame)] = values.reindex(frame.index)
        return padded

    means = {}
    lasts = {}
    for name in columns:
        padded = by_step(frame.get(name, pd.Series(dtype=float)))
        blocks = mean_of(padded.reshape(total, -1, 1 if interval % native else interval // native))
        if name == "target":
            readings = blocks
            mostly_there = 2 * np.isfinite(padded).reshape(total, ratio).sum(axis=1) >= ratio
        means[name] = mean_of(blocks)
        lasts[name] = last_of(blocks)
    at_least = np.full(total, np.nan)
    if table.curtailed is not None:
        output, marked = (by_step(values).reshape(total, ratio) for values in (table.output, table.curtailed))
        at_least = np.where(np.isfinite(marked).any(axis=1), mean_of(output), np.nan)
    starts = first - lead * native + step * np.arange(total)
    measured = mostly_there & (np.arange(total) < complete)
    return Steps(starts, pd.DataFrame(means), pd.DataFrame(lasts), readings, at_least, measured, complete)


def age(valid: np.ndarray) -> np.ndarray:
    """Count the steps since `valid` was last true; very many before it ever was."""
    index = np.arange(len(valid))
    return index - np.maximum.accumulate(np.where(valid, index, -(10**9)))


def carried(values: np.ndarray, limit: int) -> np.ndarray:
    """Fill gaps with the last value, for at most `limit` steps."""
    since = age(np.isfinite(values))
    return np.where(since <= limit, values[np.maximum(np.arange(len(values)) - since, 0)], np.nan)


def running_mean(values: np.ndarray, counted: np.ndarray, share: float) -> np.ndarray:
    """Return a mean that starts at zero, and that each counted value moves by `share` of the way."""
    moved = pd.Series(np.append(0, values[counted])).ewm(alpha=min(share, 1), adjust=False).mean()
    return moved.to_numpy()[np.cumsum(counted)]


def fading_sums(values: np.ndarray, counted: np.ndarray, memory: float) -> np.ndarray:
    """Sum the counted rows up to each. A row fades over `memory` counted ones, so a gap forgets nothing."""
    rows = pd.DataFrame(np.vstack([np.zeros(values.shape[1]), values[counted]]))
    return rows.ewm(memory).sum().to_numpy()[np.cumsum(counted)]


def running_ridge(
    inputs: np.ndarray, target: np.ndarray, counted: np.ndarray, memory: float, ridge: float
) -> np.ndarray:
    """Return [steps, columns]: a ridge regression's coefficients on the counted rows up to each, which fade."""
    rows = np.column_stack([inputs, target])[counted]
    columns = inputs.shape[1]
    products = (rows[:, :-1, None] * rows[:, None]).reshape(len(rows), columns * (columns + 1))
    sums = fading_sums(products, np.ones(len(rows), bool), memory).reshape(len(rows), columns, columns + 1)
    solved = np.linalg.solve(sums[..., :-1] + ridge * np.eye(columns), sums[..., -1:])[..., 0]
    return np.vstack([np.zeros(columns), solved])[np.cumsum(counted)]


def recent_days(values: np.ndarray, days: int, step: int) -> np.ndarray:
    """Return [steps, days]: for each step, the values at its time of day on so many days before."""
    slots = DAY // step
    padded = np.append(np.full(days * slots, np.nan), values)
    return np.lib.stride_tricks.sliding_window_view(padded, days * slots)[:-1, ::slots]


def earlier_days_sums(values: np.ndarray, memory: float, step: int) -> np.ndarray:
    """Sum each step's time of day on earlier days. A value fades over `memory` days that have one."""
    slots = DAY // step
    days = np.pad(values, (0, -len(values) % slots), constant_values=np.nan).reshape(-1, slots)
    kept = np.where(np.isnan(days), 1, 1 - 1 / (1 + memory))
    added = np.nan_to_num(days)
    sums = np.zeros(days.shape)
    for day in range(len(days) - 1):
        sums[day + 1] = kept[day] * sums[day] + added[day]
    return sums.ravel()[: len(values)]
