"""Turn readings at their own times into one value for each step of the grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.durations import DAY, HOUR
from solarjax.notices import NoticeKind
from solarjax.reader._table import LABEL_SHIFT
from solarjax.reader.cleaning._clocks import Grid, time_mean, usual_step
from solarjax.reader.cleaning._counters import counter_power
from solarjax.reader.parsing import Findings

_INVERTERS_CHANGED = NoticeKind(
    "inverters_changed", "An inverter was added or removed partway; the sum is of those that were there."
)
_INVERTER_MISSING = NoticeKind("inverter_missing", "{stamps} stamps lack an inverter; their sum is treated as missing.")
_STAMPS_REPEATED = NoticeKind(
    "stamps_repeated",
    "{times} times have different readings, which were averaged. If clocks went back, set data.timezone.",
)


def mean_on_grid(values: pd.Series, grid: Grid, total: bool = False) -> np.ndarray:
    """Return the mean (or total) of each step's readings; readings with one stamp count once."""
    values = values[np.isfinite(values)]
    if values.index.has_duplicates:
        values = values.groupby(level=0).mean()
    rows = grid.rows(values.index.to_numpy())
    inside = (rows >= 0) & (rows < grid.length)
    sums = np.bincount(rows[inside], values.to_numpy()[inside], grid.length)
    counts = np.bincount(rows[inside], minlength=grid.length)
    return np.where(counts > 0, sums / (1 if total else np.maximum(counts, 1)), np.nan)


def latest_on_grid(values: pd.Series, grid: Grid, reach: float) -> np.ndarray:
    """Put readings that are coarser than the grid on it: each stamp takes the latest, if under `reach` s old."""
    values = values.dropna()
    if values.empty:
        return np.full(grid.length, np.nan)
    latest = np.searchsorted(values.index, grid.stamps, "right") - 1
    fresh = (latest >= 0) & (grid.stamps - values.index.to_numpy()[latest] < reach)
    return np.where(fresh, values.to_numpy()[latest], np.nan)


def _held_on_grid(values: pd.Series, grid: Grid) -> np.ndarray:
    """Return each step's time-weighted mean of states that stand until the next. Only zero may stand for hours."""
    times = values.index.to_numpy()
    states = values.to_numpy()
    edges = np.append(grid.stamps, grid.stamps[-1] + grid.step)
    lasts = np.diff(times, append=max(edges[-1], times[-1]))
    known = np.isfinite(states) & (lasts <= np.where(states == 0, DAY, max(2 * HOUR, grid.step)))
    return time_mean(np.append(times, times[-1] + lasts[-1]), np.where(known, states, np.nan), edges)


def _held_counter(values: pd.Series, grid: Grid, findings: Findings) -> np.ndarray:
    """Return each step's mean power from a counter's total as it stood at the step's start and end."""
    edges = Grid(grid.first, grid.step, grid.length + 1)
    totals = pd.Series(latest_on_grid(values, edges, DAY), edges.stamps)
    return counter_power(totals, replace(grid, first=grid.first + grid.step), findings)


def _off_grid_spacing(values: pd.Series, grid: Grid) -> float | None:
    """Return the spacing of a logger that writes about once a step but out of time with the grid, or else None."""
    times = np.unique(values.index[np.isfinite(values)])
    gaps = np.diff(times)
    if len(gaps) < 10 or not 0.6 * grid.step < (usual := float(np.median(gaps))) < 1.6 * grid.step:
        return None
    rows_apart = np.diff(grid.rows(times))[gaps < 1.5 * usual]
    return usual if np.mean(rows_apart != 1) > 0.02 else None


def _sampled_on_grid(values: pd.Series, grid: Grid) -> np.ndarray:
    """Return each step's mean. A step between two successive readings of a slow logger takes the earlier."""
    means = mean_on_grid(values, grid)
    if spacing := _off_grid_spacing(values, grid):
        middles = replace(grid, first=grid.first + round(grid.centre))
        return np.where(np.isnan(means), latest_on_grid(values[np.isfinite(values)], middles, 1.25 * spacing), means)
    return means


