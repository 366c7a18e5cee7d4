"""The `plain` recipe of most papers: each column, scaled."""

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import FeaturesConfig
from solarjax.data import Table
from solarjax.features._recipe import FILL, Feature, Inputs, Log, Origins, Recipe, Site
from solarjax.features._scaling import Scaled, fit_scale
from solarjax.features._sites import site_as_read
from solarjax.features._steps import carried

_NEVER_DEFAULT = ("ghi_clear", "dni_clear", "dhi_clear", "wind_direction")


class PlainRecipe(Recipe):
    """The target is among its columns if the model sees its past. With `predicts_index`, as a ratio to the curve."""

    name = "plain"
    settings = ("features.scaling", "features.clear_sky_index")
    always_sees_target = False
    weighs_errors_in_power = False
    device_twin = "plain"

    @classmethod
    def default_columns(cls, table: Table, known_ahead: list[str]) -> list[str]:
        return [name for name in table.frame if name not in (*_NEVER_DEFAULT, *known_ahead)]

    @classmethod
    def fit_columns(
        cls, names: list[str], training: pd.DataFrame, unit: str, settings: FeaturesConfig
    ) -> tuple[Scaled, tuple[Scaled, ...]]:
        if not names:
            raise SolarjaxError("No input is left for the model. Check features.inputs and features.min_correlation.")
        target, *columns = (fit_scale(name, training[name], settings.scaling) for name in ("target", *names))
        return target, tuple(columns)

    @property
    def is_relative(self) -> bool:
        return self.predicts_index

    @property
    def sequence(self) -> list[Feature]:
        meanings = {column.name: f"{column.name}, scaled" for column in self.columns}
        if self.predicts_index and "target" in meanings:
            meanings["target"] = "the target over the clear-sky curve"
        return [Feature(name, meaning) for name, meaning in meanings.items()]

    def _values(self, column: Scaled, site: Site) -> np.ndarray:
        if column.name != "target":
            return column(site.steps.mean[column.name].to_numpy())
        return site.target / site.base if self.predicts_index else column(site.target)

    def site(self, log: Log) -> Site:
        return site_as_read(log)

    def inputs(self, site: Site, origins: Origins) -> Inputs:
        shape = origins.curve.shape
        return Inputs(
            sequence={c.name: np.nan_to_num(carried(self._values(c, site), FILL)) for c in self.columns},
            at_origin={},
            at_targets={},
            gain=origins.base if self.predicts_index else np.full(shape, self.target.spread),
            offset=np.full(shape, 0.0 if self.predicts_index else self.target.centre),
        )
