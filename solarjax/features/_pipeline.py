"""The one feature pipeline, used by training, forecasting and export.

kernels_c/src/sj_features.c is its twin on the device: a change here is a change there.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from solarjax._errors import SolarjaxError
from solarjax.config import TaskConfig
from solarjax.data import Table, spell
from solarjax.features import _scored
from solarjax.features._curve import History, from_year_table, year_table
from solarjax.features._extra_features import ExtraFeature
from solarjax.features._output_change import Change
from solarjax.features._recipe import (
    DAYLIGHT,
    NIGHT,
    RECIPES,
    ClearSkyTable,
    Feature,
    Inputs,
    Log,
    Origins,
    Recipe,
    Site,
)
from solarjax.features._scaling import Scaled
from solarjax.features._steps import DAY, Steps, carried, resample
from solarjax.features._task import Task, task_named
from solarjax.features._weather import Forecasts
from solarjax.features._windows import Windows, join, revised

_LOW_SUN = 0.3  # of the peak: no output under such a sun does not write off the day
_MEMORY = 60 * DAY  # older readings hardly change a feature


@dataclass(frozen=True, kw_only=True)
class Pipeline:
    """All that turns a table into windows. A run stores these fields."""

    task_name: str
    recipe_name: str
    step: int  # s
    interval: int  # s between the readings that it was fitted on
    horizons: tuple[int, ...]  # steps
    lookback: int
    clear_sky: str  # learned, column, or a physical model's name
    predicts_index: bool
    target: Scaled
    inputs: tuple[Scaled, ...]  # the plain recipe lists the target here too, if it sees it
    ahead: tuple[Scaled, ...]  # known at the target time
    weather: tuple[Scaled, ...] = ()  # of the weather forecast
    usual_clear_sky: ClearSkyTable = ()  # as in `Recipe`
    first_guess: bool = True
    dropped: tuple[str, ...] = ()  # of the recipe's features
    extra: tuple[ExtraFeature, ...] = ()  # the user's

    @classmethod
    def from_dict(cls, stored: Any, task_name: str) -> "Pipeline":
        fields: dict[str, Any] = {
            key: tuple(Scaled(**column) for column in stored.get(key, [])) for key in ("inputs", "ahead", "weather")
        }
        fields |= {
            "horizons": tuple(stored["horizons"]),
            "target": Scaled(**stored["target"]),
            "usual_clear_sky": tuple(map(tuple, stored.get("usual_clear_sky", []))),
            "dropped": tuple(stored.get("dropped", [])),
            "extra": tuple(map(ExtraFeature.from_dict, stored.get("extra", []))),
        }
        fields = stored | fields
        return cls(task_name=task_name, recipe_name=fields.pop("recipe"), **fields)

    def to_dict(self) -> dict[str, Any]:
        """Without the task, which a run has in its settings."""
        fields = asdict(self)
        del fields["task_name"]
        return {"recipe": fields.pop("recipe_name"), **fields}

    @property
    def task(self) -> Task:
        return task_named(self.task_name)

    @property
    def recipe(self) -> Recipe:
        return RECIPES[self.recipe_name](
            step=self.step,
            target=self.target,
            columns=self.inputs,
            weather=self.weather,
            usual_clear_sky=self.usual_clear_sky,
            predicts_index=self.predicts_index,
            first_guess=self.first_guess,
        )

    @property
    def origins_apart(self) -> int:
        """In steps."""
        return self.task.origins_apart(self.step)

    @property
    def minutes(self) -> list[int | float]:
        """The horizons, in minutes."""
        return [h * self.step // 60 if h * self.step % 60 == 0 else h * self.step / 60 for h in self.horizons]

    @property
    def has_physical_curve(self) -> bool:
        return self.clear_sky not in ("learned", "column")

    @property
    def given_ahead(self) -> tuple[Scaled, ...]:
        """Columns that enter as they are, scaled, at each target time."""
        weather = self.recipe.weather_as_given
        return (*self.ahead, *(replace(column, name=f"weather.{column.name}") for column in weather))

    @property
    def columns_read(self) -> list[str]:
        """Those of the table that its features are made of, the target first."""
        of_extra = (name for feature in self.extra for name in feature.inputs if name != "clear_sky")
        return list(dict.fromkeys(["target", *(column.name for column in self.inputs + self.ahead), *of_extra]))

    def _kept(self, features: list[Feature]) -> list[Feature]:
        return [feature for feature in features if feature.name not in self.dropped]

    @property
    def _extra_features(self) -> list[Feature]:
        return [Feature(feature.name, "a registered feature, scaled") for feature in self.extra]

    @property
    def sequence_features(self) -> list[Feature]:
        """The columns of `Windows.rows`."""
        return self._kept([*self.recipe.sequence, *self._extra_features])

    @property
    def origin_features(self) -> list[Feature]:
        """A recipe that shows the origin to the dense layers shows the user's features there too."""
        at_origin = self.recipe.at_origin
        return self._kept([*at_origin, *self._extra_features]) if at_origin else []

    @property
    def target_features(self) -> list[Feature]:
        """What the model sees of each target time."""
        known = (Feature(f"{c.name}.ahead", f"{c.name} as known ahead, scaled") for c in self.given_ahead)
        return self._kept([*self.recipe.at_targets, *known])

    @property
    def context_features(self) -> list[Feature]:
        """The columns of `Windows.context`: those of the origin, then each of the others at every horizon."""
        leads = [spell(horizon * self.step) for horizon in self.horizons]
        later = (replace(f, name=f"{f.name}@{lead}") for f in self.target_features for lead in leads)
        return [*self.origin_features, *later]

    @property
    def feature_names(self) -> list[str]:
        """Each once, wherever the model sees it."""
        features = (*self.sequence_features, *self.origin_features, *self.target_features)
        return list(dict.fromkeys(feature.name for feature in features))

    def steps(self, table: Table, further_columns: Sequence[str] = ()) -> Steps:
        names = [*self.columns_read, *further_columns]
        if self.clear_sky == "column":
            names.append("ghi_clear")
        if "solar_zenith" in table.frame:
            names.append("solar_zenith")
        return resample(table, list(dict.fromkeys(names)), self.step, self.interval, self.horizons[-1])

    def windows(self, tables: Sequence[Table], task: TaskConfig) -> Windows:
        """Every origin that has a whole look-back. `task` gives the spans and what is scored."""
        return join([self._site_windows(table, task) for table in tables])

    def _clear_sky(self, table: Table, steps: Steps, history: History) -> np.ndarray:
        if self.clear_sky == "learned":
            return history.top
        if self.has_physical_curve:
            return from_year_table(year_table(self.clear_sky, table.description, self.step), steps.starts, self.step)
        if "ghi_clear" not in table.frame:
            raise SolarjaxError("This model needs the file's clear-sky column, and there is none.")
        return steps.mean["ghi_clear"].fillna(pd.Series(history.top)).to_numpy()

    def site(self, table: Table, further_columns: Sequence[str] = ()) -> Site:
        steps = self.steps(table, further_columns)
        log = Log(
            steps=steps,
            step=self.step,
            lookback=self.lookback,
            capacity=table.site.capacity,
            clear_sky=partial(self._clear_sky, table, steps),
        )
        site = self.recipe.site(log)
        has_history = (site.history.days >= 1) & (np.arange(len(site.usable)) >= self.lookback - 1)
        weather = self._weather(table, steps.starts, steps.starts + self.step)
        return replace(site, usable=site.usable & has_history, weather=weather)

    def _weather(self, table: Table, starts: np.ndarray, known_by: np.ndarray) -> dict[str, np.ndarray]:
        names = [column.name for column in self.weather]
        if table.weather is None or not names:
            return {name: np.full(starts.shape, np.nan) for name in names}
        return dict(zip(names, np.moveaxis(Forecasts(table.weather, names).means(starts, self.step, known_by), -1, 0)))

    def values_ahead(self, table: Table, steps: Steps, ends: np.ndarray) -> dict[str, Float[np.ndarray, "n horizons"]]:
        """What a caller knows of the target times, at the origins `ends`: the table's columns, and the weather."""
        targets = ends[:, None] + np.array(self.horizons)
        weather = self._weather(table, steps.starts[targets], steps.starts[ends, None] + self.step)
        columns = [column.name for column in self.ahead]
        if self.clear_sky == "column":
            columns.append("ghi_clear")
        known = {name: steps.mean[name].to_numpy()[targets] for name in columns}
        return known | {f"weather.{name}": values for name, values in weather.items()}

    def _origins(self, table: Table, site: Site) -> Origins:
        ends = np.flatnonzero(site.usable[: site.steps.complete])
        on_the_hour = (site.steps.starts[ends] // self.step + 1) % self.origins_apart == 0
        ends = ends[on_the_hour | (ends == site.steps.complete - 1)]
        horizons = np.array(self.horizons)
        slots = DAY // self.step
        same_time_of_day = ends[:, None] + np.where(horizons > slots, horizons - slots, horizons)
        peak = site.peak[ends, None]
        curve = site.curve[same_time_of_day]
        ahead = self.values_ahead(table, site.steps, ends)
        return Origins(
            ends=ends,
            targets=ends[:, None] + horizons,
            same_time_of_day=same_time_of_day,
            peak=peak,
            curve=np.where(curve > NIGHT * peak, curve, 0.0),
            ahead=ahead,
        )

    def _inputs(self, site: Site, origins: Origins) -> Inputs:
        inputs = self.recipe.inputs(site, origins)
        extra = {feature.name: feature.values(site, self.step, self.target.spread) for feature in self.extra}
        at_origin = {name: values[origins.ends] for name, values in extra.items()}
        return replace(inputs, sequence=inputs.sequence | extra, at_origin=inputs.at_origin | at_origin)

    def _context(self, origins: Origins, inputs: Inputs) -> Float[np.ndarray, "n context"]:
        at_targets = inputs.at_targets | {
            f"{c.name}.ahead": np.nan_to_num(c(origins.ahead[c.name])) for c in self.given_ahead
        }
        columns = [inputs.at_origin[feature.name] for feature in self.origin_features]
        columns += [at_targets[feature.name] for feature in self.target_features]
        return np.clip(np.column_stack([np.zeros((len(origins.ends), 0)), *columns]), -1, 1)

    def _recovery(self, site: Site, origins: Origins) -> Float[np.ndarray, "n horizons"]:
        """A system that is down may be back after the next night, and then give all of its curve."""
        down = np.flatnonzero(site.ceiling[origins.ends] == 0)
        within_a_day = np.arange(min(self.horizons[-1], DAY // self.step) + 1)
        darkness = np.where(within_a_day, DAYLIGHT, _LOW_SUN) * origins.peak[down]
        dark = site.history.top[origins.ends[down, None] + within_a_day] <= darkness
        night = np.column_stack([dark, np.ones(len(down), bool)]).argmax(axis=1)
        recovery = np.zeros(origins.curve.shape)
        recovery[down] = origins.curve[down] * (np.array(self.horizons) >= night[:, None])
        return recovery

    def _site_windows(self, table: Table, task: TaskConfig) -> Windows:
        site = self.site(table)
        revisions = [self._since(change, table, site.steps) for change in self.recipe.changes(site)]
        return revised(self._windows_of(table, site, task), revisions)

    def _since(self, change: Change, table: Table, steps: Steps) -> Windows:
        """The origins that know of a change in output, as if the plant had always been of its present size."""
        of_row = (table.starts - steps.starts[0]) // self.step
        in_past = (of_row >= change.past.start) & (of_row < change.past.stop)
        frame = table.frame.assign(target=table.frame["target"] * np.where(in_past, change.factor, 1))
        first = steps.starts[change.known.start]
        until = steps.starts[min(change.known.stop, steps.complete)]
        recent = table.starts >= min(first, table.end) - _MEMORY
        rescaled = replace(table, frame=frame[recent], until=int(until))
        site = self.site(rescaled)
        windows = self._windows_of(rescaled, site, TaskConfig(), first)
        is_origin = (windows.origin // self.step + 1) % self.origins_apart == 0
        windows = windows[is_origin | (windows.origin == steps.starts[steps.complete - 1])]
        return replace(windows, size=windows.size * change.share)

    def _windows_of(self, table: Table, site: Site, task: TaskConfig, first: int = 0) -> Windows:
        """From the origin that starts at `first` on."""
        origins = self._origins(table, replace(site, usable=site.usable & (site.steps.starts >= first)))
        size = 1 / site.scale_after[origins.ends, None]
        inputs = self._inputs(site, origins)
        lit = _scored.lit_steps(site, task, curve_is_column=self.clear_sky == "column")
        daylight = _scored.lit_targets(origins, lit, task)
        # An estimate's references know only the step before.
        last_seen = origins.ends if self.task.sees_target else origins.ends - 1
        missing = pd.Series(np.isnan(site.target)).rolling(self.lookback, min_periods=1).mean().to_numpy()
        return Windows(
            tables=(table,),
            rows=np.column_stack([inputs.sequence[f.name] for f in self.sequence_features]).astype(np.float32),
            lookback=self.lookback,
            ends=origins.ends,
            site=np.zeros(len(origins.ends), int),
            origin=site.steps.starts[origins.ends],
            context=self._context(origins, inputs).astype(np.float32),
            gain=inputs.gain * size,
            offset=inputs.offset * size,
            curve=origins.curve * size,
            ceiling=site.ceiling[origins.ends] * size[:, 0],
            recovery=np.minimum(self._recovery(site, origins) * size, table.site.capacity or np.inf),
            size=size[:, 0],
            missing=missing[origins.ends],
            widening=np.ones((*origins.curve.shape, 2), np.float32),
            day_widening=np.ones((len(origins.ends), 2), np.float32),
            weather_missing=origins.weather_missing,
            deglitched=(site.deglitched / site.scale)[origins.targets],
            daylight=daylight,
            observed=_scored.observed(site.steps, origins, daylight, task),
            role=_scored.roles(site.steps, origins, task),
            yesterday=_scored.yesterday(site.target / site.scale, self.step)[origins.same_time_of_day],
            latest=np.nan_to_num(carried(site.target / site.scale, DAY // self.step)[last_seen]),
            clear_sky_index=_scored.clear_sky_index(site, lit)[last_seen],
        )
