"""The `solar` recipe: everything as a ratio to the clear-sky curve or the recent peak, so no unit or size remains.

Constants are taken off so that each feature lies about zero. kernels_c/src/sj_features.c has the same names.
"""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from solarjax.config import FeaturesConfig
from solarjax.data import IRRADIANCE, Table
from solarjax.features._recipe import FILL, Feature, Inputs, Log, Origins, Recipe, Site
from solarjax.features._scaling import Scaled, fit_scale
from solarjax.features._sites import site_as_read
from solarjax.features._steps import carried

_STEP_FEATURES = [
    Feature("ratio", "the step's mean over the clear-sky curve"),
    Feature("trend", "the step's last reading minus its mean, over the curve"),
    Feature("level", "the step's mean over the recent peak"),
    Feature("curve", "the curve over the recent peak"),
    Feature("usual", "this time of day's mean on recent days, over the curve"),
    Feature("missing", "1 if the step has no reading"),
]
CLEARNESS = Feature("clearness", "the last 24 hours as a share of their clear-sky sum")
_TARGET_TIME_FEATURES = [
    Feature("curve", "the curve over the recent peak"),
    Feature("usual", "that time of day's mean on recent days, over the curve"),
    Feature("latest", "its value on the last producing day, over the curve"),
    Feature("recent", "its highest value on the last three, over the curve"),
]


def _features_of(column: Scaled) -> list[Feature]:
    name = column.name
    if column.use == "level":
        return [Feature(f"{name}.level", f"{name}, scaled", name)]
    trend = Feature(f"{name}.trend", f"the last reading of {name} minus its mean, over the curve", name)
    if column.use == "trend":
        return [trend]
    return [Feature(f"{name}.excess", f"how far {name} is above what the target suggests", name), trend]


def _target_values(site: Site, ratio: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "ratio": ratio - 0.75,
        "trend": 2 * np.nan_to_num((site.last - site.target) / site.base),
        "level": ratio * site.base / site.peak - 0.5,
        "curve": site.curve / site.peak - 0.5,
        "usual": site.history.mean / site.base - 0.5,
        "missing": np.isnan(site.target).astype(float),
    }


def _sensor_values(column: Scaled, site: Site, ratio: np.ndarray) -> dict[str, np.ndarray]:
    """Irradiance enters as differences, which are 0 when it tells nothing new or is missing."""
    mean = column(site.steps.mean[column.name].to_numpy())
    last = column(site.steps.last[column.name].to_numpy())
    values = {
        "level": carried(mean, FILL),
        "trend": 2 * (last - mean) * site.peak / site.base,
        "excess": (mean * site.peak / site.base - ratio) / 2,
    }
    return {f"{column.name}.{name}": np.nan_to_num(value) for name, value in values.items()}


class SolarRecipe(Recipe):
    name = "solar"
    settings: ClassVar[tuple[str, ...]] = ("train.sensor_dropout",)
    device_twin = "solar"

    @classmethod
    def default_columns(cls, table: Table, known_ahead: list[str]) -> list[str]:
        return [name for name in table.frame if name in (*IRRADIANCE, "dni_clear")]

    @classmethod
    def fit_columns(
        cls, names: list[str], training: pd.DataFrame, unit: str, settings: FeaturesConfig
    ) -> tuple[Scaled, tuple[Scaled, ...]]:
        """Off the panels' plane, irradiance drifts against power with the seasons; only its trend helps."""
        in_plane = names if unit == "W/m2" else [name for name in ("poa_global", "ghi") if name in names][:1]

        def scaled(name: str) -> Scaled:
            if name not in IRRADIANCE:
                return fit_scale(name, training[name], "wide")
            return replace(fit_scale(name, training[name], "level"), use="sunlight" if name in in_plane else "trend")

        return fit_scale("target", training["target"], "level"), tuple(map(scaled, names))

    @property
    def sequence(self) -> list[Feature]:
        return [*_STEP_FEATURES, *(feature for column in self.columns for feature in _features_of(column))]

    @property
    def at_origin(self) -> list[Feature]:
        return [*self.sequence, CLEARNESS]

    @property
    def at_targets(self) -> list[Feature]:
        return _TARGET_TIME_FEATURES

    def site(self, log: Log) -> Site:
        return site_as_read(log)

    def inputs(self, site: Site, origins: Origins) -> Inputs:
        return self.from_ratio(site, origins, np.nan_to_num(carried(site.target / site.base, FILL)))

    def from_ratio(self, site: Site, origins: Origins, ratio: np.ndarray) -> Inputs:
        """`ratio` is the target over the curve, with its gaps filled."""
        history = site.history
        values = _target_values(site, ratio)
        for column in self.columns:
            values |= _sensor_values(column, site, ratio)
        sequence = {name: np.clip(value, -1, 1) for name, value in values.items()}
        at_origin = sequence | {"clearness": 2 * history.clearness - 1}
        past = {"usual": history.mean, "latest": history.latest, "recent": history.recent}
        at_targets = {name: value[origins.same_time_of_day] / origins.base - 0.5 for name, value in past.items()}
        return Inputs(
            sequence=sequence,
            at_origin={name: value[origins.ends] for name, value in at_origin.items()},
            at_targets=at_targets | {"curve": origins.curve / origins.peak - 0.5},
            gain=origins.base,
            offset=np.zeros(origins.curve.shape),
        )
