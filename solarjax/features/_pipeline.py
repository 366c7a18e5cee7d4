"""Define the one feature pipeline, which training, forecasting and export all use.

kernels_c/src/sj_features.c is its twin on the device: a change here is a change there.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from solarjax._errors import SolarjaxError
from solarjax.config import TaskConfig
from solarjax.durations import DAY, spell
from solarjax.features._extra_features import ExtraFeature
from solarjax.features._recipe import RECIPES, ClearSkyTable, Feature, Recipe
from solarjax.features._scaling import Scaled
from solarjax.features._task import Task, task_named
from solarjax.features._weather import forecasts_of
from solarjax.features._windowing import Wanted, site_windows
from solarjax.features._windows import Windows, join
from solarjax.notices import Notice
from solarjax.plant import SPREADS, Blend, Log, Plant, SlotHistory, Steps, from_year_table, resample, year_table
from solarjax.reader import Table
from solarjax.weather import SNOW

USUAL_LEAD = 2 * DAY  # beyond it, a rule lowers the belief in the weather, and the band is that of the second day


def _any_origin(origins: np.ndarray) -> np.ndarray:
    return np.ones(len(origins), bool)


@dataclass(frozen=True, kw_only=True)
class Pipeline:
    """Turns a table into windows. A run stores these fields."""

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
    usual_clear_sky: ClearSkyTable = ()  # of the forecast sunlight; only the frozen recipe has one
    first_guess: bool = True  # the network corrects the physical baseline
    dropped: tuple[str, ...] = ()  # of the recipe's features
    extra: tuple[ExtraFeature, ...] = ()  # the user's

    @property
    def task(self) -> Task:
        return task_named(self.task_name)

    @property
    def recipe(self) -> Recipe:
        if self.recipe_name not in RECIPES:
            raise SolarjaxError(f"This model needs the recipe {self.recipe_name}, which this copy of solarjax lacks.")
        return RECIPES[self.recipe_name]

    @property
    def is_relative(self) -> bool:
        """Tell whether the model forecasts a ratio to the clear-sky curve."""
        return self.recipe.takes_ratios or self.predicts_index

    def weather_column(self, name: str) -> Scaled | None:
        """Return a weather column's scale, if the recipe needs to fit none."""
        return Scaled(name, 0.0, SPREADS[name]) if self.recipe.uses_physics and name in SPREADS else None

    def lacking_weather(self, given: list[str]) -> list[str]:
        """Return the missing weather columns. With physics, GHI is not missing if other sunlight gives it."""
        has_sunlight = "poa_global" in given or ("dhi" in given and not {"dni", "bhi"}.isdisjoint(given))
        given = [*given, "ghi"] if has_sunlight and self.recipe.uses_physics else given
        return [column.name for column in self.weather if column.name not in given]

    @property
    def origins_apart(self) -> int:
        """Return the number of steps between two origins."""
        return self.task.origins_apart(self.step)

    @property
    def is_near(self) -> Bool[np.ndarray, " horizons"]:
        return np.array(self.horizons) * self.step <= USUAL_LEAD

    @property
    def minutes(self) -> list[int | float]:
        """Return the horizons in minutes."""
        return [h * self.step // 60 if h * self.step % 60 == 0 else h * self.step / 60 for h in self.horizons]

    @property
    def has_physical_curve(self) -> bool:
        return self.clear_sky not in ("learned", "column")

    @property
    def given_ahead(self) -> tuple[Scaled, ...]:
        """Return the columns that enter as they are, scaled, at each target time."""
        weather = () if self.recipe.baseline else self.weather
        return (*self.ahead, *(replace(column, name=f"weather.{column.name}") for column in weather))

    @property
    def columns_read(self) -> list[str]:
        """Return the table's columns that the features are made of, the target first."""
        of_extra = (name for feature in self.extra for name in feature.inputs if name != "clear_sky")
        return list(dict.fromkeys(["target", *(column.name for column in self.inputs + self.ahead), *of_extra]))

    def _kept(self, features: list[Feature]) -> list[Feature]:
        return [feature for feature in features if feature.name not in self.dropped]

    @property
    def _extra_features(self) -> list[Feature]:
        return [Feature(feature.name, "a registered feature, scaled") for feature in self.extra]

    @property
    def sequence_features(self) -> list[Feature]:
        """List the columns of `Windows.rows`."""
        return self._kept([*self.recipe.features("step", self), *self._extra_features])

    @property
    def origin_features(self) -> list[Feature]:
        """List what the dense layers see of the origin, if the recipe shows it, with the user's features."""
        at_steps, at_origin = (self.recipe.features(place, self) for place in ("step", "origin"))
        return self._kept([*at_steps, *at_origin, *self._extra_features]) if at_origin else []

    @property
    def target_features(self) -> list[Feature]:
        """List what the model sees of each target time."""
        known = (Feature(f"{c.name}.ahead", f"{c.name} as known ahead, scaled") for c in self.given_ahead)
        return self._kept([*self.recipe.features("target", self), *known])

    @property
    def context_features(self) -> list[Feature]:
        """List the columns of `Windows.context`: the origin's, then each of the others at every horizon."""
        leads = [spell(horizon * self.step) for horizon in self.horizons]
        later = (replace(f, name=f"{f.name}@{lead}") for f in self.target_features for lead in leads)
        return [*self.origin_features, *later]

    @property
    def feature_names(self) -> list[str]:
        """Name each feature once, wherever the model sees it."""
        features = (*self.sequence_features, *self.origin_features, *self.target_features)
        return list(dict.fromkeys(feature.name for feature in features))

    def steps(self, table: Table, further_columns: Sequence[str] = ()) -> Steps:
        names = [*self.columns_read, *further_columns]
        if self.clear_sky == "column":
            names.append("ghi_clear")
        if "solar_zenith" in table.frame:
            names.append("solar_zenith")
        return resample(table, list(dict.fromkeys(names)), self.step, self.interval, self.horizons[-1])

    def windows(self, tables: Sequence[Table], task: TaskConfig, wanted: Wanted | None = None) -> Windows:
        """Return every `wanted` origin that has a whole look-back. `task` gives the spans and what is scored."""
        return join([site_windows(self, table, task, wanted or _any_origin) for table in tables])

    def _clear_sky(self, table: Table, steps: Steps, history: SlotHistory) -> np.ndarray:
        if self.clear_sky == "learned":
            return history.top
        if self.has_physical_curve:
            return from_year_table(year_table(self.clear_sky, table.description, self.step), steps.starts, self.step)
        if "ghi_clear" not in table.frame:
            raise SolarjaxError("This model needs the file's clear-sky column, and there is none.")
        return steps.mean["ghi_clear"].fillna(pd.Series(history.top)).to_numpy()

    def plant(self, table: Table, further_columns: Sequence[str] = ()) -> Plant:
        steps = self.steps(table, further_columns)
        forecasts = self.forecasts(table)
        log = Log(
            table=table,
            steps=steps,
            step=self.step,
            lookback=self.lookback,
            clear_sky=partial(self._clear_sky, table, steps),
            curve_is_learned=self.clear_sky == "learned",
            weather=forecasts(steps.starts, steps.starts + self.step),
            forecasts=forecasts,
        )
        plant = self.recipe.plant(log, self)
        return replace(plant, usable=plant.usable & (np.arange(len(plant.usable)) >= self.lookback - 1))

    def notices(self, table: Table) -> list[Notice]:
        """Return what is doubtful about the site's coordinates and planes."""
        is_placed = table.site.latitude is not None or table.site.planes
        return self.plant(table).notices if self.recipe.uses_physics and is_placed else []

    def forecasts(self, table: Table) -> Blend:
        """Return the table's weather, in the model's columns and any of snow."""
        given = [] if table.weather is None or not self.recipe.uses_physics else table.weather.columns
        names = [*(column.name for column in self.weather), *(name for name in SNOW if name in given)]
        return forecasts_of(table, list(dict.fromkeys(names)), self.step)

    def columns_ahead(self, steps: Steps) -> dict[str, Float[np.ndarray, " steps"]]:
        """Return the table's columns that are known at the target times."""
        names = [*(column.name for column in self.ahead), *["ghi_clear"] * (self.clear_sky == "column")]
        return {name: steps.mean[name].to_numpy() for name in names}
