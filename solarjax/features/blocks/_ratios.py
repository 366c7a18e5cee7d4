"""Give a site's past as ratios to the clear-sky curve or the recent peak, so that no unit or size remains.

Constants are taken off so that each feature lies about zero. kernels_c/src/sj_features.c has the same names.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from solarjax.config import FeaturesConfig
from solarjax.features._recipe import Columns, Feature, Output, Scene, Values, block
from solarjax.features._scaling import Scaled, fit_scale
from solarjax.plant import FILL, carried
from solarjax.reader import IRRADIANCE, Table


def filled_ratio(scene: Scene) -> np.ndarray:
    """Return the target over the curve. A long gap is dark, or on a filtered roof looks like a usual day."""
    plant = scene.plant
    ratio = carried(plant.target / plant.base, FILL)
    return np.where(np.isnan(ratio), plant.history.mean / plant.base, ratio) if plant.roof else np.nan_to_num(ratio)


@block(
    "step",
    {
        "ratio": "the step's mean over the clear-sky curve",
        "trend": "the step's last reading minus its mean, over the curve",
        "level": "the step's mean over the recent peak",
        "curve": "the curve over the recent peak",
        "usual": "this time of day's mean on recent days, over the curve",
        "missing": "1 if the step has no reading",
    },
)
def ratios(scene: Scene) -> Values:
    plant, ratio = scene.plant, scene.once(filled_ratio)
    values = {
        "ratio": ratio - 0.75,
        "trend": 2 * np.nan_to_num((plant.last - plant.target) / plant.base),
        "level": ratio * plant.base / plant.peak - 0.5,
        "curve": plant.curve / plant.peak - 0.5,
        "usual": plant.history.mean / plant.base - 0.5,
        "missing": np.isnan(plant.target).astype(float),
    }
    return {name: np.clip(value, -1, 1) for name, value in values.items()}


def _features_of(column: Scaled) -> list[Feature]:
    name = column.name
    if column.use == "level":
        return [Feature(f"{name}.level", f"{name}, scaled", name)]
    trend = Feature(f"{name}.trend", f"the last reading of {name} minus its mean, over the curve", name)
    if column.use == "trend":
        return [trend]
    return [Feature(f"{name}.excess", f"how far {name} is above what the target suggests", name), trend]


@block("step", lambda pipeline: [feature for column in pipeline.inputs for feature in _features_of(column)])
def sensors(scene: Scene) -> Values:
    """Take irradiance as differences, which are 0 when it tells nothing new or is missing."""
    plant = scene.plant
    values: Values = {}
    for column in scene.pipeline.inputs:
        mean, last = (column(frame[column.name].to_numpy()) for frame in (plant.steps.mean, plant.steps.last))
        values |= {
            f"{column.name}.level": carried(mean, FILL),
            f"{column.name}.trend": 2 * (last - mean) * plant.peak / plant.base,
            f"{column.name}.excess": (mean * plant.peak / plant.base - scene.once(filled_ratio)) / 2,
        }
    return {name: np.clip(np.nan_to_num(value), -1, 1) for name, value in values.items()}


def _irradiance(table: Table, known_ahead: list[str]) -> list[str]:
    return [name for name in table.frame if name in (*IRRADIANCE, "dni_clear")]


def _fit_sensors(
    names: list[str], training: pd.DataFrame, unit: str, settings: FeaturesConfig
) -> tuple[Scaled, tuple[Scaled, ...]]:
    """Fit the scales. Off the panels' plane, irradiance drifts against power with the seasons; only its trend helps."""
    in_plane = names if unit == "W/m2" else [name for name in ("poa_global", "ghi") if name in names][:1]

    def scaled(name: str) -> Scaled:
        if name not in IRRADIANCE:
            return fit_scale(name, training[name], "wide")
        return replace(fit_scale(name, training[name], "level"), use="sunlight" if name in in_plane else "trend")

    return fit_scale("target", training["target"], "level"), tuple(map(scaled, names))


SENSOR_COLUMNS = Columns(default=_irradiance, fit=_fit_sensors)


@block("origin", {"clearness": "the last 24 hours as a share of their clear-sky sum"})
def clearness(scene: Scene) -> Values:
    return {"clearness": 2 * scene.plant.history.clearness[scene.origins.ends] - 1}


def over_the_curve(values: np.ndarray, scene: Scene) -> np.ndarray:
    """Return a step's values at each target's time of day, over that target's curve."""
    return values[scene.origins.same_time_of_day] / scene.origins.base - 0.5


@block(
    "target",
    {"curve": "the curve over the recent peak", "usual": "that time of day's mean on recent days, over the curve"},
)
def usual_day(scene: Scene) -> Values:
    curve = scene.origins.curve / scene.origins.peak - 0.5
    return {"curve": curve, "usual": over_the_curve(scene.plant.history.mean, scene)}


@block(
    "target",
    {
        "latest": "its value on the last producing day, over the curve",
        "recent": "its highest value on the last three, over the curve",
    },
)
def last_days(scene: Scene) -> Values:
    history = scene.plant.history
    return {"latest": over_the_curve(history.latest, scene), "recent": over_the_curve(history.recent, scene)}


def times_the_curve(scene: Scene) -> Output:
    """Take a model's output as a ratio to the clear-sky curve."""
    return Output(scene.origins.base, np.zeros(scene.origins.curve.shape))
