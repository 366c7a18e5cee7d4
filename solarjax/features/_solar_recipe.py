"""The `solar` recipe: everything as a ratio to the clear-sky curve or the recent peak, so no unit or size remains.

Constants are taken off so that each feature lies about zero. kernels_c/src/sj_features.c has the same names.
"""

from dataclasses import dataclass

import numpy as np

from solarjax.features._recipe import FILL, Feature, Inputs, Log, Origins, Scaled, Site
from solarjax.features._sites import site_as_read
from solarjax.features._steps import carried

_OF_THE_TARGET = [
    Feature("ratio", "the step's mean over the clear-sky curve"),
    Feature("trend", "the step's last reading minus its mean, over the curve"),
    Feature("level", "the step's mean over the recent peak"),
    Feature("curve", "the curve over the recent peak"),
    Feature("usual", "this time of day's mean on recent days, over the curve"),
    Feature("missing", "1 if the step has no reading"),
]
_CLEARNESS = Feature("clearness", "the last 24 hours as a share of their clear-sky sum")
_AT_TARGETS = [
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


@dataclass(frozen=True)
class SolarRecipe:
    sensors: tuple[Scaled, ...]

    @property
    def sequence(self) -> list[Feature]:
        return [*_OF_THE_TARGET, *(feature for column in self.sensors for feature in _features_of(column))]

    @property
    def at_origin(self) -> list[Feature]:
        return [*self.sequence, _CLEARNESS]

    @property
    def at_targets(self) -> list[Feature]:
        return _AT_TARGETS

    def site(self, log: Log) -> Site:
        return site_as_read(log)

    def inputs(self, site: Site, origins: Origins) -> Inputs:
        return self.from_ratio(site, origins, np.nan_to_num(carried(site.target / site.base, FILL)))

    def from_ratio(self, site: Site, origins: Origins, ratio: np.ndarray) -> Inputs:
        """`ratio` is the target over the curve, with its gaps filled."""
        history = site.history
        values = _target_values(site, ratio)
        for column in self.sensors:
            values |= _sensor_values(column, site, ratio)
        sequence = {name: np.clip(value, -1, 1) for name, value in values.items()}
        at_origin = sequence | {"clearness": 2 * history.clearness - 1}
        past = {"usual": history.mean, "latest": history.latest, "recent": history.recent}
        at_targets = {name: value[origins.alike] / origins.base - 0.5 for name, value in past.items()}
        return Inputs(
            sequence=sequence,
            at_origin={name: value[origins.ends] for name, value in at_origin.items()},
            at_targets=at_targets | {"curve": origins.curve / origins.peak - 0.5},
            gain=origins.base,
            offset=np.zeros(origins.curve.shape),
        )
