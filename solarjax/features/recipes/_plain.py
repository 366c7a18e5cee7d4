"""Define the `plain` recipe of most papers: each column, scaled.

The target is among its columns if the model sees its past. With features.clear_sky_index, as a ratio to the curve.
"""

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import FeaturesConfig
from solarjax.features._pipeline import Pipeline
from solarjax.features._recipe import Columns, Feature, Output, Recipe, Scene, Values, block, register_recipe
from solarjax.features._scaling import Scaled, fit_scale
from solarjax.features.blocks._ratios import times_the_curve
from solarjax.features.recipes._relative import WHOLE_LOOKBACK
from solarjax.plant import FILL, as_read, carried
from solarjax.reader import Table

_NEVER_DEFAULT = ("ghi_clear", "dni_clear", "dhi_clear", "wind_direction")


def _default_columns(table: Table, known_ahead: list[str]) -> list[str]:
    return [name for name in table.frame if name not in (*_NEVER_DEFAULT, *known_ahead)]


def _fit_columns(
    names: list[str], training: pd.DataFrame, unit: str, settings: FeaturesConfig
) -> tuple[Scaled, tuple[Scaled, ...]]:
    if not names:
        raise SolarjaxError("No input is left for the model. Check features.inputs and features.min_correlation.")
    target, *columns = (fit_scale(name, training[name], settings.scaling) for name in ("target", *names))
    return target, tuple(columns)


def _features(pipeline: Pipeline) -> list[Feature]:
    meanings = {column.name: f"{column.name}, scaled" for column in pipeline.inputs}
    if pipeline.predicts_index and "target" in meanings:
        meanings["target"] = "the target over the clear-sky curve"
    return [Feature(name, meaning) for name, meaning in meanings.items()]


@block("step", _features)
def _scaled_columns(scene: Scene) -> Values:
    plant = scene.plant

    def scaled(column: Scaled) -> np.ndarray:
        if column.name != "target":
            return column(plant.steps.mean[column.name].to_numpy())
        return plant.target / plant.base if scene.pipeline.predicts_index else column(plant.target)

    return {column.name: np.nan_to_num(carried(scaled(column), FILL)) for column in scene.pipeline.inputs}


def _on_the_targets_scale(scene: Scene) -> Output:
    if scene.pipeline.predicts_index:
        return times_the_curve(scene)
    target, shape = scene.pipeline.target, scene.origins.curve.shape
    return Output(np.full(shape, target.spread), np.full(shape, target.centre))


register_recipe(
    Recipe(
        name="plain",
        plant=lambda log, pipeline: as_read(log),
        blocks=(_scaled_columns,),
        output=_on_the_targets_scale,
        columns=Columns(default=_default_columns, fit=_fit_columns),
        needs=WHOLE_LOOKBACK,
        settings=("features.scaling", "features.clear_sky_index"),
        takes_ratios=False,
    )
)
