"""Readings at their own times to one value for each step of the grid."""

from dataclasses import replace

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.data._clocks import Grid, usual_step
from solarjax.data._table import LABEL_SHIFT
from solarjax.data.parsing import Findings


def mean_on_grid(values: pd.Series, grid: Grid, total: bool = False) -> np.ndarray:
    """The mean (or total) of each step's readings; readings with one stamp count once."""
    values = values[np.isfinite(values)]
    if values.index.has_duplicates:
        values = values.groupby(level=0).mean()
    rows = grid.rows(values.index.to_numpy())
    inside = (rows >= 0) & (rows < grid.length)
    sums = np.bincount(rows[inside], values.to_numpy()[inside], grid.length)
    counts = np.bincount(rows[inside], minlength=grid.length)
    return np.where(counts > 0, sums / (1 if total else np.maximum(counts, 1)), np.nan)


def latest_on_grid(values: pd.Series, grid: Grid, reach: float) -> np.ndarray:
    """For readings coarser than the grid: the latest one, for `reach` seconds after it."""
    values = values.dropna()
    if values.empty:
        return np.full(grid.length, np.nan)
    latest = np.searchsorted(values.index, grid.stamps, "right") - 1
    fresh = (latest >= 0) & (grid.stamps - values.index.to_numpy()[latest] < reach)
    return np.where(fresh, values.to_numpy()[latest], np.nan)


def _held_on_grid(values: pd.Series, grid: Grid, counter: bool) -> np.ndarray:
    """Time-weighted means of states that stand until the next. Only zero may stand for hours."""
    times = values.index.to_numpy()
    states = values.to_numpy()
    edges = np.append(grid.stamps, grid.stamps[-1] + grid.step)
    if counter:
        return np.append(latest_on_grid(values, Grid(int(edges[0]), grid.step, len(edges)), 86400), np.nan)[:-1]
    lasts = np.diff(times, append=max(edges[-1], times[-1]))
    known = np.isfinite(states) & (lasts <= np.where(states == 0, 86400, max(2 * 3600, grid.step)))
    knots = np.append(times, times[-1] + lasts[-1])
    area, covered = (
        np.diff(np.interp(edges, knots, np.append(0, np.cumsum(np.where(known, v, 0) * lasts)))) for v in (states, 1)
    )
    return np.where(covered >= grid.step / 2, area / np.maximum(covered, 1), np.nan)


def _increments(counter: pd.Series, step: int) -> pd.Series:
    """The energy added by each reading since the one before, if that was a step ago."""
    counter = counter[np.isfinite(counter)].groupby(level=0).last()
    # A total that drops and at once comes back was a dropout, not a reset.
    dropout = (counter < 0.2 * counter.shift()) & (counter.shift(-1) >= counter.shift())
    counter = counter[~dropout]
    change = counter.diff()
    gap = counter.index.to_series().diff()
    change = change.mask(change < 0, counter.where(counter < 0.2 * counter.shift()))
    return change.where(gap <= 1.5 * step)


def _power(values: pd.Series, kind: str, grid: Grid, held: bool) -> np.ndarray:
    hours = grid.step / 3600
    if held:
        states = _held_on_grid(values.dropna(), grid, kind == "counter")
        if kind != "counter":
            return states / (hours if kind == "energy" else 1)
        edges = pd.Series(states, grid.first + grid.step * np.arange(-1, grid.length))
        return _increments(edges, grid.step).reindex(grid.stamps).to_numpy() / hours
    if kind == "counter":
        return mean_on_grid(_increments(values, grid.step), grid, total=True) / hours
    return mean_on_grid(values, grid, total=True) / hours if kind == "energy" else mean_on_grid(values, grid)


def input_on_grid(values: pd.Series, grid: Grid, label: str, held: bool) -> np.ndarray:
    """A weather column, which may keep its own time. No value comes from after its row's interval."""
    values = values.dropna()
    times = np.unique(values.index)
    if len(times) < 2:
        return mean_on_grid(values, grid)
    if held:
        return _held_on_grid(values, grid, counter=False)
    if (step := usual_step(times)) > grid.step:
        return latest_on_grid(values, grid, step)
    astray = np.abs(times - grid.first - grid.centre - grid.step * grid.rows(times)) > 0.1 * grid.step
    if astray.mean() > 0.3 and abs(grid.centre) < 0.4 * grid.step:
        grid = replace(grid, centre=(1 - 2 * LABEL_SHIFT[label]) * (grid.step / 2 - 1e-3))
    return mean_on_grid(values, grid)


def target_on_grid(
    values: pd.Series, devices: np.ndarray, kind: str, grid: Grid, held: bool, findings: Findings
) -> np.ndarray:
    """Mean power in each step, summed over inverters."""
    if devices.max() == 0 or kind == "irradiance":
        if devices.max() == 0:
            _check_repeats(values[np.isfinite(values)], findings)
        return _power(values, kind, grid, held)
    total, lacking, present = (np.zeros(grid.length) for _ in range(3))
    count = devices.max() + 1
    day = 86400
    for _, own in values.groupby(devices):
        power = _power(own, kind, grid, held)
        installed = (grid.stamps > own.index[0] - day) & (grid.stamps < own.index[-1] + day)
        total += np.nan_to_num(power)
        lacking += np.isnan(power) & installed
        present += np.isfinite(power)
        if not installed.all():
            findings.warnings.append("An inverter was added or removed partway; the sum is of those that were there.")
    # A sum that lacks a producing inverter would pass for a cloud.
    partial = (lacking > 0) & (present > 0)
    findings.notes.append(f"One row an inverter: the target is the sum of {count}.")
    if partial.any():
        findings.count("target", "lacks an inverter", int(partial.sum()))
        findings.warnings.append(f"{partial.sum()} stamps lack an inverter; their sum is treated as missing.")
    return np.where((lacking > 0) | (present == 0), np.nan, total)


def _check_repeats(values: pd.Series, findings: Findings) -> None:
    if not values.index.has_duplicates:
        return
    repeated = values[values.index.duplicated(keep=False)].groupby(level=0)
    differing = int((repeated.max() - repeated.min() > 0.01 * repeated.max().abs()).sum())
    findings.count("target", "repeated stamp", int(values.index.duplicated().sum()))
    if differing > max(60, 0.2 * values[values > 0].index.nunique()):
        raise SolarjaxError(
            f"{differing} times have several different readings, so this looks like several sites or inverters. "
            "Give one site's files, or add data.pooled=true to train one model on all of them."
        )
    if differing:
        findings.warnings.append(
            f"{differing} times have different readings, which were averaged. If clocks went back, set data.timezone."
        )
