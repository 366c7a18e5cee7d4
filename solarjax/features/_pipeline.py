"""The one feature pipeline, used by training, forecasting and export.

kernels_c/src/sj_features.c is its twin on the device: a change here is a change there.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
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
from solarjax.features._day_ahead_recipe import DayAheadRecipe
from solarjax.features._output_change import Change
from solarjax.features._plain_recipe import PlainRecipe
from solarjax.features._recipe import DAYLIGHT, NIGHT, Feature, Inputs, Log, Origins, Recipe, Scaled, Site
from solarjax.features._roof_recipe import RoofRecipe
from solarjax.features._solar_recipe import SolarRecipe
from solarjax.features._steps import DAY, Steps, carried, resample
from solarjax.features._weather import Forecasts
from solarjax.features._windows import Windows, join, revised

_LOW_SUN = 0.3  # of the peak: no output under such a sun does not write off the day
_MEMORY = 60 * DAY  # older readings hardly change a feature


@dataclass(frozen=True, kw_only=True)
class Pipeline:
    """All that turns a table into windows. A run stores these fields."""

    recipe: str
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
    usual_clear_sky: tuple[tuple[float, ...], ...] = ()  # for the day_ahead recipe
    first_guess: bool = True  # likewise

    @classmethod
    def from_dict(cls, stored: Any) -> "Pipeline":
        lists: dict[str, Any] = {
            key: tuple(Scaled(**column) for column in stored.get(key, [])) for key in ("inputs", "ahead", "weather")
        }
        lists["usual_clear_sky"] = tuple(map(tuple, stored.get("usual_clear_sky", [])))
        return cls(**stored | lists | {"horizons": tuple(stored["horizons"]), "target": Scaled(**stored["target"])})

    @property
    def is_day_ahead(self) -> bool:
        return self.recipe == "day_ahead"

    @property
    def watches_roof(self) -> bool:
        """True if it copes with faults, and its band calibrates itself."""
        return self.recipe in ("roof", "day_ahead")

    @property
    def origins_apart(self) -> int:
        """In steps. A whole curve from every quarter of an hour would only repeat itself."""
        return max(1, 3600 // self.step) if self.is_day_ahead else 1

    @property
    def minutes(self) -> list[int | float]:
        """The horizons, in minutes."""
        return [h * self.step // 60 if h * self.step % 60 == 0 else h * self.step / 60 for h in self.horizons]

    @property
    def has_physical_curve(self) -> bool:
        return self.clear_sky not in ("learned", "column")

    @property
    def is_relative(self) -> bool:
        """True if the model forecasts a ratio to the clear-sky curve."""
        return self.recipe != "plain" or self.predicts_index

    @property
    def _recipe(self) -> Recipe:
        if self.is_day_ahead:
            return DayAheadRecipe(
                sensors=self.inputs,
                step=self.step,
                weather=self.weather,
                usual_clear_sky=self.usual_clear_sky,
                level=None if self.first_guess else self.target.spread,
            )
        if self.recipe == "roof":
            return RoofRecipe(self.inputs, self.step)
        if self.recipe == "solar":
            return SolarRecipe(self.inputs)
        return PlainRecipe(self.inputs, self.target, self.predicts_index)

    @property
    def given_ahead(self) -> tuple[Scaled, ...]:
        """Columns that enter as they are, scaled, at each target time. The day_ahead recipe makes more of weather."""
        weather = () if self.is_day_ahead else self.weather
        return (*self.ahead, *(replace(column, name=f"weather.{column.name}") for column in weather))

    @property
    def target_features(self) -> list[Feature]:
        """What the model sees of each target time."""
        known = (Feature(f"{c.name}.ahead", f"{c.name} as known ahead, scaled") for c in self.given_ahead)
        return [*self._recipe.at_targets, *known]

    @property
    def sequence_features(self) -> list[Feature]:
        """The columns of `Windows.rows`."""
        return self._recipe.sequence

    @property
    def context_features(self) -> list[Feature]:
        """The columns of `Windows.context`: those of the origin, then each of the others at every horizon."""
        leads = [spell(horizon * self.step) for horizon in self.horizons]
        later = (replace(f, name=f"{f.name}@{lead}") for f in self.target_features for lead in leads)
        return [*self._recipe.at_origin, *later]

    def steps(self, table: Table) -> Steps:
        names = ["target", *(column.name for column in self.inputs + self.ahead)]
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

    def _site(self, table: Table) -> Site:
        steps = self.steps(table)
        log = Log(
            steps=steps,
            step=self.step,
            lookback=self.lookback,
            capacity=table.site.capacity,
            clear_sky=partial(self._clear_sky, table, steps),
        )
        site = self._recipe.site(log)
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
        alike = ends[:, None] + np.where(horizons > slots, horizons - slots, horizons)
        peak = site.peak[ends, None]
        curve = site.curve[alike]
        ahead = self.values_ahead(table, site.steps, ends)
        return Origins(
            ends=ends,
            targets=ends[:, None] + horizons,
            alike=alike,
            peak=peak,
            curve=np.where(curve > NIGHT * peak, curve, 0.0),
            ahead=ahead,
        )

    def _context(self, origins: Origins, inputs: Inputs) -> Float[np.ndarray, "n context"]:
        at_targets = inputs.at_targets | {
            f"{c.name}.ahead": np.nan_to_num(c(origins.ahead[c.name])) for c in self.given_ahead
        }
        columns = [inputs.at_origin[feature.name] for feature in self._recipe.at_origin]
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
        site = self._site(table)
        recipe = self._recipe
        changes = recipe.changes(site) if isinstance(recipe, DayAheadRecipe) else []
        revisions = [self._since(change, table, site.steps) for change in changes]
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
        site = self._site(rescaled)
        windows = self._windows_of(rescaled, site, TaskConfig(), first)
        is_origin = (windows.origin // self.step + 1) % self.origins_apart == 0
        windows = windows[is_origin | (windows.origin == steps.starts[steps.complete - 1])]
        return replace(windows, size=windows.size * change.share)

    def _windows_of(self, table: Table, site: Site, task: TaskConfig, first: int = 0) -> Windows:
        """From the origin that starts at `first` on."""
        origins = self._origins(table, replace(site, usable=site.usable & (site.steps.starts >= first)))
        size = 1 / site.scale_after[origins.ends, None]
        inputs = self._recipe.inputs(site, origins)
        lit = _scored.lit_steps(site, task, curve_is_column=self.clear_sky == "column")
        daylight = _scored.lit_targets(origins, lit, task)
        # An estimate's references know only the step before.
        last_seen = origins.ends - 1 if self.horizons == (0,) else origins.ends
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
            blind=origins.blind,
            believed=(site.believed / site.scale)[origins.targets],
            daylight=daylight,
            observed=_scored.observed(site.steps, origins, daylight, task),
            role=_scored.roles(site.steps, origins, task),
            yesterday=_scored.yesterday(site.target / site.scale, self.step)[origins.alike],
            latest=np.nan_to_num(carried(site.target / site.scale, DAY // self.step)[last_seen]),
            clear_sky_index=_scored.clear_sky_index(site, lit)[last_seen],
        )
