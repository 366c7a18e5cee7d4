"""The `plain` recipe of most papers: each column, scaled."""

from dataclasses import dataclass

import numpy as np

from solarjax.features._recipe import FILL, Feature, Inputs, Log, Origins, Scaled, Site
from solarjax.features._sites import site_as_read
from solarjax.features._steps import carried


@dataclass(frozen=True)
class PlainRecipe:
    columns: tuple[Scaled, ...]  # with the target among them, if the model sees its past
    target: Scaled
    predicts_index: bool  # the target enters, and is forecast, as a ratio to the clear-sky curve

    @property
    def sequence(self) -> list[Feature]:
        meanings = {column.name: f"{column.name}, scaled" for column in self.columns}
        if self.predicts_index and "target" in meanings:
            meanings["target"] = "the target over the clear-sky curve"
        return [Feature(name, meaning) for name, meaning in meanings.items()]

    @property
    def at_origin(self) -> list[Feature]:
        return []

    @property
    def at_targets(self) -> list[Feature]:
        return []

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
