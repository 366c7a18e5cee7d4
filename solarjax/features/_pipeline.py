"""The one feature pipeline, used by training, forecasting and export.

kernels_c/src/sj_features.c is its twin on the device: a change here is a change there.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from solarjax._config import TaskConfig
from solarjax._errors import SolarjaxError
from solarjax.data._table import Table
from solarjax.features import _curve, _splits
from solarjax.features._steps import DAY, Steps, age, carried, resample
from solarjax.features._windows import Windows, join

FILL = 3  # steps for which a missing value is carried forward
# Shares of the recent peak:
NIGHT = 0.004  # a clear-sky value below this is night
DAYLIGHT = 0.05  # and one above this is daylight
FLOOR = 0.05  # added to the curve, so that ratios stay tame at dawn
OWN_FEATURES = 6  # columns of the solar recipe that come from the target


@dataclass(frozen=True)
class Scaled:
    """A column that enters the model as (value - centre) / spread."""

    name: str
    centre: float
    spread: float
    use: str = "level"  # or for irradiance: `trend` within the step, or `sunlight`, which adds its level

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return (values - self.centre) / self.spread


@dataclass(frozen=True)
class Pipeline:
    recipe: str
    step: int  # s
    interval: int  # s between the readings that it was fitted on
    horizons: tuple[int, ...]  # steps
    lookback: int
    clear_sky: str
    predicts_index: bool
    target: Scaled
    inputs: tuple[Scaled, ...]  # the plain recipe lists the target here too, if it sees it
    ahead: tuple[Scaled, ...]  # known at the target time

    @property
    def minutes(self) -> list[int | float]:
        return [h * self.step // 60 if h * self.step % 60 == 0 else h * self.step / 60 for h in self.horizons]

    def steps(self, table: Table) -> Steps:
        extra = ["ghi_clear"] * (self.clear_sky == "column") + ["solar_zenith"] * ("solar_zenith" in table.frame)
        names = ["target", *(column.name for column in self.inputs + self.ahead), *extra]
        return resample(table, list(dict.fromkeys(names)), self.step, self.interval, self.horizons[-1])

    def windows(self, tables: list[Table], task: TaskConfig) -> Windows:
        """Every origin that has a whole look-back. `task` gives the spans and what is scored."""
        return join([self._site_windows(table, task) for table in tables])

    def _clear_sky(self, table: Table, steps: Steps, history: _curve.History) -> np.ndarray:
        if self.clear_sky == "learned":
            return history.top
        if self.clear_sky != "column":
            return _curve.from_year_table(
                _curve.year_table(self.clear_sky, table.reading, self.step), steps.starts, self.step
            )
        if "ghi_clear" not in table.frame:
            raise SolarjaxError("This model needs the file's clear-sky column, and there is none.")
        return steps.mean["ghi_clear"].fillna(pd.Series(history.top)).to_numpy()

    def _site_windows(self, table: Table, task: TaskConfig) -> Windows:
        steps = self.steps(table)
        target = steps.mean["target"].to_numpy()
        history = _curve.learn_history(target, self.step)
        curve, peak = self._clear_sky(table, steps, history), np.maximum(history.peak, 1e-30)
        target = np.where(np.isnan(target) & history.alive & (curve <= DAYLIGHT * peak), 0.0, target)

        fresh = (age(np.isfinite(target)) <= FILL) & history.alive
        whole = (age(~fresh) >= self.lookback) & (np.arange(len(fresh)) >= self.lookback - 1) & (history.days >= 1)
        ends = np.flatnonzero(whole[: steps.complete])
        targets = ends[:, None] + np.array(self.horizons)
        scale = peak[ends, None]
        clear = np.where(curve[targets] > NIGHT * scale, curve[targets], 0.0)
        known = [np.nan_to_num(column(steps.mean[column.name].to_numpy()[targets])) for column in self.ahead]
        if self.recipe == "solar":
            rows = self._solar_rows(steps, target, curve, history)
            gain, offset = clear + FLOOR * scale, np.zeros(clear.shape)
            shape = [
                clear / scale - 0.5,
                *(past[targets] / gain - 0.5 for past in (history.mean, history.latest, history.recent)),
            ]
            context = np.clip(np.hstack([rows[ends], 2 * history.clearness[ends, None] - 1, *shape, *known]), -1, 1)
        else:
            rows = self._plain_rows(steps, target, curve, peak)
            gain, offset = np.full(clear.shape, self.target.spread), np.full(clear.shape, self.target.centre)
            if self.predicts_index:
                gain, offset = clear + FLOOR * scale, np.zeros(clear.shape)
            context = np.clip(np.hstack([np.zeros((len(ends), 0)), *known]), -1, 1)

        lit, daylight = curve > DAYLIGHT * peak, clear > DAYLIGHT * scale
        scored = steps.measured[targets]
        if task.max_zenith is not None:
            if "solar_zenith" not in steps.mean:
                raise SolarjaxError("task.max_zenith needs a column with the solar zenith angle.")
            lit = (steps.mean["solar_zenith"].to_numpy() < task.max_zenith) & (curve > 0)
            if self.clear_sky == "column":
                lit = lit & steps.mean["ghi_clear"].notna().to_numpy()
            daylight = lit[targets]
        if task.daylight_only or task.max_zenith is not None:
            scored = scored & daylight
        if task.hours:
            hour = steps.starts[targets] % DAY // 3600
            scored = scored & (hour >= task.hours[0]) & (hour < task.hours[1])
        roles = np.full(len(target), _splits.UNUSED)
        roles[: steps.complete] = _splits.assign_roles(steps.starts[: steps.complete], task)
        filled = carried(target, FILL)
        seen = ends - (self.horizons == (0,))  # an estimate's references know only the step before
        daily = pd.Series(target).groupby(np.arange(len(target)) % (DAY // self.step)).ffill().shift(DAY // self.step)
        return Windows(
            (table,),
            rows.astype(np.float32),
            self.lookback,
            ends,
            site=np.zeros(len(ends), int),
            origin=steps.starts[ends],
            context=context.astype(np.float32),
            gain=gain,
            offset=offset,
            curve=clear,
            daylight=daylight,
            observed=np.where(scored, steps.mean["target"].to_numpy()[targets], np.nan),
            role=np.where(roles[targets] == roles[ends, None], roles[targets], _splits.UNUSED),
            yesterday=daily.fillna(0).to_numpy()[targets],
            latest=np.nan_to_num(filled[seen]),
            index=carried(np.where(lit, target, np.nan) / np.maximum(curve, 1e-30), FILL)[seen]
            * np.where(lit[seen], 1, np.nan),
        )

    def _solar_rows(self, steps: Steps, target: np.ndarray, curve: np.ndarray, history: _curve.History) -> np.ndarray:
        """Everything as a ratio to the clear-sky curve or the recent peak, so no unit or size remains."""
        peak = np.maximum(history.peak, 1e-30)
        base = curve + FLOOR * peak
        ratio = np.nan_to_num(carried(target / base, FILL))
        columns = [
            ratio - 0.75,
            2 * np.nan_to_num((steps.last["target"].to_numpy() - target) / base),
            ratio * base / peak - 0.5,
            curve / peak - 0.5,
            history.mean / base - 0.5,
            np.isnan(target),
        ]
        for column in self.inputs:
            mean, last = (column(frame[column.name].to_numpy()) for frame in (steps.mean, steps.last))
            # Irradiance enters as differences, which are 0 when it tells nothing new or is missing.
            if column.use == "sunlight":
                columns.append(np.nan_to_num(mean * peak / base - ratio) / 2)
            columns.append(
                np.nan_to_num(carried(mean, FILL) if column.use == "level" else 2 * (last - mean) * peak / base)
            )
        return np.clip(np.stack(columns, axis=1), -1, 1)

    def _plain_rows(self, steps: Steps, target: np.ndarray, curve: np.ndarray, peak: np.ndarray) -> np.ndarray:
        columns = []
        for column in self.inputs:
            values = column(target if column.name == "target" else steps.mean[column.name].to_numpy())
            if column.name == "target" and self.predicts_index:
                values = target / (curve + FLOOR * peak)
            columns.append(np.nan_to_num(carried(values, FILL)))
        return np.stack(columns, axis=1)


def pipeline_from_dict(stored: Any) -> Pipeline:
    columns = {key: tuple(Scaled(**column) for column in stored[key]) for key in ("inputs", "ahead")}
    fields = stored | columns | {"horizons": tuple(stored["horizons"]), "target": Scaled(**stored["target"])}
    return Pipeline(**fields)