def _power(values: pd.Series, kind: str, grid: Grid, held: bool, findings: Findings) -> np.ndarray:
    if kind == "counter":
        return _held_counter(values.dropna(), grid, findings) if held else counter_power(values, grid, findings)
    hours = grid.step / HOUR if kind == "energy" else 1
    if held:
        return _held_on_grid(values.dropna(), grid) / hours
    if kind != "energy":
        return _sampled_on_grid(values, grid)
    if spacing := _off_grid_spacing(values, grid):  # each amount is of the time since the reading before
        amounts = values[np.isfinite(values)].groupby(level=0).mean()
        gaps = amounts.index.to_series().diff()
        return _sampled_on_grid(HOUR * amounts / gaps.where(gaps < 1.5 * spacing, spacing), grid)
    return mean_on_grid(values, grid, total=True) / hours


def input_on_grid(values: pd.Series, grid: Grid, label: str, held: bool) -> np.ndarray:
    """Put a weather column, which may keep its own time, on the grid. No value comes from after its row's interval."""
    values = values.dropna()
    times = np.unique(values.index)
    if len(times) < 2:
        return mean_on_grid(values, grid)
    if held:
        return _held_on_grid(values, grid)
    if _off_grid_spacing(values, grid):
        return _sampled_on_grid(values, grid)
    if (step := usual_step(times)) > grid.step:
        return latest_on_grid(values, grid, step)
    off_grid = np.abs(times - grid.first - grid.centre - grid.step * grid.rows(times)) > 0.1 * grid.step
    if off_grid.mean() > 0.3 and abs(grid.centre) < 0.4 * grid.step:
        grid = replace(grid, centre=(1 - 2 * LABEL_SHIFT[label]) * (grid.step / 2 - 1e-3))
    return mean_on_grid(values, grid)


def target_on_grid(parts: Sequence[pd.Series], kind: str, grid: Grid, held: bool, findings: Findings) -> np.ndarray:
    """Return the mean power in each step, summed over a site's parts."""
    for values in parts:
        _check_repeats(values[np.isfinite(values)], grid.step, findings)
    if len(parts) == 1:
        return _power(parts[0], kind, grid, held, findings)
    total, lacking, present = (np.zeros(grid.length) for _ in range(3))
    for values in parts:
        power = _power(values, kind, grid, held, findings)
        seen = values.index[values.notna()]
        installed = (grid.stamps > seen[0] - DAY) & (grid.stamps < seen[-1] + DAY)
        total += np.nan_to_num(power)
        lacking += np.isnan(power) & installed
        present += np.isfinite(power)
        if not installed.all():
            findings.notices.append(_INVERTERS_CHANGED())
    # A sum that lacks a producing inverter would pass for a cloud.
    partial = (lacking > 0) & (present > 0)
    if partial.any():
        findings.count("target", "lacks an inverter", int(partial.sum()))
        findings.notices.append(_INVERTER_MISSING(stamps=int(partial.sum())))
    return np.where((lacking > 0) | (present == 0), np.nan, total)


def _check_repeats(values: pd.Series, step: int, findings: Findings) -> None:
    if not values.index.has_duplicates:
        return
    repeated = values[values.index.duplicated(keep=False)].groupby(level=0)
    differing = int((repeated.max() - repeated.min() > 0.01 * repeated.max().abs()).sum())
    findings.count("target", "repeated stamp", int(values.index.duplicated().sum()))
    if differing > max(min(60, HOUR // step + 2), 0.2 * values[values > 0].index.nunique()):
        raise SolarjaxError(
            f"{differing} times have several different readings, so this looks like several sites or inverters. "
            "No column says whose each row is. Export one site, or one file a site and add data.pooled=true."
        )
    if differing:
        findings.notices.append(_STAMPS_REPEATED(times=differing))
